"""Turns a change to a printer into events for its history. A quiet poll makes none, and nor does a printed page."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from bridge.record.printer import VOLATILE_FIELDS, Facts, Printer, Status
from bridge.record.text import clean_name, cut_text

MAX_CHANGES_NAMED = 8  # in one event; the rest are counted
MAX_VALUE_OCTETS = 80  # of a value that an event quotes; a longer one is cut


@dataclass(frozen=True, slots=True)
class Event:
    """Records one thing that happened to a printer."""

    time: float
    site: str
    printer_id: str
    name: str  # the printer's, at that time
    kind: str  # appeared, changed, moved, renamed, stale, returned, went, approved, hidden, set, forgotten or job
    detail: str


def events_between(old: Printer | None, new: Printer | None, set_fields: Collection[str] = ()) -> list[Event]:
    """List the events that lead from one record of a printer to the next. None stands for no record.

    A "changed" event leaves out the `set_fields`, whose change a "set" event tells.
    """
    printer = new or old
    assert printer
    events = _kinds_and_details(old, new, set_fields)
    return [Event(time.time(), printer.site, printer.id, printer.name, *event) for event in events]


def former_values(printer: Printer, changes: Facts) -> list[str]:
    """Quote, for a "set" event, the texts that some settings replace. A former name has an event of its own."""
    replaced = {field: printer.get(field) for field in changes if field != "name"}
    return [
        f"{field} was {_shown(value)}"
        for field, value in replaced.items()
        if value is not None and not isinstance(value, tuple) and value != changes[field]
    ]


def _kinds_and_details(
    old: Printer | None, new: Printer | None, set_fields: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Yield the kind and the detail of each event."""
    if new is None:
        yield "forgotten", "forgotten"
        return
    where = new.uri or ", ".join(new.addresses)
    if old is None:
        yield "appeared", f"found at {where}" + (", and waits for approval" if new.status is Status.PENDING else "")
        return
    if old.hidden != new.hidden:
        yield ("hidden", "hidden") if new.hidden else ("approved", "no longer hidden")
    if old.status is Status.PENDING and new.status in (Status.OK, Status.STALE):
        if not new.hidden and not old.hidden:
            yield "approved", "approved"
    elif old.status != new.status and new.problem:
        yield "went" if new.status is Status.GONE else "stale", f"is {new.status}: {new.problem}"
    elif old.problem and not new.problem:
        yield "returned", f"answers again at {where}"
    if where and (before := old.uri or ", ".join(old.addresses)) not in ("", where):
        yield "moved", f"moved from {before} to {where}"
    if old.name != new.name:
        yield "renamed", f'was called "{old.name}"'
    rows = sorted({*old.origins, *new.origins} - VOLATILE_FIELDS - {"name", *set_fields})
    if changes := [_change(row, old.get(row), new.get(row)) for row in rows if old.get(row) != new.get(row)]:
        more = f", and {len(changes) - MAX_CHANGES_NAMED} more" if changes[MAX_CHANGES_NAMED:] else ""
        yield "changed", f"changed: {'; '.join(changes[:MAX_CHANGES_NAMED])}{more}"


def _change(row: str, old: Any, new: Any) -> str:
    if isinstance(old, tuple) or isinstance(new, tuple):
        return row
    return f"{row} from {_shown(old)} to {_shown(new)}"


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return f'"{cut_text(clean_name(value), MAX_VALUE_OCTETS)}"'
    return "unknown" if value is None else str(value).lower()
