"""Connects to printers for the gateway: in turn, over TLS where they have it, and only to the pinned certificate."""

import asyncio
import logging
import os
import ssl
from collections.abc import AsyncIterator, Hashable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager

from bridge.core.gateway.messages import ClientAddress, Route
from bridge.core.gateway.operations import Refusal, Status
from bridge.ipp.exchange import Exchange
from bridge.ipp.target import CertificateChanged, IppError, Target
from bridge.ipp.timeouts import WAKE_TIMEOUTS
from bridge.ipp.tls import Handshake, start_tls
from bridge.net.connection import Connection
from bridge.net.http_client import HttpError
from bridge.net.outgoing import MAX_CONNECTIONS_PER_PORT, Slots, Turn, turn_at

log = logging.getLogger(__name__)

# Documents and files under way; further ones wait. One connection is left, so that a question never waits behind them.
MAX_TRANSFERS_PER_PORT = MAX_CONNECTIONS_PER_PORT - 1
MAX_TRANSFERS_PER_CLIENT = MAX_TRANSFERS_PER_PORT - 1  # at one port, so that one slow client shuts out nobody
MAX_QUEUE_S = 120  # for a turn at the printer; then the client gets server-error-busy

_UNREACHABLE = "The printer cannot be reached; it may be switched off."
_CHANGED = "The printer has a new certificate, which the administrator has to approve."


class Upstream:
    """Opens the connections to printers, and logs a printer's trouble once."""

    def __init__(self) -> None:
        self.timeout = 10.0  # seconds, for a printer to take a connection
        self.transfers = 0  # the documents and files that have their turn at a printer
        self._by_client, self._by_port = Slots(MAX_TRANSFERS_PER_CLIENT), Slots(MAX_TRANSFERS_PER_PORT)
        self._unreachable_at: dict[Hashable, float] = {}  # by address and port, until a connection succeeds
        self._logged: dict[str, str] = {}  # by printer id

    @property
    def answer_timeout(self) -> float:
        """Return the seconds that a printer, which may have to wake up, has for an answer to a question."""
        return self.timeout * WAKE_TIMEOUTS

    def forget(self, route: Route) -> None:
        """Drop what is known of a printer that is no longer served, or is now reached in another way."""
        self._logged.pop(route.id, None)
        self._unreachable_at.pop((route.target.address, route.target.uri.port), None)

    @asynccontextmanager
    async def connection(
        self, route: Route, target: Target, transfer_for: ClientAddress | None = None
    ) -> AsyncIterator[Connection]:
        """Yield a connection on which nothing has been sent. Raises `Refusal` if none can be had.

        `transfer_for` is given if that client's speed decides how long the connection is held.
        """
        loop, place = asyncio.get_running_loop(), (target.address, target.uri.port)
        queued_at = loop.time()
        async with AsyncExitStack() as stack:
            try:
                async with asyncio.timeout(MAX_QUEUE_S):
                    if transfer_for:
                        await stack.enter_async_context(self._by_client.hold((place, transfer_for)))
                        await stack.enter_async_context(self._by_port.hold(place))
                        stack.enter_context(self._counting_transfer())
                    turn = await stack.enter_async_context(turn_at(*place))
            except TimeoutError:
                raise Refusal(Status.BUSY, "The printer is busy with other jobs; try again.") from None
            except OSError:  # a raw print port
                raise Refusal(Status.UNAVAILABLE, _UNREACHABLE) from None
            if self._unreachable_at.get(place, -1) > queued_at:  # so the queue does not wait out one time-out each
                raise Refusal(Status.UNAVAILABLE, _UNREACHABLE)
            try:
                connection = await self._open(turn, target)
            except CertificateChanged as change:
                remedy = f"if that is expected, run: printer-bridge approve {route.id}"
                self._log_once(route, f"its certificate has changed (SHA-256 {change.certificate}); {remedy}")
                raise Refusal(Status.UNAVAILABLE, _CHANGED) from None
            except (OSError, HttpError, IppError) as error:
                self._unreachable_at[place] = loop.time()
                self._log_once(route, f"port {target.uri.port} of {target.address}: {_in_words(error)}")
                raise Refusal(Status.UNAVAILABLE, _UNREACHABLE) from None
            self._unreachable_at.pop(place, None)
            self._logged.pop(route.id, None)
            yield connection

    @contextmanager
    def _counting_transfer(self) -> Iterator[None]:
        self.transfers += 1
        try:
            yield
        finally:
            self.transfers -= 1

    async def _open(self, turn: Turn, target: Target) -> Connection:
        async with asyncio.timeout(self.timeout):
            connection = await turn.connect()
        async with asyncio.timeout(self.answer_timeout):
            if target.uri.secure:
                await start_tls(connection, target)
            elif target.upgrades:
                await Exchange(connection, target).upgrade_to_tls()
        pin = target.access.certificate
        if connection.tls and pin and (shown := Handshake.of(connection.tls).certificate) != pin.lower():
            raise CertificateChanged(shown)
        return connection

    def _log_once(self, route: Route, problem: str) -> None:
        if self._logged.get(route.id) != problem:
            self._logged[route.id] = problem
            log.warning("%s: the gateway passes nothing on to it: %s", route.name, problem)


def _in_words(error: Exception) -> str:
    """Word a failure to connect. For a system error, asyncio's own text has only the number."""
    if isinstance(error, OSError) and error.errno and not isinstance(error, ssl.SSLError):
        return os.strerror(error.errno).lower()
    return str(error) or "no answer"
