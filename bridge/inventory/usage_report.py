"""Makes the rows of a usage report: the pages of a period, by printer or by the values of a field."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from typing import Any, TypeAlias

from bridge.inventory.columns import Cell, cells, level_date
from bridge.inventory.own_columns import ASSET_TAG, USUAL_COUNTERS
from bridge.record.printer import Printer, Status
from bridge.record.readings import PAGES, Period, Usage
from bridge.record.supply_trends import named
from bridge.store.readings import Readings
from bridge.store.sites import ROWS_AT_ONCE

Row: TypeAlias = dict[str, Any]

_ABOUT_A_PRINTER = ("location", "make_and_model", "serial", ASSET_TAG, "status", "site", "last_seen", "id")


@dataclass(slots=True)
class Group:
    """Sums the usage of some printers."""

    usage: Usage = field(default_factory=Usage)
    printers: int = 0
    unknown: int = 0  # those of them whose pages are not known

    def add(self, usage: Usage) -> None:
        self.usage.add(usage)
        self.printers += 1
        self.unknown += PAGES not in usage.printed


@dataclass(frozen=True, slots=True)
class UsageReport:
    """Holds the rows of a report as JSON has them, those with the most pages first."""

    period: Period
    by: str | None  # the field; None for a row for each printer
    counters: Sequence[str]  # `PAGES` first
    rows: Sequence[Row]
    total: Group  # in which each printer counts once, though it may be in several rows

    @property
    def columns(self) -> tuple[str, ...]:
        """Name the members of a row that a spreadsheet has."""
        about = ("printers", "unknown") if self.by else ("days_left", "runs_out", *_ABOUT_A_PRINTER)
        usual, further = self.counters[: 1 + len(USUAL_COUNTERS)], self.counters[1 + len(USUAL_COUNTERS) :]
        return ("name", *usual, "undated", *about, "since", "until", *further)


def usage_report(printers: Iterable[Printer], readings: Readings, period: Period, by: str | None) -> UsageReport:
    """Sum the printers' readings. `by` is a column of an export. Raises `StoreError`."""
    total, found = Group(), list[tuple[Row, Usage]]()
    groups: dict[tuple[type, Cell], Group] = {}  # with the type, since True == 1
    for printer, usage, days_left in _with_usage(printers, readings, period, estimates=by is None):
        total.add(usage)
        if by is None:
            found.append((_about(printer, days_left), usage))
        for value in _values(printer, by) if by else ():
            groups.setdefault((type(value), value), Group()).add(usage)
    for (_, value), group in groups.items():
        found.append(({"name": value, "printers": group.printers, "unknown": group.unknown}, group.usage))
    span = {"since": period.first.isoformat(), "until": period.last.isoformat()}
    taken = {"undated", *span, *(found[0][0] if found else ())}
    counters = tuple(dict.fromkeys((PAGES, *USUAL_COUNTERS, *sorted(total.usage.printed.keys() - taken))))
    rows: list[Row] = [
        {"name": None, **{name: usage.printed.get(name) for name in counters}, "undated": usage.undated} | about | span
        for about, usage in found
    ]
    rows.sort(
        key=lambda row: (row[PAGES] is None, -(row[PAGES] or 0), row["name"] is None, str(row["name"]).casefold())
    )
    return UsageReport(period, by, counters, rows, total)


def _with_usage(
    printers: Iterable[Printer], readings: Readings, period: Period, estimates: bool
) -> Iterator[tuple[Printer, Usage, dict[str, int]]]:
    """Yield each printer with its usage and its supplies' days, but no gone one of which the period has nothing."""
    if period.last == date.today():  # at another site it may be tomorrow already
        period = Period(period.first, date.fromordinal(period.last.toordinal() + 1))
    rest = iter(printers)
    while some := {printer.id: printer for printer in islice(rest, ROWS_AT_ONCE)}:
        days_left = readings.days_left(some) if estimates else {}
        for printer_id, usage in readings.usage(some, period).items():
            if some[printer_id].status is not Status.GONE:
                yield some[printer_id], usage, days_left.get(printer_id, {})
            elif usage.printed or usage.undated:
                yield some[printer_id], usage, {}


def _about(printer: Printer, days_left: dict[str, int]) -> Row:
    supplies = [
        {
            "name": name,
            "percent": supply.percent,
            "as_of": level_date(printer, supply),
            "days_left": days_left.get(name),
        }
        for name, supply in named(printer.supplies)
    ]
    estimated = (supply for supply in supplies if supply["days_left"] is not None)
    first: Row = min(estimated, key=lambda supply: days_left[str(supply["name"])], default={})
    about = {name: printer.get(name) for name in _ABOUT_A_PRINTER}
    soonest = {"days_left": first.get("days_left"), "runs_out": first.get("name")}
    return {"name": printer.name, **soonest, **about, "supplies": supplies}


def _values(printer: Printer, name: str) -> Iterable[Cell]:
    """Return the groups that a printer belongs to: one for each member of a list, and None if it has no value."""
    value = printer.get(name)
    if value and isinstance(value, tuple) and all(isinstance(member, str | int) for member in value):
        return dict.fromkeys(value)
    return cells(printer, [name])
