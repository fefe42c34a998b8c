"""What only a shared database has: bridges that start together, and the lease row."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from bridge.contracts.section import read_secret
from bridge.record.errors import ConfigError
from bridge.record.stored import StoredPrinter
from bridge.store.database import StoreError
from bridge.store.migrations import STEPS
from bridge.store.store import Batch, open_store
from tests.waiting import wait_for


@pytest.fixture
def opened(shared_state):
    with ExitStack() as stack:
        yield lambda site="main": stack.enter_context(closing(open_store(shared_state, site)))


def test_bridges_that_start_together_migrate_once_and_one_gets_the_lease(opened):
    together = threading.Barrier(8)

    def start(_):
        together.wait()
        store = opened()
        together.wait()
        return store.lease.take(), store.owner_token()

    with ThreadPoolExecutor(8) as threads:
        taken, tokens = zip(*threads.map(start, range(8)), strict=True)
    assert (sum(taken), len(set(tokens))) == (1, 1)
    assert opened().database.rows("SELECT version FROM bridge_format") == [(len(STEPS),)]


def test_each_site_has_its_own_lease_token_and_printers(opened):
    north, south = opened("north"), opened("south")
    for store in (north, south):
        store.acquire_lease()
        store.save(Batch([StoredPrinter(id=store.site, site=store.site)]))
    assert north.owner_token() != south.owner_token()
    assert [[each.id for each in store.stored_printers()] for store in (north, south)] == [["north"], ["south"]]


def test_a_write_is_undone_if_the_epoch_moves_on_before_it_ends(opened):
    store, other = opened(), opened()
    store.acquire_lease()
    with pytest.raises(StoreError, match="does not have the lease"), store.lease.writing():
        store.database.rows("INSERT INTO papers VALUES ('main', 'late', '1')")
        other.database.rows("UPDATE leases SET epoch = epoch + 1")
    assert other.get_meta("late") is None
    wait_for(lambda: store.lease.is_lost)
    assert not store.lease.is_ours


def test_a_predecessor_that_froze_in_a_write_does_not_block_its_successor(opened):
    old, new = opened(), opened()
    old.acquire_lease()
    old.set_meta("topic", "old")

    def taken_over():
        new.database.rows("UPDATE leases SET expires = 1")
        return new.lease.take()

    with pytest.raises(StoreError), old.lease.writing():
        old.database.rows("UPDATE papers SET body = '\"frozen\"'")
        wait_for(taken_over)
        new.set_meta("topic", "new")
    assert old.get_meta("topic") == "new"


@pytest.mark.parametrize("loss", ["UPDATE leases SET expires = 1", "UPDATE leases SET expires = 0", "TRUNCATE leases"])
def test_a_newcomer_just_after_a_restore_leaves_the_lease_to_its_running_holder(opened, loss):
    holder, newcomer = opened(), opened()
    holder.acquire_lease()
    wait_for(lambda: not holder.lease.has_standby())
    newcomer.database.rows(loss)
    assert not newcomer.lease.take()
    holder.set_meta("topic", "still ours")
    assert newcomer.get_meta("topic") == "still ours"


def test_a_lease_whose_holder_has_died_is_taken_at_the_first_try(opened):
    store = opened()
    store.database.rows("INSERT INTO leases VALUES ('main', 1, 1)")
    assert store.lease.take()


def test_the_holder_knows_whether_somebody_stands_by(opened):
    active, standby, elsewhere = opened(), opened(), opened("north")
    active.acquire_lease()
    elsewhere.acquire_lease()
    wait_for(lambda: not active.lease.has_standby())
    assert not standby.lease.take()
    assert active.lease.has_standby()
    standby.close()
    wait_for(lambda: not active.lease.has_standby())


def test_a_database_that_cannot_be_used_is_refused_with_the_cause(postgres):
    latin = postgres.new_database("ENCODING LATIN1 TEMPLATE template0")
    for database, cause in ((latin, "create the database with UTF8"), ("nowhere", '"nowhere" does not exist')):
        with pytest.raises(StoreError, match=cause):
            open_store(postgres.local_url(database), "main")
    with pytest.raises(StoreError, match=r"permission denied.*a database that its user owns"):
        open_store(postgres.local_url("postgres"), "main")


def test_a_password_file_that_is_missing_at_a_reconnection_is_a_fault_that_passes(shared_state, tmp_path):
    secret = tmp_path / "secret"
    with pytest.raises(ConfigError, match="secret"):
        open_store(shared_state, "main", password=lambda: read_secret(secret))
    secret.write_text("word")
    with closing(open_store(shared_state, "main", password=lambda: read_secret(secret))) as store:
        store.database.close()
        secret.unlink()
        with pytest.raises(StoreError, match="secret"):  # which the service's loops and the lease's renewal outlast
            store.requests()
        secret.write_text("word")
        assert store.requests() == []
