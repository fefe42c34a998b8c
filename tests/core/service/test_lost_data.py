"""The store loses data under a running service, which must notice, say so and write it all again."""

import asyncio
import shutil
import sqlite3
from contextlib import AsyncExitStack, closing

import pytest

from bridge.config.load import load_config
from bridge.config.wiring import store_of
from bridge.core.fleet.actions import perform_action
from bridge.record.stored import StoredPrinter
from bridge.store.database import DataLost, StoreError
from bridge.store.loss_guard import LossGuard
from bridge.store.store import Batch, open_store
from bridge.store.tables import restore_tables
from tests.fakes.site import Site
from tests.waiting import until

TABLES = ("printers", "attributes", "seen", "papers", "requests", "history", "tallies", "readings", "bridge_format")
SHARED_TABLES = (*TABLES, "leases", "sites", "listing")
REWRITTEN = "has been written again"


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr("bridge.core.service.store_loop.CHECK_EVERY_S", 0)
    monkeypatch.setattr("bridge.core.service.store_loop.STORE_EVERY_S", 0.02)
    monkeypatch.setattr("bridge.core.service.directory_loop.GATHER_CHANGES_S", 0.02)
    monkeypatch.setattr("bridge.store.loss_guard.SHORTEST_COMPARISON_GAP_S", 0)
    monkeypatch.setattr("bridge.store.tables.RESTORE_WAIT_S", 0.2)
    monkeypatch.setattr("bridge.store.row_lease.RENEW_EVERY_S", 0.1)


def contents(site):
    """What a service that started now would find."""
    with closing(store_of(load_config(site.config), create=False)) as store:
        dossiers = list(store.stored_printers())
        return {
            "printers": {dossier.id: (dossier.name, dossier.hidden, dossier.published_uuid) for dossier in dossiers},
            "attributes": {dossier.id: store.attributes(dossier.id).get("printer-location") for dossier in dossiers},
            "seen": set(store.all_seen()),
            "papers": {topic: body for topic, body in store.all_meta().items() if topic not in ("stamp", "status")},
            "history": store.all_events(),
            "tallies": set(store.all_tallies()),
            "readings": {dossier.id: store.readings.daily(dossier.id)[0].levels for dossier in dossiers},
            "is held": store.lease.is_taken(),
        }


async def order(site, action, name):
    service = site.failover.service
    (printer,) = (printer for printer in service.cycle.fleet.printers.values() if printer.name == name)
    with closing(store_of(load_config(site.config))) as store:
        await asyncio.to_thread(perform_action, store, service.cycle.setup.policy, action, printer)


async def lose_and_compare(site, caplog, back_up, lose, **keys):
    """Makes a copy, hides one printer and moves another, has data lost, and waits for all of it to be back."""
    moving = await site.printer("Moving", printer_location="Hall")
    site.configure(moving, await site.printer("Private"), **keys)
    async with site.service(poll_interval=0.1) as service:
        await until(lambda: len(site.directory.entries) == 2)
        back_up()
        await order(site, "hide", "Private")
        moving.attributes["printer-location"] = ["Attic"]
        await until(lambda: site.directory.column("location") == ["Attic"] and service.cycle.updater.syncs.total() >= 2)
        before = contents(site)
        assert "has lost data" not in caplog.text
        lose()
        await until(lambda: REWRITTEN in caplog.text and service.cycle.health.well)
        await until(lambda: contents(site) == before)
        assert "has lost data" in service.cycle.health.parts["store", service.cycle.store.database.name].last_error
        assert site.failover.service is service
    assert contents(site) == before | {"is held": False}
    assert caplog.text.count(REWRITTEN) == 1


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def copy_by_sqlite(source, target):
    with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(target)) as copy:
        original.backup(copy)


def overwrite_after_checkpoint(state, content):
    run_sql(state, "PRAGMA wal_checkpoint")
    state.write_bytes(content)


FILE_LOSSES = {
    "the file is deleted": lambda state, copy: state.unlink(),
    "its log is deleted": lambda state, copy: state.with_name("state.db-wal").unlink(),
    "its folder is deleted": lambda state, copy: shutil.rmtree(state.parent),
    "a copy is moved over it": lambda state, copy: copy.rename(state),
    "a copy is written into it": lambda state, copy: overwrite_after_checkpoint(state, copy.read_bytes()),
    "rubbish is written into it": lambda state, copy: overwrite_after_checkpoint(state, b"rubbish " * 9000),
    "SQLite restores a copy": lambda state, copy: copy_by_sqlite(copy, state),
    "a table is dropped": lambda state, copy: run_sql(state, "DROP TABLE papers"),
    "a row is deleted": lambda state, copy: run_sql(state, "DELETE FROM printers WHERE dossier LIKE '%Private%'"),
}


@pytest.mark.parametrize("loss", FILE_LOSSES)
async def test_a_file_is_written_again(site, caplog, loss):
    state, copy = site.folder / "var/state.db", site.folder / "copy.db"
    await lose_and_compare(
        site, caplog, lambda: copy_by_sqlite(state, copy), lambda: FILE_LOSSES[loss](state, copy), state=str(state)
    )
    if loss.startswith("rubbish"):
        assert [kept.read_bytes()[:7] for kept in state.parent.glob("state.db.found-*")] == [b"rubbish"]


BACK_UP = "CREATE SCHEMA copy;" + "".join(f"CREATE TABLE copy.{name} AS TABLE {name};" for name in SHARED_TABLES)


def restoring(*names):
    return "".join(f"DELETE FROM {name}; INSERT INTO {name} TABLE copy.{name};" for name in names)


DATABASE_LOSSES = {
    "a copy is restored": restoring(*SHARED_TABLES),
    "one table of a copy is restored": restoring("printers"),
    "every table is emptied": "".join(f"DELETE FROM {name};" for name in SHARED_TABLES),
    "the attributes are emptied": "TRUNCATE attributes",
    "every table is dropped": "".join(
        f"DROP TABLE {name};" for name in ("leases", *SHARED_TABLES[:-3], "sites", "listing")
    ),
    "the leases are dropped": "DROP TABLE leases",
}


def at_once(postgres, url, script):
    """Runs a script as one transaction, again if it meets the service's own in a deadlock."""
    import psycopg

    for _ in range(10):
        try:
            return postgres.sql(script, url.partition("?")[0].rpartition("/")[2])
        except psycopg.errors.DeadlockDetected:
            continue
    raise AssertionError("ten deadlocks in a row")


@pytest.mark.parametrize("loss", DATABASE_LOSSES)
async def test_a_shared_database_is_written_again(site, caplog, postgres, shared_state, loss):
    await lose_and_compare(
        site,
        caplog,
        lambda: at_once(postgres, shared_state, BACK_UP),
        lambda: at_once(postgres, shared_state, DATABASE_LOSSES[loss]),
        state=shared_state,
    )


async def test_a_checkpoint_by_another_program_is_no_loss(site, caplog):
    site.configure(await site.printer(), state="state.db")
    async with site.service(poll_interval=0.1) as service:
        await until(lambda: site.directory.entries)
        run_sql(site.folder / "state.db", "PRAGMA wal_checkpoint(TRUNCATE); VACUUM")
    assert service.cycle.health.well
    assert "has lost data" not in caplog.text


async def test_another_site_keeps_its_guests_through_a_restore_and_misses_no_later_change(
    site, caplog, postgres, shared_state
):
    async with AsyncExitStack() as stack:
        (site.folder / "south").mkdir()
        south = await stack.enter_async_context(Site(site.folder / "south"))
        south.configure(site="south", state=shared_state)
        south.directory.name, south.directory_filter = "south's directory", "site=north"
        moving = await site.printer("Moving")
        site.configure(moving, await site.printer("Private"), site="north", state=shared_state)
        await stack.enter_async_context(site.service(poll_interval=0.1))
        guests = (await stack.enter_async_context(south.service())).cycle.remote
        await until(lambda: len(south.directory.entries) == 2)
        at_once(postgres, shared_state, BACK_UP)
        await order(site, "hide", "Private")
        for room in ("Room 1", "Room 2", "Room 3"):  # more revisions than the rewrite has printers
            moving.attributes["printer-location"] = [room]
            await until(lambda room=room: [guest.location for guest in guests.printers.values()] == [room])
        seen = []
        guests.watchers.append(lambda _: seen.append([guest.location for guest in guests.printers.values()]))
        at_once(postgres, shared_state, restoring(*SHARED_TABLES))
        await guests.catch_up()
        await until(lambda: caplog.text.count(REWRITTEN) == 2)
        moving.attributes["printer-location"] = ["Attic"]
        await until(lambda: south.directory.column("location") == ["Attic"])
        assert seen == [["Attic"]]


async def test_a_restore_is_believed_if_the_site_does_not_write_again(site, postgres, shared_state, monkeypatch):
    (site.folder / "south").mkdir()
    south = Site(site.folder / "south")
    south.configure(site="south", state=shared_state)
    south.directory.name, south.directory_filter = "south's directory", "site=north"
    printer = await site.printer(printer_location="Hall")
    site.configure(printer, site="north", state=shared_state)
    await site.sync()
    monkeypatch.setattr("bridge.core.service.sites_loop.LOOK_AT_SITES_EVERY_S", 0.1)
    async with south.service() as service:
        await until(lambda: south.directory.entries)
        at_once(postgres, shared_state, BACK_UP)
        printer.attributes["printer-location"] = ["Attic"]
        await site.sync()
        await until(lambda: south.directory.column("location") == ["Attic"])
        monkeypatch.setattr("bridge.core.fleet.remote.REWRITE_WAIT_S", 0)
        at_once(postgres, shared_state, restoring(*SHARED_TABLES))
        await until(lambda: south.directory.column("location") == ["Hall"] and service.cycle.health.well)


def test_a_standby_leaves_a_lease_that_the_database_has_lost_to_its_holder(postgres, shared_state, monkeypatch):
    monkeypatch.setattr("bridge.store.row_lease.RENEW_EVERY_S", 1)
    with closing(open_store(shared_state, "main")) as active, closing(open_store(shared_state, "main")) as standby:
        active.acquire_lease()
        assert not standby.lease.take()
        at_once(postgres, shared_state, "DELETE FROM leases")
        while not standby.lease.is_taken():
            assert not (standby.lease.take() or active.lease.is_lost)
        active.set_meta("topic", "still ours")


async def test_the_lease_of_a_service_that_is_stuck_is_not_renewed(shared_state, monkeypatch):
    monkeypatch.setattr("bridge.store.row_lease.LEASE_S", 1.5)
    with closing(open_store(shared_state, "main")) as store:
        store.acquire_lease()
        store.lease.maintain()
        monkeypatch.setattr("bridge.store.row_lease.UNATTENDED_S", 0.1)
        await until(lambda: not store.lease.is_taken())
        await until(lambda: store.lease.maintain() or store.lease.is_ours)


def test_no_write_hides_a_loss_and_a_printer_that_was_forgotten_stays_so(tmp_path):
    state, copy = tmp_path / "state.db", tmp_path / "copy.db"
    kept, forgotten = (StoredPrinter(id=name, site="main") for name in ("kept", "forgotten"))
    with closing(open_store(state, "main")) as store:
        store.acquire_lease()
        guard = LossGuard(store)
        store.save(Batch([kept, forgotten]))
        copy_by_sqlite(state, copy)
        store.save(Batch(forgotten=["forgotten"], papers={"held": ["key"]}))
        copy_by_sqlite(copy, state)
        with pytest.raises(DataLost):
            store.set_meta("other", 1)
        guard.prepare_rewrite()
        guard.rewrite(Batch([kept]))
        guard.check()
        assert (list(store.stored_printers()), store.get_meta("held")) == ([kept], ["key"])


def test_a_state_that_another_process_took_when_the_lock_file_was_deleted_is_left_to_it(tmp_path):
    state = tmp_path / "state.db"
    with closing(open_store(state, "main")) as store:
        store.acquire_lease()
        (tmp_path / "state.db-lock").unlink()
        with closing(open_store(state, "main")) as other:
            other.acquire_lease()
            with pytest.raises(StoreError, match="another printer-bridge has taken the state"):
                store.lease.maintain()
            assert not store.lease.is_ours
        store.lease.maintain()
        assert store.lease.is_ours


@pytest.mark.parametrize("table", TABLES)
def test_a_dropped_table_is_made_as_the_migrations_make_it(table):
    with closing(open_store(None, "main")) as store:
        query = "SELECT name, sql FROM sqlite_master ORDER BY name"
        before = store.database.rows(query)
        store.database.rows(f"DROP TABLE {table}")
        restore_tables(store.database, shared=False)
        assert store.database.rows(query) == before


def test_a_command_waits_for_a_deleted_file_only_while_a_service_holds_the_state(tmp_path, monkeypatch):
    state = tmp_path / "state.db"
    with closing(open_store(state, "main")) as service:
        service.acquire_lease()
        service.set_meta("topic", "kept")
        state.unlink()
        monkeypatch.setattr("bridge.store.file_lease.time.sleep", lambda _: service.database.renew_file())
        with closing(open_store(state, "main", create=False)) as command:
            assert command.get_meta("topic") == "kept"
    state.unlink()
    with pytest.raises(StoreError, match="there is no state yet"):
        open_store(state, "main", create=False)
