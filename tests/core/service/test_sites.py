"""Several sites on one PostgreSQL, without links: those are in the lab."""

import csv
import io
import uuid
from contextlib import AsyncExitStack, closing
from dataclasses import replace

import aiohttp
import pytest

from bridge.config.load import load_config
from bridge.config.web import WebSection
from bridge.core.service.failover import Failover
from bridge.ipp.client import IppClient
from bridge.web.server import serving
from bridge.web.view import ServiceView
from tests.fakes.site import Site, table
from tests.waiting import until


@pytest.fixture
async def new_site(site, shared_state):
    """Makes a site with printers of these names, whose directory takes what passes `takes`."""
    async with AsyncExitStack() as stack:

        async def make(name, *printers, takes=None, **keys):
            (site.folder / name).mkdir()
            made = await stack.enter_async_context(Site(site.folder / name))
            made.printers = {}
            for each in printers:
                unique = uuid.uuid5(uuid.NAMESPACE_URL, f"{name}/{each}").urn
                made.printers[each] = await made.printer(each, printer_uuid=unique, printer_location=name)
            made.configure(*made.printers.values(), site=name, state=shared_state, **keys)
            made.directory.name, made.directory_filter = f"directory of {name}", takes
            return made

        yield make


@pytest.mark.parametrize(
    ("takes", "names"),
    [
        (None, ["B"]),
        ("color=*", ["B"]),
        ("site=north", ["A"]),
        ("site=*", ["A", "B"]),
        ("(!(site=south))", ["A"]),
        ("(&(site=*)(printer-location=north))", ["A"]),
    ],
)
async def test_only_a_filter_that_tests_the_site_takes_other_sites_printers(new_site, takes, names):
    north, south = await new_site("north", "A"), await new_site("south", "B", takes=takes)
    await north.sync()
    await south.sync()
    assert south.directory.column("name") == names
    assert [each.name for each in south.report.cycle.remote.printers.values()] == [
        each for each in names if each == "A"
    ]


async def test_changes_orders_and_removals_cross_also_after_a_lost_connection(new_site, postgres):
    north, south = await new_site("north", "A", "Other"), await new_site("south", "B", takes="site=*")
    async with north.service(poll_interval=0.1), south.service():
        await until(lambda: south.directory.column("name") == ["A", "B", "Other"])
        postgres.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'bridge'")
        north.printers["A"].attributes["printer-location"] = ["Attic"]
        await until(lambda: "Attic" in south.directory.column("location"))
        assert (await south.command("hide", "A")).status == 0
        await until(lambda: south.directory.column("name") == ["B", "Other"])
        (forgotten,) = south.failover.service.cycle.remote.printers
        assert (await south.command("forget", "Other")).status == 0
        await until(lambda: forgotten not in south.directory.entries)
    refused = await south.command("approve", "A")
    assert (refused.status, "no bridge of the site north is running" in refused.err) == (1, True)


async def test_a_notice_alone_brings_a_change_over(new_site, monkeypatch):
    monkeypatch.setattr("bridge.core.service.sites_loop.LOOK_AT_SITES_EVERY_S", 3600)
    north, south = await new_site("north", "A"), await new_site("south", "B", takes="site=*")
    async with south.service():
        await until(lambda: south.directory.entries)
        await north.sync()
        await until(lambda: south.directory.column("name") == ["A", "B"])


async def test_a_guest_gives_way_to_a_namesake_and_keeps_its_alias(new_site):
    north, south = await new_site("north", "Lab"), await new_site("south", takes="site=*")
    await north.sync()
    plain = south.config.read_text()
    async with south.service() as service:
        await until(lambda: south.directory.column("name") == ["Lab"])
        clone = await south.printer("Lab", printer_uuid=north.printers["Lab"].attributes["printer-uuid"])
        south.config.write_text(plain + table("[[printer]]", uri=clone.uri))
        setup, store = south.open()
        store.close()
        service.reload(setup)
        await until(lambda: south.directory.column("name") == ["Lab", "Lab (north)"])
        assert len(set(south.directory.column("uuid"))) == 2
    south.config.write_text(plain)
    await south.sync(force=True)
    assert south.directory.column("name") == ["Lab (north)"]


async def test_an_alias_is_kept_while_its_printer_is_hidden_and_dropped_when_it_is_forgotten(new_site):
    north, south = await new_site("north", "Lab"), await new_site("south", "Lab", takes="site=*")
    printer_id = (await north.sync())["Lab"].id
    aliases = []
    for order in ("approve", "hide", "forget"):
        assert (await north.command(order, "Lab")).status == 0
        await south.sync(force=True)
        with closing(south.open()[1]) as store:
            aliases.append(list(store.get_meta("guests' names")))
    assert aliases == [[printer_id], [printer_id], []]


async def test_a_name_that_a_link_refuses_is_followed_by_the_next(new_site):
    north, south = await new_site("north", "Lab"), await new_site("south", takes="site=north")
    printer_id = (await north.sync())["Lab"].id
    await south.sync()
    guests, names = south.report.cycle.remote, []
    for lost in ("Lab", "Lab", "Lab (north)", "Lab (north 2)"):
        guests.give_up_name(printer_id, lost)
        names.append(guests.printers[printer_id].name)
    assert names == ["Lab (north)", "Lab (north)", "Lab (north 2)", "Lab (north 3)"]


async def test_in_a_directory_that_several_sites_name_each_printer_has_one_writer(new_site):
    sites = [await new_site(name, name.title(), takes="site=*") for name in ("north", "south")]
    await (await new_site("west", "West")).sync()
    for _ in range(2):
        for each in sites:
            each.directory.name = "the one directory"
            await each.sync(force=True)
    assert [each.directory.column("name") for each in sites] == [["North", "West"], ["South"]]


async def test_a_dry_run_sees_the_other_sites_and_writes_nothing(new_site):
    north, south = await new_site("north", "A"), await new_site("south", "B")
    await north.sync()
    south.config.write_text(
        south.config.read_text() + table("[[link]]", interface="none0", publish="dnssd", filter="site=north")
    )
    assert (await south.command("sync", "--dry-run")).out == "printers: 1 ok\n"
    report = (await south.command("doctor")).out
    assert "site=north matches a printer" in report and "opens" in report
    assert [each["name"] for each in (await south.command("list", "--json")).json] == ["A"]


async def test_a_directory_is_left_alone_from_the_moment_that_the_lease_lapses(new_site):
    north = await new_site("north", "A", "B")
    await north.sync()
    north.directory.entries.clear()
    apply = north.directory.apply

    def lapsing(changes, check):
        apply(changes[:1], check)
        north.failover.store.lease.release()
        return apply(changes[1:], check)

    north.directory.apply = lapsing
    async with north.service() as service:
        await until(lambda: service.cycle.updater.syncs["directory of north", "failed"])
    assert len(north.directory.entries) == 1


async def test_a_silent_sites_printers_turn_stale_then_gone_and_come_back(new_site, monkeypatch):
    monkeypatch.setattr("bridge.core.service.sites_loop.LOOK_AT_SITES_EVERY_S", 0.1)
    north, south = await new_site("north", "A", poll_interval="1s"), await new_site("south", "B", takes="site=*")
    printer_id = (await north.sync())["A"].id
    async with south.service() as service:
        guests = service.cycle.remote.printers
        await until(lambda: printer_id in guests and guests[printer_id].status == "stale")
        await until(lambda: south.directory.column("name") == ["A", "B"])
        assert [each["name"] for each in (await south.command("list", "--json", "--filter", "status=stale")).json] == [
            "A"
        ]
        north.changes["grace"] = 2
        await north.sync()
        await until(lambda: south.directory.column("name") == ["B"])
        assert "A is gone: no bridge of its site, north, is running" in (await south.command("explain", "A")).out
        async with north.service():
            await until(lambda: south.directory.column("name") == ["A", "B"] and guests[printer_id].status == "ok")


async def test_the_pages_the_api_and_the_exports_of_a_standby_cover_all_sites(new_site):
    north, south = await new_site("north", "A", "Lab"), await new_site("south", "Lab")
    printer_id = (await north.sync())["A"].id
    async with south.service(), AsyncExitStack() as stack:
        await until(lambda: south.directory.entries)
        setup, store = south.open()
        stack.callback(store.close)
        window = ServiceView(load_config(south.config), Failover(replace(setup, directories=()), store, IppClient(1)))
        url = await stack.enter_async_context(serving(WebSection.model_validate({"listen": "127.0.0.1:0"}), window))
        session = await stack.enter_async_context(aiohttp.ClientSession(url, raise_for_status=True))

        async def text(path):
            return await (await session.get(path)).text()

        listing = await (await session.get("/api/v1/printers?limit=1&q=lab")).json()
        assert (listing["total"], len(listing["printers"])) == (2, 1)
        assert '"role": "standby"' in await text("/healthz")
        assert "printer_bridge_active 0.0" in await text("/metrics")
        assert "<td>north</td>" in await text("/")
        assert "found at ipp://" in await text(f"/printers/{printer_id}")
        assert "No bridge is running" in await text("/health")
        assert [row["name"] for row in csv.DictReader(io.StringIO((await text("/export/csv"))[1:]))] == [
            "A",
            "Lab",
            "Lab",
        ]
    files = (await south.command("export", "--format", "avahi")).out
    assert files.count(">Lab<") == 1 and files.count(">Lab (") == 1
    assert "SITE" in (await south.command("list")).out


async def test_a_whole_name_at_another_site_beats_a_part_of_one_here_and_a_tie_goes_to_this_site(new_site):
    north, south = await new_site("north", "Lab", "Hall"), await new_site("south", "Lab annex", "Hall")
    await north.sync()
    await south.sync()
    found = [(await south.command("explain", words, "--json")).json["printer"] for words in ("Lab", "Hall")]
    assert [(each["name"], each["site"]) for each in found] == [("Lab", "north"), ("Hall", "south")]
