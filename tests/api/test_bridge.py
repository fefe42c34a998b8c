import asyncio
import logging
import signal
import threading

import pytest

from bridge import Bridge, BridgeError, ConfigError, ListedPrinter, Sighting, SimpleDirectory, SourceResult
from bridge.store.sqlite import SqliteDatabase
from tests.fakes.site import listed, table
from tests.waiting import PATIENCE_S, until


def bridge_of(site, **options):
    return Bridge.from_config(site.config, **{"wait": PATIENCE_S} | options)


def names(running, condition=None):
    return [printer.name for printer in running.printers(condition)]


async def kinds(events):
    return [event.kind async for event in events]


class Database:
    name = "database"

    def __init__(self, listing):
        self.listing = listing
        self.changed = asyncio.Event()

    def read(self):
        assert threading.current_thread() is not threading.main_thread()
        if isinstance(self.listing, Exception):
            raise self.listing
        return self.listing

    async def rest(self, poll_interval):
        await self.changed.wait()
        self.changed.clear()

    def change(self, listing):
        self.listing = listing
        self.changed.set()


class Rows(SimpleDirectory):
    name = "rows"

    def __init__(self):
        self.rows, self.writes, self.failures = {}, 0, {}

    def read(self):
        return {key: {"location": None} | row for key, row in self.rows.items()}

    def write(self, printer_id, row):
        if row["name"] in self.failures:
            raise self.failures[row["name"]]
        self.rows[printer_id], self.writes = row, self.writes + 1

    def delete(self, printer_id):
        del self.rows[printer_id]

    def names(self):
        return sorted(row["name"] for row in list(self.rows.values()))


async def test_printers_are_there_on_entering_and_the_loop_and_process_are_left_alone(site, monkeypatch):
    site.configure(await site.printer("B", color_supported=False), await site.printer("A"))
    threads, rows = set(), SqliteDatabase.rows
    monkeypatch.setattr(
        SqliteDatabase, "rows", lambda *arguments: threads.add(threading.current_thread()) or rows(*arguments)
    )

    def process_state():
        handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)]
        return handlers, list(logging.root.handlers), logging.getLogger("bridge").level

    before, tasks = process_state(), asyncio.all_tasks()
    for _ in ("new", "stored"):
        async with bridge_of(site) as running:
            assert (names(running), names(running, "(color=true)")) == (["A", "B"], ["A"])
            assert names(running, "(queued-job-count=0)") == ["A", "B"]
            with pytest.raises(BridgeError, match="is not a filter"):
                running.printers("(color=true")
            assert process_state() == before
    assert threads and threading.current_thread() not in threads
    await until(lambda: asyncio.all_tasks() == tasks)
    with pytest.raises(BridgeError, match="not running"):
        running.printers()
    with pytest.raises(BridgeError, match="started before"):
        await running.__aenter__()


async def test_every_reader_gets_every_event_and_ends_with_the_bridge(site):
    site.configure(await site.printer("Lab"))
    async with bridge_of(site) as running:

        async def follow():
            return await kinds(running.events())

        slow, readers = running.events(), [asyncio.create_task(follow()) for _ in range(2)]
        await running.hide("Lab")
        assert (await site.command("list", "--json")).json[0]["hidden"]
        later = running.events()
        await running.approve(running.printers()[0])
        await running.forget("Lab")
        with pytest.raises(BridgeError, match='no printer goes by "Attic"'):
            await running.hide("Attic")
    expected = ["appeared", "hidden", "approved", "forgotten"]
    assert [found[:4] for found in await asyncio.gather(*readers, kinds(slow))] == [expected] * 3
    assert (await kinds(later))[:2] == expected[2:]


async def test_a_reader_that_falls_behind_is_told_and_goes_on(site, monkeypatch):
    monkeypatch.setattr("bridge.api.events.MAX_KEPT_EVENTS", 2)
    site.configure(await site.printer("Lab"))
    async with bridge_of(site) as running:
        events = running.events()
        await running.hide("Lab")
        await running.approve("Lab")
    with pytest.raises(BridgeError, match="1 events were missed"):
        await anext(events)
    assert await kinds(events) == ["hidden", "approved"]


@pytest.mark.parametrize("when", ["opening", "waiting", "running", "raising"])
async def test_a_cancellation_or_an_exception_releases_the_state(site, when):
    reached = asyncio.Event()

    class Hanging:
        name = "hanging"

        async def read(self):
            reached.set()
            await asyncio.Event().wait()

    async def embed():
        if when == "opening":
            reached.set()
        async with bridge_of(site, sources=[Hanging()] if when == "waiting" else []):
            reached.set()
            await (asyncio.sleep(0) if when == "raising" else asyncio.Event().wait())
            raise KeyError("the caller's")

    site.configure()
    tasks, task = asyncio.all_tasks(), asyncio.create_task(embed())
    await reached.wait()
    if when != "raising":
        task.cancel()
    with pytest.raises(KeyError if when == "raising" else asyncio.CancelledError):
        await task
    assert asyncio.all_tasks() == tasks
    async with bridge_of(site, sources=[Hanging()], wait=0) as running:
        assert running.is_active


async def test_bridges_share_a_process_but_not_a_state(site):
    site.configure()
    one, two = Database([(await site.printer("One")).uri]), Database([(await site.printer("Two")).uri])
    async with (
        bridge_of(site, sources=[one]) as first,
        bridge_of(site, sources=[two], state=site.folder / "two.db") as second,
    ):
        assert (names(first), names(second)) == (["One"], ["Two"])
        with pytest.raises(BridgeError, match=r"state\.db"):
            await bridge_of(site).__aenter__()
        await first.hide("One")


async def test_a_bad_config_or_argument_is_named(site):
    with pytest.raises(ConfigError, match=r"config\.toml"):
        await bridge_of(site).__aenter__()
    site.configure()
    with pytest.raises(ConfigError, match='two are called "database"'):
        await bridge_of(site, sources=[Database([]), Database([])]).__aenter__()
    with pytest.raises(ConfigError, match="pass an instance"):
        bridge_of(site, sources=[Database])
    with pytest.raises(ConfigError, match="object has no name and no host and no connect"):
        bridge_of(site, directories=[object()])


async def test_a_reload_applies_the_file_and_keeps_the_callers_source(site):
    lab, web = await site.printer("Lab"), table("[web]", listen="127.0.0.1:0")
    site.configure(lab, web)
    async with bridge_of(site, sources=[Database([(await site.printer("Own")).uri])]) as running:
        assert running.web_url.startswith("http://127.0.0.1:")
        site.configure(colour="red")
        with pytest.raises(ConfigError, match="colour"):
            await running.reload()
        assert "the running config stays" in running.problems()[0]
        site.configure(listed(lab, name="Attic"), web)
        await running.reload()
        await until(lambda: names(running, "(status=ok)") == ["Attic", "Own"] and not running.problems())


async def test_a_source_that_fails_drops_nothing_and_one_that_changes_is_followed(site):
    one, two = await site.printer("One"), await site.printer("Two")
    site.configure()
    source = Database([one.uri])
    async with bridge_of(site, sources=[source]) as running:
        for listing, problem in (
            (KeyError("room"), "database: KeyError: 'room'"),
            (None, "database: read() returned NoneType"),
            (["ipp:/lab", ListedPrinter(two.uri, tags=["new"])], "database: printer number 1: "),
            ([7], "database: printer number 1: is of type int"),
            (SourceResult((), ("half is missing",)), "database: half is missing"),
        ):
            source.change(listing)
            await until(lambda problem=problem: any(line.startswith(problem) for line in running.problems()), problem)
            assert "One" in names(running, "(status=ok)")
        await until(lambda: names(running, "(tags=new)") == ["Two"])
        source.change(SourceResult((Sighting(source="any", key=two.uri, uris=(two.uri,), listed=True),)))
        await until(lambda: names(running, "(status=gone)") == ["One"] and not running.problems())
        assert running.printers("(name=Two)")[0].sources == ("database",)


async def test_a_simple_directory_is_kept_true_and_its_failures_are_named(site, monkeypatch):
    monkeypatch.setattr("bridge.core.service.directory_loop.GATHER_CHANGES_S", 0.01)
    monkeypatch.setattr("bridge.core.health.FIRST_RETRY_S", 0.01)
    site.configure(*[await site.printer(name) for name in ("A", "B", "Not this")])
    directory = Rows()
    directory.filter, directory.failures = "(!(name=Not*))", {"A": BridgeError("is too short")}
    async with bridge_of(site, directories=[directory]) as running:
        await until(lambda: directory.names() == ["B"] and running.problems() == ["rows: A: is too short"])
        directory.failures = {"A": RuntimeError("no connection")}
        await running.reload()
        await until(lambda: running.problems() == ["rows: RuntimeError: no connection"])
        directory.failures = {}
        await until(lambda: directory.names() == ["A", "B"] and not running.problems())
        await running.hide("B")
        await until(lambda: directory.names() == ["A"])
    assert directory.writes == 2


async def test_a_standby_says_so_and_takes_over(site, shared_state):
    site.configure(await site.printer("Lab"), state=shared_state)
    async with bridge_of(site) as first:
        assert names(first) == ["Lab"]
        standby = await bridge_of(site, wait=0).__aenter__()
        with pytest.raises(BridgeError, match="standby"):
            standby.printers()
    try:
        await until(lambda: standby.is_active)
        await standby.hide("Lab")
        assert (await anext(standby.events())).kind == "hidden"
    finally:
        await standby.__aexit__()
