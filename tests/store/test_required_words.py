"""The database rules out printers by a filter's words, and never one that would pass."""

import unicodedata
from contextlib import closing
from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bridge.record.filters import parse_filter
from bridge.record.printer import Origin
from bridge.record.stored import StoredPrinter, assemble
from bridge.record.views import passes
from bridge.store.search import Search
from bridge.store.store import Batch, open_store

# With letters that change when their case is folded or their marks are composed.
LETTERS = [
    "a",
    "h",
    "H",
    "k",
    "s",
    "1",
    " ",
    "  ",
    "-",
    "%",
    "?",
    "\0",
    "ß",
    "é",
    "\u212a",
    "\u1e23",
    "\u0331",
    "\u0301",
]
texts = st.lists(st.sampled_from(LETTERS), min_size=1, max_size=4).map("".join)
PLACES = [
    "Hall 1",
    "hall  1",
    "Straße",
    "STRASSE",
    "Café",
    "Cafe\u0301",
    "\u212aitchen",
    "\u1e23\u0331",
    "1% ?",
    "a\0b",
]
PRINTERS = [
    StoredPrinter(
        id=f"p{number}",
        site="main",
        name=f"Printer {number}",
        metered_at=f"192.0.2.{number}",
        layers={Origin.IPP: {"location": place, "unit": "Sales", "tags": (PLACES[number - 1], "all")[number % 3 :]}},
    )
    for number, place in enumerate(PLACES)
]


@st.composite
def assertions_on(draw, values):
    """Draws what is likely to match one of the values: it, or a part of it, in another case and normal form."""
    text = draw(st.sampled_from([str.upper, str.casefold, str]))(draw(values))
    text = unicodedata.normalize(draw(st.sampled_from(["NFC", "NFD"])), text)
    start, end = sorted(draw(st.tuples(*[st.integers(0, len(text))] * 2)))
    return draw(st.sampled_from([text, f"*{text[start:end]}*", f"{text[:start]}*{text[end:]}", f" {text}"]))


@settings(max_examples=300)
@given(texts.flatmap(lambda value: st.tuples(st.just(value), assertions_on(st.just(value)))))
@example(("\u1e23\u0331", "*h*"))  # only composing its marks anew brings the h to light
def test_a_text_that_passes_a_test_has_the_required_words(pair):
    value, assertion = pair
    test = parse_filter(f"(location={assertion})")
    assert not test.holds_for(value) or all(word in value.casefold() for word in test.required)


comparisons = st.builds(
    lambda name, relation, value: f"({name}{'=' if '*' in value else relation}{value})",
    st.sampled_from(["location", "tag", "tags", "unit", "site", "name", "location.x"]),
    st.sampled_from(["=", "=", "~=", ">=", "<="]),
    assertions_on(st.sampled_from([*PLACES, "Sales", "main", "all"])),
) | st.sampled_from(["(address=192.0.2.0/30)", "(address=192.0.2.\\33)", "(status=ok)", "(tags=*)"])
filters = st.recursive(
    comparisons,
    lambda inner: st.builds("(!{})".format, inner) | st.builds("({}{}{})".format, st.sampled_from("&|"), inner, inner),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def store(postgres):
    with closing(open_store(postgres.local_url(postgres.new_database()), "main")) as store:
        store.acquire_lease()
        store.save(Batch(PRINTERS))
        yield store


@settings(max_examples=150, deadline=None)
@given(filters, filters)
def test_the_database_gives_every_printer_that_passes(store, condition, other):
    def passing(text):
        return [stored.id for stored in PRINTERS if passes(assemble(stored), text, lambda _: {})]

    assert [printer.id for printer in Search(condition).within(store)] == passing(condition)
    read = dict(store.sites.changes(store.sites.states()["main"], 0, [condition, other]))
    assert all(read[printer_id] for printer_id in passing(condition) + passing(other))


def test_a_printer_that_cannot_pass_is_not_read_and_one_that_no_longer_can_is_reported(shared_state):
    with closing(open_store(shared_state, "main")) as store:
        store.acquire_lease()
        store.save(Batch(PRINTERS))
        before, wanted = store.sites.states()["main"], ["(&(site=*)(location=hall 1))"]
        assert "p0" in (read := dict(store.sites.changes(before, 0, wanted)))
        assert "p4" not in read
        store.save(Batch([replace(PRINTERS[0], layers={})], forgotten=["p1"]))
        changes = store.sites.changes(store.sites.states()["main"], before.revision, wanted)
        assert list(changes) == [("p0", None), ("p1", None)]
