"""Reads sources, and applies each change to a list as a whole: new rows are polled before old ones are dropped."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress

from bridge.contracts.adapter import SightingSource, SourceResult
from bridge.core.health import Health, cause_of
from bridge.core.poll.poller import Poller, PollTarget
from bridge.core.poll.sightings import SightingTracker
from bridge.net.pool import run_all
from bridge.record.sighting import Sighting, SightingRef, UnreadRows

ASK_NEW_ROWS_S = 20  # how long a removal waits for the answers of the rows that came with it
NEW_ROWS_AT_ONCE = 32
KEPT_ROWS_NAMED = 5


async def read_source(source: SightingSource, poller: Poller, health: Health) -> list[PollTarget]:
    """Read a source, apply what has changed, and return what to poll. A failed or partial read drops nothing."""
    sightings, targets = poller.sightings, []
    edits = sightings.edits
    is_first = edits.start_reading(source.name)
    try:
        result = await source.read()
    except Exception as error:
        problems: Sequence[str] = [cause_of(error, source.name)]
        kept = sightings.missing_rows(source.name, ())
    else:
        problems, targets = result.problems, sightings.add(result.sightings)
        if is_first:  # a reload may have cancelled the read that was to have these followed up
            targets = list(dict.fromkeys([*targets, *(ref for ref in sightings.unresolved if ref[0] == source.name)]))
        kept = _remove_missing(source.name, result, sightings)
    edits.end_reading(source.name, is_whole=not problems)
    health.report("source", source.name, *problems, *_held_removals(source.name, kept), *edits.kept_for(source.name))
    await _finish_edit(poller, source.name, is_first)
    return [sightings.target_for(target) for target in targets]


def _remove_missing(name: str, result: SourceResult, sightings: SightingTracker) -> list[Sighting]:
    """Remove the sightings that a read has shown to be gone, and return the rows that are kept in doubt."""
    present = {sighting.ref for sighting in result.sightings}
    if result.unread is None and result.problems:
        return sightings.missing_rows(name, present)
    in_doubt = result.unread not in (None, UnreadRows())
    kept = result.unread.may_list(sightings.missing_rows(name, present)) if result.unread and in_doubt else []
    sightings.remove_missing(name, present | {row.ref for row in kept})
    return kept


def _held_removals(name: str, kept: Sequence[Sighting]) -> list[str]:
    if not kept:
        return []
    named = ", ".join(sorted(row.settings.get("name") or row.uris[0] for row in kept)[:KEPT_ROWS_NAMED])
    more = f" and {len(kept) - KEPT_ROWS_NAMED} more" if len(kept) > KEPT_ROWS_NAMED else ""
    return [
        f"{name}: removals are held until it can be read whole, to its last line end; kept, not removed: {named}{more}"
    ]


def keep_only_sources(
    poller: Poller, is_configured: Callable[[str], bool], sources: Sequence[SightingSource] = ()
) -> None:
    """Drop what was sighted by sources that have left the configuration.

    `sources` are about to be read. A former source's printers may have moved there, so they go only after that.
    """
    poller.sightings.keep_only_sources(is_configured, sources)


def take(poller: Poller, sighting: Sighting) -> PollTarget | None:
    """Note one sighting, and return what to poll for it, or None if it says nothing new."""
    return next(iter(poller.sightings.add([sighting])), None)


def lose(poller: Poller, ref: SightingRef) -> PollTarget | None:
    """Drop one sighting without waiting for an edit. Return its printer, to be polled, if that may only be asleep."""
    sightings = poller.sightings
    target = sightings.remove(ref)
    sightings.edits.drop([ref])
    return target


async def _finish_edit(poller: Poller, source_name: str, is_first: bool) -> None:
    """Give the new rows their printers, and only then drop the rows that have departed."""
    sightings = poller.sightings
    edits = sightings.edits
    if edits.departing:  # at once, so that a row which has only changed its source is never asked as a new one
        sightings.replace_departing_by_uri()
    if not edits.due():
        if not edits.is_under_way:
            edits.rewritten.clear()
        return
    async with edits.finishing:
        await edits.wait_for_other_sources(source_name, is_first)
        due = edits.due()
        sightings.replace_departing_by_uri()
        if due.keys() & edits.departing.keys():
            with suppress(TimeoutError):
                async with asyncio.timeout(ASK_NEW_ROWS_S):
                    await _poll_new_rows(poller, adverts_too=edits.has_advert(due))
        edits.drop(due)


async def _poll_new_rows(poller: Poller, adverts_too: bool) -> None:
    """Poll the new rows. Those that stay silent are matched with departing rows by where they lead, or by name."""
    sightings = poller.sightings
    edits, unresolved = sightings.edits, sightings.unresolved
    by_name = edits.rows_by_name()

    async def poll(target: PollTarget) -> None:
        if isinstance(target, str):
            await poller.poll(target)
            return
        if (waiting := unresolved.get(target)) and not waiting.problem:
            await poller.poll(target)
        if (waiting := unresolved.get(target)) and not waiting.sighting.fleeting:
            old = await edits.predecessor_of_silent(waiting.sighting, poller.query, by_name)
            if old and old in edits.departing and unresolved.get(target) is waiting:
                sightings.replace_departing([(old, waiting.sighting)])

    targets: list[PollTarget] = [ref for ref, new in unresolved.items() if adverts_too or not new.sighting.fleeting]
    # A row that has other settings now may have been rewritten for a printer that has come to its address.
    targets += sorted(edits.rewritten)
    edits.rewritten.clear()
    await run_all(poll, targets, NEW_ROWS_AT_ONCE)
