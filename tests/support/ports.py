"""What someone without a run's key or token gets from the ports that the run itself opened."""

import socket
import ssl
from contextlib import suppress

REQUEST = b"GET /json/identity.json HTTP/1.0\r\n\r\n"


def listening_ports(*processes):
    sockets = (one for process in processes for one in process.net_connections())
    return {one.laddr.port for one in sockets if one.status == "LISTEN"}


def assert_needs_the_key(ports):
    """Each answers nothing in plain text, and ends a TLS connection that shows no certificate."""
    keyless = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    keyless.check_hostname, keyless.verify_mode = False, ssl.CERT_NONE
    for port in ports:
        for wrap in (lambda plain: plain, keyless.wrap_socket):
            answer = b""
            with (
                suppress(ssl.SSLError, ConnectionError),
                socket.create_connection(("127.0.0.1", port), 20) as plain,
                wrap(plain) as stream,
            ):
                stream.sendall(REQUEST)
                answer = stream.recv(4096)
            assert len(answer) <= 7, (port, answer)  # At most a TLS alert.
