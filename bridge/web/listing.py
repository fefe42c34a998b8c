"""Counts, searches and sorts the rows of the first page."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from bridge.core.sync.attention import site_attention
from bridge.core.sync.status import ServiceStatus
from bridge.record.attention import AttentionKind, AttentionReason, urgency
from bridge.record.printer import Printer, Status
from bridge.record.text import natural_order
from bridge.record.views import searched_text
from bridge.web.formatting import KINDS, summary
from bridge.web.selection import Selection

# A printer for which nothing else is wrong can still be printed to.
_HARMLESS = frozenset((AttentionKind.SUPPLY_LOW,))


@dataclass(frozen=True, slots=True)
class Row:
    """Holds one printer of the list, and why it needs attention."""

    name: str
    printer: Printer | None  # None if it has never answered
    reasons: tuple[AttentionReason, ...] = ()
    problem: str = ""

    @property
    def key(self) -> str:
        """Return a word that tells this row from the others, and stays the same from one refresh to the next."""
        return self.printer.id if self.printer else _digest([self.name, self.problem])


@dataclass(frozen=True, slots=True)
class Tally:
    """Counts the rows by what is the matter with them. A row may be of several kinds."""

    total: int
    attention: int
    ready: int
    ready_but_low: int
    hidden: int
    kinds: dict[AttentionKind, int]  # those that occur, the most urgent first


@dataclass(frozen=True, slots=True)
class Listing:
    """Holds one page of the selected rows, and the counts of the whole inventory."""

    rows: list[Row]
    total: int  # of the selected rows
    printer_count: int  # of those that have a record
    tally: Tally
    inventory_count: int
    counted_site: str = ""  # set if `tally` covers only this one of several sites
    is_sortable: bool = True
    fingerprint: str = ""  # of the selected printers; empty if they cannot all be changed at once


def rows_of(printers: Sequence[Printer], status: ServiceStatus) -> list[Row]:
    """Make a row for each printer, and for each listed one that has never answered."""
    rows = [Row(item.name, item.printer, item.reasons, item.detail) for item in site_attention(printers, status)]
    troubled = {row.printer.id for row in rows if row.printer}
    return rows + [Row(printer.name, printer) for printer in printers if printer.id not in troubled]


def tally_of(rows: Sequence[Row]) -> Tally:
    kinds = Counter(kind for row in rows if row.reasons for kind in {reason.kind for reason in row.reasons})
    return Tally(
        total=len(rows),
        attention=sum(bool(row.reasons) for row in rows),
        ready=sum(map(_is_ready, rows)),
        ready_but_low=sum(_is_ready(row) for row in rows if row.reasons),
        hidden=sum(bool(row.printer and row.printer.hidden) for row in rows),
        kinds={kind: kinds[kind] for kind in AttentionKind if kinds[kind]},
    )


def selected_rows(rows: Iterable[Row], selection: Selection, passes: Callable[[Printer], bool]) -> list[Row]:
    """Return the rows that a selection asks for, in its order. `passes` applies its filter."""
    if selection.show:
        rows = (row for row in rows if _is_shown(row, selection.show))
    if words := selection.search.casefold().split():
        rows = (row for row in rows if all(map(_searched_text(row).__contains__, words)))
    if selection.filter or selection.status:
        rows = (row for row in rows if row.printer and passes(row.printer))
    value_of = _SORT_VALUES[selection.sort.lstrip("-") or "state"]
    valued = [(value_of(row), row) for row in sorted(rows, key=lambda row: (natural_order(row.name), row.key))]
    known = sorted(
        (pair for pair in valued if pair[0] is not None),
        key=lambda pair: pair[0],
        reverse=selection.sort.startswith("-"),
    )
    return [row for _, row in known] + [row for value, row in valued if value is None]


def fingerprint_of(rows: Iterable[Row]) -> str:
    """Return a digest of which printers some rows have, by which a change to "all of them" notices a newcomer."""
    return _digest(sorted(row.printer.id for row in rows if row.printer))


def _digest(texts: Iterable[str]) -> str:
    return hashlib.blake2b("\0".join(texts).encode(errors="replace"), digest_size=8).hexdigest()


def _is_ready(row: Row) -> bool:
    is_on_offer = row.printer is not None and row.printer.status is Status.OK and not row.printer.hidden
    return is_on_offer and all(reason.kind in _HARMLESS for reason in row.reasons)


def _is_shown(row: Row, show: str) -> bool:
    if show == "hidden":
        return bool(row.printer and row.printer.hidden)
    return any(show in ("attention", reason.kind) for reason in row.reasons)


def _searched_text(row: Row) -> str:
    """Return the record's searched text, with every word in which the page tells the row's state."""
    state = " ".join(f"{KINDS[reason.kind].title} {reason.text}" for reason in row.reasons)
    shown = f"{row.name} {state or summary(row.printer, ()).headline}".casefold()
    return f"{shown} {searched_text(row.printer) if row.printer else row.problem.casefold()}"


def _urgency(row: Row) -> int:
    if row.reasons:
        return urgency(row.reasons[0])
    return len(AttentionKind) + (not _is_ready(row))  # last come those that were hidden or withdrawn on purpose


def _lowest_level(printer: Printer) -> int | None:
    return min((supply.percent for supply in printer.supplies or () if supply.percent is not None), default=None)


# By the keys of `ORDERS`. A row whose value is None comes last, whichever way the list is sorted.
_SORT_VALUES: dict[str, Callable[[Row], Any]] = {
    "state": _urgency,
    "name": lambda row: natural_order(row.name),
    "location": lambda row: natural_order(row.printer.location) if row.printer and row.printer.location else None,
    "supplies": lambda row: _lowest_level(row.printer) if row.printer else None,
    "model": lambda row: (
        natural_order(row.printer.make_and_model) if row.printer and row.printer.make_and_model else None
    ),
    "pages": lambda row: row.printer.page_count if row.printer else None,
}
