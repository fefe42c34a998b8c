"""Presents a printer's record as JSON, to people, to filters and to searches."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from datetime import datetime
from typing import Any

from bridge.record.attributes import Attributes, Plain
from bridge.record.filters import matches, names_in, outcome, parse_filter
from bridge.record.printer import FIELD_NAMES, Printer, Status
from bridge.record.times import rfc3339

_PROPERTIES_AFTER = {"uri": ("uris",), "problem": ("attention",)}
JSON_FIELDS = tuple(name for field in fields(Printer) for name in (field.name, *_PROPERTIES_AFTER.get(field.name, ())))
SINGULARS = {
    "tag": "tags",
    "address": "addresses",
    "format": "formats",
    "link": "links",
    "source": "sources",
    "near": "geo",
}
_SEARCHED = (
    *("name", "location", "make_and_model", "uri", "serial", "site", "tags", "addresses", "id", "uuid"),
    *("state", "state_reasons", "attention", "asset_tag"),
)


def as_json(printer: Printer) -> dict[str, Any]:
    values = {name: plain(getattr(printer, name)) for name in JSON_FIELDS}
    for name in [name for name, value in printer.extra.items() if value is None]:  # a site's row that hides a field
        del values["extra"][name]
        values["origins"].pop(name, None)
    return values


def with_last_seen(printer: Printer, seconds: float | None) -> Printer:
    """Add the time of a printer's last answer to a record that the service holds, which lacks it."""
    return replace(printer, last_seen=rfc3339(seconds)) if seconds else printer


def known_values(printer: Printer) -> dict[str, Any]:
    """Return the record as people are shown it: extra rows beside the fields, and nothing unknown or empty."""
    values = as_json(printer)
    values |= values.pop("extra")
    return {name: value for name, value in values.items() if not _is_empty(value) and name not in ("origins", "notes")}


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, list) and all(member == "" for member in value))


def local_time(seconds: float) -> str:
    """Write a time in ISO 8601, with this machine's offset."""
    return datetime.fromtimestamp(seconds).astimezone().isoformat(timespec="seconds")


def plain(value: Any) -> Any:
    """Convert a value for JSON: dataclasses become dicts and tuples become lists, at any depth."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return [member if type(member) is str else plain(member) for member in value]
    if isinstance(value, Mapping):
        return {name: plain(member) for name, member in value.items()}
    assert is_dataclass(value), value
    return {name: plain(getattr(value, name)) for name in value.__dataclass_fields__}


def field_called(name: str) -> str:
    """Return the field or extra row that a name in a filter stands for, such as "tags" for "tag"."""
    return SINGULARS.get(name, name.replace("-", "_"))


def passes(printer: Printer, condition: str | None, attributes: Callable[[str], Attributes]) -> bool:
    """Tell whether a printer passes a filter. `attributes` is called with its id only for names not in the record."""
    if condition is None:
        return True
    loaded: list[Attributes] = []

    def lookup(path: str) -> Sequence[Plain]:
        name, *members = path.split(".")
        row = field_called(name)
        if row in FIELD_NAMES or row in printer.extra:
            values = _listed(plain(printer.get(row)))
        else:
            if not loaded:
                loaded.append({key.lower(): value for key, value in attributes(printer.id).items()})
            values = loaded[0].get(name, [])
        for member in members:
            values = [inner for value in values if isinstance(value, dict) for inner in _listed(value.get(member))]
        return values

    return matches(parse_filter(condition), lookup)


def evaluate_partial(condition: str | None, **known: str) -> bool | None:
    """Tell whether a printer with these values passes a filter. Returns None if that depends on its other values."""
    return True if condition is None else outcome(parse_filter(condition), known)


def filter_uses_site(condition: str | None) -> bool:
    """Tell whether a filter tests the site. Only such a filter takes in other sites' printers."""
    return condition is not None and "site" in names_in(parse_filter(condition))


def filter_uses_last_seen(condition: str | None) -> bool:
    """Tell whether a filter tests `last_seen`, which only the records that are shown have."""
    return condition is not None and not {"last_seen", "last-seen"}.isdisjoint(names_in(parse_filter(condition)))


def filter_uses_attributes(condition: str | None) -> bool:
    """Tell whether a filter may need a printer's IPP attributes as well as its record."""
    names = (path.partition(".")[0] for path in names_in(parse_filter(condition))) if condition else ()
    return any(field_called(name) not in FIELD_NAMES for name in names)


def searched_text(printer: Printer) -> str:
    """Return the text in which a search looks for its words."""
    standing = (None if printer.status is Status.OK else printer.status, "hidden" if printer.hidden else None)
    values = filter(None, (*map(printer.get, _SEARCHED), *standing))
    return " ".join(" ".join(value) if isinstance(value, tuple) else str(value) for value in values).casefold()


def rank(printer: Printer) -> bytes:
    """Return a key that sorts printers by name, in Python and in SQL alike."""
    return f"{printer.name.casefold()}\0{printer.id}".encode()


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]
