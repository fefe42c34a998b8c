"""The one interface of the store, on SQLite and on PostgreSQL."""

import time
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest

from bridge.record.history import Event
from bridge.record.printer import Origin
from bridge.record.stored import StoredPrinter
from bridge.store import migrations
from bridge.store.copying import scratch_copy
from bridge.store.database import NoState, StoreError
from bridge.store.search import Search
from bridge.store.serialization import pack_attributes
from bridge.store.sites import ROWS_AT_ONCE
from bridge.store.store import Batch, open_store


@pytest.fixture(params=["sqlite", "postgres"])
def state(request, tmp_path):
    return tmp_path / "s.db" if request.param == "sqlite" else request.getfixturevalue("shared_state")


@pytest.fixture
def opened(state):
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(closing(open_store(state, "main", **options)))


@pytest.fixture
def store(opened):
    store = opened()
    store.acquire_lease()
    return store


def dossier(number, name=None, **facts):
    return StoredPrinter(
        id=f"p{number:04}", site="main", name=name or f"Printer {number:04}", layers={Origin.IPP: facts}
    )


async def test_what_a_sync_saved_loads_equal(site, state, opened):
    site.configure(await site.printer(example_vendor_attribute=[{"member": [[1, 2], True]}]), state=str(state))
    record = (await site.sync())["Lab"]
    store = opened()
    assert list(store.stored_printers()) == list(site.report.fleet.stored_printers.values())
    assert store.attributes(record.id)["example-vendor-attribute"] == [{"member": [[1, 2], True]}]
    assert store.last_seen(record.id) == site.report.fleet.last_seen(record.id) > 0


def test_a_state_is_not_created_by_a_command_that_only_reads(opened):
    for _ in range(2):
        with pytest.raises(NoState):
            opened(create=False)


def test_the_owner_token_lasts(opened):
    assert opened().owner_token() == opened().owner_token()


def test_one_writer_at_a_time(opened):
    first, second = opened(), opened()
    assert not second.lease.is_taken()
    first.acquire_lease()
    assert second.lease.is_taken()
    with pytest.raises(StoreError, match="is in use"):
        second.acquire_lease()
    with pytest.raises(StoreError, match="does not have the lease"):
        second.save(Batch([dossier(1)]))
    first.close()
    second.acquire_lease()
    assert list(second.stored_printers()) == []


def test_a_batch_is_saved_whole_or_not_at_all(store):
    nameless = Event(1.0, "main", "p0001", None, "appeared", "")
    with pytest.raises(StoreError):
        store.save(Batch([dossier(1)], events=[nameless], papers={"topic": 1}))
    assert (list(store.stored_printers()), store.get_meta("topic")) == ([], None)


def test_a_forgotten_printer_leaves_only_its_history(store):
    event = Event(time.time(), "main", "p0001", "Büro 100% '?'", "appeared", "found")
    store.save(Batch([dossier(1)], {"p0001": pack_attributes({"a": [1]})}, {"p0001": 5.5}, events=[event]))
    assert (store.attributes("p0001"), store.all_seen()) == ({"a": [1]}, {"p0001": 5.5})
    store.save(Batch(forgotten=["p0001"]))
    assert (list(Search().within(store)), store.attributes("p0001"), store.last_seen("p0001")) == ([], {}, None)
    assert store.history("p0001", 0, 10) == [event]


def test_history_is_trimmed_by_age(store):
    store.save(Batch(events=[Event(time.time() - age, "main", "a", "Lab", "changed", str(age)) for age in (0, 500)]))
    store.trim_history(100)
    assert [each.detail for each in store.history(None, 0, 10)] == ["0"]


def test_text_from_a_printer_never_keeps_a_batch_from_being_saved(store):
    store.save(Batch([dossier(1, location="a\0b")], events=[Event(1.0, "main", "p0001", "Lab", "stale", "a\0b")]))
    assert [each.location for each in Search(text="a\0b").within(store)] == ["a\0b"]


def test_a_command_without_the_lease_can_leave_a_request(store, opened):
    request = opened().submit("hide", "p0001")
    assert store.requests() == [request]
    store.dismiss(request)
    assert store.requests() == []


def test_more_printers_than_are_read_at_once_all_come_in_order(store):
    many = [dossier(number, color=number % 2 == 0) for number in range(2 * ROWS_AT_ONCE + 1)]
    store.save(Batch(many[::-1]))
    assert list(store.stored_printers()) == many
    assert [each.id for each in Search().within(store)] == [each.id for each in many]
    for search, total, first in ((Search(), 1001, "p0010"), (Search("color=true"), 501, "p0020")):
        page = search.page(store, 10, 3)
        assert (page.total, page.printers[0].id, len(page.printers)) == (total, first, 3)


def test_a_search_goes_by_words_status_and_attributes_and_sorts_by_name(store):
    printers = [dossier(1, "Édith", location="Hall 100%"), dossier(2, "lab"), dossier(3, "Lab 2", location="Hall")]
    store.save(Batch([*printers, replace(dossier(4, "Zoo"), gone=True)], {"p0002": pack_attributes({"wing": ["e"]})}))

    def found(*search):
        return [each.name for each in Search(*search).page(store, 0, 10).printers]

    assert found() == ["lab", "Lab 2", "Zoo", "Édith"]
    assert (found(None, "HALL lab"), found(None, "%"), found(None, "éDITH")) == (["Lab 2"], ["Édith"], ["Édith"])
    assert (found("(!(status=ok))"), found("wing=e"), found("site=north")) == (["Zoo"], ["lab"], [])


def test_a_scratch_copy_has_everything_and_leaves_the_original_alone(store):
    store.save(Batch([dossier(1)], {"p0001": pack_attributes({"a": [1]})}, papers={"held x": ["k"]}))
    copy = scratch_copy(store)
    assert (list(copy.stored_printers()), copy.attributes("p0001"), copy.get_meta("held x")) == (
        [dossier(1)],
        {"a": [1]},
        ["k"],
    )
    copy.save(Batch(forgotten=["p0001"]))
    assert [each.id for each in Search().within(store)] == ["p0001"]


def test_an_older_state_is_migrated_and_a_newer_one_refused(opened, monkeypatch):
    token = opened().owner_token()
    with monkeypatch.context() as later_release:
        later_release.setattr(migrations, "STEPS", (*migrations.STEPS, ("CREATE TABLE later (x INTEGER)",)))
        store = opened()
        assert (store.owner_token(), store.database.rows("SELECT * FROM later")) == (token, [])
    with pytest.raises(StoreError, match="upgrade printer-bridge"):
        opened()


def test_a_migration_that_fails_changes_nothing(opened, monkeypatch):
    opened()
    with monkeypatch.context() as later_release:
        later_release.setattr(migrations, "STEPS", (*migrations.STEPS, ("DROP TABLE papers", "NOT SQL")))
        with pytest.raises(StoreError):
            opened()
    assert opened().get_meta("owner") is None
