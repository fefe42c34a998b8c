import sqlite3
from contextlib import closing

import pytest

from bridge.store import migrations
from bridge.store.database import StoreError
from bridge.store.store import open_store


async def test_what_was_saved_loads_equal(site):
    site.configure(await site.printer(example_vendor_attribute=[{"member": [[1, 2], True]}]))
    record = (await site.sync())["Lab"]
    with closing(open_store(site.folder / "state.db", "main")) as store:
        assert list(store.dossiers()) == list(site.report.fleet.dossiers.values())
        assert store.attributes(record.id)["example-vendor-attribute"] == [{"member": [[1, 2], True]}]


def test_the_owner_token_lasts_and_differs_between_states(tmp_path):
    def token(name):
        with closing(open_store(tmp_path / name, "main")) as store:
            return store.owner_token()

    assert token("a.db") == token("a.db") != token("b.db")


def test_one_writer_at_a_time(tmp_path):
    first, second = open_store(tmp_path / "s.db", "main"), open_store(tmp_path / "s.db", "main")
    assert not second.database.is_held()
    first.hold()
    assert second.database.is_held()
    with pytest.raises(StoreError, match="is in use"):
        second.hold()
    first.close()
    second.hold()
    second.close()


def test_an_older_state_is_migrated_and_a_newer_one_refused(tmp_path, monkeypatch):
    with closing(open_store(tmp_path / "s.db", "main")) as store:
        token = store.owner_token()
    with monkeypatch.context() as later_release:
        later_release.setattr(migrations, "STEPS", (*migrations.STEPS, ("CREATE TABLE later (x INTEGER)",)))
        with closing(open_store(tmp_path / "s.db", "main")) as store:
            assert (store.owner_token(), store.database.rows("SELECT * FROM later")) == (token, [])
    with pytest.raises(StoreError, match="upgrade printer-bridge"):
        open_store(tmp_path / "s.db", "main")


def test_a_migration_that_fails_changes_nothing(tmp_path, monkeypatch):
    open_store(tmp_path / "s.db", "main").close()
    with monkeypatch.context() as later_release:
        later_release.setattr(migrations, "STEPS", (*migrations.STEPS, ("DROP TABLE papers", "NOT SQL")))
        with pytest.raises(StoreError):
            open_store(tmp_path / "s.db", "main")
    with closing(open_store(tmp_path / "s.db", "main")) as store:
        assert store.paper("owner") is None


def test_a_file_that_is_not_our_state_is_refused_and_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database " * 100)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE invoices (x)")
    for name, cause in (("notes.txt", "is damaged"), ("other.db", "another program's database")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(StoreError, match=cause):
            open_store(tmp_path / name, "main")
        assert (tmp_path / name).read_bytes() == before
