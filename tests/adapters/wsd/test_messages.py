from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.adapters.wsd.messages import MAX_ID_OCTETS, MAX_LIST_MEMBERS, MAX_URI_OCTETS, parse_message
from bridge.adapters.wsd.metadata import read_metadata
from bridge.adapters.wsd.xml_tree import MAX_DEPTH, MAX_ELEMENTS, MAX_ENVELOPE_OCTETS, MalformedEnvelope
from tests.adapters.dnssd.samples import table
from tests.adapters.wsd.samples import GET, IPPE, OLD, WPRT, probe, request


@pytest.mark.parametrize(
    ("model", "address", "xaddrs", "revision"),
    [
        ("epson-xp-410", "urn:uuid:cfe92100-67c4-11d4-a45f-ac1826841a46", 1, 207),
        ("kyocera-ecosys-m2040dn", "uuid:4509a320-00a0-008f-00b6-002507510eca", 2, 1),
    ],
)
def test_a_real_printers_match_is_read_and_has_no_mark(corpus, model, address, xaddrs, revision):
    message = parse_message((corpus / "wsd" / f"{model}-probematches.xml").read_bytes())
    (target,) = message.targets
    assert (message.action, message.mark) == ("ProbeMatches", None)
    assert (target.address, len(target.xaddrs), target.metadata_version) == (address, xaddrs, revision)
    assert (WPRT, "PrintDeviceType") in target.types


def test_a_real_printers_metadata_is_read_through_the_table(corpus):
    message = parse_message((corpus / "wsd" / "kyocera-ecosys-m2040dn-metadata.xml").read_bytes())
    facts = table().read("wsd", read_metadata(message).by_name())
    assert (facts["name"], facts["serial"]) == ("Kyocera:ECOSYS M2040dn:KM7B6A91", "VCF9192281")


def test_a_type_is_known_by_the_namespace_in_force_where_it_stands():
    types = f'<D:Types xmlns="{IPPE}" xmlns:dp="urn:inner">Print dp:A gone:B</D:Types>'
    body = f'<D:Probe><D:Other xmlns:gone="urn:sibling"/>{types}</D:Probe>'
    assert parse_message(request(f"{OLD}/Probe", body)).targets[0].types == (
        (IPPE, "Print"),
        ("urn:inner", "A"),
        ("", "B"),
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda over: probe().ljust(MAX_ENVELOPE_OCTETS + over),
        lambda over: request(GET, "<x/>" * (MAX_ELEMENTS - 5 + over)),
        lambda over: request(GET, "<x>" * (MAX_DEPTH - 2 + over) + "</x>" * (MAX_DEPTH - 2 + over)),
        lambda over: probe(id="x" * (MAX_ID_OCTETS + over)),
        lambda over: probe(types="ipp:Print " * (MAX_LIST_MEMBERS + over)),
        lambda over: probe(scopes="x" * (MAX_URI_OCTETS + over)),
    ],
    ids=["octets", "elements", "depth", "id", "members", "uri"],
)
def test_a_message_is_read_up_to_each_limit_and_refused_past_it(make):
    assert parse_message(make(0)).action in ("Probe", "Get")
    with pytest.raises(MalformedEnvelope):
        parse_message(make(1))


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"<a/>",
        probe()[:-1],
        probe(id=" "),
        request(""),
        request(f"{OLD}/Probe"),
        b"<!DOCTYPE a>" + probe(),
        b'<!DOCTYPE a [<!ENTITY e "ipp:Print">]>' + probe("&e;"),
        (b"<!DOCTYPE a>" + probe()).decode().encode("utf-16"),
        b'<?xml version="1.0" encoding="nonsense"?>' + probe(),
        b'<?xml version="1.0" encoding="shift_jis"?>' + probe(),
    ],
    ids=range(11),
)
def test_what_is_no_message_or_has_a_dtd_is_malformed(payload):
    with pytest.raises(MalformedEnvelope):
        parse_message(payload)


@given(st.integers(0, 700), st.integers(0, 40), st.binary(max_size=8))
def test_damage_raises_nothing_but_malformed(start, length, filling):
    whole = probe("ipp:Print", "ldap:///c=us", "ldap", id="urn:x")
    with suppress(MalformedEnvelope):
        assert parse_message(whole[:start] + filling + whole[start + length :]).id
