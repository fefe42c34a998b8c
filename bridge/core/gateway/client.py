"""Speaks HTTP with one client of the gateway, plain or with TLS, and holds the client to its time limits."""

import asyncio
import re
import ssl
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from http import HTTPStatus

import h11

from bridge.core.gateway.answers import Origin
from bridge.core.gateway.messages import ClientAddress
from bridge.net.connection import Connection
from bridge.record.uri import bracketed

MAX_HEAD_OCTETS = 16 * 1024  # of the request line and the headers; more get HTTP 431
MAX_IDLE_S = 30  # before a request begins; then the connection is closed
MAX_HEAD_S = 20  # each for a TLS handshake, the headers and the IPP attributes; then the connection is closed
# In a document, which some clients render while they send it, or in taking an answer. Then both connections are closed,
# and the job is abandoned.
MAX_PAUSE_S = 60
MAX_S_PER_KIB = 0.25  # in a document, on average and beyond that pause; a slower client's job is abandoned
MAX_LINGER_S = 30  # for which the rest of a refused document is read, so that the client gets to see the refusal

SMALL_READ_OCTETS = 16 * 1024  # while a request may yet have to wait, so that hundreds of them take little memory

Headers = Sequence[tuple[str, str]]

_TLS_HANDSHAKE = b"\x16"
_HOST = re.compile(r"([A-Za-z0-9_.-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\])(?::[0-9]*)?")
_SWITCHING = b"HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: TLS/1.2, HTTP/1.1\r\n\r\n"
_SWITCHED = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"


class ClientGone(Exception):
    """Says that a client has hung up, is too slow or does not speak HTTP, so that its connection is of no more use."""


class Client:
    """Reads one request after another from a connection, and writes the responses. Methods raise `ClientGone`."""

    def __init__(self, connection: Connection, address: ClientAddress, local: tuple[str, int]) -> None:
        self.address = address
        self.local = local  # our address and port
        self.is_idle = True  # between two requests
        self.method = self.path = ""
        self.awaits_continue = False  # it has sent Expect: 100-continue, and has not been told to
        self._connection = connection
        self._http = _new_parser()
        self._headers: dict[str, str] = {}
        self._has_spoken = False
        self._patience_s: float = MAX_PAUSE_S

    def header(self, name: str) -> str:
        """Return a header of the present request by its lower-case name, or "" if it has none."""
        return self._headers.get(name, "")

    @property
    def origin(self) -> Origin:
        called = _HOST.fullmatch(self.header("host"))
        host = called[1] if called else bracketed(self.local[0])
        return Origin(host, self.local[1], self._connection.tls is not None)

    @property
    def length(self) -> int | None:
        """Return the length of the request's body, or None if it comes in chunks."""
        return None if self.header("transfer-encoding") else int(self.header("content-length") or 0)

    async def next_request(self, tls: ssl.SSLContext) -> None:
        """Wait for the head of the next request. A change to TLS, at once or by Upgrade, is made on the way."""
        while True:
            self.is_idle, self._patience_s = True, MAX_PAUSE_S
            if not self._http.trailing_data[0]:
                async with within(MAX_IDLE_S):
                    await self._receive_start(tls)
            async with within(MAX_HEAD_S):
                await self._read_head()
                self.is_idle = False
                if not (self.method == "OPTIONS" and "tls/" in self.header("upgrade").lower()) or self._connection.tls:
                    return
                await self._upgrade(tls)

    async def read(self, most: int = SMALL_READ_OCTETS) -> bytes:
        """Return the next octets of the request's body, or none at its end. About `most` are taken at a time."""
        loop = asyncio.get_running_loop()
        while not (data := self._buffered_body()) and self._http.their_state is h11.SEND_BODY:
            started = loop.time()
            async with within(self._patience_s):
                self._http.receive_data(await self._connection.receive(most))
            self._patience_s -= loop.time() - started
        self._patience_s = min(MAX_PAUSE_S, self._patience_s + len(data) / 1024 * MAX_S_PER_KIB)
        return data

    async def send_continue(self) -> None:
        """Tell the client to go on, if it has asked to be told."""
        if self.awaits_continue:
            self.awaits_continue = False
            await self._send(h11.InformationalResponse(status_code=100, headers=[], reason="Continue"))

    async def respond(self, status: int, headers: Headers = (), body: bytes = b"") -> None:
        data = () if self.method == "HEAD" else (h11.Data(body),)
        head = self._response(status, [*headers, ("Content-Length", str(len(body)))])
        await self._send(head, *data, h11.EndOfMessage())

    async def demand_tls(self) -> None:
        """Tell the client to make its request again after an upgrade to TLS (RFC 2817 4.2)."""
        await self.respond(HTTPStatus.UPGRADE_REQUIRED, [("Upgrade", "TLS/1.2, HTTP/1.1"), ("Connection", "Upgrade")])

    async def respond_in_pieces(self, headers: Headers, pieces: AsyncIterator[bytes]) -> None:
        await self._send(self._response(HTTPStatus.OK, headers))
        if self.method != "HEAD":
            async for piece in pieces:
                await self._send(h11.Data(piece))
        await self._send(h11.EndOfMessage())

    async def finish_request(self) -> bool:
        """Get ready for another request, and return whether the connection can carry one."""
        if self._http.states == {h11.CLIENT: h11.DONE, h11.SERVER: h11.DONE}:
            self._http.start_next_cycle()
            return True
        if self._http.their_state is h11.SEND_BODY:
            # Closing with unread data would reset the connection, and the client's system would drop our answer.
            self.is_idle = True
            async with within(MAX_LINGER_S):
                while await self._connection.receive():
                    pass
        return False

    def _response(self, status: int, headers: Headers) -> h11.Response:
        self._buffered_body()  # its end may have arrived
        closing = [("Connection", "close")] if self._http.their_state is h11.SEND_BODY else []
        return h11.Response(status_code=status, headers=[*headers, *closing], reason=HTTPStatus(status).phrase)

    async def _receive_start(self, tls: ssl.SSLContext) -> None:
        data = await self._connection.receive(SMALL_READ_OCTETS)
        if not self._has_spoken and data.startswith(_TLS_HANDSHAKE):
            async with within(MAX_HEAD_S):
                await self._connection.accept_tls(tls, data)
            data = await self._connection.receive(SMALL_READ_OCTETS)
        self._has_spoken = True
        self._http.receive_data(data)

    async def _read_head(self) -> None:
        try:
            while (event := self._http.next_event()) is h11.NEED_DATA:
                self._http.receive_data(await self._connection.receive(SMALL_READ_OCTETS))
        except h11.RemoteProtocolError as error:
            headers = [("Content-Length", "0"), ("Connection", "close")]
            with suppress(h11.LocalProtocolError):
                await self._send(self._response(error.error_status_hint, headers))
            raise ClientGone("it does not speak HTTP") from None
        if not isinstance(event, h11.Request):
            raise ClientGone("it has hung up")
        self.method = event.method.decode()
        self.path = re.sub(r"^\w+://[^/]*", "", event.target.decode("latin-1")).partition("?")[0]
        self._headers = {name.decode(): value.decode("latin-1") for name, value in event.headers}
        self.awaits_continue = self._http.they_are_waiting_for_100_continue

    async def _upgrade(self, tls: ssl.SSLContext) -> None:
        """Change to TLS, and answer there the request that asked for it (RFC 2817 3.3)."""
        if self._buffered_body() or self._http.their_state is h11.SEND_BODY or self._http.trailing_data[0]:
            raise ClientGone("it sends more before the upgrade")  # which must not pass for having come over TLS
        await self._connection.send(_SWITCHING)
        await self._connection.accept_tls(tls)
        await self._connection.send(_SWITCHED)
        self._http = _new_parser()

    def _buffered_body(self) -> bytes:
        pieces = []
        with _as_client_gone():
            while self._http.their_state is h11.SEND_BODY and isinstance(event := self._http.next_event(), h11.Data):
                pieces.append(event.data)
        return b"".join(pieces)

    async def _send(self, *events: h11.Event) -> None:
        data = b"".join(self._http.send(event) or b"" for event in events)
        async with within(MAX_PAUSE_S):
            await self._connection.send(data)


@asynccontextmanager
async def within(seconds: float) -> AsyncIterator[None]:
    """Give a client so long for the block. Raises `ClientGone` then, and for any failure of its connection."""
    with _as_client_gone():
        async with asyncio.timeout(seconds):
            yield


@contextmanager
def _as_client_gone() -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise ClientGone("the client was too slow") from None
    except (OSError, h11.RemoteProtocolError):
        raise ClientGone("the client broke off") from None


def _new_parser() -> h11.Connection:
    return h11.Connection(h11.SERVER, max_incomplete_event_size=MAX_HEAD_OCTETS)
