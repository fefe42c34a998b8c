"""Odd answers to Get-Printer-Attributes, each with what libcups makes of it and what we must.

tests/ipp/test_transport.py holds our client to this table, and tests/lab/test_libcups_parity.py holds libcups to it.
"""

import asyncio
import contextlib
import gzip
import re
import socket
import struct
import zlib
from dataclasses import dataclass

from tests.fakes.printer import RawServer, make_certificate
from tests.ipp.wire import HEADER, field

ATTRIBUTES = {"printer-name": ["Odd"], "printer-info": ["The last"]}  # which every accepted answer must yield
ENVELOPE = field(0x47, "attributes-charset", b"utf-8") + field(0x48, "attributes-natural-language", b"en")
NAME, INFO = field(0x42, "printer-name", b"Odd"), field(0x41, "printer-info", b"The last")


def ipp(*middle):
    return HEADER + b"\1" + ENVELOPE + b"\4" + NAME + b"".join(middle) + INFO + b"\3"


BODY = ipp()
SIZE = len(BODY)
OK = b"HTTP/1.1 200 OK\r\n"
LENGTH = b"Content-Length: %d\r\n" % SIZE
CHUNKED = b"Transfer-Encoding: chunked\r\n"
CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"
SWITCHING = b"HTTP/1.1 101 Switching Protocols\r\nUpgrade: TLS/1.2\r\nConnection: Upgrade\r\n\r\n"


def http(*lines, status=OK, body=BODY):
    return status + b"".join(lines) + b"\r\n" + body


def sized(body, *lines):
    return http(b"Content-Length: %d\r\n" % len(body), *lines, body=body)


def chunks(form=b"%x\r\n%b\r\n", size=50, end=b"0\r\n\r\n", body=BODY):
    return b"".join(form % (len(body[at : at + size]), body[at : at + size]) for at in range(0, len(body), size)) + end


def deflated(body):
    return zlib.compress(body, wbits=-zlib.MAX_WBITS)


async def read_request(reader):
    """Returns the head of the next request, having read its body too."""
    head = await reader.readuntil(b"\r\n\r\n")
    length = re.search(rb"(?i)content-length: *(\d+)", head)
    await reader.readexactly(int(length[1]) if length else 0)
    return head


@dataclass(frozen=True)
class Case:
    name: str
    answer: bytes
    libcups_accepts: bool = True
    we_accept: bool = True
    ending: str = "close"  # "close" (without close_notify), "reset" or "stay"
    scheme: str = "ipp"
    drip: bool = False  # one octet at a time
    demand: bytes = b""  # the answer to a plain POST, if the server wants an upgrade to TLS first
    expects_nothing: bool = False  # it answers Expect with 417

    def server(self, folder):
        context = make_certificate(folder).context if self.scheme == "ipps" or self.demand else None
        if context:
            context.num_tickets = 0  # libcups 2.4.2 takes a TLS 1.3 ticket before the answer for an error

        async def behave(reader, writer):
            with contextlib.suppress(asyncio.IncompleteReadError):
                if await self._reach_the_request(reader, writer, context):
                    await self._answer(writer)

        return RawServer(behave)

    async def _reach_the_request(self, reader, writer, context):
        if self.scheme == "ipps":
            await writer.start_tls(context)
        elif (first := await reader.readexactly(1)) not in b"PO":  # no TLS but by an upgrade
            writer.close()
            return False
        head = await read_request(reader)
        if self.expects_nothing and b"Expect:" in head:
            writer.write(b"HTTP/1.1 417 Expectation Failed\r\nContent-Length: 0\r\n\r\n")
            return False
        if self.demand and first == b"O":
            writer.write(SWITCHING)
            await writer.start_tls(context)
            writer.write(sized(b""))
            await read_request(reader)
        elif self.demand == SWITCHING:
            writer.write(SWITCHING)
            await writer.start_tls(context)
        elif self.demand:
            writer.write(self.demand)
            writer.close()
            return False
        return True

    async def _answer(self, writer):
        sock = writer.get_extra_info("socket")
        for piece in [bytes([octet]) for octet in self.answer] if self.drip else [self.answer]:
            writer.write(piece)
            await writer.drain()
            await asyncio.sleep(0.001 if self.drip else 0)
        if self.ending == "reset":
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            writer.transport.abort()
        elif self.ending == "close":
            sock.shutdown(socket.SHUT_WR)


def only_we(name, answer, **keys):
    return Case(name, answer, libcups_accepts=False, **keys)


def neither(name, answer, **keys):
    return Case(name, answer, libcups_accepts=False, we_accept=False, **keys)


CASES = [
    Case("usual", http(LENGTH), ending="stay"),
    Case("one octet at a time", http(CHUNKED, body=chunks()), drip=True),
    # Status lines
    *(
        Case(f"status line {line!r}", http(LENGTH, status=line + b"\r\n"))
        for line in (
            *(b"HTTP/1.0 200 OK", b"HTTP/1.1 200", b"HTTP/1.1  200  Fine", b"HTTP/1.1\t200\tOK", b"HTTP/1.1 200OK"),
            *(b"HTTP/2.0 200 OK", b"HTTP/0.9 200 OK", b"HTTP/ 1. 10 +0200 OK", b"HTTP/1.1 200 \xe9\x01"),
        )
    ),
    Case("blank lines first", b"\r\n\n" + http(LENGTH)),
    Case("a header first", b"Server: x\r\n" + http(LENGTH)),
    Case("two status lines", b"HTTP/1.1 200 OK\r\nContent-Length: 1\r\n" + http(LENGTH)),
    Case("several 100s", CONTINUE * 3 + http(LENGTH)),
    Case("a 100 with headers", b"HTTP/1.1 100 Continue\r\nContent-Length: 0\r\n\r\n" + http(LENGTH)),
    Case("a 100 with no blank line", CONTINUE[:-2] + http(LENGTH)),
    Case("a 100 with two blank lines", CONTINUE + b"\r\n" + http(LENGTH)),
    only_we("a 102 first", b"HTTP/1.1 102 Processing\r\n\r\n" + http(LENGTH)),
    neither("no status line", http(LENGTH, status=b"200 OK\r\n")),
    # Line ends and headers
    Case("bare LF", b"HTTP/1.1 200 OK\nContent-Length: %d\n\n%b" % (SIZE, BODY)),
    Case("CR CR LF", b"HTTP/1.1 200 OK\r\r\nContent-Length: %d\r\r\n\r\r\n%b" % (SIZE, BODY)),
    Case("a NUL before the last line end", OK + LENGTH + b"\0\r\n" + BODY),
    *(
        Case(f"header {line[:30]!r}", http(line + b"\r\n", LENGTH))
        for line in (
            *(b"Server : x", b"Two words: x", b": x", b"X:", b"X: \x01\x7f\xff", b"X: a\0b", b"X: a\rb", b"\xe9(): x"),
            *(b" Indented: x", b"Date: Mon,\r\n\t12:00:00", b"Server: a\r\nServer: b", b"Content-Type: text/html"),
            *(b"Content-Type: application/ipp\r\n" * 2 + b"X: y", b"X: " + b"x" * 32000, b"X: y\r\n" * 500 + b"X: y"),
            *(b"Connection: upgrade\r\nUpgrade: TLS/1.2", b"Content-Encoding: utf-8", b"Content-Encoding: br"),
            *(b"Transfer-Encoding: identity", b"Transfer-Encoding: binary", b"Content-Length: 3"),
        )
    ),
    only_we("a folded header", http(b"Server: a\r\n b\r\n", LENGTH)),
    only_we("a line without a colon", http(b"Hello\r\n", LENGTH)),
    # Lengths
    *(
        Case(f"length {form!r}", http(form + b"\r\n"))
        for form in (
            *(b"content-length:%d" % SIZE, b"Content-Length: +00%d " % SIZE, b"Content-Length: %d bytes" % SIZE),
            *(
                b"Content-Length: %d, %d" % (SIZE, SIZE),
                b"Content-Length:",
                b"Content-Length : 3",
                LENGTH + LENGTH[:-2],
            ),
        )
    ),
    Case("no length", http()),
    Case("no length, and it stays connected", http(), ending="stay"),
    Case("too long a length", http(b"Content-Length: 99999999999\r\n")),
    Case("too long a length, and it stays connected", http(b"Content-Length: 9999\r\n"), ending="stay"),
    Case("octets after the length", http(LENGTH) + b"\r\n\0junk"),
    Case("octets after the message", sized(BODY + b"\0" * 99)),
    only_we("a negative length", http(b"Content-Length: -1\r\n")),
    neither("too short a length", http(b"Content-Length: %d\r\n" % (SIZE - 1))),
    neither("half a body", http(LENGTH, body=BODY[:-9])),
    neither("no end tag", sized(BODY[:-1])),
    # Chunks
    Case("chunks and a wrong length", http(b"Content-Length: 3\r\n", CHUNKED, body=chunks())),
    Case("chunks in HTTP/1.0", http(b"transfer-encoding: Chunked\r\n", status=b"HTTP/1.0 200\r\n", body=chunks())),
    *(
        Case(f"chunks as {form!r}", http(CHUNKED, body=chunks(form)))
        for form in (
            *(b"%X\n%b\n", b"%020x\r\n%b\r\n", b" %x  \r\n%b\r\n", b"0x%x\r\n%b\r\n", b"%x;a=\x01\r\n%b\r\n"),
            *(b"%x\r\n%b\r\n\r\n", b"%x\r\n%bjunk\r\n"),
        )
    ),
    Case("chunks of one octet", http(CHUNKED, body=chunks(size=1))),
    Case("no last chunk", http(CHUNKED, body=chunks(end=b""))),
    Case("no last chunk, and it stays connected", http(CHUNKED, body=chunks(end=b"")), ending="stay"),
    Case("nothing after the last chunk's data", http(CHUNKED, body=chunks(end=b"")[:-2])),
    Case("no blank line after the last chunk", http(CHUNKED, body=chunks(end=b"0\r\n"))),
    Case("a trailer", http(CHUNKED, body=chunks(end=b"0\r\nno colon\r\n\r\n"))),
    Case("too long a chunk", http(CHUNKED, body=b"fff\r\n" + BODY)),
    Case("chunked twice, and no chunks", http(CHUNKED, CHUNKED, LENGTH)),
    only_we("chunked twice", http(CHUNKED, CHUNKED, body=chunks())),
    only_we("chunked, and no chunks", http(CHUNKED)),
    neither("half the chunks", http(CHUNKED, body=chunks(body=BODY[:-9]))),
    # Compression
    Case("gzip", sized(gzip.compress(BODY), b"Content-Encoding: gzip\r\n")),
    Case("x-gzip in chunks", http(CHUNKED, b"Content-Encoding: x-gzip\r\n", body=chunks(body=gzip.compress(BODY)))),
    Case("gzip with no trailer", sized(gzip.compress(BODY)[:-8], b"Content-Encoding: gzip\r\n")),
    Case(
        "a coding, and then an empty one", sized(deflated(BODY), b"Content-Encoding: deflate\r\nContent-Encoding:\r\n")
    ),
    Case("bare deflate", sized(deflated(BODY), b"Content-Encoding: deflate\r\n")),
    Case("x-deflate with no length", http(b"Content-Encoding: x-deflate\r\n", body=deflated(BODY))),
    only_we("zlib's deflate", sized(zlib.compress(BODY), b"Content-Encoding: deflate\r\n")),
    only_we("gzip that is none", sized(BODY, b"Content-Encoding: gzip\r\n")),
    neither("gzip with a wrong checksum", sized(gzip.compress(BODY)[:-8] + bytes(8), b"Content-Encoding: gzip\r\n")),
    # Endings, TLS and demands
    Case("a reset after the answer", http(LENGTH), ending="reset"),
    Case("a reset after an answer with no length", http(), ending="reset"),
    Case("TLS without close_notify", http(), scheme="ipps"),
    Case("TLS and a reset", http(LENGTH), scheme="ipps", ending="reset"),
    Case("TLS, and it stays connected", http(), scheme="ipps", ending="stay"),
    Case("417 to Expect", http(LENGTH), expects_nothing=True),
    Case("426, and TLS only by an upgrade", http(LENGTH), demand=b"HTTP/1.1 426 Upgrade\r\nContent-Length: 0\r\n\r\n"),
    Case("426 with no blank line", http(LENGTH), demand=b"HTTP/1.1 426 Upgrade Required\r\n"),
    Case("a 101 that was not asked for", http(LENGTH), demand=SWITCHING),
    # The IPP message
    Case("no printer group", sized(HEADER + b"\1" + ENVELOPE + NAME + INFO + b"\3")),
    Case("the job group for the printer's", sized(HEADER + b"\1" + ENVELOPE + b"\2" + NAME + INFO + b"\3")),
    Case("a group of unknown kind in the middle", sized(ipp(b"\x0b"))),
    Case("no group at all", sized(HEADER + ENVELOPE + NAME + INFO + b"\3")),
    Case("no operation group", sized(HEADER + b"\4" + NAME + INFO + b"\3")),
    Case("another version and request-id", sized(b"\x09\x09\0\1\0\0\0\x63" + BODY[8:])),
    Case("two printer groups", sized(ipp(b"\4"))),
    Case("an empty group of unknown kind", sized(ipp(b"\x0e\4"))),
    Case("an attribute twice", sized(ipp(field(0x42, "printer-name", b"Second")))),
    Case("an unknown tag", sized(ipp(field(0x60, "x", b"\3\3")))),
    Case("an extension tag", sized(ipp(*(field(0x7F, n, b"\x40\0\0\1\3") for n in ("x", ""))))),
    Case("no-value with a value", sized(ipp(field(0x13, "printer-location", b"Hall")))),
    Case("mixed strings", sized(ipp(field(0x44, "media-supported", b"a"), field(0x42, "", b"b"), field(0x13)))),
    Case("mixed numbers", sized(ipp(field(0x21, "number-up-supported", bytes(4)), field(0x33, "", bytes(8))))),
    Case("text that is not UTF-8", sized(ipp(field(0x41, "printer-location", b"B\xfcro\0")))),
    only_we("an integer of two octets", sized(ipp(field(0x21, "queued-job-count", b"\0\1")))),
]
