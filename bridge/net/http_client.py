"""Writes an HTTP/1.1 request, and reads the response at least as tolerantly as libcups does.

Firmware is tested against CUPS and little else, so what libcups lets pass is what printers send. The parsers of
aiohttp and h11 refuse much of that to protect proxies from request smuggling, which cannot happen here: no
connection is shared between clients, and the gateway frames anew what it passes on.
tests/lab/test_libcups_parity.py holds this reader against libcups.
"""

import re
import zlib
from collections.abc import AsyncGenerator, Callable, Mapping
from contextlib import aclosing
from dataclasses import dataclass

from multidict import CIMultiDict, CIMultiDictProxy

from bridge.net.connection import Connection

MAX_HEADER_OCTETS = 32_768  # of any one line, as in libcups; an answer with a longer one is refused
MAX_HEADERS = 1000  # an answer with more is refused
# Of all the lines together (status lines, headers and chunk sizes); an answer with more is refused.
MAX_FRAMING_OCTETS = 256 * 1024

SWITCHING_PROTOCOLS = 101
_CONTINUE = 100

# libcups reads numbers with scanf and strtoll, which skip blanks, take a sign and ignore whatever follows.
_STATUS_LINE = re.compile(rb"HTTP/\s*+[-+]?\d++\.\s*+[-+]?\d++\s*+\+?0*(\d{1,9})")
_LENGTH = re.compile(r"\s*+([-+]?)0*(\d{1,18})", re.ASCII)
_CHUNK_SIZE = re.compile(rb"\s*+\+?(?:0[xX])?([0-9a-fA-F]++)")
_CHUNK_START = re.compile(rb"[\s\0+0-9a-fA-F]")
_BINARY_START = re.compile(rb"[\x15\x16]\x03|[\x01\x02][\x00-\x02]")  # a TLS record, or IPP without HTTP
_LINE_BREAK = re.compile(r"[\r\n\0]")
_GZIP_START, _ZLIB_START = 0x1F, 0x78


class HttpError(Exception):
    """A request cannot be written, or its response cannot be read."""


class NotHttp(HttpError):
    """What came is not an HTTP response, or its lines are over a limit."""


class CutShort(HttpError):
    """The connection ended before the response did."""


class TooLarge(HttpError):
    """The body is over the caller's limit, packed or unpacked."""


class BadCompression(HttpError):
    """The body is not packed as its Content-Encoding says."""


@dataclass(frozen=True, slots=True)
class Head:
    """Holds the status and the headers of a response."""

    status: int
    headers: CIMultiDictProxy[str]

    def last(self, name: str) -> str:
        """Return the last value of a header, which is the one that libcups keeps; empty if there is none."""
        return self.headers.getall(name, [""])[-1]

    @property
    def length(self) -> int | None:
        """Return the Content-Length, or None if it is missing or not a length."""
        match = _LENGTH.match(self.last("Content-Length"))
        return int(match[2]) if match and match[1] != "-" else None


def request_head(method: str, path: str, headers: Mapping[str, str]) -> bytes:
    """Encode a request line and its headers. Raises `HttpError` if a value would break out of its line."""
    lines = [f"{method} {path or '/'} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items())]
    if any(map(_LINE_BREAK.search, lines)):
        raise HttpError("a header would hold a line break")
    try:
        return "\r\n".join([*lines, "", ""]).encode(errors="surrogateescape")
    except UnicodeError:
        raise HttpError("a header would hold something that is not text") from None


class ResponseReader:
    """Reads HTTP responses from one connection. Its methods raise `HttpError`, and the caller sets the time limit."""

    def __init__(self, connection: Connection, on_continue: Callable[[], None] = lambda: None) -> None:
        self._on_continue = on_continue  # is called for each 100 Continue
        self._connection = connection
        self._buffer = bytearray()
        self._framing_octets = 0

    async def head(self) -> Head:
        """Read up to the body of the next response, passing over any 1xx but 101."""
        status: int | None = None
        headers: list[tuple[str, str]] = []
        if await self._has_more() and _BINARY_START.match(self._buffer):
            raise NotHttp("it is binary")
        while (line := await self._line()) is not None:
            if match := _STATUS_LINE.match(line):  # even within a head: a 100 may lack its blank line
                if (status := int(match[1])) == _CONTINUE:
                    self._on_continue()
                headers = [header for header in headers if header[0].lower() == "content-encoding"]  # as libcups does
            elif status is None:
                if line and b":" not in line:
                    raise NotHttp("it has no status line")
            elif line:
                _add_header(headers, line.decode(errors="surrogateescape"))
            elif _is_final(status):
                break
        if status is None or not _is_final(status) or (line is None and status == 200):
            raise CutShort("the connection ended before the headers did")
        return Head(status, CIMultiDictProxy(CIMultiDict(headers)))

    async def body(self, head: Head, limit: int) -> AsyncGenerator[bytes, None]:
        """Yield the unpacked body as it arrives, so that a caller who can tell its end need not trust the framing."""
        unpacker: zlib._Decompress | None = None
        received = unpacked = 0
        async with aclosing(self._chunks() if await self._is_chunked(head) else self._octets(head.length)) as pieces:
            async for piece in pieces:
                if not received:
                    unpacker = _unpacker(head.headers.getall("Content-Encoding", []), piece[0])
                received += len(piece)
                if unpacker:
                    try:
                        piece = unpacker.decompress(piece, limit + 1 - unpacked)
                    except zlib.error:
                        raise BadCompression("it is not packed as it says") from None
                unpacked += len(piece)
                if max(received, unpacked) > limit:
                    raise TooLarge
                if piece:
                    yield piece
                if unpacker and unpacker.eof:
                    return

    async def skip_last_chunk(self) -> None:
        """Read the end of a chunked body whose content has all been taken, so that `head` finds the next response."""
        if await self._line() != b"" or await self._line() != b"0":
            raise NotHttp("its chunks go on after the end of the answer")

    async def _is_chunked(self, head: Head) -> bool:
        """Tell whether the body comes in chunks. It must begin like one, since the header may be wrong or garbled."""
        announced = "chunked" in ",".join(head.headers.getall("Transfer-Encoding", ())).lower()
        return announced and (not await self._has_more() or _CHUNK_START.match(self._buffer) is not None)

    async def _chunks(self) -> AsyncGenerator[bytes, None]:
        """Yield the content of each chunk. The last chunk may be missing, and trailers are not waited for."""
        while (line := await self._line()) is not None:
            if not line:
                continue
            match = _CHUNK_SIZE.match(line)
            if not match or not (size := int(match[1], 16)):
                return
            async with aclosing(self._octets(size)) as pieces:
                async for piece in pieces:
                    yield piece
            await self._line()  # the rest of the line, whatever is on it

    async def _octets(self, count: int | None) -> AsyncGenerator[bytes, None]:
        """Yield so many octets, or with None all of them until the connection ends."""
        while count != 0 and await self._has_more():
            size = len(self._buffer) if count is None else min(count, len(self._buffer))
            piece = bytes(self._buffer[:size])
            del self._buffer[:size]
            count = None if count is None else count - size
            yield piece
        if count:
            raise CutShort("the connection ended before the body did")

    async def _line(self) -> bytes | None:
        """Read a line as libcups sees it: ended by LF, without any CR, and cut at a NUL. None if the stream ends."""
        searched = 0
        while (end := self._buffer.find(b"\n", searched, MAX_HEADER_OCTETS)) < 0:
            searched = len(self._buffer)
            if searched >= MAX_HEADER_OCTETS:
                raise NotHttp(f"a line is longer than the limit of {MAX_HEADER_OCTETS} octets")
            if not await self._receive():
                return None
        self._framing_octets += end + 1
        if self._framing_octets > MAX_FRAMING_OCTETS:
            raise NotHttp(f"its headers and chunk sizes are over the limit of {MAX_FRAMING_OCTETS} octets")
        line = bytes(self._buffer[:end])
        del self._buffer[: end + 1]
        return line.replace(b"\r", b"").partition(b"\0")[0]

    async def _has_more(self) -> bool:
        return bool(self._buffer) or await self._receive()

    async def _receive(self) -> bool:
        data = await self._connection.receive()
        self._buffer += data
        return bool(data)


def _is_final(status: int) -> bool:
    return status == SWITCHING_PROTOCOLS or not 100 <= status < 200


def _add_header(headers: list[tuple[str, str]], line: str) -> None:
    """Add a line to the headers. A folded line continues the last one, and any other without a colon is ignored."""
    name, colon, value = line.partition(":")
    if line[0] in " \t" and headers:
        headers[-1] = (headers[-1][0], f"{headers[-1][1]} {line.strip()}".strip())
    elif colon:
        headers.append((name, value.strip()))
    if len(headers) > MAX_HEADERS:
        raise NotHttp(f"it has more than the limit of {MAX_HEADERS} headers")


def _unpacker(codings: list[str], first_octet: int) -> "zlib._Decompress | None":
    """Choose how to unpack a body. Like libcups, take one with an unknown coding, such as "utf-8", as it is."""
    if first_octet == _GZIP_START:  # with which no text and no IPP message begins
        return zlib.decompressobj(zlib.MAX_WBITS | 16)
    if any(coding.startswith(("deflate", "x-deflate")) for coding in codings):
        # RFC 9110 means zlib's format by it, and libcups the bare stream.
        return zlib.decompressobj(zlib.MAX_WBITS if first_octet == _ZLIB_START else -zlib.MAX_WBITS)
    return None
