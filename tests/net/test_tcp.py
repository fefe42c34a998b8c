import asyncio
from collections import Counter
from contextlib import suppress
from ipaddress import ip_interface

import pytest

from bridge.net import tcp
from bridge.net.links import Link

LOOPBACK = Link("lo", 1, (ip_interface("127.0.0.1/8"),), loopback=True)


class Echo(asyncio.Protocol):
    def connection_made(self, transport):
        self.data_received = transport.write


class Clients:
    def __init__(self, port, counters):
        self.port, self.counters, self.streams = port, counters, []

    async def is_served(self, source):
        """Connects, and stays connected."""
        with suppress(ConnectionError):
            reader, writer = await asyncio.open_connection("127.0.0.1", self.port, local_addr=(source, 0))
            self.streams.append((reader, writer))
            writer.write(b"?")
            return await reader.read(1) == b"?"
        return False


@pytest.fixture
async def clients():
    counters = Counter()
    server = await tcp.LinkServer(LOOPBACK, Echo, (), counters).listen(0, (4,))
    made = Clients(server._servers[0].sockets[0].getsockname()[1], counters)
    yield made
    server.close()
    for _, writer in made.streams:
        writer.close()


async def test_a_source_past_its_limit_is_refused_and_others_are_not(clients):
    served = [await clients.is_served("127.0.0.2") for _ in range(tcp.MAX_CONNECTIONS_PER_SOURCE + 1)]
    assert served == [True] * tcp.MAX_CONNECTIONS_PER_SOURCE + [False]
    assert await clients.is_served("127.0.0.3")
    assert clients.counters == {"refused": 1}


async def test_a_connection_past_the_links_limit_is_refused(clients, monkeypatch):
    monkeypatch.setattr(tcp, "MAX_CONNECTIONS", 3)  # both ends of the real number exceed the usual 1,024 files
    assert [await clients.is_served(f"127.0.0.{n}") for n in range(2, 6)] == [True, True, True, False]
    assert clients.counters == {"refused": 1}


async def test_a_connection_is_closed_at_the_end_of_its_life(clients, monkeypatch):
    monkeypatch.setattr(tcp, "CONNECTION_LIFE_S", 0)
    reader, writer = await asyncio.open_connection("127.0.0.1", clients.port)
    clients.streams.append((reader, writer))
    assert (await reader.read(), clients.counters) == (b"", {})
