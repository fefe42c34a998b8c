"""Reads and writes the printers' daily readings, and the tallies from which the next ones are made."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, TypeVar

from bridge.record.readings import LONG_GAP_DAYS, Period, Reading, Usage, by_day
from bridge.record.supply_trends import days_left
from bridge.record.tally import joined
from bridge.store.database import Database
from bridge.store.serialization import readable
from bridge.store.sites import ROWS_AT_ONCE
from bridge.store.usage_documents import Month, month_of, pack_month, unpack_month

# Months of one printer; the oldest are dropped. They are counted, not dated, so that a clock that jumps ahead drops
# none.
MAX_MONTHS = 25

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Join:
    """Orders that the readings of two records of one device become those of the record that is kept."""

    kept: str
    dropped: str
    current: str  # that one of the two whose tally goes on
    unsaved: Sequence[tuple[str, Reading]] = ()  # their readings that may not be stored yet, with the printer's id


@dataclass(frozen=True, slots=True)
class UsageChanges:
    """Collects the changes to readings that a batch makes, in the order of these fields. Making them twice is safe."""

    months: Iterable[Month] = ()  # whole rows, as when a state is copied
    joins: Sequence[Join] = ()
    readings: Sequence[tuple[str, Reading]] = ()  # with the printer's id; each replaces the one opened at its time
    tallies: Mapping[str, str] = field(default_factory=dict)  # JSON, by printer id


class Readings:
    """Gives the readings of any site's printers. Every method blocks, and raises `StoreError`."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def daily(self, printer_id: str, since: date = date.min) -> list[Reading]:
        """Return a printer's readings, oldest first: one for each day on which it gave a counter or a level."""
        query = "SELECT month, packed FROM readings WHERE id = ? AND month >= ?"
        months = self._database.rows(query, (printer_id, month_of(since)))
        return by_day(reading for row in months for reading in self._unpacked(printer_id, *row) if reading.day >= since)

    def usage(self, printer_ids: Iterable[str], period: Period) -> dict[str, Usage]:
        """Return the pages that each of these printers has printed in a period."""
        from bridge.store.usage_figures import usage_in

        first, last = month_of(period.first), month_of(period.last)
        in_part = (first if period.first.day > 1 else 0, 0 if _ends_month(period.last) else last)
        earliest = period.first.toordinal() - LONG_GAP_DAYS
        found = {printer_id: Usage() for printer_id in printer_ids}
        query = (
            "SELECT id, month, printed, CASE WHEN month IN (?, ?) OR gap_since < ? THEN packed END "
            "FROM readings WHERE month BETWEEN ? AND ?"
        )
        with readable(self._database.name, "a month of readings"):
            for rows in self._of_printers(query, found, (*in_part, earliest, first, last)):
                for printer_id, months in groupby(sorted(rows, key=itemgetter(0)), itemgetter(0)):
                    found[printer_id] = usage_in(months, period)
        return found

    def days_left(self, printer_ids: Iterable[str], today: date | None = None) -> dict[str, dict[str, int]]:
        """Estimate the days left in these printers' supplies, by printer id and then by name, as in `Reading.levels`.

        A supply or a printer for which there is no estimate is absent.
        """
        from bridge.store.usage_figures import load_trends

        day, found = (today or date.today()).toordinal(), {}
        with readable(self._database.name, "a printer's tally"):
            for rows in self._of_printers("SELECT id, body FROM tallies WHERE TRUE", printer_ids):
                for printer_id, text in rows:
                    estimates = ((name, days_left(trend, day)) for name, trend in load_trends(text).items())
                    if known := {name: days for name, days in estimates if days is not None}:
                        found[printer_id] = known
        return found

    def months(self, printer_ids: Iterable[str], since: int = 0) -> Iterator[Month]:
        """Yield the stored rows of these printers from a month on, reading a few at a time."""
        for rows in self._of_printers("SELECT * FROM readings WHERE month >= ?", printer_ids, (since,)):
            yield from map(Month._make, rows)

    def write(self, changes: UsageChanges) -> list[Month]:
        """Make changes, within the transaction of `Store.save`. Returns the rows that its joins and readings gave."""
        for months in _chunks(changes.months):
            self._put(months)
        written = [month for join in changes.joins for month in self._join(join)]
        for readings in _chunks(changes.readings):
            written += self._add(readings)
        self._database.each(
            "INSERT INTO tallies VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET body = excluded.body",
            changes.tallies.items(),
        )
        return written

    def _add(self, readings: Sequence[tuple[str, Reading]]) -> list[Month]:
        """Put readings into their months. A printer that begins a month loses those beyond `MAX_MONTHS`."""
        fresh = _by_month(readings)
        if not fresh:
            return []
        ids, since = {printer_id for printer_id, _ in fresh}, min(month for _, month in fresh)
        stored = {(row.id, row.month): row.packed for row in self.months(ids, since)}
        months = []
        for (printer_id, month), added in fresh.items():
            old = self._unpacked(printer_id, month, stored[printer_id, month]) if (printer_id, month) in stored else []
            latest = {(reading.day, reading.opened): reading for reading in (*old, *added)}
            months.append(pack_month(printer_id, list(latest.values())))
        self._put(months)
        self._database.each(
            "DELETE FROM readings WHERE id = ? AND month <= "
            "(SELECT month FROM readings WHERE id = ? ORDER BY month DESC LIMIT 1 OFFSET ?)",
            [(printer_id, printer_id, MAX_MONTHS) for printer_id, _ in fresh.keys() - stored.keys()],
        )
        return months

    def _join(self, join: Join) -> list[Month]:
        self._add(join.unsaved)
        ids = (join.kept, join.dropped)
        current: list[Reading] = []
        other: list[Reading] = []
        for row in list(self.months(ids)):
            (current if row.id == join.current else other).extend(self._unpacked(row.id, row.month, row.packed))
        self._database.rows("DELETE FROM readings WHERE id IN (?, ?)", ids)
        return self._add([(join.kept, reading) for reading in joined(current, other)])

    def _put(self, months: Iterable[Month]) -> None:
        self._database.each(
            "INSERT INTO readings VALUES (?, ?, ?, ?, ?) ON CONFLICT (id, month) DO UPDATE "
            "SET printed = excluded.printed, gap_since = excluded.gap_since, packed = excluded.packed",
            months,
        )

    def _unpacked(self, printer_id: str, month: int, packed: bytes) -> list[Reading]:
        with readable(self._database.name, f"a month of readings of printer {printer_id}"):
            return unpack_month(month, packed)

    def _of_printers(
        self, query: str, printer_ids: Iterable[str], parameters: Sequence[Any] = ()
    ) -> Iterator[list[tuple[Any, ...]]]:
        """Run a query that ends in a condition for a few printers at a time, and yield the rows of each run."""
        for ids in _chunks(printer_ids):
            yield self._database.rows(f"{query} AND id IN ({', '.join('?' * len(ids))})", (*parameters, *ids))


def _by_month(readings: Iterable[tuple[str, Reading]]) -> dict[tuple[str, int], list[Reading]]:
    months = defaultdict(list)
    for printer_id, reading in readings:
        months[printer_id, month_of(reading.day)].append(reading)
    return months


def _ends_month(day: date) -> bool:
    return day == date.max or (day + timedelta(days=1)).day == 1


def _chunks(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    while chunk := list(islice(rest, ROWS_AT_ONCE)):
        yield chunk
