"""The gateway's worker on the test's own loop, and plain HTTP clients for it at several loopback addresses."""

import asyncio
import socket
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from functools import cache
from ipaddress import ip_interface

from bridge.core.gateway.certificate import new_key, stored_credentials
from bridge.core.gateway.job_log import JobLog
from bridge.core.gateway.messages import Configure, Jobs, Listening, Route, Routes
from bridge.core.gateway.worker import GatewayWorker
from bridge.core.links.ipc import Channel, Ping, Pong
from bridge.ipp.codec import Group, GroupTag, Message, Tag, decode, encode, operation_group
from bridge.ipp.target import Access, Target
from bridge.net.links import Link
from bridge.record.gateway import OwnHosts
from bridge.record.uri import parse_uri
from tests.waiting import until

ID = "0123456789ab"
PATH = f"/printers/{ID}"
URI = f"ipp://gateway.example.org:8631{PATH}"
ANN, BOB, PRINTER = "127.0.0.2", "127.0.0.3", "127.0.0.77"
LOOPBACK = Link("lo", 1, (ip_interface("127.0.0.1/8"),), loopback=True)


@cache
def credentials():
    return stored_credentials(new_key())


def route_to(uri, pin=None, **changes):
    parsed = parse_uri(uri)
    target = Target(parsed, parsed.host, Access(certificate=pin))
    own = OwnHosts(frozenset({parsed.host, "npi42.corp.example"}))
    route = Route(id=ID, links=frozenset({"lo"}), target=target, own_hosts=own, files={}, name="Lab", uuid="ours")
    return replace(route, **changes)


def request(code, job=None, **attributes):
    """Encodes a request. An attribute is a list of tagged values, a number, a name, or None to leave it out."""
    given = {"printer_uri": [(Tag.URI, URI)], "requesting_user_name": "ann"} | attributes
    tags = {bool: Tag.BOOLEAN, int: Tag.INTEGER, str: Tag.NAME}
    tagged = {
        name.replace("_", "-"): value if isinstance(value, list) else [(tags[type(value)], value)]
        for name, value in given.items()
        if value is not None
    }
    return encode(Message(code, (operation_group(tagged), *([Group(GroupTag.JOB, job)] if job else []))))


def post(length, more="", path=PATH):
    framing = "Transfer-Encoding: chunked" if length is None else f"Content-Length: {length}"
    return (
        f"POST {path} HTTP/1.1\r\nHost: gw.local\r\nContent-Type: application/ipp\r\n{framing}\r\n{more}\r\n".encode()
    )


@dataclass
class Response:
    status: int
    head: str
    body: bytes

    @property
    def ipp(self):
        return decode(self.body)

    @property
    def code(self):
        return self.ipp.code

    @property
    def jobs(self):
        groups = (group.attributes for group in self.ipp.groups if group.tag == GroupTag.JOB)
        return [{name: values[0][1] for name, values in job.items()} for job in groups]


async def read_response(reader):
    head = (await reader.readuntil(b"\r\n\r\n")).decode()
    length = head.lower().partition("content-length: ")[2].partition("\r")[0]
    status = int(head.split()[1])
    body = b"" if status == 100 else await (reader.readexactly(int(length)) if length else reader.read())
    return Response(status, head, body)


class Gateway:
    """Plays the service's part. `events` has the detail of each job that has ended."""

    def __init__(self, channel):
        self.channel, self.events, self._messages = channel, [], []
        self.job_log = JobLog("main", lambda event: self.events.append(event.detail))

    async def listen(self):
        async for message in self.channel.messages():
            self._messages.append(message)
            if isinstance(message, Jobs):
                self.job_log.update(message.jobs)

    async def tell(self, message=None):
        """Sends a message, and returns once the worker has taken it and all that it sent before has arrived."""
        number = len(self._messages)
        for sent in filter(None, (message, Ping(number))):
            self.channel.send(sent)
        await until(lambda: Pong(number) in self._messages[number:])

    async def open(self, timeout):
        """Tries free ports until the worker has one: another test may be quicker to take it."""
        for _ in range(20):
            with socket.create_server(("127.0.0.1", 0)) as probe:
                self.port = probe.getsockname()[1]
            await self.tell(Configure({"lo": LOOPBACK}, self.port, credentials(), timeout=timeout))
            if Listening({"lo": None}) in self._messages:
                return
        raise AssertionError(self._messages)

    async def serve(self, uri, **changes):
        await self.tell(Routes({ID: route_to(uri, **changes)}))

    async def outcomes(self):
        await self.tell()
        return self.events

    @asynccontextmanager
    async def connection(self, source=ANN):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port, local_addr=(source, 0))
        try:
            yield reader, writer
        finally:
            writer.transport.abort()

    async def send(self, data, source=ANN):
        async with self.connection(source) as (reader, writer):
            writer.write(data)
            return await read_response(reader)

    async def ask(self, code, source=ANN, document=b"", more="", **attributes):
        body = request(code, **attributes) + document
        return await self.send(post(len(body), more) + body, source)

    async def get(self, path):
        return await self.send(f"GET {path} HTTP/1.0\r\n\r\n".encode())


@asynccontextmanager
async def running_gateway(timeout=60):
    ours, theirs = [await Channel.over(end) for end in socket.socketpair()]
    gateway = Gateway(ours)
    tasks = [asyncio.create_task(work) for work in (GatewayWorker(theirs).run(), gateway.listen())]
    try:
        await gateway.open(timeout)
        yield gateway
    finally:
        ours.close()
        await asyncio.gather(*tasks)
        theirs.close()
