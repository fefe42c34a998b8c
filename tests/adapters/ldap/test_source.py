import pytest
from pydantic import ValidationError

from bridge.adapters.ldap.connection import ServerEntry
from bridge.adapters.ldap.settings import LdapSourceSection
from bridge.adapters.ldap.source import MAX_URIS, open_source
from bridge.contracts.adapter import SourceContext
from tests.adapters.ldap.samples import OURS

SERVER = {"url": "ldaps://dir.example.org", "base": "dc=example,dc=org"}


def sighting(kind, values):
    source = open_source(LdapSourceSection(type=kind, **SERVER), SourceContext(OURS.table, 10))
    return source.sighting(ServerEntry("CN=A,dc=example,dc=org", values))


@pytest.mark.parametrize(
    ("values", "uris"),
    [
        ({"portname": ["IP_192.0.2.20"]}, ("ipp://192.0.2.20",)),
        ({"portname": ["LPT1:", "192.0.2.20_1"]}, ("ipp://192.0.2.20",)),
        ({"portname": ["Lab.example.org:9100"]}, ("ipp://lab.example.org",)),
        ({"portname": ["IP_2001:db8::20"]}, ("ipp://[2001:db8::20]",)),
        ({"portname": ["USB001"], "printnetworkaddress": ["192.0.2.21"]}, ("ipp://192.0.2.21",)),
        ({"portname": ["http://192.0.2.20:631/ipp"]}, ("ipp://192.0.2.20/ipp",)),
        ({"portname": ["IP_192.0.2.20"], "url": ["https://s.example.org/q"]}, ("ipps://s.example.org:443/q",)),
        ({"portname": ["http://s.example.org/q"], "url": ["ipp://192.0.2.20/q"]}, ("ipp://192.0.2.20/q",)),
        ({"portname": ["WSD-6d1c9e0a-1111-2222-3333-444455556666.0031"]}, None),
        ({"portname": ["nul:", "IP_192.0.2.999", "\\\\s.example.org\\q", "C:\\out.prn"]}, None),
    ],
)
def test_a_queue_leads_to_its_uri_or_else_to_its_ports_host(values, uris):
    found = sighting("active-directory", values)
    assert (found and found.uris) == uris


def test_an_entrys_uris_are_few_on_one_host_and_no_facts():
    others = ["ipp://b.example.org/q", *(f"ipp://a.example.org/{number}" for number in range(MAX_URIS + 1))]
    values = {"printer-uri": ["ipps://a.example.org/q"], "printer-xri-supported": [f"uri={each}<" for each in others]}
    found = sighting("ldap", values)
    assert found.uris == tuple(others[1 : MAX_URIS + 1])
    assert (found.key, found.advert, found.nearby) == ("cn=a,dc=example,dc=org a.example.org", {}, False)


@pytest.mark.parametrize(("person", "seen"), [("printer-bridge annex.0123456789ab 1234", False), ("Help desk", True)])
def test_the_mark_of_a_server_with_the_older_schema_counts_too(person, seen):
    assert bool(sighting("ldap", {"printer-uri": ["ipp://192.0.2.20/q"], "printer-service-person": [person]})) == seen


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"password-env": "A"}, "needs an account"),
        ({"bind-dn": "cn=a"}, "needs a password"),
        ({"filter": "a=b"}, "Extra"),
    ],
)
def test_a_wrong_section_is_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        LdapSourceSection.model_validate({"type": "ldap"} | SERVER | keys)
