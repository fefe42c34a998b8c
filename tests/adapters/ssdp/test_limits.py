"""For how long the listener believes an advert, and `browse` waits for descriptions."""

import asyncio
from functools import partial
from ipaddress import ip_interface

import pytest

from bridge.adapters.ssdp import browser, listener
from bridge.adapters.ssdp.messages import MARK_HEADER, MAX_AGE_S
from bridge.contracts import multicast_listener
from bridge.contracts.adapter import AdvertGone, ListenContext
from bridge.net.device_cache import DeviceCache
from bridge.net.fetch import Fetcher
from bridge.net.links import Link
from tests.adapters.dnssd.samples import OWNER, UUID, table
from tests.adapters.ssdp.samples import PRINTER_2
from tests.fakes.sockets import FakeSockets
from tests.waiting import until

LINK = Link("lo", 1, (ip_interface("127.0.0.1/8"),), loopback=True)
SENDER = "127.0.0.9"


def reply(*more):
    lines = [f"ST: {PRINTER_2}", f"USN: uuid:{UUID}::{PRINTER_2}", f"LOCATION: http://{SENDER}/device.xml", *more]
    return "\r\n".join(["HTTP/1.1 200 OK", *lines, "", ""]).encode()


@pytest.mark.parametrize(
    ("headers", "life"),
    [
        ([], MAX_AGE_S),
        ([f"CACHE-CONTROL: max-age={listener.MAX_LIFETIME_S + 1}"], listener.MAX_LIFETIME_S),
        (
            [f"CACHE-CONTROL: max-age={listener.BRIDGE_LIFETIME_S + 1:.0f}", f"{MARK_HEADER}: other.0123456789ab"],
            listener.BRIDGE_LIFETIME_S,
        ),
    ],
)
async def test_an_advert_expires_at_the_limit_whatever_it_says(monkeypatch, headers, life):
    now, told, sockets = 0, [], FakeSockets(monkeypatch, multicast_listener)
    monkeypatch.setattr(multicast_listener, "DeviceCache", partial(DeviceCache, clock=lambda: now))
    listening = await listener.open_listener(LINK, ListenContext(OWNER, table(), told.append, False))
    sockets.hear(reply(*headers), SENDER)
    await until(lambda: told)
    now = life - 1
    listening._devices.sweep()
    assert len(told) == 1
    now = life
    listening._devices.sweep()
    await listening.close()
    assert told[1:] == [AdvertGone(told[0].key)]


async def test_a_device_that_is_not_read_in_time_is_listed_under_its_address(monkeypatch):
    async def search(link, version, seconds, heard):
        browser._note(reply(), version, SENDER, heard)

    monkeypatch.setattr(browser, "_search", search)
    monkeypatch.setattr(browser, "ALL_FETCHES_LIMIT_S", 0)
    monkeypatch.setattr(Fetcher, "fetch", lambda *_: asyncio.Event().wait())
    assert [(each.name, each.uuid) for each in await browser.browse(LINK, table(), 0)] == [(SENDER, UUID)]
