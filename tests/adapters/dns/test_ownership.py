import pytest

from bridge.adapters.dns.ownership import OwnerRecord, parse_owner_record
from bridge.adapters.dns.printer_records import MAX_ADDRESSES
from bridge.adapters.dns.records import Domain, address_record, txt
from tests.adapters.dns.samples import DOMAIN, OURS

PRINT = Domain.named(DOMAIN)
WHOLE = {b"name": b"a=b", b"owner": b"main.0123456789ab", b"uuid": b"1", b"types": b"_ipp._tcp", b"host": b"lobby"}


def read(pairs):
    return parse_owner_record(txt(key + b"=" + value for key, value in pairs.items() if value is not None), PRINT)


def test_a_claim_names_its_host_inside_the_domain():
    claim = read(WHOLE)
    assert (claim.owner, claim.label, str(claim.host)) == (OURS.owner, b"a=b", f"lobby.{DOMAIN}.")


def test_the_most_and_longest_addresses_fit_a_claim():
    host = read(WHOLE).host
    addresses = tuple(address_record(host, f"2001:{'ffff:' * 6}fff{number}") for number in range(MAX_ADDRESSES))
    claim = OwnerRecord(OURS.owner, "1", b"Lobby", ("_ipp._tcp",), host, addresses)
    assert parse_owner_record(claim.as_rdata(PRINT), PRINT) == claim


@pytest.mark.parametrize(
    "altered",
    [
        {b"owner": None},
        {b"owner": b"\xff"},
        {b"name": b""},
        {b"name": b"n" * 64},
        {b"uuid": b"\xff"},
        {b"types": b"_ldap._tcp"},
        {b"host": b"www.example.org."},
        {b"host": b"@"},
        {b"host": b"a." * 120 + b"a"},
        {b"addresses": b"192.0.2"},
    ],
    ids=str,
)
def test_an_altered_record_claims_nothing(altered):
    assert read(WHOLE | altered) is None
