"""SNMP's place in the cycle, with a meter in memory. The real one is tested against snmpsim."""

import time
from contextlib import closing

import pytest

from bridge.contracts.adapter import SightingSource, SourceResult
from bridge.record.errors import BridgeError
from bridge.record.sighting import Sighting
from bridge.record.times import rfc3339
from bridge.record.values import Supply
from bridge.store.store import Batch
from tests.waiting import until


class MemoryMeter:
    def __init__(self):
        self.devices = {}
        self.reads = []

    async def read(self, address):
        self.reads.append(address)
        if address not in self.devices:
            raise BridgeError("no answer")
        return self.devices[address]

    def close(self):
        pass


class Scan(SightingSource):
    name = "scan"

    def __init__(self, uri):
        self.uri = uri

    async def read(self):
        found = Sighting(source="scan", key=self.uri, uris=(self.uri,), nearby=True, fleeting=True, snmp_only=True)
        return SourceResult((found,))


@pytest.fixture
def meter(site):
    site.changes = {"meter": MemoryMeter(), "meter_interval": 3600}
    return site.changes["meter"]


async def test_snmp_fills_what_ipp_left_unknown_and_its_values_outlast_a_failure(site, meter):
    site.configure(await site.printer())
    meter.devices["127.0.0.1"] = {"location": "Hall", "page_count": 1200, "make_and_model": "Another wording"}
    record = (await site.sync())["Lab"]
    assert (record.location, record.page_count, record.make_and_model) == ("Hall", 1200, "Example ColorLaser 400")
    assert (record.origins["location"], site.directory.column("location")) == ("snmp", ["Hall"])
    meter.devices.clear()
    record = (await site.sync())["Lab"]
    assert (record.status, record.location, record.notes, site.report.well) == (
        "ok",
        "Hall",
        ("SNMP: no answer",),
        True,
    )


async def test_a_servers_snmp_is_not_taken_for_its_queues(site, meter):
    site.configure(await site.printer(fake={"path": "/printers/lab"}))
    await site.sync()
    assert meter.reads == []


async def test_snmp_has_a_slower_schedule_of_its_own(site, meter):
    printer = await site.printer()
    site.configure(printer)
    meter.devices["127.0.0.1"] = {"location": "Hall"}
    async with site.service(poll_interval=0.05):
        await until(lambda: site.directory.column("location") == ["Hall"] and printer.requests > 10)
    assert meter.reads == ["127.0.0.1"]


async def test_a_device_with_only_snmp_is_in_the_inventory_until_ipp_lets_it_be_published(site, meter):
    printer = await site.printer(printer_device_id="MFG:A;SN:S1;")
    await printer.stop()
    site.configure()
    site.sources = [Scan(f"ipp://127.0.0.1:{printer.port}")]
    meter.devices["127.0.0.1"] = {"make_and_model": "Old Laser", "serial": "S1"}
    before = (await site.sync())["Old Laser"]
    assert (before.status, before.uri, before.addresses, site.directory.entries) == ("ok", None, ("127.0.0.1",), {})
    assert list((await site.sync()).values()) == [before]

    await printer.start(port=printer.port)
    (after,) = (await site.sync()).values()
    assert (after.id, after.uri, site.directory.column("name")) == (before.id, printer.uri, ["Lab"])


def stored_printers(site):
    with closing(site.open()[1]) as store:
        return list(store.stored_printers())


async def synced_an_hour_ago(site):
    printer, then = (await site.sync())["Lab"], time.time() - 3600
    with closing(site.open()[1]) as store:
        store.acquire_lease()
        store.save(Batch(seen={printer.id: then}))
    return rfc3339(then)


def levels(printer):
    return [(supply.percent, supply.as_of) for supply in printer.supplies]


async def test_levels_outlast_sleep_and_restarts_and_nothing_more_is_stored(site):
    printer = await site.printer()
    site.configure(printer)
    date = await synced_an_hour_ago(site)
    printer.attributes["marker-levels"] = [-2] * 4
    assert levels((await site.sync())["Lab"]) == [(percent, date) for percent in (80, 65, 50, 35)]
    before = stored_printers(site)
    await site.sync()
    assert stored_printers(site) == before


async def test_a_printer_that_takes_anothers_place_has_none_of_its_levels(site):
    old = await site.printer()
    site.configure(old)
    await site.sync()
    await old.stop()
    await site.printer("New", port=old.port, marker_levels=[-2] * 4)
    assert levels((await site.sync())["New"]) == [(None, None)] * 4


async def test_supplies_that_a_site_switches_off_are_not_kept(site):
    printer = await site.printer()
    site.configure(printer)
    await site.sync()
    (site.folder / "rows.toml").write_text("[supplies]\nipp = []")
    site.configure(printer, mappings="rows.toml")
    assert (await site.sync())["Lab"].supplies is None


@pytest.mark.parametrize("asleep", [{"supplies": (Supply("Ink"),)}, {}, None], ids=["unknown", "missing", "silent"])
async def test_snmps_levels_are_kept_with_the_date_of_their_last_read(site, meter, asleep):
    site.configure(await site.printer(marker_names=None))
    meter.devices["127.0.0.1"] = {"location": "Hall", "supplies": (Supply("Ink", 40),)}
    date = await synced_an_hour_ago(site)
    meter.devices = {} if asleep is None else {"127.0.0.1": {"location": "Hall", **asleep}}
    assert levels((await site.sync())["Lab"]) == [(40, date)]


@pytest.fixture
async def without_ipp(site):
    printer = await site.printer()
    await printer.stop()
    site.configure()
    site.sources = [Scan(f"ipp://127.0.0.1:{printer.port}")]


@pytest.mark.parametrize(("serial", "percent"), [("S1", 40), ("S2", None)])
async def test_only_the_same_device_without_ipp_keeps_its_levels(site, meter, without_ipp, serial, percent):
    meter.devices["127.0.0.1"] = {"serial": "S1", "supplies": (Supply("Ink", 40),)}
    await site.sync()
    meter.devices["127.0.0.1"] = {"serial": serial, "supplies": (Supply("Ink"),)}
    (present,) = (printer for printer in (await site.sync()).values() if printer.status == "ok")
    assert present.supplies[0].percent == percent


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("Xerox Phaser 1; System 35.0, IOT 0.3", "Xerox Phaser 1", True),
        ("Generic 28C-1", "KONICA MINOLTA bizhub 1", True),
        ("Xerox Phaser 10; System 35.0", "Xerox Phaser 1", False),
    ],
)
async def test_a_better_wording_of_the_model_is_no_new_device(site, meter, without_ipp, old, new, is_same):
    meter.devices["127.0.0.1"] = {"make_and_model": old}
    before = (await site.sync())[old]
    meter.devices["127.0.0.1"] = {"make_and_model": new, "serial": "S1"}
    assert ((await site.sync())[new].id == before.id) == is_same
