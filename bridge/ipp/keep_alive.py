"""Keeps a connection open between the requests of one poll, since a TLS handshake costs both ends more than an answer.

A kept connection is only a short cut. Whatever it gives but a successful answer is discarded, and the request is made
again on a connection of its own. So firmware that mishandles a second request is not taken to have refused it.
"""

import asyncio
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass

from bridge.ipp.codec import GET_PRINTER_ATTRIBUTES
from bridge.ipp.exchange import Exchange, HttpRequest
from bridge.ipp.target import IppError, Target
from bridge.ipp.tls import Handshake
from bridge.net.http_client import Head, HttpError
from bridge.record.uri import address_of


@dataclass(frozen=True, slots=True)
class IdleConnection:
    """Holds a connection on which a request has been answered, and the turn at its host."""

    exchange: Exchange
    opened_for: Target
    peer: Handshake | None  # None without TLS
    turn: AsyncExitStack  # closing it closes the connection

    def can_carry(self, target: Target) -> bool:
        """Tell whether a new connection to a target would be like this one.

        The name matters if the certificate must bear it, or if the server was told one by SNI and may choose by it.
        """
        first = self.opened_for
        if _terms_of(target) != _terms_of(first):
            return False
        serves_any_name = self.peer is None or (first.access.tls != "verify" and address_of(first.name) is not None)
        return serves_any_name or target.name == first.name


class KeepAlive:
    """Keeps at most one idle connection for one task. Call `close` before that task waits for another turn."""

    def __init__(self, timeout: float) -> None:
        self.idle: IdleConnection | None = None
        self._timeout = timeout
        self._has_failed = False

    def is_for(self, request: HttpRequest) -> bool:
        """Tell whether a request may share a connection: one that is harmless to repeat, and holds no login."""
        only_asks = request.is_ipp and int.from_bytes(request.body[2:4]) == GET_PRINTER_ATTRIBUTES
        return only_asks and not self._has_failed and "Authorization" not in request.headers

    async def run(self, target: Target, request: HttpRequest) -> tuple[Head, bytes, Handshake | None] | None:
        """Make a request on the idle connection. Returns None if that does not fit, or brings no successful answer."""
        idle = self.idle
        if not (idle and self.is_for(request) and idle.exchange.is_open and idle.can_carry(target)):
            return None
        with suppress(HttpError, IppError, OSError, UnicodeError):  # TimeoutError is an OSError
            async with asyncio.timeout(self._timeout):
                head, body = await idle.exchange.run_next(target, request)
            if head.status == 200 and body[2:3] == b"\0":  # any of IPP's "successful"
                return head, body, idle.peer
        self._has_failed = True
        return None

    async def close(self) -> None:
        """Close the idle connection, if there is one, and give up its turn."""
        idle, self.idle = self.idle, None
        if idle:
            await idle.turn.aclose()


def _terms_of(target: Target) -> tuple[object, ...]:
    return target.address, target.uri.port, target.uri.secure, target.upgrades, target.access
