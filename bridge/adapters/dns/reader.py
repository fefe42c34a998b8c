"""Finds what we own in a domain, without a zone transfer.

Three things say that an instance is ours: its owner record, the copy of that in the index, and the mark in its own TXT
record. Two things lead to it: the index, and the PTR sets. So it is found whichever of its records have been deleted.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from dns.rdatatype import SRV, TXT

from bridge.adapters.dns.browse import browsed_types, listed_labels, read_addresses, read_instance
from bridge.adapters.dns.ownership import OwnerRecord, claim_by_mark, read_claim
from bridge.adapters.dns.printer_records import PrinterRecords
from bridge.adapters.dns.records import INDEX_PARTS, Domain, Lookup, Record, RRset, RRsetKey, ptr
from bridge.contracts.adapter import Owner
from bridge.contracts.ownership import Ownership
from bridge.mapping.dnssd import SERVICE_TYPES


@dataclass(frozen=True, slots=True)
class OwnedRecords:
    holdings: dict[str, PrinterRecords] = field(default_factory=dict)  # ours, by key
    adopted: set[str] = field(default_factory=set)  # the keys of those that still have another token
    others: dict[bytes, OwnerRecord | None] = field(default_factory=dict)  # by label in lower case; None if no bridge's
    marks: dict[str, Owner] = field(default_factory=dict)  # of the adopted holdings, by key
    adoptable: list[OwnerRecord] = field(default_factory=list)  # those of `others` that `sync --adopt` would take


def survey_owned(lookup: Lookup, domain: Domain, ownership: Ownership, uuid_key: bytes) -> OwnedRecords:
    """Find the instances that are ours. `lookup` is asked for some sets many times, so it should remember them."""
    owner = ownership.owner

    def is_ours(claim: OwnerRecord) -> bool:
        return ownership.includes(claim.owner)

    indexed: dict[bytes, dict[Record, OwnerRecord]] = defaultdict(dict)
    for place in map(domain.index, range(INDEX_PARTS)):
        for rdata in lookup(place).rdatas:
            if (claim := read_claim(rdata, domain)) and is_ours(claim):
                indexed[claim.label.lower()][Record(place.name, rdata)] = claim
    listed = {label.lower() for each in SERVICE_TYPES.values() for label in listed_labels(lookup, domain, each)}

    survey, found = OwnedRecords(), []
    for label in sorted(listed | indexed.keys()):
        copies = indexed[label]
        signs = _signs(lookup, domain, label, bool(copies), uuid_key)
        claims = [*(each for each in signs if each and is_ours(each)), *copies.values()]
        taken = bool(signs) and not any(each and is_ours(each) for each in signs)
        if taken:
            survey.others[label] = signs[0]
            if signs[0] and ownership.could_adopt(signs[0].owner):
                survey.adoptable.append(signs[0])
        if claims:
            found.append((claims[0], _holding(lookup, domain, claims, tuple(copies), taken)))
    # Of several holdings for one printer, the likeliest comes first. The rest get keys that no printer has, so the
    # plan deletes them.
    for claim, holding in sorted(found, key=lambda each: (not each[1].service_types, each[0].owner != owner)):
        key = f"{claim.uuid} {claim.label.hex()}" if claim.uuid in survey.holdings else claim.uuid
        survey.holdings[key] = holding
        if claim.owner != owner:
            survey.adopted.add(key)
            survey.marks[key] = claim.owner
    return survey


def _signs(lookup: Lookup, domain: Domain, label: bytes, indexed: bool, uuid_key: bytes) -> list[OwnerRecord | None]:
    """Whose the records at a label say that they are; None stands for an instance that is no bridge's."""
    on_record = (read_claim(rdata, domain) for rdata in lookup(domain.owner(label)).rdatas)
    signs: list[OwnerRecord | None] = [claim for claim in on_record if claim and claim.label.lower() == label]
    if signs:
        return signs
    for service_type in SERVICE_TYPES.values():
        instance = domain.instance(label, service_type)
        texts = lookup(RRsetKey(instance, TXT)).rdatas
        signs += [claim_by_mark(rdata, label, service_type, uuid_key) for rdata in texts]
        if not texts and not indexed and lookup(RRsetKey(instance, SRV)).rdatas:
            signs.append(None)
    return signs


def _holding(
    lookup: Lookup, domain: Domain, claims: list[OwnerRecord], copies: tuple[Record, ...], taken: bool
) -> PrinterRecords:
    """What is there of all that the claims cover. If the label is `taken`, nothing that bears it is ours any more."""
    label = claims[0].label
    service_types = () if taken else tuple(dict.fromkeys(each for claim in claims for each in claim.service_types))
    whole: dict[RRsetKey, RRset] = {}
    covered = []
    for service_type in service_types:
        instance = domain.instance(label, service_type)
        whole |= read_instance(lookup, instance)
        covered += [Record(domain.listing(each).name, ptr(instance)) for each in browsed_types(service_type)]
    if not taken and (values := lookup(domain.owner(label))).rdatas:
        whole[domain.owner(label)] = values
    for claim in dict.fromkeys(claims):
        if claim.host:
            covered += claim.addresses or read_addresses(lookup, claim.host)

    def present(records: Iterable[Record]) -> tuple[Record, ...]:
        return tuple(each for each in dict.fromkeys(records) if each.rdata in lookup(each.place).rdatas)

    return PrinterRecords(
        label, service_types, whole, (*present(covered), *copies), present(domain.pointers(service_types))
    )
