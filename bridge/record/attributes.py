"""Represents a printer's IPP attributes as plain data, which JSON holds without loss."""

from dataclasses import dataclass
from typing import TypeAlias

# str: every kind of text; a resolution as "600x600dpi"; a dateTime in ISO 8601.
# int: an integer or an enum.  list: a range, [lower, upper].  dict: a collection.
Plain: TypeAlias = str | int | bool | list[int] | dict[str, "list[Plain]"]

# An attribute whose value is out-of-band (unknown, no-value) has an empty list.
Attributes: TypeAlias = dict[str, list[Plain]]


@dataclass(frozen=True, slots=True)
class WantedAttributes:
    """Names the attributes to ask of a printer that fails when it is asked for all of them."""

    mapped: tuple[str, ...] = ()  # all that the mapping table reads
    added_by_site: tuple[str, ...] = ()  # those of them that only a site's own rows read


NO_WANTED_ATTRIBUTES = WantedAttributes()


def strings(attributes: Attributes, name: str) -> list[str]:
    """Return the attribute's values that are text; empty if there are none."""
    return [value for value in attributes.get(name, ()) if isinstance(value, str)]


def first_text(attributes: Attributes, name: str) -> str | None:
    return next(filter(None, strings(attributes, name)), None)
