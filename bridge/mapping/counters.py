"""Reads counters from collections such as printer-impressions-completed-col (PWG 5100.7 and 5100.22)."""

from bridge.record.attributes import Attributes, Plain

_MEMBERS = {"mono": ("monochrome",), "color": ("full-color", "highlight-color"), "blank": ("blank",)}
_TWO_SIDED = "-two-sided"


def by_color(values: list[Plain], total_name: str, attributes: Attributes) -> dict[str, int]:
    """Return the mono and colour counts of a collection. `total_name` is the attribute that has its total."""
    counts = _counts(values[0], _count(attributes.get(total_name, [])))
    return {counter: count for counter, count in counts.items() if counter != "blank"}


def total(values: list[Plain]) -> int | None:
    """Add up a collection, for a printer that does not give the total itself."""
    counts = _counts(values[0], None)
    return sum(counts.values()) if "mono" in counts else None


def _counts(collection: Plain, stated_total: int | None) -> dict[str, int]:
    """Add up the members of each counter.

    A member such as monochrome-two-sided is added to monochrome, unless the total shows that it is a part of it.
    """
    if not isinstance(collection, dict):
        return {}
    known = {name: count for name, values in collection.items() if (count := _count(values)) is not None}
    plain = sum(known.get(member, 0) for members in _MEMBERS.values() for member in members)
    suffixes = ("",) if plain == stated_total else ("", _TWO_SIDED)
    found = {
        counter: [known[member + suffix] for member in members for suffix in suffixes if member + suffix in known]
        for counter, members in _MEMBERS.items()
    }
    return {counter: sum(counts) for counter, counts in found.items() if counts}


def _count(values: list[Plain]) -> int | None:
    return next((value for value in values if type(value) is int and value >= 0), None)
