from hypothesis import given
from hypothesis import strategies as st

from bridge.adapters.wsd.envelopes import description, envelope
from bridge.adapters.wsd.messages import parse_message
from bridge.adapters.wsd.metadata import LOCATION, REQUIRED, Metadata, read_metadata, write_metadata
from bridge.adapters.wsd.versions import TRANSFER, VERSIONS
from bridge.adapters.wsd.xml_tree import MalformedEnvelope
from bridge.record.text import clean_text
from tests.adapters.dnssd.samples import OWNER, UUID
from tests.fuzz.mutations import survivors

versions = st.sampled_from(VERSIONS)
texts = (st.text() | st.text("<>&\"']\r\n\t;#a")).map(clean_text).filter(bool)
scopes = st.lists(st.text("ldap:/=,&<>%é", min_size=1), max_size=5)


def get_response(values, version):
    return envelope(version, f"{TRANSFER}/GetResponse", write_metadata(Metadata(tuple(values)), UUID, version))


@given(versions, scopes, st.integers(0, 2**32 - 1), texts)
def test_any_hello_is_read_back(version, scopes, revision, relates_to):
    body = description("Hello", UUID, scopes, ["http://192.0.2.1:5357"], revision)
    read = parse_message(envelope(version, f"{version.discovery}/Hello", body, relates_to=relates_to, mark=OWNER.mark))
    (target,) = read.targets
    assert (read.version, read.action, read.relates_to, read.mark) == (version, "Hello", relates_to, OWNER.mark)
    assert (target.address, target.scopes, target.metadata_version) == (f"urn:uuid:{UUID}", tuple(scopes), revision)


@given(versions, st.lists(st.tuples(st.sampled_from([*REQUIRED, LOCATION]), texts), max_size=5))
def test_any_metadata_is_read_back(version, values):
    assert sorted(read_metadata(parse_message(get_response(values, version))).values) == sorted(values)


def test_damaged_metadata_is_read_or_malformed():
    seeds = [get_response([(name, "Acme") for name in (*REQUIRED, LOCATION)], each) for each in VERSIONS]
    for metadata in survivors(lambda raw: read_metadata(parse_message(raw)), MalformedEnvelope, seeds):
        assert all(name.startswith(("ThisDevice/", "ThisModel/")) for name in metadata.by_name())
