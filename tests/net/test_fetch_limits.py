import asyncio
import socket
import threading
from ipaddress import ip_interface

import pytest

from bridge.net import fetch
from bridge.net.links import Link
from tests.waiting import PATIENCE_S, until

LOOPBACK = Link("lo", 1, (ip_interface("127.0.0.1/8"),), loopback=True)


@pytest.fixture
async def silent():
    """The URL of a server that never answers, and its connections."""
    writers = []
    async with await asyncio.start_server(lambda _, writer: writers.append(writer), "127.0.0.1", 0) as server:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/", writers
        for writer in writers:
            writer.close()


async def test_a_document_that_does_not_come_in_time_is_given_up(silent, monkeypatch):
    monkeypatch.setattr(fetch, "FETCH_LIMIT_S", 0.01)
    fetcher = fetch.Fetcher(LOOPBACK)
    with pytest.raises(fetch.FetchError, match="no answer in time"):
        await fetcher.fetch(silent[0], 100)
    await fetcher.close()


async def test_a_fetch_past_the_limit_waits_for_another_to_end(silent, monkeypatch):
    url, connections = silent
    opened, connect = [], socket.socket.connect
    monkeypatch.setattr(fetch, "FETCH_LIMIT_S", PATIENCE_S)
    monkeypatch.setattr(fetch, "FETCHES_AT_ONCE", 2)  # fewer than one host is allowed
    monkeypatch.setattr(socket.socket, "connect", lambda self, to: opened.append(to) or connect(self, to))
    fetcher = fetch.Fetcher(LOOPBACK)
    tasks = [asyncio.create_task(fetcher.fetch(url, 100)) for _ in range(fetch.FETCHES_AT_ONCE + 1)]
    await until(lambda: len(connections) >= fetch.FETCHES_AT_ONCE)
    assert len(opened) == fetch.FETCHES_AT_ONCE
    tasks[0].cancel()
    await until(lambda: len(connections) > fetch.FETCHES_AT_ONCE)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    await fetcher.close()


async def test_a_name_that_is_not_resolved_in_time_has_no_addresses(monkeypatch):
    def slowly(*_):
        over.wait(PATIENCE_S)
        return [(0, 0, 0, "", ("192.0.2.1", 0))]

    over = threading.Event()
    monkeypatch.setattr(fetch, "LOOKUP_LIMIT_S", 0)
    monkeypatch.setattr(socket, "getaddrinfo", slowly)
    found = await fetch.addresses_of("lab.example.org")
    over.set()
    assert found == ()
