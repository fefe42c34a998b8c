"""Works out the records that one printer should have in a domain."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import dns.exception
import dns.name
import dns.rdata
from dns.name import Name
from dns.rdata import Rdata
from dns.rdataclass import IN
from dns.rdatatype import LOC, TXT

from bridge.adapters.dns.ownership import MAX_LABEL_OCTETS, OwnerRecord
from bridge.adapters.dns.records import Domain, RRset, RRsetKey, ZoneRecord, address_record, ptr, srv, txt
from bridge.contracts.adapter import Entry, RenderContext
from bridge.mapping.dnssd import DnssdDescription, certificate_bears, describe
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer, bridge_host_in
from bridge.record.text import clean_name
from bridge.record.uri import address_of, is_loopback, is_mdns_name, parse_uri

# Addresses of one printer; the rest are left out. Written out, that many fit one string of its owner record.
MAX_ADDRESSES = 6


@dataclass(frozen=True, slots=True)
class PrinterRecords:
    """Holds the records that one printer has in a domain, or should have."""

    label: bytes
    service_types: tuple[str, ...]  # under which the label is ours; none if somebody else has taken it
    whole: Mapping[RRsetKey, RRset]  # the sets that are all ours: SRV, TXT, LOC and the owner record
    shared: tuple[ZoneRecord, ...]  # our values in sets where others may have some: PTR, addresses and the index
    pointers: tuple[ZoneRecord, ...]  # what it needs, but does not own

    def as_entry(self, key: str, notes: tuple[str, ...] = ()) -> Entry:
        """Return the records in the form that the planner compares.

        That leaves out what is not ours to decide: the TTL of a shared set, and the case in which names come back.
        """
        values: dict[str, set[str]] = defaultdict(set)
        for place, (ttl, rdatas) in self.whole.items():
            values[place.type.name] |= {f"{ttl} {_canonical(place.name, rdata)}" for rdata in rdatas}
        for name, rdata in self.shared:
            values["index" if rdata.rdtype == TXT else rdata.rdtype.name].add(_canonical(name, rdata))
        values["pointers"] = {_canonical(*pointer) for pointer in self.pointers}
        label = clean_name(self.label.decode(errors="replace"))
        return Entry(key, label, {kind: frozenset(texts) for kind, texts in values.items()}, notes)


@dataclass(frozen=True, slots=True)
class SrvTarget:
    """Names the host that a printer's SRV records point to."""

    host: Name
    addresses: tuple[ZoneRecord, ...] = ()  # those to publish there
    is_ours: bool = False  # whether we made the name


def target_of(printer: Printer, zone: str | None) -> SrvTarget:
    """Choose the SRV target: the best name that unicast DNS can resolve and the printer accepts as Host.

    A `hostname` in the zone gets addresses too, whoever else may have some there. Raises `NotPublishable`.
    """
    in_uri = parse_uri(printer.uri).host if printer.uri else None
    ours = bridge_host_in(zone, printer.id) if zone else None
    accepted = set(map(_unicast_name, printer.hosts))
    certified = [name for name in printer.hosts if certificate_bears(printer, name)]
    for candidate in (printer.hostname, *certified, in_uri, ours):
        if candidate and (host := _unicast_name(candidate)) and host in accepted:
            # The name in its URI has addresses already, since that is how we reach it; so has its certificate's.
            is_new = candidate != in_uri and candidate in (printer.hostname, ours)
            needs_addresses = zone and is_new and candidate.lower().rstrip(".").endswith(f".{zone}")
            addresses = printer.addresses[:MAX_ADDRESSES] if needs_addresses else ()
            return SrvTarget(host, tuple(address_record(host, address) for address in addresses), candidate == ours)
    refused = f"it does not accept {printer.hostname} as Host, and " if printer.hostname else ""
    other_way = (
        f"let it accept {ours} (ServerAlias in CUPS)" if ours else 'name the zone in a [[directory]] of type "dns"'
    )
    raise NotPublishable(
        f"{refused}it accepts no name that unicast DNS could point to; "
        f"set hostname to a name that the printer accepts, or {other_way}"
    )


def desired_records(
    printer: Printer, publisher: RenderContext, domain: Domain, target: SrvTarget, ttl: int
) -> tuple[PrinterRecords, DnssdDescription]:
    """Return the records that a printer should have, and the description that they were made from.

    There is an owner record only if `publisher` has an owner. Raises `NotPublishable`.
    """
    label = printer.name.encode()
    if not 0 < len(label) <= MAX_LABEL_OCTETS:
        raise NotPublishable(f"its name must have 1 to {MAX_LABEL_OCTETS} octets; set another name")
    if label == b"*":
        raise NotPublishable("its name, *, is a wildcard in DNS; set another name")
    mark = publisher.owner.mark if publisher.owner else None
    description = describe(printer, publisher.table, mark, target.host.to_text(omit_final_dot=True))
    service_types = tuple(service.type for service in description.services)
    whole, shared = [], []
    for service in description.services:
        instance = domain.instance(label, service.type)
        shared += [ZoneRecord(domain.listing(browsed).name, ptr(instance)) for browsed in service.types]
        whole.append(ZoneRecord(instance, srv(service.port, target.host)))
        whole.append(ZoneRecord(instance, txt(map(str.encode, service.strings))))
        if description.loc:
            whole.append(ZoneRecord(instance, dns.rdata.from_wire(IN, LOC, description.loc, 0, len(description.loc))))
    shared += target.addresses
    if publisher.owner:
        host = target.host if target.addresses else None
        owned_addresses = () if target.is_ours else target.addresses
        owner_record = OwnerRecord(publisher.owner, key_of(printer), label, service_types, host, owned_addresses)
        owner_rdata = owner_record.as_rdata(domain)
        whole.append(ZoneRecord(domain.owner(label).name, owner_rdata))
        shared.append(ZoneRecord(domain.index_of(label).name, owner_rdata))
    sets = {record.place: RRset(ttl, frozenset([record.rdata])) for record in whole}
    return PrinterRecords(label, service_types, sets, tuple(shared), domain.pointers(service_types)), description


def key_of(printer: Printer) -> str:
    """Return the key that ties a printer to its records, which is its published UUID if it has one."""
    return printer.published_uuid or printer.uuid or printer.id


def _unicast_name(host: str) -> Name | None:
    if address_of(host) or is_mdns_name(host) or is_loopback(host) or "." not in host.rstrip("."):
        return None
    try:
        return dns.name.from_text(host.lower())
    except dns.exception.DNSException:
        return None


def _canonical(name: Name, rdata: Rdata) -> str:
    return (name.to_digestable() + rdata.to_digestable()).hex()  # RFC 4034 6.2
