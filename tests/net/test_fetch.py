import socket
from ipaddress import ip_interface

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from bridge.net.fetch import MAX_ADDRESSES, Fetcher, FetchError, addresses_of, host_of_url, nearest
from bridge.net.links import Link


@pytest.fixture
async def served():
    """A fetcher whose link is 127.0.0.1 alone, a server's port, and the Host of each request."""
    hosts = []

    async def answer(request):
        hosts.append(request.host)
        return (
            web.Response(status=302, headers={"Location": "/"})
            if request.path == "/moved"
            else web.Response(text="12345")
        )

    fetcher = Fetcher(Link("lo", 1, (ip_interface("127.0.0.1/32"),), loopback=True))
    async with RawTestServer(answer) as server:
        yield fetcher, server.port, hosts
    await fetcher.close()


async def test_a_name_is_reached_at_its_address_on_the_link(served):
    fetcher, port, hosts = served
    assert await fetcher.fetch(f"http://lab.example.org:{port}/", 5, ["127.0.0.2", "127.0.0.1"]) == b"12345"
    assert hosts == [f"lab.example.org:{port}"]


@pytest.mark.parametrize(
    ("url", "limit", "cause", "requests"),
    [
        ("http://127.0.0.1:{}/", 4, "over the limit of 4", 1),
        ("http://127.0.0.1:{}/moved", 5, "answers 302", 1),
        ("https://127.0.0.1:{}/", 5, "not an http URL on lo", 0),
        ("http://127.0.0.2:{}/", 5, "not an http URL on lo", 0),
        ("http://[:{}/", 5, "not an http URL on lo", 0),
        ("http://127.0.0.1:{}x/", 5, "cannot be read", 0),
    ],
)
async def test_what_is_out_of_bounds_is_not_fetched(served, url, limit, cause, requests):
    fetcher, port, hosts = served
    with pytest.raises(FetchError, match=cause):
        await fetcher.fetch(url.format(port), limit)
    assert len(hosts) == requests


async def test_only_a_dns_name_is_looked_up_and_its_addresses_are_bounded(monkeypatch):
    found = [(0, 0, 0, "", (f"192.0.2.{number}", 0)) for number in range(MAX_ADDRESSES + 1, 0, -1)]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: found)
    assert await addresses_of("lab.example.org") == tuple(f"192.0.2.{n + 1}" for n in range(MAX_ADDRESSES))
    assert await addresses_of("lab.local") == await addresses_of("lab.example.org", look_up=False) == ()


def test_urls_are_ordered_by_how_likely_they_work():
    link = Link("e1", 2, (ip_interface("192.0.2.1/24"), ip_interface("fe80::1/64")))
    best_first = ["http://192.0.2.9/", "http://Lab.example.org/", "http://[fe80::9%25eth0]/", "http://198.51.100.9/"]
    assert nearest(["http:///", "junk", *reversed(best_first)], link) == best_first
    assert list(map(host_of_url, best_first)) == ["192.0.2.9", "lab.example.org", "fe80::9", "198.51.100.9"]
