import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from bridge.adapters.slp.advert import MAX_ATTRIBUTE_LIST_OCTETS, OWNER_TAG
from bridge.adapters.slp.attributes import read_attributes, write_attributes
from bridge.adapters.slp.settings import MAX_SCOPE_LIST_OCTETS, SlpSection
from tests.adapters.slp.samples import ODD_NAME, URI, URL, UUID, advert


def test_a_printer_is_a_service_for_each_uri_with_escaped_attributes():
    made = advert(ODD_NAME, (URI, "ipps://[2001:db8::20]:443/p"), resolutions=("600x600dpi",))
    assert made.as_text().splitlines() == [
        URL,
        "service:printer:ipps://[2001:db8::20]:443/p",
        r"  (printer-xri-supported=uri\3dipp://198.51.100.20/ipp/print\3c auth\3dnone\3c sec\3dnone\3c,"
        r"uri\3dipps://[2001:db8::20]:443/p\3c auth\3dnone\3c sec\3dtls\3c)",
        r'  (printer-name=A&B \3c"Room 2.14"\3e\2c \28é\29\5c)',
        f"  (printer-uuid=urn:uuid:{UUID})",
        "  (printer-color-supported=true)",
        r"  (printer-resolution-supported=600\3e 600\3e dpi\3e)",
        "  (x-printer-bridge=main.5555aaaa5555)",
    ]
    assert made.as_json()["attributes"]["printer-name"] == [ODD_NAME]
    assert pickle.loads(pickle.dumps(made)) == made


def test_a_preview_has_no_mark():
    assert OWNER_TAG not in advert(owner=None).attributes


def test_what_the_table_cuts_is_a_note():
    made = advert(location="é" * 100)
    assert made.attributes["printer-location"] == ("é" * 63,)
    assert made.notes == ("printer-location is cut from 200 to 126 octets (limit 127)",)


@pytest.mark.parametrize(
    ("given_values", "kept"),
    [(("staple", "99"), ("staple",)), (("4", "true"), ("4",)), (("true", "false"), ("true",)), (("4", "5"),) * 2],
)
def test_the_values_of_one_tag_have_one_type(given_values, kept):
    made = advert(finishings=given_values)
    assert made.attributes["printer-finishings-supported"] == kept
    assert bool(made.notes) == (kept != given_values)


def test_the_longest_attribute_makes_way_when_the_list_cannot_be_sent():
    made = advert(media=tuple(f"m{n:0200}" for n in range(MAX_ATTRIBUTE_LIST_OCTETS // 202 + 1)))
    assert made.attributes == advert().attributes
    assert made.notes[0].startswith("printer-media-supported is left out")


@given(st.dictionaries(st.from_regex("[a-z][a-z-]*", fullmatch=True), st.lists(st.text(min_size=1)).map(tuple)))
def test_any_text_survives_an_attribute_list(attributes):
    assert read_attributes(write_attributes(attributes)) == attributes


def test_somebody_elses_list_is_read_as_far_as_it_makes_sense():
    listed = r"(Name=Igore), x-OK ,(key=\FF\00),(broken),(Operator=James \3cj@example.org\3e,B),(cut=sho"
    assert read_attributes(listed) == {"name": ("Igore",), "x-ok": (), "operator": ("James <j@example.org>", "B")}


def test_the_section_has_defaults_and_folds_repeated_scopes():
    assert (SlpSection().scopes, SlpSection().directory_agents) == (("DEFAULT",), ())
    section = SlpSection.model_validate({"scopes": ["bldg 32", " BLDG 32"], "directory-agents": ["192.0.2.7"]})
    assert (section.scopes, str(section.directory_agents[0])) == (("BLDG 32",), "192.0.2.7")


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"scopes": []}, "there must be a scope"),
        ({"scopes": ["a,b"]}, "cannot be a scope"),
        ({"scopes": [" "]}, "cannot be a scope"),
        ({"scopes": ["s" * (MAX_SCOPE_LIST_OCTETS + 1)]}, "use fewer or shorter"),
        ({"directory-agents": ["da.example.org"]}, "is not an IPv4 address"),
        ({"directory-agents": [7]}, "is not an IPv4 address"),
        ({"directory-agents": ["239.255.255.253"]}, "not the address of one host"),
    ],
)
def test_a_bad_section_says_what_to_write(table, complaint):
    with pytest.raises(ValidationError, match=complaint):
        SlpSection.model_validate(table)


def test_with_uris_switched_off_only_the_best_is_a_service(tmp_path):
    (tmp_path / "site.toml").write_text("[uris]\nslp = []")
    uris = ("ipps://198.51.100.20/first", "ipp://198.51.100.20/second")
    assert advert(uris=uris, rows=tmp_path / "site.toml").urls == ("service:printer:ipps://198.51.100.20:631/first",)
