"""A row that a site switches off is published in no protocol. Each row gets a marker, and the real adverts are read."""

import re
from dataclasses import replace
from functools import cache, partial

import pytest

from bridge.adapters.dns import advert as dns
from bridge.adapters.dnssd import advert as dnssd
from bridge.adapters.ldap import advert as ldap
from bridge.adapters.ldap import print_queue
from bridge.adapters.slp import advert as slp
from bridge.adapters.ssdp import advert as ssdp
from bridge.adapters.wsd import advert as wsd
from bridge.contracts.adapter import RenderContext
from bridge.mapping.dnssd import describe, read_advert
from bridge.mapping.table import load_table
from bridge.record.errors import BridgeError
from bridge.record.printer import FIELD_NAMES, STRUCTURED
from bridge.record.values import Endpoint
from tests.adapters.dnssd.samples import ADDRESS, OWNER, printer

SHIPPED = load_table()
FORMS = {
    "mdns": ("txt", dnssd.build_advert),
    "zone": ("txt", partial(dns.build_advert, zone="print.example.org")),
    "ldap": ("ldap", ldap.build_advert),
    "ad": ("ad", print_queue.build_advert),
    "slp": ("slp", slp.build_advert),
    "ssdp": ("ssdp", ssdp.build_advert),
    "wsd": ("wsd", wsd.build_advert),
}

MARKERS_BY_TYPE = {
    "text": "Marker",
    "list": ("Marker",),
    "url": "http://marker.example.org/",
    "urls": ("http://marker.example.org/",),
    "integer": 77,
    "boolean": True,
}
MARKERS = {  # for the rows that take only certain values
    "uri": f"ipp://{ADDRESS}/marker",
    "endpoints": (Endpoint(f"ipp://{ADDRESS}/marker"),),
    "addresses": ("198.51.100.77",),
    "uuid": "77777777-0000-4000-8000-000000000077",
    "auth": "basic",
    "geo": "geo:7.7,7.7",
    "formats": ("application/postscript", "image/pwg-raster", "image/urf"),
    "features": ("ipp-everywhere",),
    "media": ("iso_a6_105x148mm",),
    "media_ready": ("iso_a6_105x148mm",),
    "resolutions": ("77x77dpi",),
    "language": "fi",
    "languages": ("fi",),
}

# The values that a protocol carries although the table gives them no name there.
UNNAMED = {"txt": {"geo", "features"}, "ssdp": {"icons"}, "wsd": {"location", "unit", "organization"}}
# The rows by which a protocol names and reaches a printer. They stay, or the printer is not published at all.
INDISPENSABLE = {
    "mdns": {"name", "uri", "addresses"},
    "zone": {"name", "uri", "uuid", "addresses"},
    "ldap": {"name", "uri", "uuid"},
    "ad": {"name", "uri", "uuid"},
    "slp": {"endpoints"},
    "ssdp": {"uuid", "endpoints"},
    "wsd": {"uuid", "endpoints"},
}
NEVER_FILLED = {"ldap": {"operator", "service_person"}}  # left to the directory's administrator
DERIVED = {"uris": "endpoints"}  # a row whose value follows from another's
PLAIN = printer(color=False, formats=("application/pdf",), hosts=("printer-p1.local", "printer-p1.print.example.org"))


def marked(row):
    """Return the plain printer with a marker value in one row."""
    name = DERIVED.get(row.name, row.name)
    if name in MARKERS:
        marker = MARKERS[name]
    elif row.type == "counters":
        marker = {"mono": 7}
    elif row.type == "records":
        marker = (STRUCTURED[name](*["Marker"] * len(STRUCTURED[name].__match_args__)),)
    else:
        marker = MARKERS_BY_TYPE[row.type]
    return replace(PLAIN, **{name: marker} if name in FIELD_NAMES else {"extra": {name: marker}})


def published(form, record, table):
    advert = FORMS[form][1](record, RenderContext(table, OWNER, "c=us"))
    text = re.sub("<wsa:MessageID>[^<]*", "", advert.as_text())  # WS-Discovery makes up a new one each time
    return text, getattr(advert, "loc", None)


@pytest.fixture(scope="module")
def table_without(tmp_path_factory):
    @cache
    def load(protocol, *rows):
        path = tmp_path_factory.mktemp("site") / "rows.toml"
        path.write_text("".join(f"[{row}]\n{protocol} = []\n" for row in rows))
        return load_table(path)

    return load


@pytest.mark.parametrize("form", FORMS)
def test_the_marker_of_each_row_is_published_while_the_row_is_on(form):
    protocol = FORMS[form][0]
    plain = published(form, PLAIN, SHIPPED)
    shown = {name for name, row in SHIPPED.rows.items() if published(form, marked(row), SHIPPED) != plain}
    named = {target.row for target in SHIPPED.targets(protocol) if target.value is None}
    expected = named - NEVER_FILLED.get(form, set()) | UNNAMED.get(protocol, set()) | INDISPENSABLE[form]
    assert {DERIVED.get(name, name) for name in shown} == {DERIVED.get(name, name) for name in expected}


@pytest.mark.parametrize("form", FORMS)
def test_the_marker_of_a_row_that_is_switched_off_changes_nothing(form, table_without):
    leaks = set()
    for name, row in SHIPPED.rows.items():
        same_value = [other for other in SHIPPED.rows if DERIVED.get(other, other) == DERIVED.get(name, name)]
        table = table_without(FORMS[form][0], *same_value)
        try:
            if published(form, marked(row), table) != published(form, PLAIN, table):
                leaks.add(DERIVED.get(name, name))
        except BridgeError as refusal:
            assert name in INDISPENSABLE[form] and f"[{name}]" in str(refusal)
    assert leaks <= INDISPENSABLE[form]


@pytest.mark.parametrize("key", sorted({target.name for target in SHIPPED.targets("txt")} - {"rp"}))
def test_the_printers_own_advert_does_not_bring_a_key_back(key, table_without):
    table = table_without("txt", *dict.fromkeys(target.row for target in SHIPPED.targets("txt") if target.name == key))
    carried = read_advert(b"Lab", [f"{key.upper()}=Marker".encode(), b"vendor=kept"], table)["carried"]
    txt = dict(describe(printer(carried=carried), table, None).services[0].txt)
    assert key.lower() not in map(str.lower, txt)
    assert txt["vendor"] == "kept"


@pytest.mark.parametrize(("row", "subtypes"), [("formats", ()), ("urf", ("_print",))])
def test_the_printers_own_advert_does_not_bring_a_subtype_back(row, subtypes, table_without):
    record = printer(advertised_subtypes=("_print", "_universal"))
    description = describe(record, table_without("txt", row), None)
    assert description.services[0].subtypes == subtypes
    assert f"iOS will not list it: [{row}] has txt = [] in the mapping table" in description.notes


def test_the_admin_url_for_a_host_name_follows_more_info(table_without):
    urls = {"more_info": f"http://{ADDRESS}/", "hosts": ("lab.local",), "admin_urls": ("http://lab.local/",)}
    on, off = (
        dict(describe(printer(**urls), table, None, "lab.local").services[0].txt)
        for table in (SHIPPED, table_without("txt", "more_info"))
    )
    assert (on["adminurl"], off.get("adminurl")) == ("http://lab.local/", None)
