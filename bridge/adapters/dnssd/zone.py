"""Turns an advert into DNS records, and indexes the records that are being published on one link."""

import math
from collections.abc import Collection, Iterable
from functools import lru_cache

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.advert import DnssdAdvert
from bridge.adapters.dnssd.wire import AAAA, ANY, LOC, NSEC, PTR, SRV, TXT, A, Name, Question, Record
from bridge.mapping.dnssd import SCAN_SERVICE_TYPES, SERVICE_TYPES, SUBTYPES
from bridge.record.uri import address_of

HOST_TTL_S = 120  # RFC 6762 10: for records that hold a host name or an address
OTHER_TTL_S = 4500
REPEAT_AFTER_S = 1.0  # RFC 6762 6: the least time between two multicasts of one record


@lru_cache(maxsize=16)
def _type_name(service_type: str) -> Name:
    return wire.name_of(f"{service_type}.local")


IPP_TYPES = tuple(map(_type_name, SERVICE_TYPES.values()))
# The name of each subtype, with its first label and its service type.
IPP_SUBTYPES = {
    _type_name(f"{subtype}._sub.{kind}"): (subtype, _type_name(kind))
    for kind in SERVICE_TYPES.values()
    for subtype in SUBTYPES
}
PLACEHOLDER_TYPE = _type_name("_printer._tcp")  # LPD's, which reserves a name for every print protocol (RFC 6763 8)
INSTANCE_TYPES = (*IPP_TYPES, PLACEHOLDER_TYPE)
SCAN_TYPES = tuple(map(_type_name, SCAN_SERVICE_TYPES))
ALL_TYPES = _type_name("_services._dns-sd._udp")
EMPTY_TXT = wire.txt_rdata(())


def records_of(advert: DnssdAdvert) -> tuple[Record, ...]:
    """Return every record that is published for an advert, with the NSEC that denies the rest at each name of ours."""
    label, host = advert.instance.encode(), wire.name_of(advert.host)
    records = []
    for service in advert.services:
        name = wire.child(label, _type_name(service.type))
        txt = wire.txt_rdata(map(str.encode, service.strings))
        records += [Record(_type_name(browsed), PTR, OTHER_TTL_S, name) for browsed in service.types]
        records += _instance(name, wire.srv_rdata(service.port, host), txt, advert.loc)
        records.append(_listing_of(service.type))  # RFC 6763 9
    if advert.services[0].type not in SCAN_SERVICE_TYPES:
        records += _instance(wire.child(label, PLACEHOLDER_TYPE), wire.srv_rdata(0, host), EMPTY_TXT, None)
    if not advert.host_is_ours:  # the name is not ours, so its records are shared, and flush nothing
        addresses = _addresses(host, advert.host_addresses or advert.addresses, unique=False)
        records += _with_nsec(addresses) if advert.host_is_vacant else addresses
    if advert.our_host:
        ours = host if advert.host_is_ours else wire.name_of(advert.our_host)
        records += _with_nsec(_addresses(ours, advert.addresses, unique=True))
    return tuple(records)


@lru_cache(maxsize=16)
def _listing_of(service_type: str) -> Record:
    """Return the record that lists a service type. All printers share it."""
    return Record(ALL_TYPES, PTR, OTHER_TTL_S, _type_name(service_type))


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
    return _with_nsec(records)


def _with_nsec(records: list[Record]) -> list[Record]:
    """Add to the records of one name the NSEC record which says that it has no others."""
    name = records[0].name
    return [*records, Record(name, NSEC, HOST_TTL_S, wire.nsec_rdata(name, (record.type for record in records)), True)]


def is_placeholder(name: Name) -> bool:
    """Tell whether a name is a placeholder: an instance of `_printer._tcp`, which only reserves an instance name."""
    return wire.split(name.lower())[1] == PLACEHOLDER_TYPE


def rejoined(name: Name) -> Name:
    """Join an instance name that a client split at its dots into one label again. Other names are unchanged."""
    for parent in (*INSTANCE_TYPES, *SCAN_TYPES):
        if name.lower().endswith(parent):
            label = b".".join(wire.strings_of(name[: -len(parent)]))
            if 0 < len(label) <= wire.MAX_LABEL_OCTETS:
                return wire.child(label, parent)
    return name


class ZoneEntry:
    """Holds a record of the zone, and when it was last multicast in each IP version."""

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


def note_all_sent(entries: Iterable[ZoneEntry], version: int, now: float) -> None:
    """Do what `note_sent` does for many entries, without a call for each: a browse answer has thousands."""
    if version == 4:
        for entry in entries:
            entry._sent4 = now
    else:
        for entry in entries:
            entry._sent6 = now


def take_turn(entries: Iterable[ZoneEntry], version: int, now: float, gap: float = REPEAT_AFTER_S) -> list[ZoneEntry]:
    """Pick the entries that were not multicast in the last `gap` seconds, each once, and note them as sent."""
    taken = []
    for entry in entries:
        if entry.users and now >= entry.sent_at(version) + gap:
            entry.note_sent(version, now)
            taken.append(entry)
    return taken


class Zone:
    """Indexes the records that may be given as answers now.

    A record that several adverts have stays until the last of them removes it.
    """

    def __init__(self) -> None:
        self._names: dict[Name, dict[bytes, ZoneEntry]] = {}  # by lower-case name, then by rdata
        self.generation = 0  # rises at every change

    def add(self, records: Iterable[Record]) -> None:
        self.generation += 1
        for record in records:
            entries = self._names.setdefault(record.name.lower(), {})
            if record.rdata not in entries:
                entries[record.rdata] = ZoneEntry(record)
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

    def find(self, record: Record) -> ZoneEntry | None:
        """Find the entry with the same name, type and data as a record."""
        entries = self._names.get(record.name.lower())
        if entries is None:
            return None
        entry = entries.get(record.rdata) or (entries.get(rejoined(record.rdata)) if record.type == PTR else None)
        return entry if entry and entry.record.type == record.type else None

    def at(self, name: Name) -> Collection[ZoneEntry]:
        """Return the entries under a name, whatever its case."""
        entries = self._names.get(name.lower()) or self._names.get(rejoined(name).lower())
        return entries.values() if entries else ()

    def answers(self, question: Question) -> list[ZoneEntry]:
        """List the entries that answer a question, or the name's NSEC if it has none of that type."""
        entries, wanted = self.at(question.name), question.type
        if wanted == ANY:
            return [entry for entry in entries if entry.record.type != NSEC]
        found = [entry for entry in entries if entry.record.type == wanted]
        return found or [entry for entry in entries if entry.record.type == NSEC]  # RFC 6762 6.1

    def additionals(self, answers: Collection[ZoneEntry]) -> list[ZoneEntry]:
        """List the entries that the asker will want next, less the answers themselves (RFC 6763 12)."""
        extra: list[ZoneEntry] = []
        for entry in answers:
            if entry.record.type == PTR and entry.record.name != ALL_TYPES:
                extra += [entry for entry in self.at(entry.record.rdata) if entry.record.type in (SRV, TXT)]
        for record in [entry.record for entry in (*answers, *extra)]:
            if record.type == SRV:
                extra += self._addresses(wire.srv_of(record.rdata)[1])
            elif record.type in (A, AAAA):
                extra += self._addresses(record.name)
        given = set(answers)
        return [entry for entry in dict.fromkeys(extra) if entry not in given]

    def _addresses(self, host: Name) -> list[ZoneEntry]:
        """List a host's addresses, with its NSEC only if an IP version is missing (RFC 6762 6.2)."""
        entries = self.at(host)
        both = {A, AAAA} <= {entry.record.type for entry in entries}
        return [entry for entry in entries if not (both and entry.record.type == NSEC)]
