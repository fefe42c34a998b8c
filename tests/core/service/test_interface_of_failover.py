"""What the web pages, the commands and the Python API may ask of a running bridge."""

import asyncio
from contextlib import closing

import pytest

from bridge.core.service.failover import Failover
from bridge.ipp.client import IppClient
from bridge.record.filters import FilterError
from tests.waiting import until


async def test_printers_are_chosen_by_a_field_or_by_an_attribute(site):
    site.configure(await site.printer("A"), await site.printer("B"))
    async with site.service():
        failover = site.failover
        with pytest.raises(FilterError):
            failover.printers("(name=")
        await until(lambda: len(failover.printers()) == 2)
        (printer,) = failover.printers("(name=B)")
        assert (printer.name, failover.printer(printer.id)) == ("B", printer)
        assert "printer-state" in failover.attributes(printer.id)
        assert len(failover.printers("(printer-state=*)")) == 2


async def test_a_subscription_lasts_through_a_takeover_and_a_reload(site, shared_state, caplog):
    first, second = await site.printer("First"), await site.printer("Second")
    site.configure(first, state=shared_state)
    (setup, store), (_, active) = site.open(), site.open()
    events, ended, stop = [], [], asyncio.Event()
    with closing(store), closing(active):
        active.acquire_lease()
        async with IppClient(setup.timeout) as client:
            failover = Failover(setup, store, client)
            failover.subscribe(lambda _: 1 / 0)
            failover.subscribe(events.append)
            failover.subscribe(ended.append)()
            running = asyncio.create_task(failover.run(stop))
            try:
                await until(lambda: failover.health.parts)
                assert (failover.is_active, failover.printers()) == (False, [])
                active.lease.release()
                await until(lambda: events)
                site.configure(first, second, state=shared_state)
                reloaded, unused = site.open()
                unused.close()
                failover.reload(reloaded)
                await until(lambda: {event.name for event in events} == {"First", "Second"})
            finally:
                stop.set()
                await running
    assert ended == []
    assert "a subscriber to the events has failed" in caplog.text
    caplog.clear()
