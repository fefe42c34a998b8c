"""The released classes that took a whole cycle still work."""

import asyncio
import socket
from contextlib import aclosing, closing
from dataclasses import replace

import pytest

from bridge.core.links.ipc import Withdrawal
from bridge.core.poll.grace import GraceTimer
from bridge.core.setup import LinkConfig
from bridge.core.sync.cycle import Cycle
from bridge.core.sync.directories import SyncOptions
from bridge.net.links import Link
from bridge.net.supervisor import cancel_and_wait
from tests.waiting import until

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture
async def cycle(site):
    site.configure(await site.printer())
    await site.sync()
    setup, store = site.open()
    with closing(store):
        store.acquire_lease()
        yield Cycle(setup, store, None, GraceTimer())


async def test_a_cycle_updates_a_directory_and_counts_it(cycle):
    ((directory, condition),), (printer_id,) = cycle.directories, cycle.printers
    directory.entries.clear()
    assert (await cycle.update(directory, condition, cycle.printers, SyncOptions())).summary() == "1 added"
    assert (cycle.syncs["memory", "ok"], cycle.writes["memory", "added"]) == (1, 1)
    assert cycle.snapshot(inlets=[]).exceptions == {"memory": {}}
    assert "printer-state" in cycle.attributes(printer_id)
    assert cycle.publisher.owner == cycle.owner


async def test_outlets_feed_a_responder_that_is_named_by_its_text(cycle):
    from bridge.sync.outlets import Outlet, Outlets
    from bridge.sync.rivals import Rivals
    from bridge.sync.status import LinkOutlet

    class Channel(list):
        send = list.append

        async def drain(self):
            pass

    outlets, channel, (printer_id,) = Outlets(cycle), Channel(), cycle.printers
    outlets.open["dnssd on lo"] = outlet = Outlet(plan=LinkOutlet("lo", "dnssd", (None,), True), rivals=Rivals("a"))
    feeding = asyncio.create_task(outlets.feed(channel))
    outlets.review()
    await until(lambda: channel)
    await cancel_and_wait(feeding)
    assert not isinstance(channel[0].adverts["dnssd on lo"][printer_id], Withdrawal)
    assert (outlet.plan.place, list(outlet.exceptions)) == ("dnssd on lo", [printer_id])


async def test_a_switchboard_follows_the_config_of_its_cycle(cycle):
    from bridge.sync.switchboard import Switchboard

    switchboard = Switchboard(cycle, print)
    running = asyncio.create_task(switchboard.run())
    try:
        cycle.configure(replace(cycle.setup, links=(LinkConfig("absent0", ("dnssd",)),)))
        switchboard.replan()
        await until(lambda: switchboard.planned)
        assert [target.place for target in switchboard.planned] == ["dnssd on absent0"]
        assert (switchboard.outlets.open, switchboard.inlets, switchboard.counters) == ({}, {}, {})
    finally:
        await cancel_and_wait(running)


async def open_nothing(link, context):
    raise OSError(f"{link.name} is not opened")


async def test_a_worker_calls_a_factory_that_is_named_by_its_text():
    from bridge.sync.channel import Channel, Open, Stop
    from bridge.sync.link_process import Speaker

    ours, theirs = [await Channel.over(end) for end in socket.socketpair()]
    running = asyncio.create_task(Speaker(theirs).run())
    ours.send(Open("fake on e1", f"{__name__}:open_nothing", Link("e1", 1, ()), None, (), None))
    async with aclosing(ours.messages()) as answers:
        opened = await anext(answers)
    ours.send(Stop(goodbye=False))
    await running
    ours.close()
    theirs.close()
    assert (opened.place, opened.problem) == ("fake on e1", "fake on e1: e1 is not opened")
