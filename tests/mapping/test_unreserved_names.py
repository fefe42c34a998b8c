"""Tests a site's own rows whose names became fields or shipped rows after release 0.1."""

from contextlib import closing

import pytest

from bridge.inventory.columns import cells
from bridge.inventory.own_columns import own_columns
from bridge.mapping.table import load_table
from bridge.record.printer import UNRESERVED_FIELDS
from bridge.record.views import as_json, searched_text
from bridge.store.search import Search
from tests.fakes.site import table

NAMES = sorted({*UNRESERVED_FIELDS, "auth_info", "asset_tag", "supplies_as_of"})


@pytest.mark.parametrize(("kind", "given", "value"), [(None, "7", "7"), ("integer", 7, 7), ("list", "7", ("7",))])
async def test_a_sites_row_keeps_its_meaning(site, kind, given, value):
    keys = {"ipp": "example-own"} | ({"type": kind} if kind else {})
    (site.folder / "rows.toml").write_text("".join(table(f"[{name}]", txt=f"x-{name}", **keys) for name in NAMES))
    printers = await site.printer("With", example_own=given), await site.printer("Without")
    rules = [table("[[rule]]", filter=f"({name}=*)", tags=[name]) for name in NAMES if name != "auth_info"]
    site.configure(*printers, *rules, mappings="rows.toml")
    await site.sync()

    setup, store = site.open()
    with closing(store):
        has_it, lacks_it = Search(None).within(store)
    assert {name: has_it.extra[name] for name in NAMES} == dict.fromkeys(NAMES, value)
    assert cells(has_it, NAMES) == [given] * len(NAMES)
    assert set(NAMES) - set(own_columns([has_it])[0]) == {"auth_info"}
    assert (len(has_it.tags), lacks_it.tags) == (len(rules), ())
    assert "7" in searched_text(has_it).split()
    assert as_json(has_it)["first_seen"].startswith("20")
    assert as_json(lacks_it)["extra"].keys().isdisjoint(NAMES)
    for printer, expected in ((has_it, {f"x-{name}": ("7",) for name in NAMES}), (lacks_it, {})):
        fields = setup.table.render(printer, "txt").fields
        assert {field.name: field.values for field in fields if field.name.startswith("x-")} == expected


@pytest.mark.parametrize("keys", ["snmp = []", 'snmp = "shipped"', 'snmp = { counter = "fax", name = "1.3.6.1" }'])
def test_a_change_to_the_shipped_counters_is_no_row_of_the_sites_own(tmp_path, keys):
    (tmp_path / "rows.toml").write_text(f"[counters]\n{keys}")
    assert load_table(tmp_path / "rows.toml").rows["counters"].ipp == load_table().rows["counters"].ipp
