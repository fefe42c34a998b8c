"""Makes TLS connections to printers, in one of three ways of trusting them: trust, verify and legacy."""

import asyncio
import hashlib
import re
import ssl
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

from bridge.ipp.certificate import names_in
from bridge.ipp.target import Access, IppError, Target, quoted
from bridge.net.connection import Connection
from bridge.record.files import check_pem_size

_OP_LEGACY_SERVER_CONNECT = 0x4  # allows servers older than RFC 5746; `ssl` names it from Python 3.12
# Those with forward secrecy and without SHA-1. They are named, since Debian's Python would take weaker ones unasked.
_CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20:ECDHE+AES:DHE+AES:!aNULL:!aDSS:!SHA1:!AESCCM:@SECLEVEL=2"
# What `ssl` takes as a server's name. mDNS allows more, and such a printer is asked without SNI.
_SERVER_NAME = re.compile(r"(?=.{1,253}$)[ -\-/-~]{1,63}(?:\.[ -\-/-~]{1,63})*")


@dataclass(frozen=True, slots=True)
class Handshake:
    """Holds the certificate and the TLS version that a handshake showed."""

    certificate: str  # SHA-256 in hex
    version: str  # such as "1.3"
    names: tuple[str, ...] = ()  # the DNS names in the certificate

    @classmethod
    def of(cls, connection: ssl.SSLObject) -> "Handshake":
        version = (connection.version() or "").removeprefix("TLSv")
        certificate = connection.getpeercert(binary_form=True) or b""
        return cls(hashlib.sha256(certificate).hexdigest(), "1.0" if version == "1" else version, names_in(certificate))


def context_for(access: Access) -> ssl.SSLContext:
    """Return the TLS context for a printer's policy. Raises `IppError` if its ca-file cannot be used."""
    if access.tls != "verify":
        return _trusting(legacy=access.tls == "legacy")
    try:
        return _verifying(access.ca_file, access.ca_file.stat().st_mtime_ns if access.ca_file else 0)
    except OSError as error:
        cause = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise IppError(f"cannot use ca-file {access.ca_file}: {cause}; name a readable PEM file") from None


async def start_tls(connection: Connection, target: Target) -> None:
    """Make the handshake on the terms of the target's `access`. Raises `OSError`, or `IppError` for a bad ca-file."""
    reads_files = target.access.tls == "verify"
    context = await asyncio.to_thread(context_for, target.access) if reads_files else context_for(target.access)
    name = target.name if _SERVER_NAME.fullmatch(target.name) else None
    if name is None and context.check_hostname:
        raise IppError(f"no certificate can bear the name {quoted(target.name)}; use another name, or the address")
    await connection.start_tls(context, name)


async def speaks_tls(target: Target, timeout: float) -> bool:
    """Tell whether the target's port completes a TLS handshake of any age. Nothing is sent after it."""
    from bridge.ipp.transport import Transport  # which imports this module

    return await Transport(timeout).speaks_tls(target)


@cache
def _trusting(legacy: bool) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(_CIPHERS)
    if legacy:
        context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED
        context.set_ciphers("ALL:!aNULL:!eNULL:@SECLEVEL=0")
        context.options |= _OP_LEGACY_SERVER_CONNECT
    return context


@lru_cache(maxsize=64)
def _verifying(ca_file: Path | None, _modified: int) -> ssl.SSLContext:
    """Make a context that verifies. It is cached until the file changes, as loading takes longer than many polls."""
    check_pem_size(ca_file)
    context = ssl.create_default_context(cafile=ca_file)
    context.set_ciphers(_CIPHERS)
    return context
