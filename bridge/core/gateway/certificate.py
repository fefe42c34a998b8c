"""Makes the gateway's key and certificates, and the TLS contexts that present them.

Each printer has a host name of its own at the gateway, and so a certificate of its own, which is chosen by the name
that the client asks for (SNI). A client that asks for none has called an address, and gets a certificate for that.
Only the key is stored. A certificate follows from the key and the name alone, octet for octet, so it is the same after
a restart and on a standby.
"""

import hashlib
import os
import ssl
import stat
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from bridge.core.gateway.messages import Credentials
from bridge.record.errors import BridgeError
from bridge.record.files import MAX_PEM_OCTETS, read_bytes
from bridge.record.uri import address_of

KEY_TOPIC = "gateway key"  # in the store
LIFETIME = timedelta(days=20 * 365)  # clients trust it on first use, and a renewal would alarm them all
CONTEXTS_KEPT = 64

_COMMON_NAME_CHARACTERS = 64  # RFC 5280 A.1
_EARLIEST_START = datetime(2025, 1, 1, tzinfo=UTC)  # a router may make its key before its clock is set


def new_key() -> dict[str, Any]:
    """Make a key, in the form in which it is stored."""
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    pem = ec.generate_private_key(ec.SECP256R1()).private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return {"key": pem.decode(), "made": int(time.time())}


def keep_from_others(state: Path) -> None:
    """Take from other users the right to read a state file, and SQLite's files beside it, before the key goes there."""
    for suffix in ("", "-wal", "-shm"):
        with suppress(OSError):  # `doctor` reports a state that others can read
            file = Path(f"{state.resolve()}{suffix}")
            file.chmod(stat.S_IMODE(file.stat().st_mode) & ~stat.S_IRWXO)


def stored_credentials(stored: Mapping[str, Any]) -> Credentials:
    return Credentials(stored["key"].encode(), made=stored["made"])


def read_credentials(cert_file: Path, key_file: Path) -> Credentials:
    """Read the site's own certificate and key, and check that they belong together. Raises `BridgeError`."""
    chain, key = (read_bytes(file, MAX_PEM_OCTETS) for file in (cert_file, key_file))
    try:
        _context(chain, key)
    except ssl.SSLError:
        raise BridgeError(
            f"{cert_file} and {key_file} are not a certificate and its key; give both as PEM, without a password"
        ) from None
    return Credentials(key, chain)


def certificate_for(name: str, credentials: Credentials) -> bytes:
    """Return, as PEM, the self-signed certificate that the key has for a host name or an address."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat, load_pem_private_key
    from cryptography.x509.oid import ExtendedKeyUsageOID

    key = load_pem_private_key(credentials.key, None)
    assert isinstance(key, ec.EllipticCurvePrivateKey)
    public = key.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    serial = int.from_bytes(hashlib.sha256(public + name.encode()).digest()[:16])
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name[:_COMMON_NAME_CHARACTERS])])
    start = max(_EARLIEST_START, datetime.fromtimestamp(credentials.made, UTC) - timedelta(days=1))
    borne = x509.IPAddress(address) if (address := address_of(name)) else x509.DNSName(name)
    return (
        x509.CertificateBuilder(subject, subject, key.public_key(), serial, start, start + LIFETIME)
        .add_extension(x509.SubjectAlternativeName([borne]), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256(), ecdsa_deterministic=True)
        .public_bytes(Encoding.PEM)
    )


def server_contexts(
    credentials: Credentials, hostname: str | None, is_ours: Callable[[str], bool]
) -> Callable[[str], ssl.SSLContext]:
    """Return a function that gives the context for the clients of one of the bridge's addresses.

    `is_ours` tells whether a host name is that of a printer at the gateway.
    """
    if credentials.chain:
        sites_own = _context(credentials.chain, credentials.key)
        return lambda _: sites_own

    @lru_cache(CONTEXTS_KEPT)
    def context_for(name: str) -> ssl.SSLContext:
        context = _context(certificate_for(name, credentials), credentials.key)
        context.sni_callback = choose
        return context

    def choose(connection: ssl.SSLSocket | ssl.SSLObject, asked: str | None, _: object) -> None:
        if asked and is_ours(name := asked.lower().rstrip(".")):
            connection.context = context_for(name)

    context_for(hostname or "localhost")  # loads the library now, and not while the first clients wait
    return lambda address: context_for(hostname or address)


def _context(chain: bytes, key: bytes) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.num_tickets = 0  # libcups takes a ticket that arrives during an upload for the start of an answer
    # `ssl` reads keys only from files. This one is in memory, so the key reaches no disk.
    with os.fdopen(os.memfd_create("gateway"), "wb", buffering=0) as file:
        file.write(chain + b"\n" + key)
        context.load_cert_chain(f"/proc/self/fd/{file.fileno()}", password="")
    return context
