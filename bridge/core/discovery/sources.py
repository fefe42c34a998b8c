"""Takes in what sources and listeners say. New sightings wait as strays until the poller has followed them."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from bridge.contracts.adapter import Source
from bridge.core.health import Health, cause_of
from bridge.core.poll.poller import Poller, PollTarget, UnresolvedSighting
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.stored import StoredPrinter

ASK_NEW_ROWS_S = 20  # how long a removal waits for the answers of the rows that came with it
NEW_ROWS_AT_ONCE = 32


async def read_source(source: Source, poller: Poller, health: Health) -> list[PollTarget]:
    """Read a source and apply what has changed. Returns the jobs for that. A failed or partial read drops nothing."""
    edits, jobs = poller.edits, []
    is_first = edits.start_reading(source.name)
    try:
        reading = await source.read()
    except Exception as error:
        problems: Sequence[str] = [cause_of(error, source.name)]
    else:
        problems, jobs = reading.problems, _take_all(poller, reading.sightings)
        if is_first:  # a reload may have cancelled the read that was to have these followed up
            jobs = list(dict.fromkeys([*jobs, *(ref for ref in poller.unresolved if ref[0] == source.name)]))
        if not problems:
            present = {sighting.ref for sighting in reading.sightings}
            for ref in _known_refs(poller):
                if ref[0] == source.name and ref not in present:
                    _miss(poller, ref)
    edits.end_reading(source.name, is_whole=not problems)
    health.report("source", source.name, *problems, *edits.kept_for(source.name))
    await _finish_edit(poller, source.name, is_first)
    # A stray that has been given its printer meanwhile is followed up as that printer.
    return [holder.id if isinstance(job, tuple) and (holder := poller.fleet.holder_of(job)) else job for job in jobs]


def keep_only_sources(poller: Poller, is_configured: Callable[[str], bool], sources: Sequence[Source] = ()) -> None:
    """Drop what was sighted by sources that have left the configuration.

    `sources` are about to be read. A former source's printers may have moved there, so they go only after that.
    """
    poller.edits.expect(sources)
    refs = _known_refs(poller)
    former = {name for name in {source for source, _ in refs} if not is_configured(name)}
    for ref in refs:
        if ref[0] in former:
            poller.unresolved.pop(ref, None)
            poller.live_adverts.discard(ref)
            poller.edits.depart(ref, with_source=True)
    if not sources:
        poller.edits.drop(list(poller.edits.departing))


def take(poller: Poller, sighting: Sighting) -> PollTarget | None:
    """Note one sighting. Returns the job that follows it up, unless it says nothing new."""
    return next(iter(_take_all(poller, [sighting])), None)


def lose(poller: Poller, ref: SightingRef) -> PollTarget | None:
    """Note that a source no longer has a sighting. Returns the printer to ask if it may only be asleep."""
    job = _miss(poller, ref)
    poller.edits.drop([ref])
    return job


def _take_all(poller: Poller, sightings: Iterable[Sighting]) -> list[PollTarget]:
    """Note sightings as one change, so that their order decides nothing. Returns the jobs that follow them up."""
    jobs: list[PollTarget] = []
    changed: dict[str, StoredPrinter] = {}
    for sighting in sightings:
        poller.edits.stay(sighting)
        is_back = sighting.fleeting and sighting.ref not in poller.live_adverts
        if is_back:
            poller.live_adverts.add(sighting.ref)
        holder = poller.fleet.holder_of(sighting.ref)
        if holder is None:
            if not ((stray := poller.unresolved.get(sighting.ref)) and stray.sighting == sighting):
                poller.unresolved[sighting.ref] = UnresolvedSighting(sighting)
                jobs.append(sighting.ref)
        elif holder.sighting(sighting.ref) != sighting:
            holder = changed.get(holder.id, holder)
            updated = tuple(sighting if held.ref == sighting.ref else held for held in holder.sightings)
            changed[holder.id] = replace(holder, sightings=updated)
            if sighting.listed:
                poller.edits.rewritten.add(holder.id)
        elif is_back and (holder.problem or set(sighting.addresses or holder.addresses).isdisjoint(holder.addresses)):
            jobs.append(holder.id)
    poller.fleet.put_all(changed.values())
    return [*jobs, *changed]


def _miss(poller: Poller, ref: SightingRef) -> PollTarget | None:
    """Note that a sighting is missing. An advert has only ended; a row departs, and goes when the edit is finished."""
    poller.unresolved.pop(ref, None)
    poller.live_adverts.discard(ref)
    holder = poller.fleet.holder_of(ref)
    if holder and (sighting := holder.sighting(ref)) and sighting.fleeting:
        poller.drop_outdated_adverts(holder.id)
        return holder.id
    poller.edits.depart(ref)
    return None


async def _finish_edit(poller: Poller, source_name: str, is_first: bool) -> None:
    """Give the new rows their printers, and only then drop the rows that have departed."""
    edits = poller.edits
    if edits.departing:  # at once, so that a row which has only changed its source is never asked as a new one
        _pass_on(poller, edits.heirs_by_uri(stray.sighting for stray in poller.unresolved.values()))
    if not edits.due():
        if not poller.fleet.is_being_edited:
            edits.rewritten.clear()
        return
    async with edits.finishing:
        await edits.wait_for_other_sources(source_name, is_first)
        due = edits.due()
        _pass_on(poller, edits.heirs_by_uri(stray.sighting for stray in poller.unresolved.values()))
        if due.keys() & edits.departing.keys():
            with suppress(TimeoutError):
                async with asyncio.timeout(ASK_NEW_ROWS_S):
                    await _find_heirs(poller, adverts_too=edits.has_advert(due))
        edits.drop(due)


async def _find_heirs(poller: Poller, adverts_too: bool) -> None:
    """Ask the new rows. Those that stay silent are matched with departing rows by where they lead, or by name."""
    by_name = poller.edits.rows_by_name()
    waiting = iter([ref for ref, stray in poller.unresolved.items() if adverts_too or not stray.sighting.fleeting])

    # A row that has other settings now may have been rewritten for a printer that has come to its address.
    rewritten, poller.edits.rewritten = iter(sorted(poller.edits.rewritten)), set()

    async def work() -> None:
        for ref in waiting:
            if (stray := poller.unresolved.get(ref)) and not stray.problem:
                await poller.poll(ref)
            if (stray := poller.unresolved.get(ref)) and not stray.sighting.fleeting:
                old = await poller.edits.heir_of_silent(stray.sighting, poller.asker, by_name)
                if old in poller.edits.departing and old and poller.unresolved.get(ref) is stray:
                    _pass_on(poller, [(old, stray.sighting)])
        for printer_id in rewritten:
            await poller.poll(printer_id)

    await asyncio.gather(*(work() for _ in range(NEW_ROWS_AT_ONCE)))


def _pass_on(poller: Poller, pairs: list[tuple[SightingRef, Sighting]]) -> None:
    for _, new in pairs:
        del poller.unresolved[new.ref]
    poller.edits.pass_on(pairs)


def _known_refs(poller: Poller) -> list[SightingRef]:
    return [*poller.unresolved, *poller.fleet.sighting_refs()]
