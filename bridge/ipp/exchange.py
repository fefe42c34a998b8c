"""Sends an HTTP request to a printer over an open connection, and reads the reply."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import aclosing, suppress
from dataclasses import dataclass

from bridge.ipp.codec import MAX_MESSAGE_OCTETS, EndFinder
from bridge.ipp.target import Fault, IppError, Target, UpgradeDeclined, quoted
from bridge.ipp.tls import start_tls
from bridge.net.connection import Connection
from bridge.net.http_client import (
    SWITCHING_PROTOCOLS,
    BadCompression,
    CutShort,
    Head,
    HttpError,
    NotHttp,
    ResponseReader,
    TooLarge,
    request_head,
)
from bridge.record.errors import BridgeError

CHALLENGE_WAIT_S = 0.5  # before a document, for a printer that asks for the login and hangs up without reading on

_HEADERS = {"User-Agent": "printer-bridge", "Accept": "*/*", "Accept-Encoding": "identity", "Connection": "close"}
_KEEP_ALIVE = {"Connection": "Keep-Alive"}
_UPGRADE = {"Connection": "Upgrade", "Upgrade": "TLS/1.2,TLS/1.1,TLS/1.0"}  # as libcups words it; TLS 1.3 still results
_UNREAD_CODINGS = ("br", "compress", "zstd")


@dataclass(frozen=True, slots=True)
class Upload:
    """Supplies a document to send after the body. It may take any time, but never stand still for `stall_s`."""

    size: int
    pieces: Callable[[], Iterator[bytes]]  # from the start at each call; may raise `BridgeError`
    stall_s: float


@dataclass(frozen=True, slots=True)
class HttpRequest:
    """Holds what is sent to a printer over HTTP, apart from the headers that every request has."""

    method: str
    headers: dict[str, str]
    body: bytes
    upload: Upload | None = None

    @property
    def is_ipp(self) -> bool:
        return self.headers.get("Content-Type") == "application/ipp"


class Exchange:
    """Runs a request on a connection. Raises `HttpError`, `IppError`, or the `OSError` of a TLS handshake."""

    def __init__(self, connection: Connection, target: Target, on_continue: Callable[[], None] = lambda: None) -> None:
        self._connection = connection
        self._target = target
        self._reader = ResponseReader(connection, on_continue)
        self.is_open = False  # the last reply has left the connection fit for `run_next`
        self._was_chunked = False

    async def upgrade_to_tls(self) -> None:
        """Ask the printer to change this connection to TLS (RFC 2817 3.2)."""
        await self._send(request_head("OPTIONS", "*", {"Host": self._target.authority} | _HEADERS | _UPGRADE))
        head = await self._head()
        if self._connection.tls is None:
            raise UpgradeDeclined(f"it does not upgrade to TLS (HTTP {head.status}); check its TLS settings")
        if head.length:
            await self._body(head, is_ipp=False)

    async def run(
        self, request: HttpRequest, allow: Callable[[float], None], keep_alive: bool = False
    ) -> tuple[Head, bytes]:
        """Return the reply's head, and its body if the status is 200.

        While a document is on its way, `allow` is told how many seconds the next step may take.
        """
        await self._send_request(request, keep_alive)
        if request.upload is None:
            return await self.reply(request.is_ipp)
        may_be_challenged = self._target.access.password is not None and "Authorization" not in request.headers
        sending = asyncio.create_task(self._upload(request.upload, CHALLENGE_WAIT_S if may_be_challenged else 0, allow))
        try:
            head, body = await self.reply(request.is_ipp)
            if body[2:3] == b"\0":  # a printer that says "successful" early still needs the rest of the document
                await sending
            return head, body
        finally:
            sending.cancel()
            await asyncio.wait([sending])
            if not sending.cancelled() and (unreadable := sending.exception()):
                raise unreadable from None  # the cause of whatever else went wrong

    async def run_next(self, target: Target, request: HttpRequest) -> tuple[Head, bytes]:
        """Run a further request without a document, on a connection that `is_open`."""
        self._target, self.is_open = target, False
        await self._send_request(request, keep_alive=True)
        if self._was_chunked:
            await self._reader.skip_last_chunk()
        return await self.reply(request.is_ipp)

    async def _send_request(self, request: HttpRequest, keep_alive: bool) -> None:
        headers = {"Host": self._target.authority} | _HEADERS | (_KEEP_ALIVE if keep_alive else {}) | request.headers
        if request.method != "GET" or request.body:  # never in chunks, which much firmware mishandles
            headers["Content-Length"] = str(len(request.body) + (request.upload.size if request.upload else 0))
        await self._send(request_head(request.method, self._target.uri.path, headers) + request.body)

    async def _send(self, data: bytes) -> None:
        with suppress(OSError):  # the printer may have answered and hung up; reading will tell
            await self._connection.send(data)

    async def _upload(self, upload: Upload, pause_s: float, allow: Callable[[float], None]) -> None:
        allow(pause_s + upload.stall_s)
        await asyncio.sleep(pause_s)
        try:
            for piece in upload.pieces():
                await self._connection.send(piece)
                allow(upload.stall_s)
                await asyncio.sleep(0)  # lets an early refusal be read
        except BridgeError:
            self._connection.interrupt()
            raise
        except OSError:
            pass  # the printer has hung up, and reading will tell why

    async def reply(self, is_ipp: bool) -> tuple[Head, bytes]:
        """Read the reply to a request that has been sent, or is being sent: its head, and its body if that says 200."""
        head = await self._head()
        if head.status != 200:
            return head, b""
        body = await self._body(head, is_ipp)
        self._was_chunked = "Transfer-Encoding" in head.headers
        has_known_end = "Content-Encoding" not in head.headers and (self._was_chunked or len(body) == head.length)
        self.is_open = has_known_end and "close" not in head.last("Connection").lower()
        return head, body

    async def _head(self) -> Head:
        head = await self._reader.head()
        if head.status == SWITCHING_PROTOCOLS and self._connection.tls is None:
            await start_tls(self._connection, self._target)
            return await self._reader.head()
        return head

    async def _body(self, head: Head, is_ipp: bool) -> bytes:
        """Read a body. Like libcups, stop at the end of an IPP message, whatever HTTP says is still to come."""
        body, end = bytearray(), EndFinder()
        # Most answers are exactly as long as they say, and are spared the search for the end.
        length = None if "Transfer-Encoding" in head.headers or "Content-Encoding" in head.headers else head.length
        async with aclosing(self._reader.body(head, MAX_MESSAGE_OCTETS)) as pieces:
            async for piece in pieces:
                if not body:
                    _check_start(head, piece)
                body += piece
                if is_ipp and len(body) != length and end.is_in(body):
                    break
        return bytes(body)


def _check_start(head: Head, start: bytes) -> None:
    """Refuse a body that is of no use, before reading it all. It is judged by content, as headers are often wrong."""
    if b"\0" in start[:8]:  # as in the header of every IPP answer to us
        return
    if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise IppError("it answers with a web page, not IPP; check the port and the path", fault=Fault.PATH)
    coding = head.last("Content-Encoding")
    if coding.lower() in _UNREAD_CODINGS and len(start) >= 8:
        raise IppError(
            f"it compresses its answer with {quoted(coding)} though asked not to; turn that off on the server", True
        )


def exchange_failure(error: HttpError, connection: Connection) -> IppError:
    """Word an HTTP failure for the administrator."""
    match error:
        case TooLarge():
            return IppError(
                f"its answer is larger than the limit of {MAX_MESSAGE_OCTETS} octets; check that this is a printer"
            )
        case BadCompression():
            return IppError("its compressed answer cannot be unpacked; turn off compression on the server", True)
        case NotHttp():
            return IppError(f"its answer is not valid HTTP ({error}); check the port", fault=Fault.DROPPED)
        case CutShort():
            alert = getattr(connection.tls_failure, "reason", None)
            how = f" ({alert.replace('_', ' ').lower()})" if alert else ""
            return IppError(
                f"it closed the connection without a whole answer{how}; check the port, and that IPP is enabled",
                fault=Fault.DROPPED,
            )
    return IppError(f"the request cannot be sent, as {error}; check the printer's name and its user")
