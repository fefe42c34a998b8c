"""Readings from the poll to the store and back, on both databases."""

from collections import Counter
from contextlib import closing
from datetime import date, datetime, timedelta
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.core.fleet.usage import UsageRecorder
from bridge.record.printer import Origin
from bridge.record.readings import LONG_GAP_DAYS, Period
from bridge.record.stored import StoredPrinter, assemble
from bridge.record.values import Supply
from bridge.store.copying import move_site
from bridge.store.database import DataLost, StoreError
from bridge.store.loss_guard import LossGuard
from bridge.store.readings import MAX_MONTHS, UsageChanges
from bridge.store.store import Batch, open_store

START = datetime(2026, 1, 20, 9)
ALWAYS = Period(date.min, date.max)


class Recording:
    """Stands in for the fleet: takes polls, and saves them."""

    def __init__(self, store):
        self.store, self.recorder, self.printers, self.seconds = store, UsageRecorder(store), {}, count()

    def poll(self, printer_id, day, pages, level=None):
        facts = {"page_count": pages, "counters": {"mono": 2 * pages}, "supplies": (Supply("Black", level),)}
        stored = self.printers[printer_id] = StoredPrinter(id=printer_id, site="main", layers={Origin.IPP: facts})
        when = START + timedelta(days=day, seconds=next(self.seconds))
        self.recorder.note(stored, assemble(stored), Origin.IPP, when.timestamp())

    def save(self, forgotten=(), times=1):
        changes = self.recorder.unsaved()
        for _ in range(times):  # twice, as when the first commit was not confirmed
            self.store.save(Batch(list(self.printers.values()), forgotten=forgotten, usage=changes))
        self.recorder.saved(changes)

    def pages(self, printer_id, period=ALWAYS):
        return self.store.readings.usage([printer_id], period)[printer_id].printed.get("pages")


@pytest.fixture(params=["SQLite", pytest.param("PostgreSQL", marks=pytest.mark.lab)])
def store(request, tmp_path):
    state = tmp_path / "state.db" if request.param == "SQLite" else request.getfixturevalue("shared_state")
    with closing(open_store(state, "main")) as opened:
        opened.acquire_lease()
        yield opened


def day_of(number):
    return (START + timedelta(days=number)).date()


STEPS = st.lists(
    st.tuples(
        st.sampled_from([0, 0, 1, 1, 3, 12, 40, -2]),  # days since the last poll; the clock may go back
        st.integers(0, 300),  # pages since then
        st.sampled_from(["poll", "poll", "save", "save twice", "restart", "reset"]),
    ),
    max_size=25,
)


@settings(max_examples=60)
@given(STEPS, st.integers(-5, 120), st.integers(0, 200))
def test_a_periods_pages_are_the_rises_that_a_plain_list_of_polls_has(steps, first, length):
    with closing(open_store(None, "main")) as store:
        store.acquire_lease()
        recording, day, value, rises, was_reset = Recording(store), 0, 1_000_000, [], False
        recording.poll("a", day, value)
        for days, pages, event in steps:
            is_reset = event == "reset" and not was_reset
            rises.append((day, max(0, day + days), 0 if is_reset else pages))
            day, value, was_reset = max(0, day + days), 0 if is_reset else value + pages, was_reset or is_reset
            recording.poll("a", day, value)
            if event != "poll":
                recording.save(times=2 if event == "save twice" else 1)
            if event == "restart":
                recording.recorder = UsageRecorder(store)
        recording.save()
        usage = store.readings.usage(["a"], Period(day_of(first), day_of(first + length)))["a"]
        expected = Counter()
        for since, seen, pages in rises:
            if first <= seen <= first + length:
                expected["undated" if since < first - LONG_GAP_DAYS else "pages"] += pages
        assert (usage.printed["pages"], usage.printed["mono"], usage.undated) == (
            expected["pages"],
            2 * expected["pages"],
            expected["undated"],
        )
        polled = (0, *(seen for _, seen, _ in rises))
        assert ("pages" in usage.printed) == any(first <= seen <= first + length for seen in polled)
        assert [reading.day for reading in store.readings.daily("a")] == sorted(
            {day_of(0), *(day_of(seen) for _, seen, _ in rises)}
        )


def test_a_period_is_summed_and_supplies_are_estimated(store):
    recording = Recording(store)
    for day in range(80):
        recording.poll("a", day, 1000 + 10 * day, level=100 - day)
    recording.poll("b", 0, 500)
    recording.poll("b", 60, 900)
    recording.save()
    found = store.readings.usage(["a", "b", "none"], Period(date(2026, 1, 31), date(2026, 3, 25)))
    assert [(dict(usage.printed), usage.undated) for usage in found.values()] == [
        ({"pages": 540, "mono": 1080}, 0),
        ({"pages": 0, "mono": 0}, 400),
        ({}, 0),
    ]
    assert store.readings.days_left(["a", "b"], day_of(79)) == {"a": {"Black": 21}}
    (last,) = store.readings.daily("a", day_of(79))
    assert (last.counters["pages"], last.printed["pages"], last.levels) == (1790, 10, {"Black": 21})


def test_two_years_are_kept_whatever_the_clock_does(store):
    recording = Recording(store)
    for day in range(0, 900, 30):
        recording.poll("a", day, day)
    recording.save()
    recording.poll("a", 9000, 900)
    recording.save()
    months = [row.month for row in store.readings.months(["a"])]
    assert (len(months), min(months), sorted(months)[-2]) == (MAX_MONTHS, 202607, 202806)


@pytest.mark.parametrize("answering", ["kept", "dropped"])
@pytest.mark.parametrize("is_saved", [True, False])
def test_a_join_keeps_the_pages_of_both_records(store, answering, is_saved):
    recording, (earlier,) = Recording(store), {"kept", "dropped"} - {answering}
    for printer_id, day, pages in [(earlier, 0, 100), (earlier, 1, 130), (answering, 40, 7000), (answering, 41, 7005)]:
        recording.poll(printer_id, day, pages)
    if is_saved:
        recording.save()
    recording.recorder.join("kept", "dropped", answering)
    recording.recorder.forget("dropped")
    recording.poll("kept", 41, 7007)
    recording.save(forgotten=["dropped"], times=2)
    assert (recording.pages("kept"), recording.pages("dropped"), list(store.all_tallies())) == (37, None, ["kept"])


def test_a_site_moves_with_its_readings_and_goes_on_counting(store):
    with closing(open_store(None, "main")) as source:
        source.acquire_lease()
        recording = Recording(source)
        for day in (0, 5, 20):
            recording.poll("a", day, 100 * day, level=90 - day)
        recording.save()
        store.lease.release()
        target = store.with_new_lease()
        move_site(source, target)
        assert target.readings.daily("a") == source.readings.daily("a")
    recording = Recording(target)
    recording.poll("a", 21, 2050)
    recording.save()
    assert recording.pages("a") == 2050
    target.lease.release()


@pytest.mark.parametrize("table", ["readings", "tallies"])
def test_the_guard_writes_lost_readings_again(store, table):
    recording, today = Recording(store), (date.today() - START.date()).days
    recording.poll("a", today - 40, 100)
    recording.poll("a", today - 39, 110)
    recording.save()
    guard = LossGuard(store)  # which has to read those
    recording.poll("a", today, 150)
    recording.save()
    before = store.readings.daily("a"), store.all_tallies()
    store.database.rows(f"DELETE FROM {table}")
    with pytest.raises(DataLost, match=table):
        guard.check()
    guard.prepare_rewrite()
    guard.rewrite(Batch(list(recording.printers.values()), usage=UsageChanges(tallies=recording.recorder.tallies)))
    guard.check()
    assert (store.readings.daily("a"), store.all_tallies()) == before


def test_a_damaged_month_is_named(store):
    recording = Recording(store)
    recording.poll("a", 0, 100)
    recording.save()
    store.database.rows("UPDATE readings SET packed = ?", (b"rubbish",))
    with pytest.raises(StoreError, match="readings of printer a is damaged"):
        store.readings.daily("a")


def test_a_damaged_tally_costs_one_rise_and_none_of_the_readings(store, caplog):
    recording = Recording(store)
    for pages in (100, 110, None, 150, 155):
        if pages is None:
            store.database.rows("UPDATE tallies SET body = '{'")
            recording.recorder = UsageRecorder(store)
        else:
            recording.poll("a", 0, pages)
            recording.save()
    assert (recording.pages("a"), caplog.text.count("is damaged")) == (15, 1)
