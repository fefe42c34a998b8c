"""Printers that sleep, and servers with many queues that are slow, hung or dead."""

import asyncio
import contextlib
import errno

import pytest

from bridge.core.poll.query import PrinterQuery
from bridge.ipp.client import IppClient, IppError
from bridge.mapping.table import load_table
from bridge.net import outgoing
from bridge.net.outgoing import MAX_CONNECTIONS_PER_PORT
from bridge.record.sighting import Sighting
from tests.fakes.printer import RawServer
from tests.ipp.asking import failure, target
from tests.ipp.odd_answers import LENGTH, http, read_request
from tests.waiting import until

TIMEOUT_S = 1000  # never reached by waiting: the tests move the loop's clock


@pytest.fixture
async def pass_time(monkeypatch):
    loop, passed = asyncio.get_running_loop(), []
    real = loop.time
    monkeypatch.setattr(loop, "time", lambda: real() + sum(passed))

    async def pass_time(timeouts):
        passed.append(timeouts * TIMEOUT_S)
        for _ in range(5):
            await asyncio.sleep(0)

    return pass_time


class Server(RawServer):
    """Holds each request until it is let go, unless `answers(head)` is true."""

    def __init__(self, answers=lambda _: False):
        super().__init__(self._hold)
        self.answers, self.held, self.asked = answers, [], 0

    async def _hold(self, reader, writer):
        with contextlib.suppress(asyncio.IncompleteReadError, asyncio.LimitOverrunError):
            head = await read_request(reader)
            self.asked += 1
            self.held.append(writer)
            if self.answers(head):
                self.let_go(-1)

    def let_go(self, index=0):
        self.held.pop(index).write(http(LENGTH))


def ask_queues(client, server, count):
    asking = (client.describe(target(server, path=f"/printers/{number}")) for number in range(count))
    return asyncio.gather(*asking, return_exceptions=True)


async def test_a_printer_that_takes_long_to_wake_is_got_by_one_request(pass_time):
    async with Server() as server:
        asking = asyncio.create_task(IppClient(TIMEOUT_S).describe(target(server, path="")))
        await until(lambda: server.held)
        await pass_time(2.8)
        server.let_go()
        assert (await asking).attributes["printer-name"] == ["Odd"]
    assert server.connections == 1


async def test_a_trial_gets_one_time_out(pass_time):
    async with Server() as server:
        asking = asyncio.create_task(failure(IppClient(TIMEOUT_S).confirm(target(server))))
        await until(lambda: server.held)
        await pass_time(1)
        assert "within 1000 s" in str(await asking)


async def test_a_printer_is_given_time_to_wake_only_once_however_many_uris_it_has(pass_time):
    async with Server() as first, Server() as second:
        sighting = Sighting(source="s", key="k", uris=(first.uri, second.uri), listed=True)
        asking = asyncio.create_task(failure(PrinterQuery(IppClient(TIMEOUT_S), load_table(), ()).ask(sighting, None)))
        for server, timeouts in ((first, 3), (second, 1)):
            await until(lambda server=server: server.held)
            await pass_time(timeouts)
        assert "within 3000 s" in str(await asking)


async def test_waiting_for_a_turn_costs_no_time_and_clients_share_the_turns(pass_time):
    async with Server() as server:
        asking = asyncio.gather(*(IppClient(TIMEOUT_S).describe(target(server)) for _ in range(40)))
        for _ in range(40 // MAX_CONNECTIONS_PER_PORT):
            await until(lambda: len(server.held) >= MAX_CONNECTIONS_PER_PORT)
            await pass_time(0.9)
            assert len(server.held) == MAX_CONNECTIONS_PER_PORT
            while server.held:
                server.let_go()
        assert len(await asking) == 40


async def test_the_queues_of_a_hung_server_fail_together_and_it_is_asked_again_later(pass_time):
    client = IppClient(TIMEOUT_S)
    async with Server() as server:
        asking = ask_queues(client, server, 150)
        for rounds, timeouts in enumerate((3, 1), 1):
            await until(lambda rounds=rounds: server.asked == rounds * MAX_CONNECTIONS_PER_PORT)
            await pass_time(timeouts)
        errors = await asking
        assert all("it took the connection but gave no whole answer" in str(error) for error in errors)
        assert "not asked" in str(await failure(client.describe(target(server))))
        assert server.connections == 2 * MAX_CONNECTIONS_PER_PORT
        server.answers = lambda _: True
        await pass_time(1)
        assert not any(isinstance(result, IppError) for result in await ask_queues(client, server, 150))


async def test_queues_that_hang_side_by_side_do_not_sink_the_rest_of_their_server(pass_time):
    def is_healthy(head):
        return int(head.split()[1].rpartition(b"/")[2]) >= 12

    async with Server(is_healthy) as server:
        asking = ask_queues(IppClient(TIMEOUT_S), server, 40)
        for hung in (4, 8, 12):
            await until(lambda hung=hung: len(server.held) == hung and server.connections - server.closed == 4)
            await pass_time(3)
        assert [isinstance(result, IppError) for result in await asking] == [True] * 12 + [False] * 28


async def test_the_queues_of_a_server_that_is_off_are_not_each_tried(monkeypatch):
    attempts = []

    async def nobody_there(*_):
        attempts.append(1)
        await asyncio.sleep(0)
        raise OSError(errno.EHOSTUNREACH, "")

    monkeypatch.setattr(outgoing, "connect_socket", nobody_there)
    errors = await ask_queues(IppClient(TIMEOUT_S), RawServer(None, port=631), 150)
    assert all("no route to host" in str(error) for error in errors)
    assert len(attempts) <= 2 * MAX_CONNECTIONS_PER_PORT


async def test_one_printer_is_asked_however_often_it_was_silent(pass_time):
    client = IppClient(TIMEOUT_S)
    async with Server() as server:
        for count in range(1, 9):
            asking = asyncio.create_task(failure(client.describe(target(server))))
            await until(lambda count=count: server.asked == count)
            await pass_time(3)
            assert "within 3000 s" in str(await asking)
