"""Usage, `last_seen` and listed devices without IPP, through whole syncs with printers on loopback."""

from contextlib import closing, contextmanager
from datetime import date

import pytest

from bridge.config.load import load_config
from bridge.config.wiring import store_of
from bridge.core.poll.unanswered import unanswered_printers
from bridge.record.errors import ConfigError
from bridge.record.readings import Period
from bridge.store.search import Search
from bridge.store.store import Batch
from tests.core.poll.test_lives import CLONE, move
from tests.core.poll.test_snmp import Scan, meter  # noqa: F401 (a fixture)
from tests.fakes.site import listed, table
from tests.waiting import until

COUNTER = "printer-impressions-completed"


@contextmanager
def opened(site):
    with closing(store_of(load_config(site.config))) as store:
        yield store


def pages(site):
    """By name, of the printers that are not gone."""
    with opened(site) as store:
        names = {printer.id: printer.name for printer in Search("(!(status=gone))").within(store)}
        found = store.readings.usage(names, Period(date.min, date.max))
        return {names[printer_id]: usage.printed.get("pages") for printer_id, usage in found.items()}


async def sync_at(site, printer, *values):
    for value in values:
        printer.attributes[COUNTER] = [value]
        await site.sync()


async def silent_port(site):
    printer = await site.printer(printer_device_id="MFG:A;SN:S1;")
    await printer.stop()
    return printer


async def test_every_rise_between_syncs_counts_and_a_replacement_starts_anew(site):
    printer = await site.printer()
    site.configure(listed(printer, name="Desk"))
    await sync_at(site, printer, 1000)
    assert pages(site) == {"Desk": 0}
    await sync_at(site, printer, 1100, 10, 60)
    assert pages(site) == {"Desk": 150}
    await printer.stop()
    await sync_at(site, await site.printer("Another", port=printer.port), 70_000, 70_020)
    assert pages(site) == {"Desk": 20}


async def test_counting_goes_on_by_snmp_when_ipp_stops_giving_a_counter(site, meter):  # noqa: F811
    printer = await site.printer()
    site.configure(printer)
    for by_ipp, by_snmp in ((100, 9000), (110, 9015), (None, 9020), (None, 9027)):
        printer.attributes[COUNTER] = [by_ipp] if by_ipp else []
        meter.devices["127.0.0.1"] = {"page_count": by_snmp}
        await site.sync()
    assert pages(site) == {"Lab": 17}


async def test_a_state_from_before_readings_counts_from_its_last_poll(site):
    printer = await site.printer()
    site.configure(printer)
    await sync_at(site, printer, 1000)
    with opened(site) as store:
        store.database.rows("DROP TABLE readings")
        store.database.rows("DROP TABLE tallies")
        store.database.rows("UPDATE bridge_format SET version = 1")
    await sync_at(site, printer, 1030)
    assert pages(site) == {"Lab": 30}


async def test_a_clone_that_is_taken_for_a_move_adds_none_of_its_earlier_pages(site):
    first, second = [await site.printer("Lab", f"127.0.0.{number}", **CLONE) for number in (2, 3)]
    site.configure(listed(first, name="First"))
    await sync_at(site, first, 100, 110)
    await first.stop()
    site.configure(listed(first, name="First"), listed(second, name="Second"))
    await sync_at(site, second, 50_000)
    await move(first, first.address)
    await sync_at(site, first, 115)
    await sync_at(site, second, 50_007)
    assert pages(site) == {"First": 15, "Second": 7}


async def test_a_quiet_poll_moves_last_seen_and_touches_nothing_else(site, monkeypatch):
    printer = await site.printer(printer_impressions_completed=5)
    site.configure(printer)
    async with site.service(poll_interval=0.02) as service:
        fleet, saved = service.cycle.fleet, []
        await until(lambda: site.directory.entries and pages(site) == {"Lab": 0} and not fleet.usage.unsaved())
        (record,), day = fleet.printers.values(), date.today()
        save, seen = fleet.store.save, fleet.last_seen(record.id)
        monkeypatch.setattr(fleet.store, "save", lambda batch: (saved.append(batch), save(batch)))
        await until(lambda: sum(bool(batch.seen) for batch in saved) > 1)
        assert fleet.printers[record.id] is record and fleet.last_seen(record.id) > seen
        assert not any(batch.dossiers or batch.events or batch.usage for batch in saved) or day != date.today()
        search = Search(f"(last_seen>={record.first_seen})")
        (shown,) = search.in_memory([record], fleet.attributes, fleet.last_seen).printers
        assert shown.last_seen >= shown.first_seen == record.first_seen


@pytest.mark.parametrize("database", ["SQLite", pytest.param("PostgreSQL", marks=pytest.mark.lab)])
async def test_a_search_of_the_store_has_both_times(site, request, database):
    keys = {"state": request.getfixturevalue("shared_state")} if database == "PostgreSQL" else {}
    site.configure(await site.printer("Old"), await site.printer("New"), **keys)
    old = (await site.sync())["Old"]
    with opened(site) as store:
        store.acquire_lease()
        store.save(Batch(seen={old.id: 1_700_000_000.9}))
        (found,) = Search("(last_seen<=2024-01-01)").within(store)
    assert (found.name, found.first_seen, found.last_seen) == ("Old", old.first_seen, "2023-11-14T22:13:20+00:00")


def test_last_seen_cannot_choose_what_is_published(site):
    site.configure(table("[[rule]]", filter="(last-seen>=2026-01-01)", tags=["recent"]))
    with pytest.raises(ConfigError, match="last_seen changes at every poll"):
        site.open()


async def test_a_listed_device_without_ipp_has_its_rows_name_and_keeps_its_pages_when_ipp_comes(site, meter):  # noqa: F811
    printer = await silent_port(site)
    site.configure(listed(printer, name="Labels", location="Dock 4"))
    site.sources = [Scan(f"ipp://127.0.0.1:{printer.port}")]  # which finds the same device
    for count in (5000, 5040):
        meter.devices["127.0.0.1"] = {"location": "Its own", "serial": "S1", "page_count": count}
        (record,) = (await site.sync()).values()
    assert (record.name, record.location, record.uri, record.page_count) == ("Labels", "Dock 4", None, 5040)
    assert (len(record.sources), site.directory.entries, site.report.well) == (2, {}, True)
    await printer.start(printer.address, printer.port)
    for count in (5040, 5040, 5042):
        meter.devices["127.0.0.1"] = {"serial": "S1", "page_count": count}
        records = await site.sync()
    assert (len(site.report.own_printers), records["Labels"].uri, pages(site)) == (1, printer.uri, {"Labels": 42})


@pytest.mark.parametrize("by_snmp", [{}, {"mac": "00:00:5e:00:53:01"}, {"serial": "Worded otherwise"}])
async def test_a_listed_device_that_gains_ipp_stays_one_record(site, meter, by_snmp):  # noqa: F811
    printer = await silent_port(site)
    site.configure(listed(printer, name="Labels"))
    meter.devices["127.0.0.1"] = {"make_and_model": "Another wording", "page_count": 1} | by_snmp
    before = (await site.sync())["Labels"]
    await printer.start(printer.address, printer.port)
    await site.sync()
    assert [(record.id, record.uri) for record in site.report.own_printers] == [(before.id, printer.uri)]


@pytest.mark.parametrize(("serial", "is_same"), [("S1", True), ("S2", False)])
async def test_a_listed_printer_that_loses_ipp_goes_on_by_snmp_after_grace(site, meter, serial, is_same):  # noqa: F811
    printer = await site.printer(printer_device_id="MFG:A;SN:S1;")
    site.configure(listed(printer, name="Desk"))
    meter.devices["127.0.0.1"] = {"serial": "S1", "page_count": 100}
    await sync_at(site, printer, 100)
    await printer.stop()
    before = (await site.sync())["Desk"]
    assert (before.status, site.directory.column("name")) == ("stale", ["Desk"])

    site.changes["grace"] = 0
    for count in (100, 130):
        meter.devices["127.0.0.1"] = {"serial": serial, "page_count": count}
        after = (await site.sync())["Desk"]
        assert (after.id == before.id, after.status, after.uri, after.page_count) == (is_same, "ok", None, count)
    assert site.directory.entries == {}

    printer.attributes["printer-device-id"] = [f"MFG:A;SN:{serial};"]
    await printer.start(printer.address, printer.port)
    await sync_at(site, printer, 130, 135)
    (record,) = (record for record in site.report.own_printers if record.status != "gone")
    assert (record.id, record.uri, len(site.report.own_printers)) == (after.id, printer.uri, 1 if is_same else 2)
    assert pages(site) == {"Desk": 35}


async def test_snmp_does_not_hide_a_row_that_is_wrong(site, meter):  # noqa: F811
    async def is_printer(_):
        return False

    port, meter.is_printer = (await silent_port(site)).port, is_printer
    locked = await site.printer("Locked", "127.0.0.2", fake={"login": ("Basic", "me", "secret")})
    meter.devices = {"127.0.0.1": {"make_and_model": "A switch"}}
    meter.devices |= {"127.0.0.2": {"page_count": 1}, "127.0.0.3": {"page_count": 2}}
    site.configure(listed(f"ipp://127.0.0.1:{port}"), locked, listed(f"ipp://127.0.0.3:{port}/printers/queue"))
    assert (await site.sync(), site.report.unanswered_count) == ({}, 3)


async def test_the_service_keeps_the_rows_that_have_never_answered_until_they_do(site):
    def rows():
        with opened(site) as store:
            return [(row.name, row.location, row.tags, row.status) for row in unanswered_printers(store)]

    printer = await silent_port(site)
    by_address = table("[[rule]]", filter="(address=127.0.0.0/8)", location="Anywhere", tags=["here"])
    by_answer = table("[[rule]]", filter="(color=true)", tags=["color"])
    site.configure(listed(printer, name="Off", location="Store", tags=["spare"]), by_address, by_answer)
    async with site.service():
        await until(lambda: rows() == [("Off", "Store", ("here", "spare"), "never-answered")])
    await printer.start(printer.address, printer.port)
    await site.sync()
    assert rows() == []
