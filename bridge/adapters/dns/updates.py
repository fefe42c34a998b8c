"""What moving printers from one holding to another comes to, in the terms of RFC 2136. Sends nothing."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from dns.name import Name
from dns.rdata import Rdata
from dns.rdatatype import AAAA, CNAME, PTR, A
from dns.update import UpdateMessage

from bridge.adapters.dns.ownership import read_claim
from bridge.adapters.dns.printer_records import PrinterRecords
from bridge.adapters.dns.records import Domain, Lookup, RRset, RRsetKey
from bridge.mapping.dnssd import SERVICE_TYPES

_ANSWER_OCTETS = 12  # in an answer, before the data: a compressed name, type, class, TTL and length (RFC 1035 4.1.3)
_STORED_OCTETS = 2  # in BIND, before the data: its length


@dataclass(frozen=True, slots=True)
class RecordChange:
    key: str
    old: PrinterRecords | None
    new: PrinterRecords | None


@dataclass(slots=True)
class SharedSet:
    """A set in which others may have values too, as it stands on the server."""

    ttl: int
    rdatas: set[Rdata]
    octets: int
    users: Counter[Rdata] = field(default_factory=Counter)  # for each value of ours, how many printers have it


@dataclass(slots=True)
class SetEdit:
    """The deletions come first, so a full set has room for a printer's new name."""

    ttl: int
    deleted: list[Rdata] = field(default_factory=list)
    added: list[Rdata] = field(default_factory=list)
    users: Counter[Rdata] = field(default_factory=Counter)  # the change in each count
    more_records: int = 0
    more_octets: int = 0


class UpdateBuilder:
    """Keeps account of the shared sets through the updates of one sync, and makes those updates."""

    def __init__(self, lookup: Lookup, domain: Domain, ttl: int, holdings: Iterable[PrinterRecords]) -> None:
        self._lookup = lookup
        self._domain = domain
        self._ttl = ttl
        self._sets: dict[RRsetKey, SharedSet] = {}
        for holding in holdings:
            for record in holding.shared:
                self[record.place].users[record.rdata] += 1

    def __getitem__(self, place: RRsetKey) -> SharedSet:
        if (known := self._sets.get(place)) is None:
            ttl, rdatas = self._lookup(place)
            known = self._sets[place] = SharedSet(ttl, set(rdatas), sum(map(_octets, rdatas)))
        return known

    def edits(self, moves: Sequence[RecordChange]) -> dict[RRsetKey, SetEdit]:
        """A value goes only with the last printer that has it: two queues may have one host name."""
        edits: dict[RRsetKey, SetEdit] = {}
        before: dict[RRsetKey, dict[Rdata, Rdata]] = defaultdict(dict)
        after: dict[RRsetKey, dict[Rdata, Rdata]] = defaultdict(dict)
        for move in moves:
            for holding, values, step in ((move.old, before, -1), (move.new, after, 1)):
                for record in holding.shared if holding else ():
                    values[record.place][record.rdata] = record.rdata
                    edits.setdefault(record.place, SetEdit(self._ttl_for(record.place))).users[record.rdata] += step
        for place, edit in edits.items():
            known, olds = self[place], before[place]
            edit.deleted = [each for each in olds if known.users[each] + edit.users[each] <= 0]
            for rdata in after[place]:
                # Equal names may differ in case, which people see.
                respelt = rdata in olds and olds[rdata].to_wire() != rdata.to_wire()
                if respelt:
                    edit.deleted.append(rdata)
                if respelt or rdata not in known.rdatas or known.ttl != edit.ttl:
                    edit.added.append(rdata)
        for pointer in {each for move in moves if move.new for each in move.new.pointers}:
            if pointer.rdata not in self[pointer.place].rdatas:
                edits.setdefault(pointer.place, SetEdit(self._ttl_for(pointer.place))).added.append(pointer.rdata)
        for place, edit in edits.items():
            come = [each for each in edit.added if each not in self[place].rdatas]
            gone = set(edit.deleted).difference(edit.added)
            edit.more_records = len(come) - len(gone)
            edit.more_octets = sum(map(_octets, come)) - sum(map(_octets, gone))
        return edits

    def message(self, apex: Name, moves: Sequence[RecordChange], edits: dict[RRsetKey, SetEdit]) -> UpdateMessage:
        """One update, which the server refuses if somebody else has one of the names by now."""
        update = UpdateMessage(apex)
        self._guard(update, moves, edits)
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

    def enter(self, edits: dict[RRsetKey, SetEdit]) -> None:
        """Takes note that the server has made the edits."""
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
        """An addition gives its TTL to the whole set, so beside other people's values it takes theirs."""
        known = self[place]
        return known.ttl if len(known.rdatas) > len(known.users) else self._ttl

    def _guard(self, update: UpdateMessage, moves: Sequence[RecordChange], edits: dict[RRsetKey, SetEdit]) -> None:
        """The prerequisites (RFC 2136 2.4)."""
        domain = self._domain
        held = {move.old.label.lower(): move.old for move in moves if move.old and move.old.service_types}
        for label, old in held.items():
            place = domain.owner(label)
            rdatas = old.whole.get(place, RRset()).rdatas
            if not rdatas:
                update.absent(place.name, place.type)
            elif any(read_claim(each, domain) for each in rdatas):  # anything else may come from a wildcard
                update.present(place.name, *rdatas)
        for new in (move.new for move in moves if move.new):
            if kept := held.get(new.label.lower()):
                unheld = [each for each in new.service_types if each not in kept.service_types]
            else:
                unheld = list(SERVICE_TYPES.values())  # clients take one label under both types for one printer
                update.absent(*domain.owner(new.label))
            for service_type in unheld:
                update.absent(domain.instance(new.label, service_type))
        for place, edit in edits.items():
            if place.type in (A, AAAA) and edit.added:
                update.absent(place.name, CNAME)  # beside which an addition is ignored (RFC 2136 3.4.2.2)
                both = [RRsetKey(place.name, each) for each in (A, AAAA)]
                if not any(self[each].rdatas for each in both):
                    for each in both:
                        update.absent(*each)


def in_order(moves: Iterable[RecordChange]) -> list[RecordChange]:
    """Deletions, changes, then additions, but each after the move that frees its name.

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


def _octets(rdata: Rdata) -> int:
    """The room that it takes, in an answer or in BIND's store, whichever is more.

    BIND holds a set to 64 KB with its names uncompressed, and will not load a zone file that has a larger one.
    """
    return len(rdata.to_digestable()) + (_STORED_OCTETS if rdata.rdtype == PTR else _ANSWER_OCTETS)


def _as_spelt(rdata: Rdata) -> Rdata:
    """Opaque, so that compression cannot give a name in it the case of an earlier one."""
    return rdata.to_generic()
