"""The rules by which polls become pages and estimates, with no store."""

from datetime import date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.record.readings import Gap, Reading, by_day
from bridge.record.rises import Source, advance, told_apart
from bridge.record.supply_trends import days_left
from bridge.record.tally import Sample, Tally, joined
from bridge.store.usage_documents import dump_tally, load_tally

IPP, SNMP = Source("ipp", "S1", "192.0.2.1"), Source("snmp", "S1", "192.0.2.1")
START = datetime(2026, 3, 2, 12)


def at(day, seconds=0):
    return (START + timedelta(days=day, seconds=seconds)).timestamp()


def pages_of(*polls, tracks=()):
    """Each poll is a value from IPP, or a source and a value."""
    pages = 0
    for poll in polls:
        tracks, rise = advance(tracks, *(poll if isinstance(poll, tuple) else (IPP, poll)), day=1)
        pages += rise.pages if rise else 0
    return pages


@pytest.mark.parametrize(
    ("values", "pages"),
    [
        pytest.param([1000, 1000, 1040, 1100], 100, id="steady"),
        pytest.param([1000, 1100, 10, 60], 150, id="reset"),
        pytest.param([100, 0, 60, 150], 150, id="a reset counter passes its old value"),
        pytest.param([2**32 - 20, 2**32 - 5, 7, 10], 18, id="wrapped"),
        pytest.param([90_000, 0, 90_005], 5, id="zero while it starts"),
        pytest.param([2_000_000, 0, 2_000_005], 5, id="zero while a press starts"),
        pytest.param([90_000, 0, 0, 3, 90_005], 5, id="pages since power-on, then the total again"),
        pytest.param([1000, 990, 1000, 1010], 10, id="a small dip"),
        pytest.param([90_000, 0, 89_990, 90_005], 5, id="back to a little less"),
        pytest.param([90_000, 500, 0, 90_005], 5, id="a dip in two steps"),
        pytest.param([90_000, 0, 4000, 0, 4005], 4005, id="a dip after a reset"),
        pytest.param([1000, 2**31 - 1, 1000, 1010], 10, id="a wild value"),
    ],
)
def test_a_counters_values_give_no_page_that_was_not_printed(values, pages):
    assert pages_of(*values) == pages


@pytest.mark.parametrize(
    ("polls", "pages"),
    [
        pytest.param([100, 110, (SNMP, 70_000), (SNMP, 70_020)], 30, id="IPP to SNMP"),
        pytest.param([100, (SNMP, 900), (SNMP, 920), 125, (SNMP, 930)], 30, id="to and fro"),
        pytest.param([100, (IPP._replace(serial="S2"), 400), (IPP._replace(serial="S2"), 410)], 10, id="replaced"),
        pytest.param([100, (IPP._replace(address="192.0.2.9"), 130)], 30, id="moved"),
        pytest.param([100, (IPP._replace(address="192.0.2.9"), 80_000)], 0, id="a clone with its serial"),
        pytest.param([(Source("ipp", None, "a"), 100), (Source("ipp", None, "b"), 130)], 0, id="a clone with none"),
        pytest.param([(IPP._replace(serial=None), 100), 130], 30, id="the serial comes late"),
    ],
)
def test_values_of_different_sources_are_not_compared(polls, pages):
    assert pages_of(*polls) == pages


def test_after_a_split_a_clones_pages_do_not_stand_for_the_originals():
    tracks, clone = (), IPP._replace(address="192.0.2.9")
    for source, value in ((IPP, 100), (clone, 80_000), (clone, 80_050)):
        tracks, _ = advance(tracks, source, value, 1)
    assert pages_of(120, tracks=told_apart(tracks)) == 20


@given(
    st.integers(10_000, 2**31),
    st.lists(st.tuples(st.integers(0, 40), st.sampled_from(["ipp", "ipp", "snmp", "zero", "reset"])), max_size=40),
)
def test_no_more_is_counted_than_a_faulty_printer_has_printed(start, steps):
    offsets, total, polls = {"ipp": start, "snmp": 2 * start}, 0, [start]
    for pages, event in steps:
        total += pages
        if event == "reset":
            offsets["ipp"] = -total
        polls.append((SNMP, offsets["snmp"] + total) if event == "snmp" else offsets["ipp"] + total)
        if event == "zero":
            polls.insert(-1, 0)
    assert 0 <= pages_of(*polls) <= total


def after(polls):
    """Take polls of (time, pages, level), passing the tally through its stored form, and return it and the readings."""
    tally, readings = Tally(), {}
    for when, pages, level in polls:
        levels = {} if level is None else {"Black": level}
        tally = load_tally(dump_tally(tally.taking(Sample(IPP, {"pages": pages}, levels), when)))
        readings[tally.reading.day, tally.reading.opened] = tally.reading
    return tally, by_day(readings.values())


def test_a_repeated_poll_changes_nothing_until_the_next_day():
    tally, _ = after([(at(0), 100, 80), (at(0, 1), 100, 80)])
    sample = Sample(IPP, {"pages": 100}, {"Black": 80})
    assert tally.taking(sample, at(0, 600)) is tally
    assert tally.taking(sample, at(1)).reading.printed == {"pages": 0}


def test_one_poll_counts_no_pages():
    (reading,) = after([(at(0), 100, 80)])[1]
    assert (reading.counters, reading.printed, reading.levels) == ({"pages": 100}, {"pages": 0}, {"Black": 80})


def test_a_rise_after_a_long_silence_says_when_that_began():
    readings = after([(at(0), 100, None), (at(7), 110, None), (at(15), 500, None)])[1]
    assert [reading.gaps for reading in readings] == [(), (), (Gap("pages", date(2026, 3, 9), 390),)]


def test_a_clock_that_was_never_set_or_that_jumps_loses_no_page():
    times = [at(0), at(0, 1), 86_400 * 3, at(-5), at(0, 2)]
    readings = after([(when, 100 + 10 * number, None) for number, when in enumerate(times)])[1]
    assert [(reading.day.isoformat(), reading.printed["pages"]) for reading in readings] == [
        ("2026-02-25", 10),
        ("2026-03-02", 30),
    ]


@pytest.mark.parametrize(
    ("levels", "today", "days"),
    [
        pytest.param({0: 80, 5: 70, 10: 60}, 10, 30, id="steady"),
        pytest.param({0: 80, 10: 60}, 14, 26, id="some days later"),
        pytest.param({0: 80, 10: 60}, 25, None, id="silent for too long"),
        pytest.param({0: 80, 1: 60}, 1, None, id="too brief"),
        pytest.param({0: 80, 30: 80}, 30, None, id="unused"),
        pytest.param({0: 30, 10: 5, 11: 100, 12: 99}, 12, None, id="just replaced"),
        pytest.param({0: 30, 10: 5, 11: 100, 21: 90}, 21, 90, id="replaced"),
        pytest.param({0: 80, 5: 69, 6: 70, 10: 60}, 10, 30, id="a gauge that wavers"),
        pytest.param({0: 100, 50: 98, 100: 48}, 100, 48, id="busier than it was"),
        pytest.param({0: 0}, 0, 0, id="empty"),
    ],
)
def test_days_left(levels, today, days):
    tally, _ = after([(at(day), 0, level) for day, level in levels.items()])
    assert days_left(tally.trends["Black"], START.toordinal() + today) == days


def reading(day, pages, opened=0, changed=0):
    return Reading(START.date() + timedelta(day), at(day, opened), at(day, changed), printed={"pages": pages})


@pytest.mark.parametrize(
    ("current", "other", "pages"),
    [
        pytest.param(
            [reading(1, 5, 60, 70), reading(2, 7)], [reading(0, 1), reading(1, 3, 0, 50)], [1, 8, 7], id="in turn"
        ),
        pytest.param(
            [reading(1, 5, 60, 70), reading(2, 7)], [reading(1, 8, 0, 80), reading(2, 6)], [8, 7], id="at once"
        ),
        pytest.param([], [reading(0, 1)], [1], id="only the other has any"),
    ],
)
def test_two_records_of_one_device_count_a_page_once(current, other, pages):
    assert [day.printed["pages"] for day in by_day(joined(current, other))] == pages
