import pickle
from dataclasses import replace

import pytest

from bridge.adapters.ldap.advert import build_advert
from bridge.adapters.ldap.ldif import ldif_record
from bridge.adapters.ldap.schema import definitions
from bridge.record.errors import NotPublishable
from tests.adapters.ldap.samples import OURS, printer, with_rows


def test_the_entry_is_named_by_uuid_and_marked():
    advert = build_advert(printer(), OURS, "o=example")
    lines = advert.as_text().splitlines()
    assert lines[0] == "dn: printer-uuid=urn:uuid:00000000-0000-4000-8000-000000000001,o=example"
    assert "printer-bridge-owner: main.0123456789ab 00000000-0000-4000-8000-000000000001" in lines
    assert advert.as_json()["attributes"]["printer-color-supported"] == ["TRUE"]
    assert advert.notes == ()
    assert pickle.loads(pickle.dumps(advert)) == advert


def test_a_preview_has_no_mark():
    assert "printer-bridge-owner" not in build_advert(printer(), replace(OURS, owner=None)).attributes


def test_the_schema_has_all_41_attributes_and_every_one_that_the_table_names():
    defined = definitions("attributetype")
    assert sum(each.startswith("( 1.3.18.0.2.") for each in defined) == 41
    names = {each.split("'")[1] for each in defined}
    assert {target.name for target in OURS.table.targets("ldap")} - names == {"o", "ou"}


@pytest.mark.parametrize(
    ("value", "line"),
    [
        ("a: b", "x: a: b"),
        ("é", "x:: w6k="),
        (":a", "x:: OmE="),
        ("<a", "x:: PGE="),
        (" a", "x:: IGE="),
        ("a ", "x:: YSA="),
        ("a\nb", "x:: YQpi"),
    ],
)
def test_ldif_encodes_what_is_not_safe(value, line):
    assert ldif_record("o=a", {"x": [value]}) == f"dn: o=a\n{line}\n"


def test_a_printer_whose_uri_does_not_fit_is_withheld(tmp_path):
    publisher = with_rows(tmp_path, '[uri]\nldap = { name = "printer-uri", cut = "never", limit = 20 }')
    with pytest.raises(NotPublishable, match="never shortened"):
        build_advert(printer(), publisher)


def test_a_list_in_a_single_valued_attribute_keeps_its_first_member_with_a_note(tmp_path):
    advert = build_advert(printer(), with_rows(tmp_path, '[formats]\nldap = "PRINTER-INFO"'))
    assert advert.attributes["printer-info"] == ("application/pdf",)
    assert advert.notes == ("PRINTER-INFO takes one value, so it has the first of 2",)
