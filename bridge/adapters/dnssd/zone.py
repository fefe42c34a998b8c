"""The records of an advert, and the index of those that are being published on one link."""

import math
from collections.abc import Collection, Iterable
from functools import lru_cache

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.advert import DnssdAdvert
from bridge.adapters.dnssd.wire import AAAA, ANY, LOC, NSEC, PTR, SRV, TXT, A, Name, Question, Record
from bridge.mapping.dnssd import SERVICE_TYPES, SUBTYPES
from bridge.record.uri import address_of

HOST_TTL_S = 120  # RFC 6762 10: for records that hold a host name or an address
OTHER_TTL_S = 4500
REPEAT_AFTER_S = 1.0  # RFC 6762 6: the least time between two multicasts of one record


@lru_cache(maxsize=16)
def _type_name(service_type: str) -> Name:
    return wire.name_of(f"{service_type}.local")


IPP_TYPES = tuple(_type_name(each) for each in SERVICE_TYPES.values())
# The name of each subtype, with its first label and its service type.
IPP_SUBTYPES = {
    _type_name(f"{subtype}._sub.{kind}"): (subtype, _type_name(kind))
    for kind in SERVICE_TYPES.values()
    for subtype in SUBTYPES
}
HOLDER_TYPE = _type_name("_printer._tcp")  # LPD's, which reserves a name for every print protocol (RFC 6763 8)
INSTANCE_TYPES = (*IPP_TYPES, HOLDER_TYPE)
ALL_TYPES = _type_name("_services._dns-sd._udp")
EMPTY_TXT = wire.txt_rdata(())


def records_of(advert: DnssdAdvert) -> tuple[Record, ...]:
    """Every record that is published for an advert, and the NSEC that denies the rest at each name of ours."""
    label, host = advert.instance.encode(), wire.name_of(advert.host)
    records = []
    for service in advert.services:
        name = wire.child(label, _type_name(service.type))
        txt = wire.txt_rdata(f"{key}={value}".encode() for key, value in service.txt)
        records += [Record(_type_name(each), PTR, OTHER_TTL_S, name) for each in service.types]
        records += _instance(name, wire.srv_rdata(service.port, host), txt, advert.loc)
        records.append(Record(ALL_TYPES, PTR, OTHER_TTL_S, _type_name(service.type)))  # RFC 6763 9
    records += _instance(wire.child(label, HOLDER_TYPE), wire.srv_rdata(0, host), EMPTY_TXT, None)
    if not advert.host_is_ours:  # the name is not ours, so its records are shared, and flush nothing
        addresses = _addresses(host, advert.host_addresses or advert.addresses, unique=False)
        records += _with_denial(addresses) if advert.host_is_vacant else addresses
    if advert.our_host:
        records += _with_denial(_addresses(wire.name_of(advert.our_host), advert.addresses, unique=True))
    return tuple(records)


def _addresses(host: Name, addresses: Iterable[str], unique: bool) -> list[Record]:
    return [
        Record(host, A if address.version == 4 else AAAA, HOST_TTL_S, address.packed, unique)
        for address in dict.fromkeys(map(address_of, addresses))
        if address
    ]


def _instance(name: Name, srv: bytes, txt: bytes, loc: bytes | None) -> list[Record]:
    records = [Record(name, SRV, HOST_TTL_S, srv, True), Record(name, TXT, OTHER_TTL_S, txt, True)]
    if loc:
        records.append(Record(name, LOC, OTHER_TTL_S, loc, True))
    return _with_denial(records)


def _with_denial(records: list[Record]) -> list[Record]:
    name = records[0].name
    return [*records, Record(name, NSEC, HOST_TTL_S, wire.nsec_rdata(name, (each.type for each in records)), True)]


def is_holder(name: Name) -> bool:
    """Tell whether a name is an instance of `_printer._tcp`, which we publish only to reserve an instance name."""
    return wire.split(name.lower())[1] == HOLDER_TYPE


def rejoined(name: Name) -> Name:
    """An instance name that a client split at its dots, as the one label that it is. Any other name is unchanged."""
    for parent in INSTANCE_TYPES:
        if name.lower().endswith(parent):
            label = b".".join(wire.strings_of(name[: -len(parent)]))
            if 0 < len(label) <= wire.MAX_LABEL_OCTETS:
                return wire.child(label, parent)
    return name


class Entry:
    """A record in the zone, and when it was last multicast in each family."""

    __slots__ = ("_sent4", "_sent6", "record", "users")

    def __init__(self, record: Record) -> None:
        self.record = record
        self.users = 0  # the adverts that have it; at zero it has left the zone, and must not be sent
        self._sent4 = self._sent6 = -math.inf

    def sent_at(self, version: int) -> float:
        return self._sent4 if version == 4 else self._sent6

    def note_sent(self, version: int, now: float) -> None:
        if version == 4:
            self._sent4 = now
        else:
            self._sent6 = now


def take_turn(entries: Iterable[Entry], version: int, now: float, gap: float = REPEAT_AFTER_S) -> list[Entry]:
    """Those that may be multicast now, each once; they are noted as sent."""
    taken = []
    for entry in entries:
        if entry.users and now >= entry.sent_at(version) + gap:
            entry.note_sent(version, now)
            taken.append(entry)
    return taken


class Zone:
    """What may be answered now. A record that several adverts have stays until the last of them removes it."""

    def __init__(self) -> None:
        self._names: dict[Name, dict[bytes, Entry]] = {}  # by lower-case name, then by rdata
        self.generation = 0  # rises at every change

    def add(self, records: Iterable[Record]) -> None:
        self.generation += 1
        for record in records:
            entries = self._names.setdefault(record.name.lower(), {})
            if record.rdata not in entries:
                entries[record.rdata] = Entry(record)
            entries[record.rdata].users += 1

    def remove(self, records: Iterable[Record]) -> None:
        self.generation += 1
        for record in records:
            entries = self._names[record.name.lower()]
            entries[record.rdata].users -= 1
            if not entries[record.rdata].users:
                del entries[record.rdata]
                if not entries:
                    del self._names[record.name.lower()]

    def find(self, record: Record) -> Entry | None:
        """The entry with the same name, type and data."""
        entries = self._names.get(record.name.lower())
        if entries is None:
            return None
        entry = entries.get(record.rdata) or (entries.get(rejoined(record.rdata)) if record.type == PTR else None)
        return entry if entry and entry.record.type == record.type else None

    def at(self, name: Name) -> Collection[Entry]:
        entries = self._names.get(name.lower()) or self._names.get(rejoined(name).lower())
        return entries.values() if entries else ()

    def answers(self, question: Question) -> list[Entry]:
        entries, wanted = self.at(question.name), question.type
        if wanted == ANY:
            return [each for each in entries if each.record.type != NSEC]
        found = [each for each in entries if each.record.type == wanted]
        return found or [each for each in entries if each.record.type == NSEC]  # RFC 6762 6.1

    def additionals(self, answers: Collection[Entry]) -> list[Entry]:
        """What the asker will want next, less the answers themselves (RFC 6763 12)."""
        extra: list[Entry] = []
        for entry in answers:
            if entry.record.type == PTR and entry.record.name != ALL_TYPES:
                extra += [each for each in self.at(entry.record.rdata) if each.record.type in (SRV, TXT)]
        for record in [each.record for each in (*answers, *extra)]:
            if record.type == SRV:
                extra += self._addresses(wire.srv_of(record.rdata)[1])
            elif record.type in (A, AAAA):
                extra += self._addresses(record.name)
        given = set(answers)
        return [each for each in dict.fromkeys(extra) if each not in given]

    def _addresses(self, host: Name) -> list[Entry]:
        """With the NSEC only if a family is missing (RFC 6762 6.2)."""
        entries = self.at(host)
        both = {A, AAAA} <= {each.record.type for each in entries}
        return [each for each in entries if not (both and each.record.type == NSEC)]
