"""The service's loops: what a reload leaves behind, what causes a read of a directory, and what a fault stops."""

import asyncio
import threading
from dataclasses import replace

import pytest

from bridge.cli import systemd
from bridge.cli.daemon import run_daemon
from bridge.config.load import load_config
from bridge.config.wiring import wire
from bridge.contracts import section
from bridge.core.health import Health
from bridge.net.supervisor import LoopState, Supervisor
from bridge.record.reachability import as_published
from bridge.store.sqlite import SqliteDatabase
from bridge.web.server import start_serving
from bridge.web.view import ServiceView
from tests.fakes.site import listed, table
from tests.waiting import until


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr("bridge.core.service.directory_loop.GATHER_CHANGES_S", 0.01)
    monkeypatch.setattr("bridge.net.supervisor.FIRST_DELAY_S", 0.01)


def reload(site, service):
    setup, store = site.open()
    store.close()
    service.reload(setup)


async def poll_again(service):
    for printer_id in list(service.cycle.fleet.printers):
        await service.cycle.poller.poll(printer_id)


async def test_a_thread_that_is_writing_at_a_reload_writes_no_more_under_the_old_filter(site):
    site.configure(*[await site.printer(name) for name in "ABC"])
    await site.sync()
    site.directory.entries.clear()
    apply, is_writing, may_go_on = site.directory.apply, threading.Event(), threading.Event()

    def held_up(changes, check):
        is_writing.set()
        assert may_go_on.wait(45)
        return apply(changes, check)

    site.directory.apply = held_up
    async with site.service() as service:
        await until(is_writing.is_set)
        site.directory_filter = "name=C"
        reload(site, service)
        may_go_on.set()
        await until(lambda: service.cycle.updater.syncs["memory", "ok"])
        assert service.cycle.health.well
    assert (site.directory.column("name"), site.directory.writes) == (["C"], 3 + 1)


async def test_reloads_leave_no_task_behind(site):
    site.configure(printer := await site.printer())
    before = asyncio.all_tasks()
    async with site.service() as service:
        for number in range(3):
            await until(lambda number=number: service.cycle.updater.syncs.total() > number)
            site.configure(listed(printer, location=f"Room {number}"))
            reload(site, service)
        await until(lambda: site.directory.column("location") == ["Room 2"])
        assert [task.get_name() for task in asyncio.all_tasks()].count(
            "updating memory"
        ) == 2  # it, and its supervision
    await printer.stop()
    assert asyncio.all_tasks() <= before


async def test_only_a_change_that_alters_an_entry_has_the_directory_read(site):
    inside, outside = await site.printer("In", queued_job_count=0), await site.printer("Out", queued_job_count=0)
    site.configure(inside, outside)
    await site.sync()
    site.directory_filter = "(|(name=In)(queued-job-count=9))"
    async with site.service() as service:
        await until(lambda: service.cycle.updater.syncs.total())
        reads = site.directory.reads
        for count in range(1, 6):
            inside.attributes["queued-job-count"] = outside.attributes["queued-job-count"] = [count]
            outside.attributes["printer-location"] = [f"Room {count}"]
            await poll_again(service)
            await until(lambda: not service.cycle.fleet.has_unsaved_printers)
        outside.attributes["queued-job-count"] = [9]
        await poll_again(service)
        await until(lambda: site.directory.column("name") == ["In", "Out"])
        assert site.directory.reads == reads + 1


async def test_a_directory_is_still_repaired_at_each_interval(site):
    site.configure(await site.printer())
    async with site.service(poll_interval=0.1):
        await until(lambda: site.directory.entries)
        site.directory.entries.clear()
        await until(lambda: site.directory.entries)


@pytest.mark.parametrize(
    "keys",
    [
        {"type": "ldap", "url": "ldaps://127.0.0.1", "base": "dc=example", "bind_dn": "cn=a", "password_env": "P"},
        {
            "type": "active-directory",
            "url": "ldaps://127.0.0.1",
            "base": "dc=a",
            "bind_dn": "cn=a",
            "password_env": "P",
        },
        {"type": "dns", "zone": "example.org", "server": "127.0.0.1", "key_file": "key"},
    ],
    ids=lambda keys: keys["type"],
)
async def test_each_kind_of_directory_tells_a_change_of_its_entry_from_the_course_of_printing(site, keys):
    site.configure(await site.printer())
    printer = as_published(
        replace((await site.sync())["Lab"], hosts=("lab.example.org",), hostname="lab.example.org"), loopback=True
    )
    site.configure(table("[[directory]]", **keys))
    setup = wire(load_config(site.config))

    def preview(**changes):
        return setup.directories[0].preview(replace(printer, **changes), site.report.render_context)

    assert preview() == preview(state="processing", page_count=7, supplies=(), problem="it is silent", status="stale")
    assert preview() != preview(location="Attic")
    assert preview() != preview(name="Other")


async def test_a_loop_that_raises_stops_only_itself_and_is_started_again(site, caplog):
    site.configure(await site.printer())
    async with site.service() as service:
        update = service.cycle.updater.update

        async def fail_once(*_):
            service.cycle.updater.update = update
            raise RuntimeError("a fault of ours")

        service.cycle.updater.update = fail_once
        await until(lambda: site.directory.entries)
        assert "RuntimeError: a fault of ours" in service.cycle.health.parts["loop", "updating memory"].last_error
    caplog.clear()


async def test_a_poll_that_never_ends_is_given_up_and_frees_its_slot(site, monkeypatch):
    monkeypatch.setattr("bridge.core.poll.schedule.POLL_LIMIT_S", 0.01)
    site.configure(await site.printer("A"), await site.printer("B"), concurrency=1)
    async with site.service(poll_interval=0.1) as service:
        poll, service.cycle.poller.poll = service.cycle.poller.poll, lambda _: asyncio.Future()
        await until(lambda: not service.cycle.health.well)
        assert "was given up" in service.cycle.health.parts["loop", "asking the printers"].problems[0]
        monkeypatch.setattr("bridge.core.poll.schedule.POLL_LIMIT_S", 45)
        service.cycle.poller.poll = poll
        await until(lambda: len(site.directory.entries) == 2)


async def test_the_watchdog_is_not_fed_while_a_vital_loop_is_stalled(monkeypatch):
    health, fed, turns = Health(), [], iter([LoopState("stuck", stalled=True), LoopState("failed"), None])
    monkeypatch.setenv("WATCHDOG_USEC", "3000000")
    monkeypatch.setattr(systemd, "notify", lambda _: fed.append(health.well))

    async def next_turn(_):
        if (state := next(turns)) is None:
            raise EOFError
        health.report_loop("the loop", state)

    monkeypatch.setattr(systemd.asyncio, "sleep", next_turn)
    with pytest.raises(EOFError):
        await systemd.feed_watchdog(health)
    assert fed == [True, False]  # of three turns


async def test_no_file_and_no_store_is_read_on_the_event_loop(site, monkeypatch, caplog):
    on_the_loop, loop_thread, hangups = [], threading.get_ident(), []

    def watched(function):
        def call(*arguments):
            if threading.get_ident() == loop_thread:
                on_the_loop.append(arguments)
            return function(*arguments)

        return call

    def load():
        config = load_config(site.config)
        return config, wire(config)

    for name in ("secret", "token"):
        (site.folder / name).write_text("word")
    tables = [
        listed(await site.printer(), user="me", password_file="secret"),
        table("[web]", listen="127.0.0.1:0", token_file="token"),
    ]
    site.configure(*tables)
    monkeypatch.setattr(SqliteDatabase, "rows", watched(SqliteDatabase.rows))
    monkeypatch.setattr(section, "read_text", watched(section.read_text))
    monkeypatch.setattr(asyncio.get_running_loop(), "add_signal_handler", lambda _, handler: hangups.append(handler))
    monkeypatch.setattr("bridge.cli.daemon.start_logging", lambda *_: None)
    caplog.set_level("INFO", "bridge")
    stop = asyncio.Event()
    running = asyncio.create_task(run_daemon(watched(load), stop))
    await until(lambda: "Lab: found" in caplog.text)
    site.configure(*tables, table("[[rule]]", filter="queued-job-count=*", tags=["counted"]))
    hangups[0]()
    await until(lambda: "the config is reloaded" in caplog.text)
    stop.set()
    await running
    assert on_the_loop == []


async def test_a_web_server_that_stops_listening_is_reported_and_started_again(site, monkeypatch):
    monkeypatch.setattr("bridge.web.server.CHECK_SOCKET_EVERY_S", 0.01)
    loop, servers = asyncio.get_running_loop(), []
    create_server = loop.create_server

    async def noted(*arguments, **options):
        servers.append(await create_server(*arguments, **options))
        return servers[-1]

    monkeypatch.setattr(loop, "create_server", noted)
    site.configure(table("[web]", listen="127.0.0.1:0"))
    config = load_config(site.config)
    async with site.service(), Supervisor(site.failover.health.report_loop) as loops:
        await start_serving(config.web, ServiceView(config, site.failover), loops)
        servers[0].close()
        await until(lambda: len(servers) == 2 and site.failover.health.well)
        assert "its socket has been closed" in site.failover.health.parts["loop", "the web server"].last_error
        assert servers[1].is_serving()
