"""Holds the records of one zone in memory, and looks them up."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import dns.name
import dns.rdata
import dns.rrset
from dns.name import Name
from dns.rdata import Rdata
from dns.rdataclass import IN
from dns.rdatatype import NS, PTR, SOA, SRV, RdataType

from bridge.adapters.dns.records import MAX_SET_OCTETS, Domain, RRsetKey, ZoneRecord, address_record, octets_in_set
from bridge.contracts.zones import ServedZone

NEGATIVE_TTL_S = 30  # or the zone's TTL if that is less; how long a resolver may go on saying that a name is not there
_SECONDARY_TIMERS = "3600 600 604800"  # refresh, retry and expiry, which nobody uses since the zone is not transferred

KeyT = TypeVar("KeyT")
ParsedPrinter = tuple[str, tuple[ZoneRecord, ...]]  # its lines of a zone file, and the records that they give


def parse_printer(lines: str) -> ParsedPrinter:
    """Read one printer's lines of a zone file, as `ZoneAdvert` writes them."""
    columns = (line.split(" ", 4) for line in lines.splitlines())
    return lines, tuple(
        ZoneRecord(dns.name.from_text(name), dns.rdata.from_text(IN, kind, rdata))
        for name, _, _, kind, rdata in columns
    )


class Zone:
    """Holds the SOA and NS records of a zone, the pointers that lead clients to it, and its printers."""

    def __init__(self, settings: ServedZone) -> None:
        self.settings = settings
        self.origin = dns.name.from_text(settings.name)
        self.serial: int | None = None  # None until it has been given its printers
        self.printers: dict[str, ParsedPrinter] = {}  # by id, with those that are withheld
        self.withheld: dict[str, str] = {}  # the reason, by id
        self._domain = Domain(self.origin)
        self._sets: dict[Name, dict[RdataType, Counter[Rdata]]] = {}  # each value with how many printers have it
        self._octets: Counter[RRsetKey] = Counter()
        self._names_below: Counter[Name] = Counter()
        for record in (*self._name_servers(), *self._domain.pointers(())):
            self._add(record)

    def update(self, serial: int, printers: Mapping[str, ParsedPrinter]) -> None:
        """Replace the zone's printers, all at once. One for which a list has no room is left out, in `withheld`."""
        served = {printer_id: held for printer_id, held in self.printers.items() if printer_id not in self.withheld}
        kept = {printer_id for printer_id, held in served.items() if printers.get(printer_id) is held}
        for printer_id in served.keys() - kept:
            for record in self._with_pointers(served[printer_id][1]):
                self._remove(record)
        self.serial, self.printers, self.withheld = serial, dict(printers), {}
        for printer_id, (_, records) in printers.items():
            if printer_id in kept:
                continue
            if full := next(filter(self._overfills, records), None):
                self.withheld[printer_id] = (
                    f"the list at {full.name} is as long as a DNS message can be; spread the printers over more zones"
                )
                continue
            for record in self._with_pointers(records):
                self._add(record)

    def has_name(self, name: Name) -> bool:
        """Tell whether a name exists. One without records does if there is a name below it (RFC 8020)."""
        return name in self._sets or name in self._names_below

    def types_at(self, name: Name) -> list[RdataType]:
        """Return the types of the records at a name."""
        return [*([SOA] if name == self.origin else []), *sorted(self._sets.get(name, ()))]

    def rrset(self, name: Name, kind: RdataType) -> dns.rrset.RRset | None:
        """Return the records of one type at a name, or None if there are none."""
        if kind == SOA and name == self.origin:
            return self._soa(self.settings.ttl)
        rdatas = self._sets.get(name, {}).get(kind)
        return dns.rrset.from_rdata_list(name, self.settings.ttl, rdatas) if rdatas else None

    def negative_soa(self) -> dns.rrset.RRset:
        """Return the SOA record as a negative answer carries it (RFC 2308 3)."""
        return self._soa(self._negative_ttl)

    @property
    def _negative_ttl(self) -> int:
        return min(self.settings.ttl, NEGATIVE_TTL_S)

    def _soa(self, ttl: int) -> dns.rrset.RRset:
        primary, mailbox = self.settings.hostnames[0], f"hostmaster.{self.origin.parent()}"
        text = f"{primary}. {mailbox} {self.serial} {_SECONDARY_TIMERS} {self._negative_ttl}"
        return dns.rrset.from_text(self.origin, ttl, IN, SOA, text)

    def _name_servers(self) -> Iterator[ZoneRecord]:
        for host in map(dns.name.from_text, self.settings.hostnames):
            yield ZoneRecord(self.origin, dns.rdata.from_text(IN, NS, host.to_text()))
            if host.is_subdomain(self.origin):  # nobody else can give its addresses
                yield from (address_record(host, address) for address, _ in self.settings.listen)

    def _with_pointers(self, records: tuple[ZoneRecord, ...]) -> Iterable[ZoneRecord]:
        """Add to a printer's records the pointers to its service types."""
        instances = (record.name for record in records if record.rdata.rdtype == SRV)
        service_types = [instance.parent().relativize(self.origin).to_text() for instance in instances]
        return (*records, *self._domain.pointers(service_types))

    def _overfills(self, record: ZoneRecord) -> bool:
        is_new = record.rdata not in self._sets.get(record.name, {}).get(record.rdata.rdtype, ())
        is_list = record.rdata.rdtype == PTR
        return is_list and is_new and self._octets[record.place] + octets_in_set(record.rdata) > MAX_SET_OCTETS

    def _add(self, record: ZoneRecord) -> None:
        name, rdata = record
        if name not in self._sets:
            self._names_below.update(self._ancestors(name))
        users = self._sets.setdefault(name, {}).setdefault(rdata.rdtype, Counter())
        users[rdata] += 1
        if users[rdata] == 1 and rdata.rdtype == PTR:
            self._octets[record.place] += octets_in_set(rdata)

    def _remove(self, record: ZoneRecord) -> None:
        name, rdata = record
        sets = self._sets[name]
        if not _count_down(sets[rdata.rdtype], rdata):
            return
        if rdata.rdtype == PTR:
            self._octets[record.place] -= octets_in_set(rdata)
        if not sets[rdata.rdtype]:
            del sets[rdata.rdtype]
        if not sets:
            del self._sets[name]
            for ancestor in self._ancestors(name):
                _count_down(self._names_below, ancestor)

    def _ancestors(self, name: Name) -> list[Name]:
        """List the names between a name and the zone's own."""
        return [Name(name.labels[start:]) for start in range(1, len(name) - len(self.origin))]


def _count_down(counts: Counter[KeyT], key: KeyT) -> bool:
    """Lower a count, and return true if that has removed its key."""
    counts[key] -= 1
    if is_last := not counts[key]:
        del counts[key]
    return is_last
