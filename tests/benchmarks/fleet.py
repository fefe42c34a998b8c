"""Thousands of IPP printers in one process, told apart by the address that is asked. Run on a lab host.

They answer with real printers' responses where the corpus is at hand, each under its own name and UUID, without TLS.
"""

import argparse
import asyncio
import ipaddress
import itertools
import re
import struct
import time
import uuid
from pathlib import Path

from bridge.demo.printer import sample_attributes, tagged
from bridge.ipp.codec import Group, GroupTag, Message, Tag, decode, encode, operation_group
from bridge.ipp.fallbacks import IDENTIFYING

CORPUS = Path(__file__).parents[3] / "shared/corpus/ipp"
NETWORK = ipaddress.ip_network("10.100.0.0/16")
HEAD = "HTTP/1.1 200 OK\r\nContent-Type: application/ipp\r\nConnection: close\r\n"
UP_TIME = struct.pack("!i", 0x7EADBEEF)


def address_of(number):
    return str(NETWORK[256 + number])


def name_of(number):
    return f"Printer {number:05}"


def models():
    """Each as its whole response and its short one, with placeholders."""
    captured = [decode(each.read_bytes()).attributes(GroupTag.PRINTER) for each in sorted(CORPUS.glob("*.bin"))]
    for attributes in captured or [tagged(sample_attributes("Sample"))]:
        attributes = dict(attributes) | {
            "printer-uuid": [(Tag.URI, uuid.UUID(int=0).urn)],
            "printer-dns-sd-name": [(Tag.NAME, name_of(99999))],
            "printer-up-time": [(Tag.INTEGER, 0x7EADBEEF)],
            "printer-uri-supported": [(Tag.URI, "ipp://localhost/ipp/print")],
            "uri-security-supported": [(Tag.KEYWORD, "none")],
            "uri-authentication-supported": [(Tag.KEYWORD, "none")],
        }
        attributes.pop("printer-strings-uri", None)
        short = {name: attributes[name] for name in IDENTIFYING if name in attributes}
        yield [encode(Message(0, (operation_group({}), Group(GroupTag.PRINTER, each)))) for each in (attributes, short)]


class Printer(asyncio.Protocol):
    def __init__(self, options, responses):
        self.options, self.responses, self.received = options, responses, b""

    def connection_made(self, transport):
        self.transport = transport
        self.number = int(ipaddress.ip_address(transport.get_extra_info("sockname")[0])) - int(NETWORK[256])

    def data_received(self, data):
        self.received += data
        head, _, body = self.received.partition(b"\r\n\r\n")
        length = re.search(rb"(?i)content-length: *(\d+)", head)
        if b"100-continue" in head and self.received == data and not body:
            self.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        is_silent = self.options.silent and self.number % self.options.silent == 0
        if length and len(body) >= int(length[1]) and not is_silent:
            asyncio.get_running_loop().call_later(self.options.delay, self.answer, body)

    def answer(self, request):
        body = self.responses[self.number % len(self.responses)][
            b"printer-state" in request and b"\x03all" not in request
        ]
        body = body.replace(str(uuid.UUID(int=0)).encode(), str(uuid.UUID(int=self.number + 1, version=4)).encode())
        body = body.replace(name_of(99999).encode(), name_of(self.number).encode())
        body = (
            request[:2] + body[2:4] + request[4:8] + body[8:].replace(UP_TIME, struct.pack("!i", int(time.monotonic())))
        )
        head = f"{HEAD}Content-Length: {len(body)}\r\n\r\n"
        self.transport.write(head.encode() + body)
        self.transport.close()
        if next(self.options.answers) % 100 == 99:
            print("100 answers", flush=True)


async def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--delay", type=float, default=0)
    parser.add_argument("--silent", type=int, default=0, help="every Nth printer takes the request and says nothing")
    options, responses = parser.parse_args(), list(models())
    options.answers = itertools.count()
    server = await asyncio.get_running_loop().create_server(
        lambda: Printer(options, responses), "0.0.0.0", 631, backlog=4096
    )
    print("listening", flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main())
