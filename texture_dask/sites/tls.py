"""The key that a scheduler and its workers share for one occasion."""

from datetime import datetime

from distributed import Security


def new_key() -> tuple[str, str]:
    """Return a key and its certificate, which is valid at any date.

    That of `Security.temporary` is valid from now, so a node whose clock is slow rejects it.
    """
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=texture-dask")
    dates = datetime(1970, 1, 1), datetime(9999, 12, 31)
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, *dates)
    return (
        key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode(),
        draft.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM).decode(),
    )


def security_with(key: str, certificate: str) -> Security:
    """Dask's settings for a key and a certificate, each given as its text or its path."""
    settings = {"tls_ca_file": certificate}
    for role in ("client", "scheduler", "worker"):
        settings |= {f"tls_{role}_key": key, f"tls_{role}_cert": certificate}
    return Security(require_encryption=True, **settings)
