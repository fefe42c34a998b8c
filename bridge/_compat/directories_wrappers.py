"""Keeps the released forms of the DNS adapter's functions and classes that now take other arguments."""

from dns.rdata import Rdata

from bridge.adapters.dns import ownership, reader
from bridge.adapters.dns.records import Domain, Lookup
from bridge.contracts.adapter import Owner
from bridge.contracts.ownership import Ownership

_UUID_KEY = b"uuid"  # in the shipped table


def claim_by_mark(rdata: Rdata, label: bytes, service_type: str) -> ownership.OwnerRecord | None:
    return ownership.claim_by_mark(rdata, label, service_type, _UUID_KEY)


def survey_domain(lookup: Lookup, domain: Domain, owner: Owner, adopt: bool) -> reader.OwnedRecords:
    return reader.survey_owned(lookup, domain, Ownership.of_site(owner, adopt), _UUID_KEY)
