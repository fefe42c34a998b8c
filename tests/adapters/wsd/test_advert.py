import pickle
import re
from xml.etree import ElementTree

import pytest

from bridge.adapters.wsd.advert import MAX_METADATA_OCTETS, MAX_SCOPE_OCTETS, build_advert
from bridge.contracts.adapter import RenderContext
from bridge.mapping.table import load_table
from bridge.record.errors import NotPublishable
from tests.adapters.dnssd.samples import OWNER, printer
from tests.adapters.wsd.samples import ODD_NAME, OLD, PROFILE, advert, endpoint_of, text, uuid_of


def shown(made):
    """The match and the metadata."""
    return [f"<?xml{part}" for part in made.as_text().split("<?xml")[1:]]


def children(metadata, part):
    found = ElementTree.fromstring(metadata).find(f".//{{{PROFILE[OLD]}}}{part}")
    return [(each.tag.replace(f"{{{PROFILE[OLD]}}}", ""), each.text) for each in found]


def test_the_preview_shows_the_match_and_the_metadata_in_the_order_of_the_schema():
    uris = ("ipps://198.51.100.20/ipp/print", "ipp://198.51.100.20/ipp/print")
    made = advert(1, ODD_NAME, uris=uris, location="<b>2nd\x07", serial="S1", firmware="7", more_info="http://h/?a&b")
    match, metadata = shown(made)
    assert (text(match, "Address"), text(match, "Types")) == (f"urn:uuid:{endpoint_of(1)}", "wsdp:Device ippe:Print")
    assert children(metadata, "ThisDevice") == [
        ("FriendlyName", ODD_NAME),
        ("FirmwareVersion", "7"),
        ("SerialNumber", "S1"),
        *(("{urn:printer-bridge:wsd:1}PrinterUri", uri) for uri in uris),
        ("{urn:printer-bridge:wsd:1}Location", "<b>2nd"),
        ("{urn:printer-bridge:wsd:1}PrinterUuid", f"urn:uuid:{uuid_of(1)}"),
    ]
    assert children(metadata, "ThisModel")[:3] == [
        ("Manufacturer", "Acme"),
        ("ModelName", "Acme Laser 1"),
        ("PresentationUrl", "http://h/?a&b"),
    ]
    assert "wdp/print" not in made.as_text()
    assert made.as_json()["metadata"]["ThisDevice/PrinterUri"] == list(uris)
    assert pickle.loads(pickle.dumps(made)) == made


def test_only_an_advert_with_an_owner_shows_a_mark():
    assert [text(each, "Bridge") for each in shown(advert())] == [OWNER.mark] * 2
    assert [text(each, "Bridge") for each in shown(advert(owner=None))] == [None] * 2


@pytest.mark.parametrize(
    ("unit", "organization", "base", "scopes"),
    [
        ("engineering", "examplecom", "c=us", ("ldap:///ou=engineering,o=examplecom,c=us",)),
        ("R&D, Zürich?", None, None, ("ldap:///ou=R%26D%5C2C%20Z%C3%BCrich%3F",)),
        (None, "#1 a+b=c\\", "dc = example, dc=org", ("ldap:///o=%5C231%20a%5C2Bb%5C3Dc%5C5C,dc=example,dc=org",)),
        (None, None, "o=A\\, B,c=us", ("ldap:///o=A%5C,%20B,c=us",)),
        (None, None, None, ()),
    ],
)
def test_the_scope_is_escaped_as_a_name_and_then_as_a_uri(unit, organization, base, scopes):
    assert advert(unit=unit, organization=organization, base=base).scopes == scopes


def test_a_scope_over_the_limit_is_left_out_and_never_shortened():
    room = MAX_SCOPE_OCTETS - len("ldap:///ou=")
    assert advert(unit="x" * room).scopes
    over = advert(unit="x" * (room + 1))
    assert over.scopes == ()
    assert any("set a shorter unit" in note for note in over.notes)


def test_an_unknown_model_is_noted_and_not_invented():
    made = advert(make_and_model=None)
    assert text(shown(made)[1], "ModelName") is None
    assert any(note.startswith("ThisModel/ModelName is unknown") for note in made.notes)


def test_metadata_that_no_envelope_could_hold_is_withheld():
    with pytest.raises(NotPublishable, match="set a shorter location"):
        advert(location="&" * 4096, uris=[f"ipp://198.51.100.20/{number}{'&' * 990}" for number in range(2)])


def test_a_sites_own_element_goes_in_our_namespace(tmp_path):
    (tmp_path / "site.toml").write_text('[geo]\nwsd = "ThisDevice/Geo"\n')
    made = build_advert(printer(geo="geo:1,2"), RenderContext(load_table(tmp_path / "site.toml"), None))
    assert ("{urn:printer-bridge:wsd:1}Geo", "geo:1,2") in children(shown(made)[1], "ThisDevice")


def test_metadata_may_reach_the_limit_but_not_pass_it():
    def with_location(length):
        return advert(
            location="&" * 4000 + "x" * length, uris=[f"ipp://198.51.100.20/{n}{'x' * 980}" for n in range(6)]
        )

    with pytest.raises(NotPublishable) as refusal:
        with_location(5000)
    room = 5000 - (int(re.search(r"has (\d+) octets", str(refusal.value))[1]) - MAX_METADATA_OCTETS)
    with_location(room)
    with pytest.raises(NotPublishable, match=f"has {MAX_METADATA_OCTETS + 1} octets"):
        with_location(room + 1)
