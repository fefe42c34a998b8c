"""The DNS server's sockets, on loopback."""

import asyncio
import socket
from contextlib import closing, suppress

import dns.asyncquery
import dns.message
import pytest

from bridge.adapters.dns.server import listener
from bridge.adapters.dns.server.server import DnsServer
from bridge.contracts.zones import Serve, ZoneContents
from tests.adapters.dns.samples import DOMAIN, printer
from tests.adapters.dns.server.serving import LISTING, lines_of, own_loopback_address, settings, values
from tests.waiting import PATIENCE_S, until

QUERY = dns.message.make_query(LISTING, "PTR")


@pytest.fixture
async def server():
    with closing(DnsServer()) as made:
        yield made


def order(address, *printers):
    return Serve((settings(listen=(address,)),), {DOMAIN: ZoneContents(1, lines_of(printers))})


async def listed_at(address, ask=dns.asyncquery.udp):
    return len(values((await ask(QUERY, address[0], PATIENCE_S, address[1])).answer))


async def test_a_change_is_answered_at_once_over_udp_and_tcp(server):
    address = own_loopback_address()
    await server.apply(order(address, printer(1)))
    assert await listed_at(address) == await listed_at(address, dns.asyncquery.tcp) == 1
    await server.apply(order(address, printer(1), printer(2)))
    assert await listed_at(address) == await listed_at(address, dns.asyncquery.tcp) == 2
    assert server.report().counts == {"udp": 2, "tcp": 2}


async def test_a_port_that_is_taken_is_reported_and_opened_when_it_is_free(server):
    address = own_loopback_address()
    with socket.create_server(address):
        await server.apply(order(address, printer()))
    (problem,) = server.report().zones[DOMAIN].problems
    assert problem.startswith(f"cannot listen on {address[0]}:{address[1]}: Address already in use; stop the program")
    await server.listen()
    assert (server.report().zones[DOMAIN].problems, await listed_at(address)) == ((), 1)


async def test_an_address_that_leaves_the_config_is_closed(server):
    old, new = own_loopback_address(), own_loopback_address()
    await server.apply(order(old, printer()))
    await server.apply(order(new, printer()))
    assert await listed_at(new) == 1
    with pytest.raises(ConnectionRefusedError):
        await asyncio.open_connection(*old)


async def test_queries_that_follow_each_other_on_a_connection_are_all_answered(server):
    await server.apply(order(address := own_loopback_address(), printer()))
    reader, writer = await asyncio.open_connection(*address)
    with closing(writer):
        writer.write(QUERY.to_wire(prepend_length=True) * 3)
        writer.write_eof()
        replies = await reader.read()
    assert replies == replies[: 2 + int.from_bytes(replies[:2])] * 3 != b""


async def test_idle_connections_make_room_for_a_new_one(server, monkeypatch):
    monkeypatch.setattr(listener, "MAX_CONNECTIONS", 2)
    monkeypatch.setattr(listener, "MAX_IDLE_S", 3600)
    await server.apply(order(address := own_loopback_address(), printer()))
    idle = [await asyncio.open_connection(*address) for _ in range(2)]
    assert await listed_at(address, dns.asyncquery.tcp) == 1
    await until(idle[0][0].at_eof, "the oldest connection to be closed")
    assert not idle[1][0].at_eof()
    for _, writer in idle:
        writer.close()


async def test_a_client_that_stalls_in_mid_query_is_cut_off(server, monkeypatch):
    monkeypatch.setattr(listener, "MAX_IDLE_S", 0.05)
    await server.apply(order(address := own_loopback_address(), printer()))
    reader, writer = await asyncio.open_connection(*address)
    with closing(writer), suppress(ConnectionError):
        writer.write(b"\x00\x40half")
        await reader.read()
    assert reader.at_eof() or reader.exception()
