"""What other devices can make the listener and `browse` keep and send."""

import asyncio
from ipaddress import ip_interface
from types import SimpleNamespace

import pytest

from bridge.adapters.wsd import browser, listener
from bridge.adapters.wsd.messages import MAX_ID_OCTETS, parse_message
from bridge.adapters.wsd.metadata import LOCATION
from bridge.contracts import multicast_listener
from bridge.contracts.adapter import BrowseResult, ListenContext
from bridge.net.links import Link
from tests.adapters.dnssd.samples import OWNER, table
from tests.adapters.wsd.samples import OLD, request
from tests.fakes.sockets import FakeSockets

LINK = Link("lo", 1, (ip_interface("127.0.0.1/8"),), loopback=True)
SENDER = "127.0.0.9"


def reference(address):
    return f"<A:EndpointReference><A:Address>{address}</A:Address></A:EndpointReference>"


def hello(address="urn:a"):
    """With no Types, so that it draws a Resolve."""
    return request(f"{OLD}/Hello", f"<D:Hello>{reference(address)}</D:Hello>")


@pytest.fixture
async def link(monkeypatch):
    """The sockets of a listener whose clock stands still."""
    sockets, context = FakeSockets(monkeypatch, multicast_listener), ListenContext(OWNER, table(), print, False)
    monkeypatch.setattr(listener, "time", SimpleNamespace(monotonic=lambda: 0.0))
    listening = await listener.open_listener(LINK, context)
    sockets.counters = context.counters
    yield sockets
    await listening.close()


def resolves(link):
    return sum(parse_message(each.payload).action == "Resolve" for each in link.sent)


@pytest.mark.parametrize(("rate", "sources"), [(listener.RESOLVES_BY_SOURCE, 1), (listener.RESOLVES_BY_LINK, 100)])
async def test_a_resolve_past_the_rate_is_not_sent(link, rate, sources):
    for n in range(rate.burst + 1):
        link.hear(hello(), f"127.0.1.{n % sources}")
    assert (resolves(link), link.counters) == (rate.burst, {"rate_limited": 1})


async def test_an_endpoint_address_is_limited_in_octets(link):
    longest = "é" * (MAX_ID_OCTETS // 2)
    link.hear(hello(longest), SENDER)
    link.hear(hello(f"{longest}x"), SENDER)
    assert (resolves(link), link.counters) == (1, {"malformed": 1})


def match(address, probe_id):
    parts = f"{reference(address)}<D:Types>ipp:Print</D:Types><D:XAddrs>http://{SENDER}/</D:XAddrs>"
    body = f"<D:ProbeMatch>{parts}<D:MetadataVersion>1</D:MetadataVersion></D:ProbeMatch>"
    headers = f"<A:RelatesTo>{probe_id}</A:RelatesTo><A:To>urn:anybody</A:To>"
    return request(f"{OLD}/ProbeMatches", f"<D:ProbeMatches>{body}</D:ProbeMatches>", headers=headers)


@pytest.fixture
def browse(monkeypatch):
    """Browses devices with these endpoint addresses, whose metadata does not come in time."""

    async def run(*addresses):
        def answer(datagram):
            if len(sockets.sent) == 1:
                for address in addresses:
                    sockets.hear(match(address, parse_message(datagram.payload).id).ljust(2000), SENDER)

        sockets = FakeSockets(monkeypatch, browser, answer)
        return [each.name for each in await browser.browse(LINK, table(), 0)]

    monkeypatch.setattr(browser, "STEP_S", 0.01)
    monkeypatch.setattr(browser, "ALL_GETS_LIMIT_S", 0)
    monkeypatch.setattr(browser, "_first_metadata", lambda *_: asyncio.Event().wait())
    return run


async def test_a_device_that_is_not_read_in_time_is_listed_by_its_endpoint_address(browse):
    assert await browse("urn:a") == ["urn:a"]


@pytest.mark.parametrize(("room", "listed"), [(4000, ["urn:a", "urn:b"]), (3999, ["urn:a"])])
async def test_a_reply_that_finds_no_room_before_the_parser_is_ignored(browse, monkeypatch, room, listed):
    monkeypatch.setattr(browser, "MAX_UNREAD_OCTETS", room)
    assert await browse("urn:a", "urn:b") == listed


async def test_an_endpoint_address_or_a_location_past_the_limit_is_cut(browse):
    text = "x" * (browser.MAX_TEXT_OCTETS + 1)
    assert await browse(text) == [text[:-1]]
    assert browser._with_metadata(BrowseResult("a", None, None), {LOCATION: [text]}, table()).location == text[:-1]
