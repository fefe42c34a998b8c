"""Counters and firmware, over IPP."""

import pytest

from bridge.ipp.codec import decode
from bridge.ipp.values import printer_attributes
from tests.ipp.test_corpus import attributes_of
from tests.ipp.wire import field, response
from tests.mapping.test_table import TABLE


def read(**attributes):
    return TABLE.from_ipp({f"printer-{name.replace('_', '-')}": values for name, values in attributes.items()})[0]


def collection(**members):
    return [{name.replace("_", "-"): [count] for name, count in members.items()}]


@pytest.mark.parametrize(("total", "counters"), [(110, {"mono": 70, "color": 35}), (150, {"mono": 100, "color": 45})])
def test_the_total_tells_whether_two_sided_impressions_are_counted_apart(total, counters):
    members = collection(
        monochrome=70, monochrome_two_sided=30, full_color=33, full_color_two_sided=10, highlight_color=2, blank=5
    )
    assert read(impressions_completed=[total], impressions_completed_col=members) == {
        "page_count": total,
        "counters": counters,
    }


def test_mono_and_colour_are_never_of_two_units():
    facts = read(
        impressions_completed_col=collection(monochrome=70),
        media_sheets_completed_col=collection(monochrome=40, full_color=9),
    )
    assert facts == {"page_count": 70, "counters": {"mono": 70}}


def test_sheets_give_counters_but_no_total():
    facts = read(
        impressions_completed_col=collection(monochrome=-1), media_sheets_completed_col=collection(monochrome=4)
    )
    assert facts == {"counters": {"mono": 4}}


@pytest.mark.parametrize(
    ("names", "versions", "firmware"),
    [
        (["IPP", "JPEG", "PDF", "URF", "FirmwareVersion"], ["2.0", "1.02", "1.7", "1.4", "EX10.A"], "EX10.A"),
        (["Network Firmware", "Boot", "Main"], ["1D", "B2", "JO22"], "JO22"),
        (["Scanner", "PCL6", "Laser 9"], ["S1", "6.0", "9.1"], "9.1"),
        (["Main", "Network"], ["", "1D"], "1D"),
        (["IPP"], ["01.35"], "01.35"),
        (["IPP"], ["2.0"], None),
        (["IPP", "PDF", "System"], ["1.0,1.1,2.0", "1.7"], None),
        ([], ["7.1", "7.2"], "7.1"),
    ],
)
def test_firmware_is_picked_by_its_name(names, versions, firmware):
    assert read(firmware_name=names, firmware_string_version=versions).get("firmware") == firmware


@pytest.mark.parametrize(
    ("file", "firmware"),
    [
        ("xerox-b235", "MXLSG.230.090"),
        ("xerox-b210", "80.000.60.000"),
        ("canon-mf720c", "01.35"),
        ("canon-ts6000", None),
    ],
)
def test_real_printers_firmware(corpus, file, firmware):
    assert TABLE.from_ipp(attributes_of(corpus, f"{file}.bin"))[0].get("firmware") == firmware


def test_an_unknown_value_does_not_shift_a_parallel_list():
    names = field(0x42, "marker-names", b"Black") + field(0x42, "", b"Cyan")
    levels = field(0x12, "marker-levels", b"") + field(0x21, "", b"\0\0\0\x32")
    supplies = TABLE.from_ipp(printer_attributes(decode(response(names, levels)))[0])[0]["supplies"]
    assert [(supply.name, supply.percent) for supply in supplies] == [("Black", None), ("Cyan", 50)]
