"""Keeps the last known levels of a printer's supplies while it gives none, as many do when they sleep."""

from collections.abc import Sequence
from dataclasses import replace

from bridge.record.printer import Facts, interned
from bridge.record.supplies import has_level
from bridge.record.times import rfc3339
from bridge.record.values import Supply

AWAKE_GRACE_S = 86400  # how long a level is kept while the printer gives those of its other supplies of that type

_SPENT = ("low", "empty", "full")
_TAKEN_OUT = ("marker-supply-missing", "marker-ink-missing", "marker-toner-missing", "toner-missing")  # state reasons


def with_last_levels(new: Facts, old: Facts, old_time: float, now: float) -> Facts:
    """Return an origin's new facts, with the levels that they lack taken from its old ones.

    Such a level is dated `old_time`, when the old facts were last confirmed. It keeps that date, so that the next
    answer without levels changes nothing.
    """
    before, supplies = old.get("supplies"), new.get("supplies")
    if not before or (supplies and all(map(has_level, supplies))) or _is_counting_anew(new, old):
        return new
    dated = [_dated(supply, old_time or now) for supply in before]
    if not supplies:
        return {**new, "supplies": interned(tuple(dated))} if any(map(has_level, dated)) else new
    if any(reason.startswith(_TAKEN_OUT) for reason in new.get("state_reasons", ())):
        return new
    kept = []
    for supply in supplies:
        last = _take_same(dated, supply)
        kept.append(supply if has_level(supply) or not last or _seems_replaced(last, supplies, now) else last)
    return {**new, "supplies": interned(tuple(kept))}


def _dated(supply: Supply, time: float) -> Supply:
    return replace(supply, as_of=rfc3339(time)) if has_level(supply) and not supply.as_of else supply


def _is_counting_anew(new: Facts, old: Facts) -> bool:
    """Tell whether the total has fallen, which is the only sign of a new device that has no serial number."""
    return bool(0 < new.get("page_count", 0) < old.get("page_count", 0))


def _take_same(candidates: list[Supply], supply: Supply) -> Supply | None:
    """Remove and return the first candidate with a supply's name, type and colour. Several may be alike in those."""
    for index, candidate in enumerate(candidates):
        if (candidate.name, candidate.type, candidate.color) == (supply.name, supply.type, supply.color):
            return candidates.pop(index)
    return None


def _seems_replaced(last: Supply, supplies: Sequence[Supply], now: float) -> bool:
    """Tell whether a supply has lost its level because a cartridge that cannot be measured has taken its place.

    The printer is awake if it gives the level of another supply of that type.
    """
    if not any(other.type == last.type and has_level(other) for other in supplies):
        return False
    return last.state in _SPENT or (last.as_of or "") < (rfc3339(now - AWAKE_GRACE_S) or "")
