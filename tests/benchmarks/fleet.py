"""Thousands of IPP printers in one process, told apart by the address that is asked. Run on a lab host.

They answer with real printers' responses where the corpus is at hand, each under its own name and UUID.
With --tls they also have ipps on the same port, each with a certificate and a serial number of its own.
"""

import argparse
import asyncio
import ipaddress
import itertools
import re
import ssl
import struct
import time
import uuid
from contextlib import suppress
from pathlib import Path

from bridge.demo.printer import sample_attributes, tagged
from bridge.ipp.codec import Group, GroupTag, Message, Tag, decode, encode, operation_group
from bridge.ipp.fallbacks import IDENTIFYING
from tests.benchmarks.certificates import context_of

CORPUS = Path(__file__).parents[3] / "shared/corpus/ipp"
NETWORK = ipaddress.ip_network("10.100.0.0/16")
HEAD = "HTTP/1.1 200 OK\r\nContent-Type: application/ipp\r\n"
TLS_HANDSHAKE = b"\x16"
SERIAL_IN_ID = re.compile(r"(?:(?<=;SN:)|(?<=;SERN:))[^;]*")
UP_TIME = struct.pack("!i", 0x7EADBEEF)


def address_of(number):
    return str(NETWORK[256 + number])


def name_of(number):
    return f"Printer {number:05}"


def serial_of(number):
    return f"BX7{number:05}Q"


def models(schemes=("ipp",)):
    """Each as its whole response and its short one, with placeholders."""
    captured = [decode(each.read_bytes()).attributes(GroupTag.PRINTER) for each in sorted(CORPUS.glob("*.bin"))]
    for attributes in captured or [tagged(sample_attributes("Sample"))]:
        attributes = dict(attributes) | {
            "printer-uuid": [(Tag.URI, uuid.UUID(int=0).urn)],
            "printer-dns-sd-name": [(Tag.NAME, name_of(99999))],
            "printer-up-time": [(Tag.INTEGER, 0x7EADBEEF)],
            "printer-uri-supported": [(Tag.URI, f"{scheme}://localhost/ipp/print") for scheme in schemes],
            "uri-security-supported": [(Tag.KEYWORD, "tls" if scheme == "ipps" else "none") for scheme in schemes],
            "uri-authentication-supported": [(Tag.KEYWORD, "none") for _ in schemes],
        }
        attributes.pop("printer-strings-uri", None)
        if "ipps" in schemes:
            attributes["printer-serial-number"] = [(Tag.TEXT, serial_of(99999))]
            for _, text in attributes.get("printer-device-id", ()):
                own = SERIAL_IN_ID.sub(serial_of(99999), getattr(text, "text", text) or "")  # it may have a language
                attributes["printer-device-id"] = [(Tag.TEXT, own)]
        short = {name: attributes[name] for name in IDENTIFYING if name in attributes}
        yield [encode(Message(0, (operation_group({}), Group(GroupTag.PRINTER, each)))) for each in (attributes, short)]


class Printer(asyncio.Protocol):
    """Serves one connection, which stays open for further requests unless the client says otherwise."""

    def __init__(self, options, responses):
        self.options, self.responses, self.received = options, responses, b""
        self.is_new, self.tls = True, None

    def connection_made(self, transport):
        self.transport = transport
        self.number = int(ipaddress.ip_address(transport.get_extra_info("sockname")[0])) - int(NETWORK[256])

    def data_received(self, data):
        if self.is_new and self.options.tls is not None and data.startswith(TLS_HANDSHAKE):
            self.incoming, self.outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
            self.tls = context_of(self.number).wrap_bio(self.incoming, self.outgoing, server_side=True)
            if next(self.options.handshakes) % 100 == 99:
                print("100 handshakes", flush=True)
        self.is_new = False
        if plain := self.decrypted(data) if self.tls else data:
            self.read_request(plain)

    def decrypted(self, data):
        self.incoming.write(data)
        plain = b""
        with suppress(ssl.SSLWantReadError, ssl.SSLZeroReturnError):
            while piece := self.tls.read(2**16):  # which also makes the handshake
                plain += piece
        self.transport.write(self.outgoing.read())
        return plain

    def send(self, data):
        if self.transport.is_closing():
            return
        if self.tls:
            self.tls.write(data)
        self.transport.write(self.outgoing.read() if self.tls else data)

    def read_request(self, data):
        self.received += data
        head, _, body = self.received.partition(b"\r\n\r\n")
        length = re.search(rb"(?i)content-length: *(\d+)", head)
        if b"100-continue" in head and self.received == data and not body:
            self.send(b"HTTP/1.1 100 Continue\r\n\r\n")
        if length and len(body) >= int(length[1]):
            self.received = b""
            asyncio.get_running_loop().call_later(self.options.delay, self.answer, body, b"Connection: close" in head)

    def answer(self, request, closes):
        body = self.responses[self.number % len(self.responses)][
            b"printer-state" in request and b"\x03all" not in request
        ]
        body = body.replace(str(uuid.UUID(int=0)).encode(), str(uuid.UUID(int=self.number + 1, version=4)).encode())
        body = body.replace(name_of(99999).encode(), name_of(self.number).encode())
        body = body.replace(serial_of(99999).encode(), serial_of(self.number).encode())
        body = (
            request[:2] + body[2:4] + request[4:8] + body[8:].replace(UP_TIME, struct.pack("!i", int(time.monotonic())))
        )
        head = f"{HEAD}Connection: {'close' if closes else 'Keep-Alive'}\r\nContent-Length: {len(body)}\r\n\r\n"
        self.send(head.encode() + body)
        if closes:
            self.transport.close()
        if next(self.options.answers) % 100 == 99:
            print("100 answers", flush=True)


async def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--delay", type=float, default=0)
    parser.add_argument("--tls", type=int, metavar="N", help="the first N get their certificates before any is asked")
    options = parser.parse_args()
    responses = list(models(("ipp",) if options.tls is None else ("ipp", "ipps")))
    options.answers, options.handshakes = itertools.count(), itertools.count()
    for number in range(options.tls or 0):
        context_of(number)
    server = await asyncio.get_running_loop().create_server(
        lambda: Printer(options, responses), "0.0.0.0", 631, backlog=4096
    )
    print("listening", flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main())
