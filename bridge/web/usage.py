"""Gathers what a printer's page shows of its supplies and of the pages that it has printed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from bridge.record.printer import Printer
from bridge.record.readings import PAGES, Period, Reading
from bridge.record.supply_trends import named
from bridge.record.values import Supply
from bridge.web.formatting import ink
from bridge.web.plots import Plot, pages_plot, supplies_plot

RECENT_DAYS = 30

_COUNTERS = {"mono": "black and white", "color": "colour"}


@dataclass(frozen=True, slots=True)
class UsageShown:
    """Holds a printer's supplies, its page counts, and the plots of both."""

    supplies: dict[str, Supply]  # by the name that the readings have for each
    totals: dict[str, int]  # pages, by what they are
    supplies_plot: Plot | None
    pages_plot: Plot | None


def usage_of(printer: Printer, readings: Sequence[Reading], today: date) -> UsageShown:
    supplies, totals = dict(named(printer.supplies)), {}
    period = Period(today - timedelta(RECENT_DAYS - 1), today)
    if recent := [reading for reading in readings if reading.day >= period.first and PAGES in reading.counters]:
        first = readings[0].day
        title = f"in {RECENT_DAYS} days" if first <= period.first else f"since {first.day} {first:%b}"
        earlier = (
            gap.pages for reading in recent for gap in reading.gaps if gap.counter == PAGES and period.excludes(gap)
        )
        totals[title] = sum(reading.printed.get(PAGES, 0) for reading in recent) - sum(earlier)
    if printer.page_count is not None:
        totals["in its life"] = printer.page_count
    totals |= {
        title: printer.counters[name]
        for name, title in _COUNTERS.items()
        if printer.counters and name in printer.counters
    }
    inks = {name: ink(supply) for name, supply in supplies.items()}
    return UsageShown(supplies, totals, supplies_plot(readings, inks, today), pages_plot(readings, today))
