"""SNMP's place in the cycle, with a meter in memory. The real one is tested against snmpsim."""

import pytest

from bridge.contracts.adapter import SightingSource, SourceResult
from bridge.record.errors import BridgeError
from bridge.record.sighting import Sighting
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
