"""A Bokeh server on loopback, in a thread, which serves nothing without its token.

All addresses inside the page are relative, so it works under any proxy's prefix.
"""

import asyncio
import html
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from socket import socket

from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets

from texture_dask.errors import InputError
from texture_dask.views.tokens import TokenRouter, new_token

_LOOPBACK = "127.0.0.1"


class _Application(BokehTornado):
    def __init__(self, build: Callable[[Document], None]) -> None:
        # Any origin may connect, since a page that knows the token is the user's own.
        super().__init__(
            build,
            extra_websocket_origins=["*"],
            include_headers=[],
            include_cookies=[],
            log_function=lambda handler: None,
        )

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        return Resources(mode="server", root_url="./", components=["bokeh", "bokeh-widgets"])


class Viewer:
    """A page that is served until `close`, or until Python ends. A notebook shows it in place.

    Attributes
    ----------
    port : int
    url : str
        The address on this host. It holds the token, so keep it to yourself.
    """

    def __init__(self, build: Callable[[Document], None], port: int = 0) -> None:
        try:
            sockets = bind_sockets(port, _LOOPBACK)
        except (OSError, OverflowError) as error:
            raise InputError(f"Port {port} cannot be used ({error}). Choose another.") from None
        self.port = sockets[0].getsockname()[1]
        self._token = new_token()
        self.url = f"http://{_LOOPBACK}:{self.port}/{self._token}/"
        started: Future[Callable[[], object]] = Future()
        self._thread = threading.Thread(
            target=asyncio.run, args=[self._serve(build, sockets, started)], daemon=True
        )
        self._thread.start()
        self._stop = started.result()

    @property
    def hub_path(self) -> str | None:
        """The address through JupyterHub's proxy, without the hub's host; None outside a hub."""
        prefix = os.environ.get("JUPYTERHUB_SERVICE_PREFIX")
        return f"{prefix}proxy/{self.port}/{self._token}/" if prefix else None

    def wait(self) -> None:
        """Block until the viewer is closed."""
        self._thread.join()

    def close(self) -> None:
        """Stop serving, and free the port."""
        if self._thread.is_alive():
            self._stop()
            self._thread.join()

    def __enter__(self) -> "Viewer":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Viewer at {self.hub_path or self.url}>"

    def _repr_html_(self) -> str:
        address = html.escape(self.hub_path or self.url)
        return f'<iframe src="{address}" style="width: 100%; height: 720px; border: 0"></iframe>'

    async def _serve(
        self, build: Callable[[Document], None], sockets: list[socket], started: Future
    ) -> None:
        stopping, loop = asyncio.Event(), asyncio.get_running_loop()
        try:
            application = _Application(build)
            application.initialize(IOLoop.current())
            application.start()
            server = HTTPServer(TokenRouter(application, self._token))
            server.add_sockets(sockets)
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(lambda: loop.call_soon_threadsafe(stopping.set))
        await stopping.wait()
        application.stop(wait=False)
        server.stop()
        await server.close_all_connections()
