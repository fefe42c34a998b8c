"""Defines a printer's daily reading, from which its usage is told."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

PAGES = "pages"  # the name of the total, the record's `page_count`, among the counters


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
