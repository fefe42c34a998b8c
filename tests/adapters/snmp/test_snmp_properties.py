from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.adapters.snmp import mib
from bridge.adapters.snmp.printer_mib import columns_to_walk, facts_of
from bridge.adapters.snmp.text import MAX_TEXT_OCTETS, text_of
from bridge.record.text import clean_name
from tests.adapters.dnssd.samples import table
from tests.adapters.snmp.samples import OBJECTS

COLUMNS = tuple(columns_to_walk(table()))
SAMPLE = [(each, name[len(each) :], OBJECTS[name]) for each in COLUMNS for name in OBJECTS if name[: len(each)] == each]

indexes = st.lists(st.integers(0, 3), min_size=1, max_size=3).map(tuple)
values = st.integers(-4, 20) | st.integers(-(2**31), 2**64) | st.binary(max_size=8) | st.just(mib.PRINTER_DEVICE)
places = st.sampled_from([each[:2] for each in SAMPLE]) | st.tuples(st.sampled_from(COLUMNS), indexes)


@settings(max_examples=300)
@given(st.dictionaries(places, values))
def test_objects_of_any_type_at_any_index_give_facts_with_true_percentages(damage):
    walk = {}
    for column, index, value in [*SAMPLE, *((*place, value) for place, value in damage.items())]:
        walk.setdefault(column, {})[index] = value
    facts = facts_of(walk, table(), "192.0.2.20")
    assert facts.get("page_count", 0) >= 0
    for each in (*facts.get("supplies", ()), *facts.get("trays", ())):
        assert each.name and (each.percent is None or 0 <= each.percent <= 100)


@given(st.binary(), st.sampled_from([None, 5, 17, 18, 36, 113, 1000, 1001, 1014, 2004, 2026, 2251]), st.booleans())
def test_any_octets_in_any_character_set_give_a_clean_line_or_nothing(raw, charset, localized):
    text = text_of(raw, charset, localized=localized)
    assert text is None or (text == clean_name(text) and 0 < len(text.encode()) <= MAX_TEXT_OCTETS)
