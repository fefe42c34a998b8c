"""Lays out the plots of a printer's pages and supplies over time. Positions are percentages of the plot's size."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count

from bridge.record.readings import PAGES, Reading
from bridge.web.view import LONGEST_PLOT_DAYS

SHORTEST_PLOT_DAYS = 14  # so that a new printer's first day is a bar, and not a wall
_BAR_SHARE = 0.72  # of a day's width


@dataclass(frozen=True, slots=True)
class Tick:
    """Labels one position on an axis."""

    at: float
    text: str


@dataclass(frozen=True, slots=True)
class Bar:
    """Shows the pages of one day."""

    left: float
    width: float
    top: float
    text: str


@dataclass(frozen=True, slots=True)
class Line:
    """Shows the level of one supply from day to day."""

    ink: str
    points: str  # as an SVG polyline takes them
    text: str


@dataclass(frozen=True, slots=True)
class Plot:
    """Holds all that a template needs to draw one plot."""

    description: str  # for those who cannot see it
    levels: list[Tick]
    days: list[Tick]
    bars: Sequence[Bar] = ()
    lines: Sequence[Line] = ()
    is_blank: bool = False  # it has one day's readings, which show nothing yet


def pages_plot(readings: Sequence[Reading], today: date) -> Plot | None:
    """Plot the pages of each day as bars, or return None if the printer has never given a count.

    Pages that were counted after a long silence belong to no known day, and are left out.
    """
    days = _days(readings, today)
    printed = {
        reading.day: reading.printed.get(PAGES, 0) - sum(gap.pages for gap in reading.gaps if gap.counter == PAGES)
        for reading in readings
        if PAGES in reading.counters and reading.day in days
    }
    if not printed:
        return None
    top, step = _round_up(max(printed.values())), 100 / len(days)
    bars = [
        Bar(
            round(days[day] - step * _BAR_SHARE / 2, 2),
            round(step * _BAR_SHARE, 2),
            round(100 - 100 * pages / top, 2),
            f"{_day_text(day)}: {pages:,}",
        )
        for day, pages in printed.items()
        if pages
    ]
    description = f"Pages a day: {sum(printed.values()):,} in {len(days)} days, at most {max(printed.values()):,}"
    levels = [Tick(0, _short(top)), Tick(50, _short(top // 2)), Tick(100, "0")]
    return Plot(description, levels, _ticks(days), bars, is_blank=len(readings) == 1 and not bars)


def supplies_plot(readings: Sequence[Reading], inks: Mapping[str, str], today: date) -> Plot | None:
    """Plot a line for each supply that `inks` names, or return None if none has ever had a level."""
    days, lines = _days(readings, today), []
    for name, ink in inks.items():
        levels = {read.day: read.levels[name] for read in readings if name in read.levels and read.day in days}
        if levels:
            points = [f"{days[day]},{100 - level}" for day, level in levels.items()]
            first, last = levels[min(levels)], levels[max(levels)]
            start = f"{round(days[min(levels)] - 50 / len(days), 2)},{100 - first}"  # so that a single day shows too
            lines.append(Line(ink, " ".join([start, *points]), f"{name}: from {first}% to {last}%"))
    if not lines:
        return None
    description = f"Supplies over {len(days)} days. {'; '.join(line.text for line in lines)}"
    percents = [Tick(0, "100%"), Tick(50, "50%"), Tick(100, "0")]
    return Plot(description, percents, _ticks(days), lines=lines, is_blank=len(readings) == 1)


def _days(readings: Sequence[Reading], today: date) -> dict[date, float]:
    """Choose the days to plot, which end today, and give the position of the middle of each."""
    known = (today - min((reading.day for reading in readings), default=today)).days + 1
    span = min(max(known, SHORTEST_PLOT_DAYS), LONGEST_PLOT_DAYS)
    return {today - timedelta(span - 1 - index): round(100 * (index + 0.5) / span, 2) for index in range(span)}


def _ticks(days: Mapping[date, float]) -> list[Tick]:
    first, middle = min(days), list(days)[len(days) // 2]
    return [Tick(0, _day_text(first)), Tick(days[middle], _day_text(middle)), Tick(100, "today")]


def _day_text(day: date) -> str:
    return f"{day.day} {day:%b}"


def _round_up(pages: int) -> int:
    """Return the least round number, whose half is round too, that is not below a count."""
    tops: Iterator[int] = (digit * 10**power for power in count() for digit in (10, 20, 30, 40, 60, 80))
    return next(top for top in tops if top >= pages)


def _short(pages: int) -> str:
    return f"{pages / 10**6:g}M" if pages >= 10**6 else f"{pages / 1000:g}k" if pages >= 1000 else str(pages)
