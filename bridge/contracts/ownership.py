"""Decides which marked entries of a directory this bridge may change, and whose printers the adopted ones are."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol

from bridge.contracts.adapter import DirectorySession, Entry, Owner
from bridge.record.uri import PrinterUri, UriError, parse_uri


@dataclass(frozen=True, slots=True)
class Ownership:
    """Holds the marks that count as ours in one directory. Any but `owner` needs the administrator's consent."""

    owner: Owner
    former: frozenset[Owner] = frozenset()  # this state's, under earlier names of the site
    adopted: frozenset[Owner] = frozenset()
    adopted_sites: frozenset[str] = frozenset()  # under any token

    @classmethod
    def of_site(cls, owner: Owner, adopt: bool) -> "Ownership":
        """Return the ownership of a site that has had no other name. With `adopt`, its other tokens count too."""
        return cls(owner, adopted_sites=frozenset([owner.site] if adopt else []))

    @property
    def sites(self) -> list[str]:
        """Name every site under which an entry may be ours."""
        return sorted({self.owner.site, *self.adopted_sites, *(mark.site for mark in self.former | self.adopted)})

    def includes(self, mark: Owner) -> bool:
        return mark == self.owner or mark in self.adopted or mark.site in self.adopted_sites

    def could_adopt(self, mark: Owner) -> bool:
        """Return True if the mark is ours, or `sync --adopt` would make it so."""
        return self.includes(mark) or mark.site == self.owner.site or mark in self.former


@dataclass(frozen=True, slots=True)
class AdoptedEntry:
    """Holds an entry that is ours to change, and still has another mark."""

    entry: Entry
    mark: Owner
    uris: tuple[str, ...]  # at which it says that its printer is


@dataclass(frozen=True, slots=True)
class OwnedEntries:
    """Holds what a read of a directory has found to be ours."""

    entries: Sequence[Entry]  # the adopted ones too
    adopted: Sequence[AdoptedEntry] = ()
    not_adopted: Counter[Owner] = field(default_factory=Counter)  # how many more `sync --adopt` would take, by mark


class AdoptingSession(Protocol):
    """Extends a `DirectorySession` so that it tells marks apart."""

    def read_owned(self, ownership: Ownership) -> OwnedEntries:
        """Read the directory in place of `read`. Afterwards a change's old and new entry may have different keys."""


@dataclass(frozen=True, slots=True)
class Unanswered:
    """Describes the printers that may exist although the inventory lacks them."""

    listed_uris: Sequence[str] = ()  # of listed printers that have never answered
    has_unread_source: bool = False
    has_discovery: bool = False  # a link or a scan, which sees only printers that are awake


def read_owned(session: DirectorySession, ownership: Ownership) -> OwnedEntries:
    """Read our entries from any directory, also one that is no `AdoptingSession`."""
    if read := getattr(session, "read_owned", None):
        owned: OwnedEntries = read(ownership)
        return owned
    return OwnedEntries(session.read(ownership.owner.site in ownership.adopted_sites))


@dataclass(frozen=True, slots=True)
class Adoption:
    """Says what becomes of the adopted entries whose UUID no printer has."""

    predecessors: dict[str, str]  # the key of the entry that a new entry replaces, by the new one's key
    unanswered: set[str]  # the keys of entries at the address of a listed printer that has not answered
    unmatched: set[str]
    is_certain: bool  # that no listed printer has an unmatched entry


def match_adopted(
    unclaimed: Collection[AdoptedEntry], newcomers: Iterable[tuple[Entry, Sequence[str]]], unanswered: Unanswered
) -> Adoption:
    """Match adopted entries to the printers that have no entry, each given with its URIs: by URI, else by name.

    A printer with no UUID of its own is given a new one after a lost state. Its old entry is rewritten, so that what
    others have added to it stays.
    """
    remaining = {adopted.entry.key: adopted for adopted in unclaimed}
    by_host: dict[str, list[tuple[PrinterUri, str]]] = defaultdict(list)
    for key, adopted in remaining.items():
        for uri in _parsed(adopted.uris):
            by_host[uri.host].append((uri, key))

    def entries_at(uri: PrinterUri) -> list[str]:
        place = (uri.port, uri.path)
        return [
            key for known, key in by_host.get(uri.host, ()) if key in remaining and (known.port, known.path) == place
        ]

    predecessors, without_match = {}, []
    for entry, uris in newcomers:
        if found := [key for uri in _parsed(uris) for key in entries_at(uri)]:
            predecessors[entry.key] = remaining.pop(found[0]).entry.key
        else:
            without_match.append(entry)

    awaited, is_certain = set(), not unanswered.has_unread_source
    for uri in _parsed(unanswered.listed_uris):
        on_host = [(known.port, key) for known, key in by_host.get(uri.host, ()) if key in remaining]
        found = entries_at(uri) or [key for port, key in on_host if port == uri.port] or [key for _, key in on_host]
        awaited.update(found)
        is_certain &= bool(found)  # it may be listed by name and published by address, for one

    by_name = {adopted.entry.label.casefold(): key for key, adopted in remaining.items() if key not in awaited}
    for entry in without_match:
        if named := by_name.pop(entry.label.casefold(), None):
            predecessors[entry.key] = remaining.pop(named).entry.key
    return Adoption(predecessors, awaited, remaining.keys() - awaited, is_certain)


def adoption_advice(not_adopted: Mapping[Owner, int], ownership: Ownership) -> str:
    """Say what the entries with another mark are, and how to take them over."""
    counts = ", ".join(f"{count} marked {mark.mark}" for mark, count in sorted(not_adopted.items(), key=str))
    if former := sorted(mark.site for mark in not_adopted if mark in ownership.former):
        cause = f"this site was called {former[0]} when it wrote them"
    else:
        cause = "if another bridge keeps them, give each bridge its own site; if this bridge has lost its state"
    return (
        f"entries are not kept up to date ({counts}): {cause}{';' if former else ','} stop the service and "
        "run `printer-bridge sync --adopt` to take them over"
    )


def _parsed(uris: Iterable[str]) -> list[PrinterUri]:
    parsed = []
    for uri in uris:
        with suppress(UriError):  # anybody who may write to the directory can have changed it
            parsed.append(parse_uri(uri))
    return parsed
