"""Placeholders stay out of the record, and values meet sections 4 and 8 of IPP Everywhere, whatever their source."""

import pytest

from bridge.record.errors import ConfigError
from tests.mapping.test_table import TABLE, facts_of, fields, site_table

NOTHING_KNOWN = {
    "printer-name": ["unknown"],
    "printer-location": ["unknown"],
    "printer-info": ["Unknown"],
    "printer-more-info": ["unknown"],
    "printer-make-and-model": ["unknown"],
    "printer-ipp-versions-supported": ["none"],
    "printer-natural-language-configured": ["unknown"],
    "printer-generated-natural-language-supported": ["unknown"],
    "printer-document-format-supported": ["unknown"],
    "printer-color-supported": ["unknown"],
    "printer-media-supported": ["unknown"],
    "printer-resolution-supported": ["unknown"],
    "printer-print-quality-supported": ["unknown"],
    "printer-current-operator": ["unknown"],
    "printer-stacking-order-supported": ["unknown"],
    "printer-geo-location": ["geo:0,0"],
    "printer-pages-per-minute": ["-1"],
    "printer-copies-supported": ["0"],
    "printer-job-k-octets-supported": ["0"],
}


@pytest.mark.parametrize(
    ("protocol", "given"),
    [
        ("slp", NOTHING_KNOWN),
        ("ldap", NOTHING_KNOWN),
        ("ad", {"location": ["Not set"], "printMaxCopies": ["0"], "printNumberUp": ["0"]}),
        ("txt", {"note": ["unknown"], "product": ["(Unknown)"], "usb_CMD": ["Unknown"], "priority": ["100"]}),
        ("ssdp", {"modelName": ["Unknown"], "serialNumber": ["00000000"], "service/note": ["N/A"]}),
        ("wsd", {"ThisDevice/SerialNumber": ["XXXXXXXX"], "ThisDevice/FirmwareVersion": ["unknown"]}),
    ],
)
def test_placeholders_in_an_advert_or_an_entry_are_no_values(protocol, given):
    assert TABLE.read(protocol, given) == {}


def test_placeholders_over_ipp_are_no_values():
    attributes = {
        "printer-location": ["Unknown"],
        "printer-serial-number": ["0000000000"],
        "job-k-octets-supported": [[0, 0]],
        "pages-per-minute": [-1],
        "printer-impressions-completed": [-2],
        "natural-language-configured": ["unknown"],
    }
    assert TABLE.from_ipp(attributes) == ({}, ())
    assert "make_and_model" not in TABLE.from_ipp({"printer-device-id": ["MFG:Unknown;MDL:Unknown;"]})[0]


def test_values_that_only_resemble_placeholders_are_kept():
    given = {
        "printer-location": ["Tomb of the Unknown"],
        "printer-media-supported": ["unknown,iso_a4_210x297mm"],
        "printer-compression-supported": ["none"],
        "printer-pages-per-minute-color": ["0"],
        "printer-copies-supported": ["10"],
        "o": ["unknown", "Example"],
    }
    assert TABLE.read("ldap", given) == {
        "location": "Tomb of the Unknown",
        "media": ("iso_a4_210x297mm",),
        "compressions": ("none",),
        "pages_per_minute_color": 0,
        "copies": 10,
        "organization": "Example",
    }
    assert TABLE.read("txt", {"priority": ["0"], "URF": ["none"]}) == {"priority": 0, "urf": ("none",)}


def test_a_site_says_what_a_row_ignores(tmp_path):
    table = site_table(tmp_path, '[location]\nignore = "enter location here"\n[copies]\nignore = ""')
    assert "location" not in facts_of(table, printer_location="Enter Location Here")
    assert table.read("ldap", {"printer-copies-supported": ["0"]}) == {"copies": 0}
    with pytest.raises(ConfigError, match=r"\[location\]: ignore is not a regular expression"):
        site_table(tmp_path, '[location]\nignore = "("')


@pytest.mark.parametrize(
    ("given", "shortest"),
    [
        ("eng", "en"),
        ("deu", "de"),
        ("ger-CH", "de-ch"),
        ("swe", "sv"),
        ("nor", "nb"),
        ("no-NO", "nb-no"),
        ("iw", "he"),
        ("zho-TW", "zh-hant"),
        ("en_US.UTF-8", "en-us"),
        ("fil", "fil"),
    ],
)
def test_a_language_has_its_shortest_tag(given, shortest):
    facts = facts_of(natural_language_configured=given, generated_natural_language_supported=[given, shortest])
    assert (facts["language"], facts["languages"]) == (shortest, (shortest,))
    entry = {"printer-natural-language-configured": [given], "printer-generated-natural-language-supported": [given]}
    assert TABLE.read("slp", entry) == {"language": shortest, "languages": (shortest,)}


def test_what_is_no_language_tag_is_ignored_with_a_note():
    assert TABLE.from_ipp({"natural-language-configured": ["English"]}) == (
        {},
        ('natural-language-configured is ignored: "English" is not a language tag',),
    )


@pytest.mark.parametrize(
    "formats",
    [
        ["application/octet-stream;x=1", "application/pdf"],
        ["Application/Octet-Stream ; x=1", "application/pdf"],
        ["application/octet-stream,application/pdf"],
    ],
)
def test_pdl_never_lists_octet_stream(formats):
    assert fields("txt", document_format_supported=formats)["pdl"] == ("application/pdf",)
    assert fields("ssdp", document_format_supported=formats)["service/pdl"] == ("application/pdf",)


def test_the_required_txt_keys_outrank_every_optional_one():
    droppable = [target.name for target in TABLE.targets("txt") if not target.keep]
    assert droppable[:3] == ["usb_MFG", "usb_MDL", "usb_CMD"]


def test_a_name_is_one_line_from_any_source():
    assert TABLE.from_ipp({"printer-name": ["Lab\n2"]})[0] == {"printer_name": "Lab 2"}
    entry = {"printer-aliases": ["Lab\t2"], "printer-media-local-supported": ["Letter\r\nhead"]}
    assert TABLE.read("ldap", entry) == {"printer_name": "Lab 2", "local_media": ("Letter head",)}
