"""Reads the printing services of a domain as a client does, whoever published them."""

from dns.name import Name
from dns.rdata import Rdata
from dns.rdatatype import AAAA, LOC, SRV, TXT, A
from dns.rdtypes.ANY.PTR import PTR as PtrRdata
from dns.rdtypes.ANY.TXT import TXT as TxtRdata

from bridge.adapters.dns.records import Domain, Lookup, RRset, RRsetKey, ZoneRecord
from bridge.mapping.dnssd import SUBTYPES
from bridge.mapping.table import Table


def browsed_types(service_type: str) -> tuple[str, ...]:
    """Return the names that can list a printer of this type, less the domain (RFC 6763 7.1)."""
    return (service_type, *(f"{subtype}._sub.{service_type}" for subtype in SUBTYPES))


def listed_labels(lookup: Lookup, domain: Domain, service_type: str) -> set[bytes]:
    """Return the labels of the instances that a type or its subtypes list, except those in another domain."""
    return {
        label for browsed in browsed_types(service_type) for label in _labels_in(lookup, domain, service_type, browsed)
    }


def listed_subtypes(lookup: Lookup, domain: Domain, service_type: str) -> dict[bytes, set[str]]:
    """Return the subtypes that list each instance of a service type, by its label in lower case."""
    subtypes: dict[bytes, set[str]] = {}
    for subtype in SUBTYPES:
        for label in _labels_in(lookup, domain, service_type, f"{subtype}._sub.{service_type}"):
            subtypes.setdefault(label.lower(), set()).add(subtype)
    return subtypes


def _labels_in(lookup: Lookup, domain: Domain, service_type: str, browsed_type: str) -> list[bytes]:
    parent = domain.listing(service_type).name
    targets = (rdata.target for rdata in lookup(domain.listing(browsed_type)).rdatas if isinstance(rdata, PtrRdata))
    return [target[0] for target in targets if len(target) > 1 and target.parent() == parent]


def txt_key(table: Table, row: str) -> bytes:
    """Return a row's TXT key as `txt_pairs` spells it. It is empty, which no key is, if the row is switched off."""
    return next((target.name.lower().encode() for target in table.rows[row].targets["txt"]), b"")


def read_instance(lookup: Lookup, instance: Name) -> dict[RRsetKey, RRset]:
    """Return an instance's SRV, TXT and LOC sets, as far as they exist.

    Each is asked for by itself, since a server may answer ANY with a part (RFC 8482).
    """
    places = (RRsetKey(instance, kind) for kind in (SRV, TXT, LOC))
    return {place: values for place in places if (values := lookup(place)).rdatas}


def read_addresses(lookup: Lookup, host: Name) -> set[ZoneRecord]:
    return {ZoneRecord(host, rdata) for kind in (A, AAAA) for rdata in lookup(RRsetKey(host, kind)).rdatas}


def txt_pairs(rdata: Rdata) -> dict[bytes, bytes]:
    """Return a TXT record's values by key in lower case. Of two pairs with one key the first counts (RFC 6763 6.4)."""
    strings = rdata.strings if isinstance(rdata, TxtRdata) else ()
    return {key.lower(): value for key, _, value in (string.partition(b"=") for string in reversed(strings)) if key}
