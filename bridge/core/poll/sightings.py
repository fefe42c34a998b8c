"""Tracks what the sources see at present: which adverts are live, and which sightings have no printer yet."""

import time
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from bridge.contracts.adapter import SightingSource
from bridge.core.fleet.fleet import Fleet
from bridge.core.poll.edits import Edits
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.stored import Reachability, StoredPrinter, protocol_of

PollTarget: TypeAlias = str | SightingRef  # the id of a printer, or the ref of an unresolved sighting

LISTEN_FIRST_S = 10  # after a start or a printer's move, an advert that has not been heard yet may still come


@dataclass(frozen=True, slots=True)
class UnresolvedSighting:
    """Holds a sighting that has not led to a printer yet, and why the last attempt failed."""

    sighting: Sighting
    problem: str | None = None


class SightingTracker:
    """Applies the sightings that sources add and remove to the fleet, and says what should be polled as a result.

    It contacts no printer. A new sighting waits in `unresolved` until the poller has found out whose it is.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.unresolved: dict[SightingRef, UnresolvedSighting] = {}
        self.live_adverts: set[SightingRef] = set()  # the fleeting sightings that their source sees at present
        self.edits = Edits(fleet)
        self._fleet = fleet
        self._all_heard_at = time.monotonic() + LISTEN_FIRST_S

    def is_current(self, sighting: Sighting) -> bool:
        """Tell whether a sighting is a row, or an advert that has not ended."""
        return not sighting.fleeting or sighting.ref in self.live_adverts

    def mark_all_heard(self) -> None:
        """Record that the links have been listened to for long enough: an advert that was not heard has ended."""
        self._all_heard_at = 0

    def target_for(self, target: PollTarget) -> PollTarget:
        """Return the id of the printer that a sighting has been given to meanwhile, or else `target` itself."""
        holder = self._fleet.holder_of(target) if isinstance(target, tuple) else None
        return holder.id if holder else target

    def add(self, sightings: Iterable[Sighting]) -> list[PollTarget]:
        """Apply sightings as one change, so that their order decides nothing. Return what should be polled."""
        targets: list[PollTarget] = []
        changed: dict[str, StoredPrinter] = {}
        for sighting in sightings:
            self.edits.stay(sighting)
            is_back = not self.is_current(sighting)
            if is_back:
                self.live_adverts.add(sighting.ref)
            holder = self._fleet.holder_of(sighting.ref)
            if holder is None:
                if not ((waiting := self.unresolved.get(sighting.ref)) and waiting.sighting == sighting):
                    self.unresolved[sighting.ref] = UnresolvedSighting(sighting)
                    targets.append(sighting.ref)
            elif holder.sighting(sighting.ref) != sighting:
                holder = changed.get(holder.id, holder)
                updated = tuple(sighting if held.ref == sighting.ref else held for held in holder.sightings)
                changed[holder.id] = replace(holder, sightings=updated)
                if sighting.listed:
                    self.edits.rewritten.add(holder.id)
            elif is_back and (holder.problem or _is_elsewhere(sighting, holder)):
                targets.append(holder.id)
        self._fleet.put_all(changed.values())
        return [*targets, *changed]

    def remove(self, ref: SightingRef) -> PollTarget | None:
        """Note that a source no longer has a sighting. A row departs, and goes when the edit is finished.

        An advert has only ended, and its printer may be asleep: that printer's id is returned, to be polled.
        """
        self.unresolved.pop(ref, None)
        self.live_adverts.discard(ref)
        holder = self._fleet.holder_of(ref)
        if holder and (sighting := holder.sighting(ref)) and sighting.fleeting:
            if (pruned := self.without_outdated_adverts(holder)) is not holder:
                self._fleet.put(pruned)
            return holder.id
        self.edits.depart(ref)
        return None

    def remove_missing(self, source_name: str, present: Collection[SightingRef]) -> None:
        """Remove those of a source's sightings that a complete read of it did not give."""
        for ref in self._known_refs():
            if ref[0] == source_name and ref not in present:
                self.remove(ref)

    def missing_rows(self, source_name: str, present: Collection[SightingRef]) -> list[Sighting]:
        """Return the rows that printers have from a source, and that its latest read did not give."""
        refs = (ref for ref in self._fleet.sighting_refs() if ref[0] == source_name and ref not in present)
        held = (holder.sighting(ref) for ref in refs if (holder := self._fleet.holder_of(ref)))
        return [row for row in held if row and row.listed]

    def keep_only_sources(self, is_configured: Callable[[str], bool], sources: Sequence[SightingSource]) -> None:
        """Remove the sightings of sources that have left the config, once the new `sources` have been read."""
        self.edits.expect(sources)
        refs = self._known_refs()
        former = {name for name in {source for source, _ in refs} if not is_configured(name)}
        for ref in refs:
            if ref[0] in former:
                self.unresolved.pop(ref, None)
                self.live_adverts.discard(ref)
                self.edits.depart(ref, with_source=True)
        if not sources:
            self.edits.drop(list(self.edits.departing))

    def replace_departing(self, pairs: list[tuple[SightingRef, Sighting]]) -> None:
        """Give each unresolved sighting to the printer of the departing one that it is paired with."""
        for _, new in pairs:
            del self.unresolved[new.ref]
        self.edits.replace_departing(pairs)

    def replace_departing_by_uri(self) -> None:
        """Replace the departing sightings for which an unresolved one has the same URIs."""
        self.replace_departing(self.edits.pair_by_uri(waiting.sighting for waiting in self.unresolved.values()))

    def without_outdated_adverts(self, stored: StoredPrinter, has_new: bool = False) -> StoredPrinter:
        """Drop the adverts that have ended, unless they are all that is known of a printer that sleeps.

        An ended advert goes when the printer has left its address, has a newer one from the same source, or is
        advertised only on other links. `has_new` says that a sighting has just been added.
        """
        reachability = stored.route
        current = [held for held in stored.sightings if self.is_current(held)]
        if reachability is None or len(current) == len(stored.sightings):
            return stored
        at_home = [held for held in current if held.addresses[:1] in ((), reachability.addresses[:1])]
        renewed = {held.source for held in current}
        has_heard_all = has_new or time.monotonic() >= self._all_heard_at
        links = {held.link for held in current if held.link} if has_heard_all else set()

        def is_kept(held: Sighting) -> bool:
            if held in current or (held.ref == reachability.via and not at_home):
                return True
            if is_just_moved(reachability) and protocol_of(held) not in map(protocol_of, current):
                return True  # its successor is still on its way, and the name must not change meanwhile
            has_left = bool(held.addresses) and set(held.addresses).isdisjoint(reachability.addresses)
            is_old_find = not held.addresses and held.ref != reachability.via  # a scan's, which says nothing else
            return not (
                has_left or is_old_find or held.source in renewed or (links and held.link not in {None, *links})
            )

        kept = tuple(filter(is_kept, stored.sightings))
        return stored if len(kept) == len(stored.sightings) else replace(stored, sightings=kept)

    def _known_refs(self) -> list[SightingRef]:
        return [*self.unresolved, *self._fleet.sighting_refs()]


def is_just_moved(reachability: Reachability) -> bool:
    """Tell whether a printer has come to its address so recently that its adverts and rows may not have followed."""
    return 0 <= time.time() - reachability.since < LISTEN_FIRST_S


def _is_elsewhere(sighting: Sighting, stored: StoredPrinter) -> bool:
    return set(sighting.addresses or stored.addresses).isdisjoint(stored.addresses)
