"""What other agents can make us read and keep."""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager
from ipaddress import ip_interface

import pytest

from bridge.adapters.slp import client, listener, registrar, wire
from bridge.adapters.slp.wire import Flag, SlpMessage
from bridge.contracts.adapter import ListenContext
from bridge.net.links import Link
from tests.adapters.slp.samples import OWNER, URL, table
from tests.fakes.sockets import FakeSockets
from tests.waiting import until

LINK = Link("lo", 1, (ip_interface("127.0.0.1/8"),), loopback=True)
HERE = "127.0.0.1"
PRINTERS = "service:printer"


def agents(monkeypatch, replies):
    """A link on which `replies(request)` gives the source, body and flags of each datagram that comes back."""

    def answer(datagram):
        request = wire.decode(datagram.payload)
        for source, body, flags in replies(request.body):
            sockets.hear(wire.encode(SlpMessage(body, request.xid, flags)), source)

    sockets = FakeSockets(monkeypatch, client, answer)
    return sockets


def listing(*urls):
    return wire.SrvRply(0, tuple(wire.UrlEntry(url, 60) for url in urls))


def one_agent(*urls, flags=Flag.NONE):
    def replies(request):
        if isinstance(request, wire.AttrRqst):
            yield HERE, wire.AttrRply(0, "(printer-name=Lab)"), Flag.NONE
        elif request.service_type == PRINTERS:
            yield HERE, listing(*urls), flags

    return replies


@asynccontextmanager
async def by_tcp(monkeypatch, body, octets):
    """An agent that answers one request with `body`, padded to so many octets."""

    async def serve(reader, writer):
        whole = wire.encode(SlpMessage(body, wire.decode(await reader.read(4096)).xid))
        writer.write(whole[:2] + octets.to_bytes(3) + whole[5:].ljust(octets - 5, b"\0"))
        writer.close()

    async with await asyncio.start_server(serve, HERE, 0) as server:
        monkeypatch.setattr(wire, "PORT", server.sockets[0].getsockname()[1])
        yield


async def test_an_agent_past_the_limit_is_dropped(monkeypatch):
    def replies(request):
        if isinstance(request, wire.SrvRqst) and request.service_type == PRINTERS and not request.responders:
            for n in range(client.MAX_AGENTS + 1):
                yield f"127.1.{n // 256}.{n % 256}", listing(URL), Flag.NONE

    agents(monkeypatch, replies)
    monkeypatch.setattr(client._ServiceReader, "_read", lambda *_: asyncio.sleep(0))
    found = await client.find_services(LINK, PRINTERS, 0, counters := Counter())
    assert (len(found), counters) == (client.MAX_AGENTS, {"dropped": 1})


@pytest.mark.parametrize("over", [0, 1])
async def test_a_scope_that_does_not_fit_is_not_searched(monkeypatch, over):
    scope = "s" * (client.MAX_SCOPE_LIST_OCTETS - len("DEFAULT,") + over)
    sockets = agents(monkeypatch, lambda _: [(HERE, wire.SaAdvert("service:service-agent://a", scope, ""), Flag.NONE)])
    await client.find_services(LINK, PRINTERS, 0)
    assert wire.decode(sockets.sent[-1].payload).body.scopes == ("DEFAULT" if over else f"DEFAULT,{scope}")


@pytest.mark.parametrize("over", [0, 1])
async def test_past_the_limit_of_a_reply_by_tcp_the_datagram_is_kept(monkeypatch, over):
    agents(monkeypatch, one_agent(URL, flags=Flag.OVERFLOW))
    known = {(HERE, URL), (HERE, f"{URL}/2")}
    async with by_tcp(monkeypatch, listing(URL, f"{URL}/2"), client.MAX_REPLY_OCTETS + over):
        found = await client.UserAgent(LINK, Counter()).find(PRINTERS, 0, known)
    assert len(found) == 2 - over


async def test_urls_that_are_not_read_in_time_are_kept_without_attributes(monkeypatch):
    agents(monkeypatch, one_agent(URL))
    assert (await client.find_services(LINK, PRINTERS, 0))[0].attributes
    monkeypatch.setattr(client, "READ_LIMIT_S", 0)
    assert [(each.url, each.attributes) for each in await client.find_services(LINK, PRINTERS, 0)] == [(URL, None)]


async def test_the_listener_tells_of_no_more_printers_than_the_limit(monkeypatch):
    agents(monkeypatch, one_agent(*(f"service:printer:ipp://127.0.0.{n}/ipp/print" for n in (2, 3, 4))))
    monkeypatch.setattr(listener, "MAX_ADVERTS", 2)
    monkeypatch.setattr(listener, "SEARCH_S", 0)
    context = ListenContext(OWNER, table(), (told := []).append, False)
    listening = await listener.open_listener(LINK, context)
    await until(lambda: told)
    await listening.close()
    assert len(told) == 2 and context.counters["dropped"]


@pytest.mark.parametrize("over", [0, 1])
async def test_a_directory_agents_reply_past_the_limit_fails_the_visit(monkeypatch, over):
    monkeypatch.setattr(registrar, "REGISTRATION_WAIT_S", (0, 0))
    advert = wire.DaAdvert(0, 1000, f"{wire.DIRECTORY_AGENT}://{HERE}", "DEFAULT")
    async with by_tcp(monkeypatch, advert, registrar.MAX_REPLY_OCTETS + over):
        visitor = registrar.Registrar(HERE, None, ("DEFAULT",), lambda _: None)
        await until(lambda: visitor.failures or visitor.registrations.booted)
        visitor.stop()
    assert (bool(visitor.failures), visitor.registrations.booted == 1000) == (bool(over), not over)
