import pytest

from bridge.record.printer import Origin
from bridge.record.stored import StoredPrinter, assemble
from bridge.record.values import Supply


def record(ipp, snmp):
    return assemble(StoredPrinter(id="a1", site="main", name="Lab", layers={Origin.IPP: ipp, Origin.SNMP: snmp}))


def counted(total=None, **counters):
    return ({"page_count": total} if total else {}) | ({"counters": counters} if counters else {})


@pytest.mark.parametrize(
    ("ipp", "snmp", "expected", "note"),
    [
        (
            counted(10, mono=7, color=3),
            counted(12, mono=8, color=4, scan=2),
            counted(10, mono=7, color=3, scan=2),
            None,
        ),
        (counted(10, mono=10), counted(12, mono=8, color=4), counted(10, mono=10), None),
        (counted(mono=4, color=2), counted(12, mono=8, color=4), counted(12, mono=8, color=4), None),
        (counted(mono=4, color=2), counted(12, scan=1), counted(12, mono=4, color=2, scan=1), "over IPP and its page"),
        (counted(10), counted(12, mono=8, color=4), counted(10, mono=8, color=4), "over SNMP and its page"),
        ({}, counted(13, mono=8, color=4), counted(13, mono=8, color=4), "do not add up"),
        ({}, counted(13, copy=4), counted(13, copy=4), None),
        ({}, counted(mono=8), counted(mono=8), None),
    ],
)
def test_mono_and_colour_add_up_to_the_total_or_have_a_note(ipp, snmp, expected, note):
    printer = record(ipp, snmp)
    assert counted(printer.page_count, **printer.counters) == expected
    assert [note in text for text in printer.notes] == ([True] if note else [])


def test_a_sites_former_row_called_counters_does_not_stop_a_record_from_loading():
    assert record({"counters": "12/7"}, counted(scan=1)).counters == {"scan": 1}


UNKNOWN, KEPT, CURRENT = Supply("Ink"), Supply("Ink", 50, as_of="2026-01-02T03:04:05+00:00"), Supply("Ink", 40)


@pytest.mark.parametrize(
    ("ipp", "snmp", "origin"),
    [(CURRENT, CURRENT, "ipp"), (KEPT, CURRENT, "snmp"), (KEPT, KEPT, "ipp"), (UNKNOWN, KEPT, "snmp")],
)
def test_supplies_come_from_the_origin_that_has_their_levels(ipp, snmp, origin):
    printer = record({"supplies": (ipp,)}, {"supplies": (snmp,)})
    assert (printer.origins["supplies"], printer.supplies) == (origin, (ipp if origin == "ipp" else snmp,))
