"""Packs answers into packets that each stand alone: a PTR comes with its SRV and TXT, and an SRV with its addresses.

Real clients need that. Chromium looks for an address only at the moment when it gets the SRV, Android refreshes an SRV
only from browse answers, and some libraries read each packet by itself.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.wire import LOC, NSEC, PTR, SRV, TXT, Name
from bridge.adapters.dnssd.zone import Zone, ZoneEntry


class Packet(NamedTuple):
    """Holds an encoded response, with the entries that are in it."""

    payloads: tuple[bytes, ...]  # one, unless a single service is too large for the link's MTU
    answers: Sequence[ZoneEntry]
    additionals: Sequence[ZoneEntry]
    is_full: bool  # the next answer did not fit


class Packer:
    """Encodes packets, and keeps them until the zone changes, so that a repeated answer costs only its sending."""

    def __init__(self, zone: Zone, limit: int) -> None:
        self._zone = zone
        self._limit = limit
        self._kept: dict[ZoneEntry, Packet] = {}  # by the first answer in each
        self._kept_for = zone.generation

    def pack(self, answers: list[ZoneEntry], keep: bool = True) -> list[Packet]:
        """Put answers into packets, in order. Neighbours in the list that are about one name share a packet."""
        if self._kept_for != self._zone.generation:
            self._kept, self._kept_for = {}, self._zone.generation
        packets, start = [], 0
        while start < len(answers):
            packet = self._kept.get(answers[start])
            if packet is None or not _is_reusable(packet, answers, start):
                packet = self._fill(answers, start)
                if keep:
                    self._kept[answers[start]] = packet
            packets.append(packet)
            start += len(packet.answers)
        return packets

    def _fill(self, waiting: list[ZoneEntry], start: int) -> Packet:
        """Encode one packet, with as many of the answers from `start` on as fit whole."""
        size, end = _Size(), start
        extra: list[ZoneEntry] = []
        while end < len(waiting):
            group = _group_at(waiting, end)
            group_extra = self._zone.additionals(group)
            if size.add((*group, *group_extra)) > self._limit:
                if end == start:
                    return Packet(self._oversized(group, group_extra), group, group_extra, is_full=True)
                break
            extra += group_extra
            end += len(group)
        answers = waiting[start:end]
        answered = set(answers)
        additionals = [entry for entry in dict.fromkeys(extra) if entry not in answered]
        return Packet(self._encode(answers, additionals), answers, additionals, is_full=end < len(waiting))

    def _oversized(self, answers: list[ZoneEntry], additionals: list[ZoneEntry]) -> tuple[bytes, ...]:
        """Split a service that no packet can hold. Its LOC, and if need be its TXT, go ahead of the rest."""
        additionals = [entry for entry in additionals if entry.record.type != NSEC]
        ahead: list[ZoneEntry] = []
        for kind in (LOC, TXT):
            if _Size().add(entry for entry in (*answers, *additionals) if entry not in ahead) > self._limit:
                ahead += [entry for entry in (*answers, *additionals) if entry.record.type == kind]
        rest = ([entry for entry in section if entry not in ahead] for section in (answers, additionals))
        return self._encode(ahead, ()) + self._encode(*rest)

    def _encode(self, answers: Iterable[ZoneEntry], additionals: Iterable[ZoneEntry]) -> tuple[bytes, ...]:
        records, extra = [entry.record for entry in answers], [entry.record for entry in additionals]
        return tuple(wire.responses(records, extra, self._limit))


def subject_of(entry: ZoneEntry) -> Name:
    """Give the name that a record is about: the instance that a PTR lists, else the record's own."""
    return entry.record.rdata if entry.record.type == PTR else entry.record.name


def _is_reusable(packet: Packet, answers: list[ZoneEntry], start: int) -> bool:
    end = start + len(packet.answers)
    return (packet.is_full or end == len(answers)) and packet.answers == answers[start:end]


def _group_at(answers: list[ZoneEntry], start: int) -> list[ZoneEntry]:
    subject, end = subject_of(answers[start]), start + 1
    while end < len(answers) and subject_of(answers[end]) == subject:
        end += 1
    return answers[start:end]


class _Size:
    """Adds up the most that records can take in one message, in whatever order `wire.responses` is given them."""

    def __init__(self) -> None:
        self._octets = wire.HEADER_OCTETS
        self._entries: set[ZoneEntry] = set()
        self._suffixes: set[Name] = set()

    def add(self, entries: Iterable[ZoneEntry]) -> int:
        for entry in entries:
            if entry not in self._entries:
                self._entries.add(entry)
                name, kind, _, rdata, _ = entry.record
                self._octets += self._name(name) + wire.RECORD_OCTETS + self._rdata(kind, rdata)
        return self._octets

    def _rdata(self, kind: int, rdata: bytes) -> int:
        if kind == SRV:
            return wire.SRV_OCTETS + self._name(rdata[wire.SRV_OCTETS :])
        return self._name(rdata) if kind == PTR else len(rdata)

    def _name(self, name: Name) -> int:
        """Count the labels that the message does not have yet, and a pointer to the rest."""
        at = 0
        while name[at] and (suffix := name[at:]) not in self._suffixes:
            self._suffixes.add(suffix)
            at += name[at] + 1
        return at + 2
