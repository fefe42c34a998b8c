"""Takes in what the sources say. New sightings wait as strays until the poller has followed them."""

from collections.abc import Collection
from dataclasses import replace

from bridge.record.sighting import Sighting, SightingRef
from bridge.sync.contracts import Source
from bridge.sync.health import Health, cause_of
from bridge.sync.poller import Poller, Stray


async def read_source(source: Source, poller: Poller, health: Health) -> list[str | SightingRef]:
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
                _drop(poller, ref, f"{source.name} no longer lists it")
    return [job for sighting in reading.sightings if (job := take(poller, sighting))]


def keep_only_sources(poller: Poller, names: Collection[str]) -> None:
    """Drops what was sighted by sources that have left the configuration."""
    for ref in _known_refs(poller):
        if ref[0] not in names:
            _drop(poller, ref, f"its source, {ref[0]}, is no longer configured")


def take(poller: Poller, sighting: Sighting) -> str | SightingRef | None:
    """Notes one sighting. Returns the job that follows it up, unless it says nothing new."""
    holder = poller.fleet.holder_of(sighting.ref)
    if holder is None:
        if (stray := poller.strays.get(sighting.ref)) and stray.sighting == sighting:
            return None
        poller.strays[sighting.ref] = Stray(sighting)
        return sighting.ref
    if holder.sighting(sighting.ref) == sighting:
        return None
    sightings = tuple(sighting if each.ref == sighting.ref else each for each in holder.sightings)
    poller.fleet.put(replace(holder, sightings=sightings))
    return holder.id


def _known_refs(poller: Poller) -> list[SightingRef]:
    return [*poller.strays, *poller.fleet.sighting_refs()]


def _drop(poller: Poller, ref: SightingRef, reason: str) -> None:
    poller.strays.pop(ref, None)
    poller.fleet.drop_sighting(ref, reason)
