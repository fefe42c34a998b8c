"""Builds the dynamic updates (RFC 2136) that turn printers' present records into the desired ones. Sends nothing."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from dns.name import Name
from dns.rdata import Rdata
from dns.rdatatype import AAAA, CNAME, A
from dns.update import UpdateMessage

from bridge.adapters.dns.ownership import parse_owner_record
from bridge.adapters.dns.printer_records import PrinterRecords
from bridge.adapters.dns.records import Domain, Lookup, RRset, RRsetKey, octets_in_set
from bridge.mapping.dnssd import SERVICE_TYPES


@dataclass(frozen=True, slots=True)
class RecordChange:
    """Pairs one printer's present records with its desired ones. Arguments call it a move."""

    key: str
    old: PrinterRecords | None
    new: PrinterRecords | None


@dataclass(slots=True)
class SharedSet:
    """Mirrors a set on the server in which others may have values too."""

    ttl: int
    rdatas: set[Rdata]
    octets: int
    users: Counter[Rdata] = field(default_factory=Counter)  # for each value of ours, how many printers have it


@dataclass(slots=True)
class SetEdit:
    """Lists what one update deletes from a shared set and adds to it.

    The deletions come first, so a full set has room for a printer's new name.
    """

    ttl: int
    deleted: list[Rdata] = field(default_factory=list)
    added: list[Rdata] = field(default_factory=list)
    users: Counter[Rdata] = field(default_factory=Counter)  # the change in each count
    more_records: int = 0
    more_octets: int = 0


class UpdateBuilder:
    """Builds the updates of one sync, and tracks what they leave in the shared sets."""

    def __init__(self, lookup: Lookup, domain: Domain, ttl: int, printers: Iterable[PrinterRecords]) -> None:
        self._lookup = lookup
        self._domain = domain
        self._ttl = ttl
        self._sets: dict[RRsetKey, SharedSet] = {}
        for records in printers:
            for record in records.shared:
                self[record.place].users[record.rdata] += 1

    def __getitem__(self, place: RRsetKey) -> SharedSet:
        if (known := self._sets.get(place)) is None:
            ttl, rdatas = self._lookup(place)
            known = self._sets[place] = SharedSet(ttl, set(rdatas), sum(map(octets_in_set, rdatas)))
        return known

    def edits(self, moves: Sequence[RecordChange]) -> dict[RRsetKey, SetEdit]:
        """Work out how the moves change each shared set.

        A value is deleted only with the last printer that has it: two queues may have one host name.
        """
        edits: dict[RRsetKey, SetEdit] = {}
        before: dict[RRsetKey, dict[Rdata, Rdata]] = defaultdict(dict)
        after: dict[RRsetKey, dict[Rdata, Rdata]] = defaultdict(dict)
        for move in moves:
            for records, values, step in ((move.old, before, -1), (move.new, after, 1)):
                for record in records.shared if records else ():
                    values[record.place][record.rdata] = record.rdata
                    edits.setdefault(record.place, SetEdit(self._ttl_for(record.place))).users[record.rdata] += step
        for place, edit in edits.items():
            known, olds = self[place], before[place]
            edit.deleted = [rdata for rdata in olds if known.users[rdata] + edit.users[rdata] <= 0]
            for rdata in after[place]:
                # Equal names may differ in case, which people see.
                respelt = rdata in olds and olds[rdata].to_wire() != rdata.to_wire()
                if respelt:
                    edit.deleted.append(rdata)
                if respelt or rdata not in known.rdatas or known.ttl != edit.ttl:
                    edit.added.append(rdata)
        for pointer in {pointer for move in moves if move.new for pointer in move.new.pointers}:
            if pointer.rdata not in self[pointer.place].rdatas:
                edits.setdefault(pointer.place, SetEdit(self._ttl_for(pointer.place))).added.append(pointer.rdata)
        for place, edit in edits.items():
            arriving = [rdata for rdata in edit.added if rdata not in self[place].rdatas]
            leaving = set(edit.deleted).difference(edit.added)
            edit.more_records = len(arriving) - len(leaving)
            edit.more_octets = sum(map(octets_in_set, arriving)) - sum(map(octets_in_set, leaving))
        return edits

    def message(self, apex: Name, moves: Sequence[RecordChange], edits: dict[RRsetKey, SetEdit]) -> UpdateMessage:
        """Build one update, which the server refuses if somebody else has one of the names by now."""
        update = UpdateMessage(apex)
        self._add_prerequisites(update, moves, edits)
        before = {place: values for move in moves if move.old for place, values in move.old.whole.items()}
        after = {place: values for move in moves if move.new for place, values in move.new.whole.items()}
        for place, values in before.items():
            if after.get(place) != values:
                update.delete(place.name, place.type)
        for place, values in after.items():
            if before.get(place) != values:
                update.add(place.name, values.ttl, *map(_as_spelt, values.rdatas))
        for place, edit in edits.items():
            for rdata in edit.deleted:
                update.delete(place.name, _as_spelt(rdata))
            for rdata in edit.added:
                update.add(place.name, edit.ttl, _as_spelt(rdata))
        return update

    def record_applied(self, edits: dict[RRsetKey, SetEdit]) -> None:
        """Record that the server has made the edits."""
        for place, edit in edits.items():
            known = self[place]
            known.ttl = edit.ttl if edit.added else known.ttl
            known.rdatas.difference_update(edit.deleted)
            known.rdatas.update(edit.added)
            known.octets += edit.more_octets
            for rdata, step in edit.users.items():
                known.users[rdata] += step
                if known.users[rdata] <= 0:
                    del known.users[rdata]

    def _ttl_for(self, place: RRsetKey) -> int:
        """Choose the TTL of an addition. The whole set gets it, so beside other people's values it is theirs."""
        known = self[place]
        return known.ttl if len(known.rdatas) > len(known.users) else self._ttl

    def _add_prerequisites(
        self, update: UpdateMessage, moves: Sequence[RecordChange], edits: dict[RRsetKey, SetEdit]
    ) -> None:
        """Add the prerequisites (RFC 2136 2.4) that keep an update from touching other people's records."""
        domain = self._domain
        owned = {move.old.label.lower(): move.old for move in moves if move.old and move.old.service_types}
        for label, old in owned.items():
            place = domain.owner(label)
            rdatas = old.whole.get(place, RRset()).rdatas
            if not rdatas:
                update.absent(place.name, place.type)
            elif any(parse_owner_record(rdata, domain) for rdata in rdatas):  # anything else may come from a wildcard
                update.present(place.name, *rdatas)
        for new in (move.new for move in moves if move.new):
            if kept := owned.get(new.label.lower()):
                new_types = [
                    service_type for service_type in new.service_types if service_type not in kept.service_types
                ]
            else:
                new_types = list(SERVICE_TYPES.values())  # clients take one label under both types for one printer
                update.absent(*domain.owner(new.label))
            for service_type in new_types:
                update.absent(domain.instance(new.label, service_type))
        for place, edit in edits.items():
            if place.type in (A, AAAA) and edit.added:
                update.absent(place.name, CNAME)  # beside which an addition is ignored (RFC 2136 3.4.2.2)
                address_sets = [RRsetKey(place.name, kind) for kind in (A, AAAA)]
                if not any(self[key].rdatas for key in address_sets):
                    for key in address_sets:
                        update.absent(*key)


def in_order(moves: Iterable[RecordChange]) -> list[RecordChange]:
    """Sort moves into deletions, changes and additions, but put each after the move that frees its name.

    In a ring of printers that take each other's names, one is deleted first and added last.
    """
    waiting = {move.key: move for move in sorted(moves, key=lambda move: (bool(move.new), not move.old))}
    leaving = {move.old.label.lower(): move for move in waiting.values() if move.old and move.old.service_types}
    ordered = []
    for first in list(waiting.values()):
        chain = []
        move: RecordChange | None = first
        while move and waiting.pop(move.key, None):
            chain.append(move)
            move = leaving.get(move.new.label.lower()) if move.new else None
        if move is first and len(chain) > 1:
            ordered.append(RecordChange(first.key, first.old, None))
            chain[0] = RecordChange(first.key, None, first.new)
        ordered += reversed(chain)
    return ordered


def _as_spelt(rdata: Rdata) -> Rdata:
    """Make a record opaque, so that compression cannot give a name in it the case of an earlier one."""
    return rdata.to_generic()
