"""The limits of asking, identifying and remembering printers. Each 127.0.0.N stands for a host."""

from contextlib import closing
from dataclasses import replace
from ipaddress import ip_interface

import pytest
from aiohttp import web

from bridge.contracts.adapter import AdvertSeen, SourceResult
from bridge.core.discovery import adverts
from bridge.core.fleet import fleet
from bridge.core.poll import catalog, endpoints, host_names, identify, poller, query
from bridge.core.sync import cycle, directories
from bridge.ipp.client import IppClient
from bridge.mapping.table import load_table
from bridge.net import resolve
from bridge.net.links import Link
from bridge.record.errors import BridgeError
from bridge.record.sighting import Sighting
from bridge.store.store import open_store
from tests.waiting import PATIENCE_S

LINK = Link("vlan10", 1, (ip_interface("127.0.0.1/24"),), loopback=True)
UUID = "urn:uuid:00000000-1111-4222-8333-444444444444"


class Finds:
    """A source that is not the administrator's word."""

    name = "finds"

    def __init__(self, *printers):
        self.printers = printers

    async def read(self):
        return SourceResult(tuple(sighting(each.uri, key=each.uri) for each in self.printers))


def sighting(*uris, key="Lab", **changes):
    return Sighting(source="finds", key=key, uris=uris, nearby=True, **changes)


async def test_addresses_past_the_limit_are_ignored_and_ipv4_is_kept():
    ipv4 = tuple(f"192.0.2.{n + 1}" for n in range(resolve.MAX_ADDRESSES))
    assert await resolve.addresses_of(sighting("ipp://lab/", addresses=("2001:db8::1", *ipv4))) == ipv4


async def test_a_uri_past_the_limit_of_attempts_is_not_tried(site):
    printer = await site.printer()
    wrong = [f"{printer.uri}/{n}" for n in range(query.MAX_ATTEMPTS)]
    async with IppClient(PATIENCE_S) as client:
        asker = query.PrinterQuery(client, load_table(), ())
        assert (await asker.ask(sighting(*wrong[1:], printer.uri), None)).target.uri.path == printer.path
        with pytest.raises(BridgeError):
            await asker.ask(sighting(*wrong, printer.uri), None)


async def with_queues(site, paths):
    """The paths that are published of a printer which reports these, and answers at any."""
    printer = await site.printer()
    printer.quirk = lambda seen: setattr(printer, "path", seen.path)
    uris = [printer.uri.replace("/ipp/print", path) for path in paths]
    printer.attributes |= {"printer-uri-supported": uris, "uri-security-supported": ["none"] * len(uris)}
    site.configure(printer)
    return [uri.partition(str(printer.port))[2] for uri in (await site.sync())["Lab"].uris]


async def test_further_uris_past_the_limit_are_not_published(site):
    paths = [f"/q{n}" for n in range(endpoints.MAX_FURTHER_URIS + 1)]
    assert await with_queues(site, paths) == ["/ipp/print", *paths[:-1]]


async def test_reported_uris_past_the_limit_are_ignored(site):
    paths = ["/ipp/print"] * (endpoints.MAX_REPORTED_URIS - 1) + ["/last", "/late"]
    assert await with_queues(site, paths) == ["/ipp/print", "/last"]


@pytest.mark.parametrize("over", [0, 1])
async def test_a_printers_own_names_past_the_limit_are_not_tried(site, over):
    names = [f"own{n}.local" for n in range(host_names.MAX_OWN_NAMES + over)]
    printer = await site.printer(
        fake={"hosts": ["127.0.0.1", "localhost", names[-1]]},
        printer_uri_supported=[f"ipp://{name}/ipp/print" for name in names],
    )
    site.configure(printer)
    assert (await site.sync())["Lab"].hosts == (() if over else (names[-1],))


@pytest.mark.parametrize("over", [0, 1])
async def test_a_uuid_that_too_many_printers_have_identifies_none(site, monkeypatch, over):
    monkeypatch.setattr(identify, "MAX_CLAIMANTS", 2)
    clones = [
        await site.printer(f"P{n}", f"127.0.0.{n + 2}", printer_uuid=UUID, printer_device_id=f"MFG:A;MDL:B;SN:{n}1234;")
        for n in range(2 + over)
    ]
    site.configure(*clones)
    before = (await site.sync())["P0"]
    await clones[0].stop()
    await clones[0].start("127.0.0.9")
    site.configure(*clones)
    (moved,) = (each for each in (await site.sync()).values() if each.uri == clones[0].uri)
    assert (moved.id == before.id) == (not over)


async def test_a_full_inventory_takes_only_listed_printers(site, monkeypatch, caplog):
    monkeypatch.setattr(poller, "MAX_PRINTERS", 2)
    *found, written = [await site.printer(f"P{n}") for n in range(4)]
    site.sources = [Finds(*found)]
    site.configure()
    assert len(await site.sync()) == 2
    site.configure(written)
    records = await site.sync()
    assert len(records) == 3 and "P3" in records
    assert "the inventory has reached its limit of 2 printers" in caplog.text


async def test_refused_adverts_are_remembered_and_shown_only_up_to_the_limits(site):
    site.configure()
    async with site.service() as service:
        count = cycle.MAX_UNANSWERED // adverts.MAX_REJECTIONS + 1
        ears = [adverts.LinkDiscovery(f"p{n}", LINK, service.cycle.poller, (), print) for n in range(count)]
        for inlet in ears:
            for n in range(1 if inlet is ears[-1] else adverts.MAX_REJECTIONS + 1):
                inlet.hear(AdvertSeen(key=str(n), uris=(f"ipp://lab{n}/",), addresses=("fe80::2",)))
        assert list(ears[0].rejections) == [str(n) for n in range(adverts.MAX_REJECTIONS)]
        assert sum(len(each.rejections) for each in ears) == cycle.MAX_UNANSWERED + 1
        assert len(service.cycle.status(ears).unanswered) == cycle.MAX_UNANSWERED


async def test_refused_changes_past_the_limit_are_counted(site, caplog):
    site.configure(*[await site.printer(f"P{n}") for n in range(directories.MAX_REFUSALS_SHOWN + 1)])
    site.directory.apply = lambda changes, check: {each.entry.key: "no room" for each in changes}
    await site.sync()
    problems = [each.getMessage() for each in caplog.records if each.levelname == "ERROR"]
    assert sum(each.endswith("no room") for each in problems) == directories.MAX_REFUSALS_SHOWN
    assert problems[-1] == "memory: 1 more changes were refused"


async def test_events_that_wait_for_the_store_are_bounded(site, monkeypatch):
    monkeypatch.setattr(fleet, "MAX_UNSAVED_EVENTS", 2)
    site.configure(await site.printer())
    await site.sync()
    (dossier,) = site.report.fleet.stored_printers.values()
    with closing(open_store(site.folder / "other.db", "main")) as store:
        store.acquire_lease()
        printers = fleet.Fleet(store, site.report.fleet.policy)
        for printer_id in "abc":
            printers.put(replace(dossier, id=printer_id))
        await printers.save()
        assert [each.printer_id for each in store.history(None, 0, 10)] == ["a", "b"]


async def with_catalog(site, text, modified, **attributes):
    printer = await site.printer(printer_strings_uri="http://127.0.0.1/en.strings", **attributes)
    answer_ipp = printer.handle

    async def handle(request):
        if request.method == "GET":
            return web.Response(text=text, headers={"Last-Modified": modified})
        return await answer_ipp(request)

    await printer.stop()
    printer.handle = handle
    await printer.start(port=printer.port)
    printer.attributes["printer-strings-uri"] = [f"http://127.0.0.1:{printer.port}/en.strings"]
    site.configure(printer)
    return (await site.sync())["Lab"]


async def test_labels_past_the_limit_are_left_out(site):
    trays = [f"tray-{n}" for n in range(catalog.MAX_LABELS + 1)]
    text = "".join(f'"media-source.{each}" = "{each}";' for each in trays)
    record = await with_catalog(site, text, "today", media_source_supported=trays)
    assert [each.key for each in record.labels] == [f"media-source.{each}" for each in trays[:-1]]


@pytest.mark.parametrize("over", [0, 1])
async def test_a_date_past_the_limit_is_not_kept(site, over):
    date = "1" * (catalog.MAX_MODIFIED_CHARACTERS + over)
    record = await with_catalog(site, "", date)
    stamp = site.report.fleet.stored_printers[record.id].catalog
    assert (stamp.modified, stamp.problem) == (None if over else date, None)
