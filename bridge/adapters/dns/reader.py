"""Finds what we own in a domain, without a zone transfer.

Three things say that an instance is ours: its owner record, the copy of that in the index, and the mark in its own TXT
record. Two things lead to it: the index, and the PTR sets. So it is found whichever of its records have been deleted.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from dns.rdatatype import SRV, TXT

from bridge.adapters.dns.browse import browsed_types, listed_labels, read_addresses, read_instance
from bridge.adapters.dns.ownership import OwnerRecord, owner_from_mark, parse_owner_record
from bridge.adapters.dns.printer_records import PrinterRecords
from bridge.adapters.dns.records import INDEX_PARTS, Domain, Lookup, RRset, RRsetKey, ZoneRecord, ptr
from bridge.contracts.adapter import Owner
from bridge.contracts.ownership import Ownership
from bridge.mapping.dnssd import SERVICE_TYPES


@dataclass(frozen=True, slots=True)
class OwnedRecords:
    """Holds what a read of a domain found: our printers' records, and the labels that others have."""

    printers: dict[str, PrinterRecords] = field(default_factory=dict)  # ours, by key
    adopted: set[str] = field(default_factory=set)  # the keys of those that still have another token
    others: dict[bytes, OwnerRecord | None] = field(default_factory=dict)  # by label in lower case; None if no bridge's
    marks: dict[str, Owner] = field(default_factory=dict)  # of the adopted printers, by key
    adoptable: list[OwnerRecord] = field(default_factory=list)  # those of `others` that `sync --adopt` would take


def find_owned_records(lookup: Lookup, domain: Domain, ownership: Ownership, uuid_key: bytes) -> OwnedRecords:
    """Find the instances that are ours. `lookup` is asked for some sets many times, so it should cache them."""
    owner = ownership.owner

    def is_ours(owner_record: OwnerRecord) -> bool:
        return ownership.includes(owner_record.owner)

    indexed: dict[bytes, dict[ZoneRecord, OwnerRecord]] = defaultdict(dict)
    for place in map(domain.index, range(INDEX_PARTS)):
        for rdata in lookup(place).rdatas:
            if (owner_record := parse_owner_record(rdata, domain)) and is_ours(owner_record):
                indexed[owner_record.label.lower()][ZoneRecord(place.name, rdata)] = owner_record
    listed = {
        label.lower()
        for service_type in SERVICE_TYPES.values()
        for label in listed_labels(lookup, domain, service_type)
    }

    owned, found = OwnedRecords(), []
    for label in sorted(listed | indexed.keys()):
        copies = indexed[label]
        stated = _stated_owners(lookup, domain, label, bool(copies), uuid_key)
        ours = [owner_record for owner_record in stated if owner_record and is_ours(owner_record)]
        owner_records = [*ours, *copies.values()]
        taken = bool(stated) and not ours
        if taken:
            owned.others[label] = stated[0]
            if stated[0] and ownership.could_adopt(stated[0].owner):
                owned.adoptable.append(stated[0])
        if owner_records:
            found.append((owner_records[0], _read_printer(lookup, domain, owner_records, tuple(copies), taken)))
    # Of several instances of one printer, the likeliest comes first. The rest get keys that no printer has, so the
    # plan deletes them.
    for owner_record, records in sorted(found, key=lambda pair: (not pair[1].service_types, pair[0].owner != owner)):
        key = owner_record.uuid
        if key in owned.printers:
            key += f" {owner_record.label.hex()}"
        owned.printers[key] = records
        if owner_record.owner != owner:
            owned.adopted.add(key)
            owned.marks[key] = owner_record.owner
    return owned


def _stated_owners(
    lookup: Lookup, domain: Domain, label: bytes, indexed: bool, uuid_key: bytes
) -> list[OwnerRecord | None]:
    """Return the owners that the records at a label name. None stands for an instance that is no bridge's."""
    on_record = (parse_owner_record(rdata, domain) for rdata in lookup(domain.owner(label)).rdatas)
    stated: list[OwnerRecord | None] = [
        owner_record for owner_record in on_record if owner_record and owner_record.label.lower() == label
    ]
    if stated:
        return stated
    for service_type in SERVICE_TYPES.values():
        instance = domain.instance(label, service_type)
        texts = lookup(RRsetKey(instance, TXT)).rdatas
        stated += [owner_from_mark(rdata, label, service_type, uuid_key) for rdata in texts]
        if not texts and not indexed and lookup(RRsetKey(instance, SRV)).rdatas:
            stated.append(None)
    return stated


def _read_printer(
    lookup: Lookup, domain: Domain, owner_records: list[OwnerRecord], copies: tuple[ZoneRecord, ...], taken: bool
) -> PrinterRecords:
    """Read the existing records that the owner records cover.

    If the label is `taken`, nothing that bears it is ours.
    """
    label = owner_records[0].label
    named_types = (service_type for owner_record in owner_records for service_type in owner_record.service_types)
    service_types = () if taken else tuple(dict.fromkeys(named_types))
    whole: dict[RRsetKey, RRset] = {}
    covered = []
    for service_type in service_types:
        instance = domain.instance(label, service_type)
        whole |= read_instance(lookup, instance)
        covered += [ZoneRecord(domain.listing(browsed).name, ptr(instance)) for browsed in browsed_types(service_type)]
    if not taken and (values := lookup(domain.owner(label))).rdatas:
        whole[domain.owner(label)] = values
    for owner_record in dict.fromkeys(owner_records):
        if owner_record.host:
            covered += owner_record.addresses or read_addresses(lookup, owner_record.host)

    def present(records: Iterable[ZoneRecord]) -> tuple[ZoneRecord, ...]:
        return tuple(record for record in dict.fromkeys(records) if record.rdata in lookup(record.place).rdatas)

    return PrinterRecords(
        label, service_types, whole, (*present(covered), *copies), present(domain.pointers(service_types))
    )
