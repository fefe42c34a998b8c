"""Takes in what sources and listeners say. New sightings wait as strays until the poller has followed them."""

from collections.abc import Callable
from dataclasses import replace

from bridge.record.sighting import Sighting, SightingRef
from bridge.sync.contracts import Source
from bridge.sync.health import Health, cause_of
from bridge.sync.poller import Job, Poller, Stray


async def read_source(source: Source, poller: Poller, health: Health) -> list[Job]:
    """Returns the jobs for what is new or has changed. A failed or partial read drops nothing."""
    try:
        reading = await source.read()
    except Exception as error:
        health.report("source", source.name, cause_of(error, source.name))
        return []
    health.report("source", source.name, *reading.problems)
    if not reading.problems:
        present = {sighting.ref for sighting in reading.sightings}
        for ref in _known_refs(poller):
            if ref[0] == source.name and ref not in present:
                lose(poller, ref)
    return [job for sighting in reading.sightings if (job := take(poller, sighting))]


def keep_only_sources(poller: Poller, is_configured: Callable[[str], bool]) -> None:
    """Drops what was sighted by sources that have left the configuration."""
    refs = _known_refs(poller)
    former = {name for name in {source for source, _ in refs} if not is_configured(name)}
    for ref in refs:
        if ref[0] in former:
            poller.strays.pop(ref, None)
            poller.on_air.discard(ref)
            poller.fleet.drop_sighting(ref, f"its source, {ref[0]}, is no longer configured")


def take(poller: Poller, sighting: Sighting) -> Job | None:
    """Notes one sighting. Returns the job that follows it up, unless it says nothing new."""
    is_back = sighting.fleeting and sighting.ref not in poller.on_air
    if is_back:
        poller.on_air.add(sighting.ref)
    holder = poller.fleet.holder_of(sighting.ref)
    if holder is None:
        if (stray := poller.strays.get(sighting.ref)) and stray.sighting == sighting:
            return None
        poller.strays[sighting.ref] = Stray(sighting)
        return sighting.ref
    if holder.sighting(sighting.ref) == sighting:
        return holder.id if is_back and holder.problem else None
    sightings = tuple(sighting if each.ref == sighting.ref else each for each in holder.sightings)
    poller.fleet.put(replace(holder, sightings=sightings))
    return holder.id


def lose(poller: Poller, ref: SightingRef) -> Job | None:
    """Notes that a source no longer has a sighting. Returns the printer to ask if it may only be asleep."""
    poller.strays.pop(ref, None)
    poller.on_air.discard(ref)
    holder = poller.fleet.holder_of(ref)
    if holder and (sighting := holder.sighting(ref)) and sighting.fleeting:
        return holder.id
    poller.fleet.drop_sighting(ref, f"{ref[0]} no longer lists it")
    return None


def _known_refs(poller: Poller) -> list[SightingRef]:
    return [*poller.strays, *poller.fleet.sighting_refs()]
