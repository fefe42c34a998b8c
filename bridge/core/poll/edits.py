"""Keeps track of a change to the lists or the config until it has been applied as a whole.

To the bridge an edited row, a renamed file and a row that has moved to another source all look alike: one sighting
departs and another appears. So a departing sighting stays with its printer until the new ones have had their chance.
"""

import asyncio
import time
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from bridge.contracts.adapter import SightingSource
from bridge.contracts.listing import FixedList
from bridge.core.fleet.fleet import Fleet, without_sightings
from bridge.core.poll.identify import identity_at_main_address
from bridge.core.poll.merging import by_address
from bridge.core.poll.query import PrinterQuery
from bridge.net.resolve import addresses_of
from bridge.record.errors import BridgeError
from bridge.record.identity import is_replaced
from bridge.record.rows import own_rows
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.stored import StoredPrinter
from bridge.record.uri import parse_uri

NO_LONGER_LISTED = "no longer lists it"
NO_LONGER_CONFIGURED = "is no longer configured"

OTHER_FILE_S = 1.5  # for another file that was saved at the same moment to be noticed, or another link to be heard
OTHER_SOURCES_S = 10  # how long a removed row waits for sources that are being read
JUST_FOUND_S = 60  # a row that approved a printer this recently may have been removed already, and not yet read


@dataclass(frozen=True, slots=True)
class Departure:
    """Says why a sighting is leaving its printer."""

    reason: str
    with_source: bool  # its whole source has left the config


class Edits:
    """Holds the departing sightings, and knows which sources have yet to say whether they have taken them over."""

    def __init__(self, fleet: Fleet) -> None:
        self.departing: dict[SightingRef, Departure] = {}
        self.rewritten: set[str] = set()  # the printers whose rows have new settings
        self.finishing = asyncio.Lock()
        self._fleet = fleet
        self._changeable: set[str] = set()  # the sources that can change without a reload
        self._unread: set[str] = set()  # since the config was loaded
        self._reading: set[str] = set()
        self._searching: set[str] = set()  # sources such as a scan, whose reads take long and hold no rows
        self._unreadable: set[str] = set()  # new sources that could not be read whole
        self._read = asyncio.Event()

    @property
    def is_under_way(self) -> bool:
        """Tell whether a change has been applied only in part, as the fleet was last told."""
        return self._fleet.is_being_edited

    def expect(self, sources: Sequence[SightingSource]) -> None:
        """Start on a new config, all of whose sources are about to be read."""
        names = {source.name for source in sources}
        sightings = [held for stored in self._fleet.stored_printers.values() for held in stored.sightings]
        self._changeable = {source.name for source in sources if not isinstance(source, FixedList)}
        self._searching = {held.source for held in sightings if held.fleeting}
        self._unreadable = self._changeable - {held.source for held in sightings}
        self._unread, self._reading, self.departing = names, set(), {}
        self._tell_fleet()

    def start_reading(self, name: str) -> bool:
        """Note that a source is being read. Return whether that is for the first time under this config."""
        self._reading.add(name)
        self._tell_fleet()
        return name in self._unread

    def end_reading(self, name: str, is_whole: bool) -> None:
        self._reading.discard(name)
        self._unread.discard(name)
        if is_whole:
            self._unreadable.discard(name)
        self._read.set()
        self._tell_fleet()

    def kept_for(self, name: str) -> list[str]:
        """Say which former sources' printers are kept because this new source cannot be read, if any are."""
        former = sorted({ref[0] for ref, departure in self.departing.items() if departure.with_source})
        if not (former and name in self._unreadable):
            return []
        return [f"{name}: until it can be read whole, the printers of {', '.join(former)} are kept: they may be in it"]

    def depart(self, ref: SightingRef, with_source: bool = False) -> None:
        """Note that a sighting has left its source. It stays with its printer until `drop`."""
        if self._fleet.holder_of(ref):
            reason = f"its source, {ref[0]}, {NO_LONGER_CONFIGURED}" if with_source else f"{ref[0]} {NO_LONGER_LISTED}"
            self.departing[ref] = Departure(reason, with_source)
            self._tell_fleet()

    def stay(self, sighting: Sighting) -> None:
        """Note that a source has a sighting, which therefore is not departing."""
        self.departing.pop(sighting.ref, None)
        if sighting.fleeting:
            self._searching.add(sighting.source)

    def due(self) -> dict[SightingRef, Departure]:
        """Return the departures that wait for no source."""
        is_all_read = not (self._unread or self._unreadable)
        return {ref: departure for ref, departure in self.departing.items() if is_all_read or not departure.with_source}

    def has_advert(self, refs: Iterable[SightingRef]) -> bool:
        return any(sighting.fleeting for sighting in self._held(refs))

    async def wait_for_other_sources(self, name: str, is_first: bool) -> None:
        """Wait, within bounds, for the sources to which a row may have moved."""
        due = self.due()
        if not due:
            return
        if (not is_first and self._changeable - {name}) or any(sighting.link for sighting in self._held(due)):
            await asyncio.sleep(OTHER_FILE_S)
        with suppress(TimeoutError):
            async with asyncio.timeout(OTHER_SOURCES_S):
                while (self._unread | self._reading) - self._searching:
                    self._read.clear()
                    await self._read.wait()

    def pair_by_uri(self, new: Iterable[Sighting]) -> list[tuple[SightingRef, Sighting]]:
        """Pair departing sightings with new ones that have the same URIs. Those need no answer to be believed."""
        by_uris = {(old.uris, old.addresses, old.fleeting): old.ref for old in self._held(self.departing)}
        pairs = ((by_uris.pop((row.uris, row.addresses, row.fleeting), None), row) for row in new)
        return [(ref, row) for ref, row in pairs if ref]

    async def predecessor_of_silent(
        self, row: Sighting, query: PrinterQuery, by_name: dict[str, SightingRef]
    ) -> SightingRef | None:
        """Find the departing row that a new row is an edit of, although nothing has answered at the new one.

        That is the row of the printer at the very place to which it leads; else of a silent printer at that address,
        or with the same name in its row.
        """
        addresses: tuple[str, ...] = ()
        with suppress(BridgeError):
            addresses = await addresses_of(row)
        for stored in self._at_place(row, addresses):
            if ref := self._departing_row(stored):
                return ref
        nearby = [self._departing_row(stored) for address in addresses for stored in self._fleet.at_address(address)]
        refs = [ref for ref in nearby if ref]
        ref = by_name.get(row.settings.get("name", "")) or (refs[0] if len(refs) == 1 else None)
        if ref and ref in self.departing and (holder := self._fleet.holder_of(ref)):
            if not all(held.ref in self.departing for held in holder.sightings):
                return ref  # it stays in any case, and had better keep its tags
            seen = await identity_at_main_address(query, holder)
            return ref if seen is None or is_replaced(holder.device_identity, seen) else None
        return None

    def rows_by_name(self) -> dict[str, SightingRef]:
        return {row.settings["name"]: row.ref for row in self._held(self.due()) if "name" in row.settings}

    def replace_departing(self, pairs: Iterable[tuple[SightingRef, Sighting]]) -> None:
        """Put each new sighting in the place of the departing one that it is paired with, as one change."""
        changed: dict[str, StoredPrinter] = {}
        for ref, new in pairs:
            holder = self._fleet.holder_of(ref)
            if holder is None or self.departing.pop(ref, None) is None:
                continue
            holder = changed.get(holder.id, holder)
            reachability, old = holder.route, holder.sighting(ref)
            if reachability and old and reachability.via == ref and old.uris == new.uris:
                reachability = replace(reachability, via=new.ref)
            sightings = tuple(new if held.ref == ref else held for held in holder.sightings)
            changed[holder.id] = replace(holder, sightings=sightings, route=reachability)
        self._fleet.put_all(changed.values())
        self._tell_fleet()

    def without_predecessor(self, stored: StoredPrinter, new: Sighting) -> StoredPrinter:
        """Take its departing rows from a printer that has answered at a new row, so that the two never add up."""
        if not (new.listed and self.departing) or new.ref in self.departing:
            return stored
        return without_sightings(stored, [held.ref for held in stored.sightings if held.ref in self.departing], "")

    def drop(self, refs: Iterable[SightingRef]) -> None:
        """Take departing sightings from their printers, as one change. One that is left with none is gone."""
        changed: dict[str, StoredPrinter] = {}
        for ref in refs:
            departure, holder = self.departing.pop(ref, None), self._fleet.holder_of(ref)
            if departure and holder and (old := holder.sighting(ref)):
                holder = without_sightings(changed.get(holder.id, holder), [ref], departure.reason)
                was_own = old.listed and old.uris[0] not in holder.foreign_rows
                is_left_with_old_rows = all(held.uris[0] in holder.rows_left_behind for held in holder.sightings)
                if is_left_with_old_rows and not holder.gone and old.uris[0] not in holder.rows_left_behind:
                    holder = replace(holder, gone=True, problem=departure.reason)
                if old.listed and not holder.gone and holder.route and holder.route.via == ref:
                    holder = by_address(holder)  # nothing follows its host name any more
                if old.listed and not own_rows(holder) and 0 <= time.time() - holder.first_seen < JUST_FOUND_S:
                    holder = replace(holder, pending=True)  # the policy lifts this unless approval is manual
                changed[holder.id] = replace(holder, row_settings=None) if was_own else holder
        self._fleet.put_all(sorted(changed.values(), key=lambda stored: not stored.gone))
        self._tell_fleet()

    async def unlisted_at(self, row: Sighting, grace: float) -> StoredPrinter | None:
        """Find the printer at a silent row's place that went only because its row did, and is still within `grace`."""
        try:
            addresses = await addresses_of(row)
        except BridgeError:
            return None
        for stored in self._at_place(row, addresses):
            is_recent = time.time() - self._fleet.last_seen(stored.id) < grace
            if stored.gone and not stored.sightings and is_recent and _was_unlisted(stored):
                return stored
        return None

    def _at_place(self, row: Sighting, addresses: Collection[str]) -> list[StoredPrinter]:
        """Return the printer at a row's port and path or, for a bare host, the only one at its port."""
        found: list[StoredPrinter] = []
        for uri in map(parse_uri, row.uris):
            for address in addresses:
                on_port = {stored.id: stored for stored in self._fleet.on_port(address, uri.port)}
                only = next(iter(on_port.values())) if len(on_port) == 1 else None
                found += filter(None, [self._fleet.at(address, uri) if uri.path else only])
        return found

    def _departing_row(self, stored: StoredPrinter) -> SightingRef | None:
        return next((held.ref for held in stored.sightings if held.ref in self.departing and not held.fleeting), None)

    def _held(self, refs: Iterable[SightingRef]) -> Iterable[Sighting]:
        for ref in refs:
            if (holder := self._fleet.holder_of(ref)) and (sighting := holder.sighting(ref)):
                yield sighting

    def _tell_fleet(self) -> None:
        self._fleet.is_being_edited = bool(self.departing or (self._unread | self._reading) - self._searching)


def _was_unlisted(stored: StoredPrinter) -> bool:
    return (stored.problem or "").endswith((NO_LONGER_LISTED, NO_LONGER_CONFIGURED))
