"""Follows how fast a supply is used, and estimates the days that are left in it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bridge.record.values import Supply

LEAST_DAYS = 2  # an estimate needs levels that lie this far apart,
LEAST_FALL = 2  # and differ by so many percentage points
JITTER = 2  # percentage points: a level that rises by more belongs to a new cartridge
WINDOW_DAYS = 45  # the rate is that of the last one to two such spans
FRESH_DAYS = 14  # an older level gives no estimate


class Level(NamedTuple):
    """Gives a supply's level on one day."""

    day: int  # an ordinal
    percent: int


class Trend(NamedTuple):
    """Holds the levels of the cartridge now in use from which its rate is told."""

    first: Level
    middle: Level  # which becomes `first` in time, so that the rate follows the printer's present use
    last: Level  # its percent is the lowest so far


def follow(trend: Trend | None, level: Level) -> Trend:
    """Add a level to a supply's trend. A new cartridge, or a clock that has gone back, starts the trend afresh."""
    if trend is None or level.percent > trend.last.percent + JITTER or level.day < trend.last.day:
        return Trend(level, level, level)
    level = Level(level.day, min(level.percent, trend.last.percent))
    if level.day - trend.middle.day >= WINDOW_DAYS and trend.middle.percent - level.percent >= LEAST_FALL:
        return Trend(trend.middle, level, level)
    return trend._replace(last=level)


def days_left(trend: Trend, today: int) -> int | None:
    """Estimate the days until a supply is used up, or return None if its levels do not allow that."""
    first, _, last = trend
    days, fall, age = last.day - first.day, first.percent - last.percent, today - last.day
    if abs(age) > FRESH_DAYS:
        return None
    if last.percent == 0:
        return 0
    if days < LEAST_DAYS or fall < LEAST_FALL:
        return None
    return max(0, round(last.percent * days / fall) - max(0, age))


def named(supplies: Iterable[Supply] | None) -> Iterator[tuple[str, Supply]]:
    """Yield each supply with the name that readings have for it: its own, or "Toner (2)" for the second "Toner"."""
    counts = Counter[str]()
    for supply in supplies or ():
        counts[supply.name] += 1
        yield supply.name if counts[supply.name] == 1 else f"{supply.name} ({counts[supply.name]})", supply
