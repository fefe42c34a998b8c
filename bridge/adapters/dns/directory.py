"""A domain on a name server as a directory of the sync."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache

from dns.rdatatype import AAAA, CNAME, TXT, A
from dns.rdtypes.IN.SRV import SRV

from bridge.adapters.dns.browse import read_addresses, txt_key, txt_pairs
from bridge.adapters.dns.connection import Connection, NotAuthoritative, connect
from bridge.adapters.dns.printer_records import PrinterRecords, Target, key_of, target_of, wanted_holding
from bridge.adapters.dns.reader import OwnedRecords, survey_owned
from bridge.adapters.dns.records import Domain, Record, RRset, RRsetKey
from bridge.adapters.dns.settings import DnsSection
from bridge.adapters.dns.updates import RecordChange, UpdateBuilder
from bridge.adapters.dns.writer import Writer
from bridge.contracts.adapter import Change, Directory, Entry, Interrupted, RenderContext
from bridge.contracts.ownership import AdoptedEntry, OwnedEntries, Ownership
from bridge.record.errors import BridgeError
from bridge.record.printer import Printer
from bridge.record.uri import bracketed


class DnsSession:
    """An entry's key is its printer's published UUID. `entry` and `apply` build on what `read` last found."""

    def __init__(self, connection: Connection, section: DnsSection, publisher: RenderContext) -> None:
        assert publisher.owner is not None, "a directory is written in an owner's name"
        self._connection = connection
        self._section = section
        self._publisher = publisher
        self._owner = publisher.owner
        self._domain = Domain.named(section.zone)
        self._apex = connection.apex_of(self._domain.origin)
        self._lookup = cache(connection.lookup)
        self._survey = OwnedRecords()
        self._ours: set[Record] = set()  # in shared sets
        self._wanted: dict[str, PrinterRecords] = {}
        self._yielding: set[str] = set()  # the keys of adopted entries that give way to a new one of their name

    def read(self, adopt: bool) -> list[Entry]:
        owned = self.read_owned(Ownership.of_site(self._owner, adopt))
        self._yielding = self._survey.adopted
        return list(owned.entries)

    def read_owned(self, ownership: Ownership) -> OwnedEntries:
        self._lookup.cache_clear()
        path_key, uuid_key = (txt_key(self._publisher.table, row) for row in ("uri", "uuid"))
        survey = self._survey = survey_owned(self._lookup, self._domain, ownership, uuid_key)
        self._ours = {record for holding in survey.holdings.values() for record in holding.shared}
        self._yielding = set()
        entries = {key: holding.as_entry(key) for key, holding in survey.holdings.items()}
        return OwnedEntries(
            list(entries.values()),
            [
                AdoptedEntry(entries[key], mark, _uris(survey.holdings[key], path_key))
                for key, mark in survey.marks.items()
            ],
            Counter(claim.owner for claim in survey.adoptable),
        )

    def entry(self, printer: Printer) -> Entry:
        target = target_of(printer, self._section.zone)
        notes: tuple[str, ...] = ()
        if target.addresses and not target.is_ours:
            target, notes = self._beside_others(target)
        holding, description = wanted_holding(printer, self._publisher, self._domain, target, int(self._section.ttl))
        self._wanted[key_of(printer)] = holding
        return holding.as_entry(key_of(printer), description.notes + notes)

    def apply(self, changes: Sequence[Change], check: Callable[[], None] = lambda: None) -> Mapping[str, str]:
        holdings = self._survey.holdings
        moves = [
            RecordChange(
                change.entry.key,
                holdings[change.old.key] if change.old else None,
                self._wanted[change.new.key] if change.new else None,
            )
            for change in changes
        ]
        # A printer with no UUID of its own has a new key after a lost store, and the deletion of its old entry may be
        # held. So an adopted entry that no printer claims gives way to the one that has its name.
        moved = {move.key for move in moves}
        unclaimed = {holdings[key].label.lower(): holdings[key] for key in self._yielding - moved}
        moves = [
            replace(move, old=unclaimed.pop(move.new.label.lower(), None)) if move.new and not move.old else move
            for move in moves
        ]
        ledger = UpdateBuilder(self._lookup, self._domain, int(self._section.ttl), holdings.values())
        writer = Writer(self._connection, self._apex, ledger, self._survey, self._owner, check)
        try:
            return writer.write(moves)
        except BridgeError as error:
            done = [(change, writer.made[change.entry.key]) for change in changes if change.entry.key in writer.made]
            made = [change if move.new else Change(change.old, None) for change, move in done]
            raise Interrupted(error, made) from None

    def _beside_others(self, target: Target) -> tuple[Target, tuple[str, ...]]:
        """The administrator's name with the addresses that are ours to publish: none if somebody else keeps it."""
        host, bare = target.host, replace(target, addresses=())
        try:
            if self._lookup(RRsetKey(host, CNAME)).rdatas or self._connection.apex_of(host) != self._apex:
                return bare, ()
        except NotAuthoritative:  # it is delegated
            return bare, ()
        present = read_addresses(self._lookup, host)
        foreign = present - self._ours
        if not present or foreign != present:
            return replace(target, addresses=tuple(each for each in target.addresses if each not in foreign)), ()
        if foreign.isdisjoint(target.addresses):
            return bare, (f"{host} has addresses that somebody else keeps, and none is the printer's; check them",)
        return bare, ()


def _uris(holding: PrinterRecords, path_key: bytes) -> tuple[str, ...]:
    """Return the URIs that an instance's records give, by its SRV target and by each address that we publish there."""
    addresses = [record.rdata.to_text() for record in holding.shared if record.rdata.rdtype in (A, AAAA)]
    uris = []
    for place, values in holding.whole.items():
        texts = holding.whole.get(RRsetKey(place.name, TXT), RRset()).rdatas
        path = min((txt_pairs(text).get(path_key, b"") for text in texts), default=b"").decode(errors="replace")
        for service in (rdata for rdata in values.rdatas if isinstance(rdata, SRV)):
            hosts = (service.target.to_text(omit_final_dot=True), *addresses)
            uris += [f"ipp://{bracketed(host)}:{service.port}/{path}" for host in hosts]
    return tuple(uris)


@dataclass(frozen=True, slots=True)
class DnsDirectory:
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
    """For a section that has a `server`. Touches neither the network nor a file until `connect`."""
    return DnsDirectory(section, publisher)
