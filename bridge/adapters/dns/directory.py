"""Keeps printers in a domain on a name server, as one directory of the sync."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache

from dns.rdatatype import AAAA, CNAME, TXT, A
from dns.rdtypes.IN.SRV import SRV

from bridge.adapters.dns.browse import read_addresses, txt_key, txt_pairs
from bridge.adapters.dns.connection import DnsConnection, NotAuthoritative, connect
from bridge.adapters.dns.printer_records import PrinterRecords, SrvTarget, desired_records, key_of, target_of
from bridge.adapters.dns.reader import OwnedRecords, find_owned_records
from bridge.adapters.dns.records import Domain, RRset, RRsetKey, ZoneRecord
from bridge.adapters.dns.settings import DnsSection
from bridge.adapters.dns.updates import RecordChange, UpdateBuilder
from bridge.adapters.dns.writer import ZoneWriter
from bridge.contracts.adapter import Change, Directory, Entry, Interrupted, RenderContext
from bridge.contracts.ownership import AdoptedEntry, OwnedEntries, Ownership
from bridge.record.errors import BridgeError
from bridge.record.printer import Printer
from bridge.record.uri import bracketed


class DnsSession:
    """Reads and updates a domain during one sync.

    An entry's key is its printer's published UUID. `entry` and `apply` build on what the last read found.
    """

    def __init__(self, connection: DnsConnection, section: DnsSection, publisher: RenderContext) -> None:
        assert publisher.owner is not None, "a directory is written in an owner's name"
        self._connection = connection
        self._section = section
        self._publisher = publisher
        self._owner = publisher.owner
        self._domain = Domain.named(section.zone)
        self._apex = connection.apex_of(self._domain.origin)
        self._lookup = cache(connection.lookup)
        self._found = OwnedRecords()
        self._ours: set[ZoneRecord] = set()  # in shared sets
        self._desired: dict[str, PrinterRecords] = {}
        self._replaceable_keys: set[str] = set()  # the keys of adopted entries that give way to a new one of their name

    def read(self, adopt: bool) -> list[Entry]:
        owned = self.read_owned(Ownership.of_site(self._owner, adopt))
        self._replaceable_keys = self._found.adopted
        return list(owned.entries)

    def read_owned(self, ownership: Ownership) -> OwnedEntries:
        self._lookup.cache_clear()
        path_key, uuid_key = (txt_key(self._publisher.table, row) for row in ("uri", "uuid"))
        found = self._found = find_owned_records(self._lookup, self._domain, ownership, uuid_key)
        self._ours = {record for records in found.printers.values() for record in records.shared}
        self._replaceable_keys = set()
        entries = {key: records.as_entry(key) for key, records in found.printers.items()}
        return OwnedEntries(
            list(entries.values()),
            [
                AdoptedEntry(entries[key], mark, _uris(found.printers[key], path_key))
                for key, mark in found.marks.items()
            ],
            Counter(other.owner for other in found.adoptable),
        )

    def entry(self, printer: Printer) -> Entry:
        target = target_of(printer, self._section.zone)
        notes: tuple[str, ...] = ()
        if target.addresses and not target.is_ours:
            target, notes = self._without_foreign_addresses(target)
        records, description = desired_records(printer, self._publisher, self._domain, target, int(self._section.ttl))
        self._desired[key_of(printer)] = records
        return records.as_entry(key_of(printer), description.notes + notes)

    def apply(self, changes: Sequence[Change], check: Callable[[], None] = lambda: None) -> Mapping[str, str]:
        printers = self._found.printers
        moves = [
            RecordChange(
                change.entry.key,
                printers[change.old.key] if change.old else None,
                self._desired[change.new.key] if change.new else None,
            )
            for change in changes
        ]
        # A printer with no UUID of its own has a new key after a lost store, and the deletion of its old entry may be
        # held. So an adopted entry that is no printer's gives way to the one that has its name.
        moved = {move.key for move in moves}
        replaceable = {printers[key].label.lower(): printers[key] for key in self._replaceable_keys - moved}
        moves = [
            replace(move, old=replaceable.pop(move.new.label.lower(), None)) if move.new and not move.old else move
            for move in moves
        ]
        builder = UpdateBuilder(self._lookup, self._domain, int(self._section.ttl), printers.values())
        writer = ZoneWriter(self._connection, self._apex, builder, self._found, self._owner, check)
        try:
            return writer.write(moves)
        except BridgeError as error:
            done = [(change, writer.made[change.entry.key]) for change in changes if change.entry.key in writer.made]
            made = [change if move.new else Change(change.old, None) for change, move in done]
            raise Interrupted(error, made) from None

    def _without_foreign_addresses(self, target: SrvTarget) -> tuple[SrvTarget, tuple[str, ...]]:
        """Keep only those addresses of an administrator's host name that are ours to publish.

        There are none if somebody else keeps the name. Also returns a note if that party's addresses are wrong.
        """
        host, bare = target.host, replace(target, addresses=())
        try:
            if self._lookup(RRsetKey(host, CNAME)).rdatas or self._connection.apex_of(host) != self._apex:
                return bare, ()
        except NotAuthoritative:  # it is delegated
            return bare, ()
        present = read_addresses(self._lookup, host)
        foreign = present - self._ours
        if not present or foreign != present:
            return replace(target, addresses=tuple(record for record in target.addresses if record not in foreign)), ()
        if foreign.isdisjoint(target.addresses):
            return bare, (f"{host} has addresses that somebody else keeps, and none is the printer's; check them",)
        return bare, ()


def _uris(records: PrinterRecords, path_key: bytes) -> tuple[str, ...]:
    """Return the URIs that an instance's records give, by its SRV target and by each address that we publish there."""
    addresses = [record.rdata.to_text() for record in records.shared if record.rdata.rdtype in (A, AAAA)]
    uris = []
    for place, values in records.whole.items():
        texts = records.whole.get(RRsetKey(place.name, TXT), RRset()).rdatas
        path = min((txt_pairs(text).get(path_key, b"") for text in texts), default=b"").decode(errors="replace")
        for service in (rdata for rdata in values.rdatas if isinstance(rdata, SRV)):
            hosts = (service.target.to_text(omit_final_dot=True), *addresses)
            uris += [f"ipp://{bracketed(host)}:{service.port}/{path}" for host in hosts]
    return tuple(uris)


@dataclass(frozen=True, slots=True)
class DnsDirectory:
    """Opens sessions on the domain of one [[directory]]."""

    section: DnsSection
    publisher: RenderContext

    loss_hint = "see whether the zone is loaded again from a file that lacks the updates, or what else updates it"

    @property
    def name(self) -> str:
        return self.section.name

    @property
    def host(self) -> str:
        return self.section.host

    @contextmanager
    def connect(self) -> Iterator[DnsSession]:
        with connect(self.section) as connection:
            yield DnsSession(connection, self.section, self.publisher)


def open_directory(section: DnsSection, publisher: RenderContext) -> Directory:
    """Return the directory of a section that has a `server`. Touches neither network nor file until `connect`."""
    return DnsDirectory(section, publisher)
