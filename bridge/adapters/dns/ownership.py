"""Writes and parses the owner record, a TXT record that says which bridge keeps an instance, and for which printer."""

import re
from dataclasses import dataclass

import dns.exception
import dns.name
from dns.name import Name
from dns.rdata import Rdata

from bridge.adapters.dns.browse import txt_pairs
from bridge.adapters.dns.records import Domain, ZoneRecord, address_record, txt
from bridge.contracts.adapter import Owner
from bridge.mapping.dnssd import MARK_KEY, SERVICE_TYPES

# RFC 1035 2.3.4. A longer instance name withholds the printer, and an owner record that has one claims nothing.
MAX_LABEL_OCTETS = 63


@dataclass(frozen=True, slots=True)
class OwnerRecord:
    """Says who keeps an instance, and which records belong to it."""

    owner: Owner
    uuid: str  # the printer's published UUID, which unlike its id outlives a lost store
    label: bytes
    service_types: tuple[str, ...]
    host: Name | None = None  # where we publish its addresses
    addresses: tuple[ZoneRecord, ...] = ()  # ours at an administrator's `host`; without any, the name itself is ours

    def as_rdata(self, domain: Domain) -> Rdata:
        pairs = {"owner": self.owner.mark, "uuid": self.uuid, "types": ",".join(self.service_types)}
        if self.host:
            pairs["host"] = self.host.relativize(domain.origin).to_text()
        if self.addresses:
            pairs["addresses"] = ",".join(record.rdata.to_text() for record in self.addresses)
        return txt([b"name=" + self.label, *(f"{key}={value}".encode() for key, value in pairs.items())])


def parse_owner_record(rdata: Rdata, domain: Domain) -> OwnerRecord | None:
    """Parse an owner record, or return None if the record is not a whole one.

    The names that it covers always lie inside the domain.
    """
    pairs = txt_pairs(rdata)
    try:
        owner, label, uuid = _parse_mark(pairs[b"owner"]), pairs[b"name"], pairs[b"uuid"].decode("ascii")
        service_types = tuple(pairs[b"types"].decode().split(","))
        host, addresses = None, []
        if b"host" in pairs:
            host = dns.name.from_text(pairs[b"host"], origin=None).concatenate(domain.origin)
            listed = pairs.get(b"addresses", b"").decode().split(",")
            addresses = [address_record(host, address) for address in listed if address]
    except (KeyError, ValueError, dns.exception.DNSException):
        return None
    known = set(service_types) <= set(SERVICE_TYPES.values())
    if not (owner and uuid and known and 0 < len(label) <= MAX_LABEL_OCTETS and host != domain.origin):
        return None
    return OwnerRecord(owner, uuid, label, service_types, host, tuple(addresses))


def owner_from_mark(rdata: Rdata, label: bytes, service_type: str, uuid_key: bytes) -> OwnerRecord | None:
    """Rebuild an owner record that has been deleted, from the mark in the instance's own TXT record."""
    pairs = txt_pairs(rdata)
    owner = _parse_mark(pairs.get(MARK_KEY.encode(), b""))
    uuid = pairs.get(uuid_key, label).decode(errors="replace")
    return OwnerRecord(owner, uuid, label, (service_type,)) if owner else None


def _parse_mark(mark: bytes) -> Owner | None:
    match = re.fullmatch(r"([a-z0-9-]+)\.([0-9a-f]+)", mark.decode(errors="replace"))
    return Owner(match[1], match[2]) if match else None
