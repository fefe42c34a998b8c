"""Turns a printer's polls into daily readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from bridge.record import rises, supply_trends
from bridge.record.printer import Origin, Printer
from bridge.record.readings import LONG_GAP_DAYS, PAGES, Gap, Reading
from bridge.record.reconciling import reconciled
from bridge.record.stored import StoredPrinter

MAX_TRENDS = 128  # of one printer; those that were read longest ago are dropped

_EARLIEST = 1_767_225_600  # 2026-01-01: a clock that shows less has not been set


@dataclass(frozen=True, slots=True)
class Sample:
    """Holds the counters and levels that one poll has brought."""

    source: rises.Source
    counters: Mapping[str, int]
    levels: Mapping[str, int]


@dataclass(frozen=True, slots=True)
class Tally:
    """Holds what a printer's next poll is compared with, and the reading that it adds to."""

    tracks: Mapping[str, rises.Tracks] = field(default_factory=dict)  # by counter
    trends: Mapping[str, supply_trends.Trend] = field(default_factory=dict)  # by supply
    reading: Reading | None = None

    def taking(self, sample: Sample, now: float) -> "Tally":
        """Return the tally after a poll. It is this very one if the poll has brought nothing new that day."""
        reading, now = self.reading, round(now, 3)
        if reading and now < _EARLIEST <= reading.changed:
            now = reading.changed
        day = date.fromtimestamp(now)
        if reading is None or reading.day != day:
            reading = Reading(day, now, now)
        today, tracks, printed, gaps = day.toordinal(), dict(self.tracks), dict(reading.printed), reading.gaps
        for name, value in sample.counters.items():
            tracks[name], rise = rises.advance(tracks.get(name, ()), sample.source, value, today)
            printed[name] = printed.get(name, 0) + (rise.pages if rise else 0)
            if rise and rise.pages and today - rise.since > LONG_GAP_DAYS:
                gaps += (Gap(name, date.fromordinal(rise.since), rise.pages),)
        trends = {**self.trends}
        for name, percent in sample.levels.items():
            trends[name] = supply_trends.follow(trends.get(name), supply_trends.Level(today, percent))
        if len(trends) > MAX_TRENDS:
            trends = dict(sorted(trends.items(), key=lambda item: item[1].last.day)[-MAX_TRENDS:])
        counters, levels = {**reading.counters, **sample.counters}, {**reading.levels, **sample.levels}
        levels = {name: percent for name, percent in levels.items() if name in trends}
        reading = Reading(day, reading.opened, reading.changed, counters, printed, levels, gaps)
        if Tally(tracks, trends, reading) == self:
            return self
        return Tally(tracks, trends, replace(reading, changed=now))

    def told_apart(self) -> "Tally":
        """Return the tally of a record that has proved to hold two devices."""
        return replace(self, tracks={name: rises.told_apart(tracks) for name, tracks in self.tracks.items()})


def sample_of(stored: StoredPrinter, printer: Printer, origin: Origin) -> Sample | None:
    """Pick out what an origin has just reported, unless a more trusted one reports it. None if that leaves nothing."""
    counters = _counters(stored, origin)
    if counters and origin is not Origin.IPP:
        trusted = _counters(stored, Origin.IPP)
        counters = {name: value for name, value in counters.items() if name not in trusted}
    supplies = supply_trends.named(printer.supplies if printer.origins.get("supplies") is origin else None)
    levels = {name: supply.percent for name, supply in supplies if supply.percent is not None and not supply.as_of}
    if not (counters or levels):
        return None
    serial = stored.layers.get(origin, {}).get("serial")
    return Sample(rises.Source(str(origin), serial, next(iter(stored.addresses), None)), counters, levels)


def _counters(stored: StoredPrinter, origin: Origin) -> dict[str, int]:
    facts = reconciled(stored.layers).get(origin, {})
    named = facts.get("counters")  # in a state of format 1 this may be a site's own row
    values = {**(named if isinstance(named, dict) else {}), PAGES: facts.get("page_count")}
    return {name: value for name, value in values.items() if isinstance(value, int) and value >= 0}


def joined(current: Sequence[Reading], other: Sequence[Reading]) -> list[Reading]:
    """Combine the readings of two records of one device, so that no page counts twice.

    `current` are those of the record whose tally goes on, and hold from their beginning. For a first day on which both
    records counted, the readings with more pages are taken.
    """
    if not current:
        return list(other)
    first = min(current, key=lambda reading: reading.opened)
    earlier = [reading for reading in other if reading.changed < first.opened and reading.day < first.day]
    theirs = [reading for reading in other if reading.day == first.day]
    if all(reading.changed < first.opened for reading in theirs):
        return [*earlier, *theirs, *current]
    ours = [reading for reading in current if reading.day == first.day]
    later = [reading for reading in current if reading.day != first.day]
    return [*earlier, *max(ours, theirs, key=_pages_in), *later]


def _pages_in(readings: Sequence[Reading]) -> int:
    return sum(reading.printed.get(PAGES, 0) for reading in readings)
