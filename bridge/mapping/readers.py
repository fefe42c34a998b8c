"""Converts IPP attributes to values of the record, under the converter names that the table uses.

Each takes the attribute's values, the argument that follows the colon in the table, and all the printer's attributes.
It returns the value, or None for unknown, or raises `ValueError` with a cause that becomes a note.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from bridge.mapping import collections, counters, firmware, media, supplies
from bridge.mapping.enums import ENUMS, FINISHING_KINDS
from bridge.record.attributes import Attributes, Plain
from bridge.record.device_id import parse_device_id
from bridge.record.geo import parse_geo
from bridge.record.identity import bare_uuid
from bridge.record.language import shortest_tag
from bridge.record.text import clean_name, is_placeholder

Reader: TypeAlias = Callable[[list[Plain], str, Attributes], Any]


def _words(values: list[Plain]) -> list[str]:
    return [value for value in values if isinstance(value, str)]


def _device_id(values: list[Plain], keys: str, _: Attributes) -> str | None:
    pairs = parse_device_id(str(values[0]))
    return " ".join(pairs[key] for key in keys.split("+") if key in pairs and not is_placeholder(pairs[key])) or None


def _device_id_list(values: list[Plain], key: str, _: Attributes) -> list[str]:
    return parse_device_id(str(values[0])).get(key, "").split(",")


def _enum(values: list[Plain], name: str, _: Attributes) -> list[Plain]:
    """Replace an enum's numbers with their keywords. A number that has none is kept as it is."""
    return [ENUMS.get(name, {}).get(value, value) if isinstance(value, int) else value for value in values]


def _finishing(values: list[Plain], kind: str, _: Attributes) -> bool:
    return any(value in FINISHING_KINDS.get(kind, ()) for value in values if isinstance(value, int))


def known_place(geo_uri: str) -> str | None:
    """Normalise a geo: URI. Returns None for 0,0, which printers report until somebody tells them where they are."""
    point = parse_geo(geo_uri)
    return str(point) if point.latitude or point.longitude else None


def _has(values: list[Plain], prefix: str, _: Attributes) -> bool:
    return any(word.startswith(prefix) for word in _words(values))


def _language(values: list[Plain], _: str, __: Attributes) -> list[str]:
    words = [word for word in _words(values) if not is_placeholder(word)]
    tags = [tag for word in words if (tag := shortest_tag(word))]
    if words and not tags:
        raise ValueError(f'"{words[0][:60]}" is not a language tag')
    return tags


def _member(values: list[Plain], name: str, _: Attributes) -> list[Plain]:
    return [member for value in values if isinstance(value, dict) for member in value.get(name, ())]


def _only(values: list[Plain], keywords: str, _: Attributes) -> list[str]:
    return [word for word in _words(values) if word in keywords.split(",")]


def _punch_holes(values: list[Plain], _: str, attributes: Attributes) -> int | None:
    """Return the most holes that the printer punches, or None if it says only "punch"."""
    counts = [(value - 70) // 4 + 1 for value in values if isinstance(value, int) and 70 <= value < 86]
    return max(counts, default=None) if _finishing(values, "punch", attributes) else 0


def _several(values: list[Plain], _: str, __: Attributes) -> bool | None:
    number = highest(values)
    return None if number is None else number > 1


def _stacking_order(values: list[Plain], _: str, __: Attributes) -> list[str]:
    orders = {"stackingorder=firstToLast": "first-to-last", "stackingorder=lastToFirst": "last-to-first"}
    return [keyword for word in _words(values) for pair, keyword in orders.items() if pair in word]


def _without(values: list[Plain], keyword: str, _: Attributes) -> tuple[str, ...]:
    return tuple(word for word in _words(values) if word != keyword)


def highest(values: Iterable[Any]) -> int | None:
    """Return the largest of some integers and ranges."""
    numbers = [value[1] if isinstance(value, list) else value for value in values]
    return max((number for number in numbers if type(number) is int), default=None)


# The attributes that a converter reads beside the one that its row names.
ALSO_READ = {
    "counters": ("printer-pages-completed", "printer-media-sheets-completed"),
    "custom-size": ("media-supported", "media-size-supported"),
    "firmware": ("printer-firmware-name",),
    "markers": ("marker-types", "marker-colors", "marker-levels"),
    "printer-supply": ("printer-supply-description",),
}

READERS: dict[str, Reader] = {
    "counters": counters.by_color,
    "counters-total": lambda values, *_: counters.total(values),
    "custom-size": lambda values, _, attributes: media.takes_custom_sizes(attributes),
    "device-id": _device_id,
    "device-id-list": _device_id_list,
    "enum": _enum,
    "finishing": _finishing,
    "firmware": lambda values, _, attributes: firmware.main_version(values, attributes),
    "format-details": lambda values, *_: collections.format_details(values),
    "geo": lambda values, *_: known_place(str(values[0])),
    "has": _has,
    "language": _language,
    "loaded": lambda values, *_: media.loaded(values),
    "local-media": lambda values, *_: [name for name in _words(values) if not media.size_of(name)],
    "markers": lambda values, _, attributes: supplies.from_markers(attributes),
    "member": _member,
    "named-ranges": lambda values, *_: media.named_ranges(_words(values)),
    "offset-stacking": lambda values, *_: ["offset-stacking"] if 14 in values else None,
    "one-line": lambda values, *_: [clean_name(word) for word in _words(values)],
    "only": _only,
    "operation": lambda values, number, _: int(number, 0) in values,
    "paper-max": lambda values, *_: media.paper_max(values),
    "positive": lambda values, *_: (highest(values) or 0) > 0,
    "present": lambda *_: True,
    "printer-supply": lambda values, _, attributes: supplies.from_printer_supply(attributes),
    "proof-profiles": lambda values, *_: collections.proof_profiles(values),
    "punch-holes": _punch_holes,
    "quality-hints": lambda values, _, attributes: collections.quality_hints(_words(values), attributes),
    "several": _several,
    "size-ranges": lambda values, *_: media.size_ranges(values),
    "stacking-order": _stacking_order,
    "trays": lambda values, *_: supplies.trays(_words(values)),
    "uuid": lambda values, *_: bare_uuid(str(values[0])),
    "without": _without,
}
