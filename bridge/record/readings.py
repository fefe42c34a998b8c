"""Defines a printer's daily reading, from which its usage is worked out."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

PAGES = "pages"  # the name of the total, the record's `page_count`, among the counters
LONG_GAP_DAYS = 7


@dataclass(frozen=True, slots=True)
class Gap:
    """Records a rise between two polls that lie so far apart that nobody knows on which days it was printed."""

    counter: str
    since: date  # the day of the earlier poll
    pages: int


@dataclass(frozen=True, slots=True)
class Reading:
    """Holds a printer's counters and supply levels as of one day's last poll, and what it printed that day.

    Whatever the printer did not report that day is absent.
    """

    day: date  # in the bridge's time zone
    opened: float  # the time of its first poll; a day has a further reading if the clock has left it and returned
    changed: float  # the time of the last poll that changed it
    counters: Mapping[str, int] = field(default_factory=dict)  # as the printer shows them: `PAGES`, "mono", ...
    printed: Mapping[str, int] = field(default_factory=dict)  # by counter: the sum of the rises seen that day
    levels: Mapping[str, int] = field(default_factory=dict)  # percent, by the name of the supply
    gaps: tuple[Gap, ...] = ()  # those of the rises that followed a long silence


@dataclass(frozen=True, slots=True)
class Period:
    """Names a span of days, with both its ends."""

    first: date
    last: date

    def excludes(self, gap: Gap) -> bool:
        """Tell whether a gap began so long before the period that its pages cannot be said to be the period's."""
        return (self.first - gap.since).days > LONG_GAP_DAYS


@dataclass(slots=True)
class Usage:
    """Sums the pages of a period, by counter. A counter that was not read in the period is absent."""

    printed: Counter[str] = field(default_factory=Counter)
    undated: int = 0  # further pages, of the total, that may have been printed before the period

    def add(self, other: "Usage") -> None:
        self.printed.update(other.printed)
        self.undated += other.undated


def by_day(readings: Iterable[Reading]) -> list[Reading]:
    """Sort readings, and make one of those that share a day."""
    days: dict[date, Reading] = {}
    for reading in sorted(readings, key=lambda reading: (reading.day, reading.opened)):
        if earlier := days.get(reading.day):
            printed = Counter(earlier.printed)
            printed.update(reading.printed)
            counters, levels = {**earlier.counters, **reading.counters}, {**earlier.levels, **reading.levels}
            gaps = earlier.gaps + reading.gaps
            days[reading.day] = Reading(reading.day, earlier.opened, reading.changed, counters, printed, levels, gaps)
        else:
            days[reading.day] = reading
    return list(days.values())
