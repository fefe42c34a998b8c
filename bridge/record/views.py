"""The record as JSON, and as filters see it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from datetime import datetime
from typing import Any

from bridge.record.attributes import Attributes, Plain
from bridge.record.filters import matches, names_in, outcome, parse_filter
from bridge.record.printer import FIELD_NAMES, Printer

_JSON_FIELDS = tuple(
    name for each in fields(Printer) for name in (("uri", "uris") if each.name == "uri" else (each.name,))
)
SINGULARS = {
    "tag": "tags",
    "address": "addresses",
    "format": "formats",
    "link": "links",
    "source": "sources",
    "near": "geo",
}
_SEARCHED = ("name", "location", "make_and_model", "uri", "serial", "site", "tags", "addresses", "id", "uuid")


def as_json(printer: Printer) -> dict[str, Any]:
    return {name: plain(getattr(printer, name)) for name in _JSON_FIELDS}


def known_values(printer: Printer) -> dict[str, Any]:
    """Return the record as people are shown it: extra rows beside the fields, and nothing unknown or empty."""
    values = as_json(printer)
    values |= values.pop("extra")
    return {name: value for name, value in values.items() if not _is_empty(value) and name not in ("origins", "notes")}


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, list) and all(member == "" for member in value))


def local_time(seconds: float) -> str:
    """ISO 8601, with this machine's offset."""
    return datetime.fromtimestamp(seconds).astimezone().isoformat(timespec="seconds")


def plain(value: Any) -> Any:
    """Dataclasses as dicts and tuples as lists, all the way down."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return [each if type(each) is str else plain(each) for each in value]
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    assert is_dataclass(value), value
    return {name: plain(getattr(value, name)) for name in value.__dataclass_fields__}


def passes(printer: Printer, condition: str | None, attributes: Callable[[str], Attributes]) -> bool:
    """Whether a printer passes a filter. `attributes` is called, with its id, only for a name that the record lacks."""
    if condition is None:
        return True
    loaded: list[Attributes] = []

    def lookup(path: str) -> Sequence[Plain]:
        name, *members = path.split(".")
        row = SINGULARS.get(name, name.replace("-", "_"))
        if row in FIELD_NAMES or row in printer.extra:
            values = _listed(plain(printer.get(row)))
        else:
            if not loaded:
                loaded.append({key.lower(): value for key, value in attributes(printer.id).items()})
            values = loaded[0].get(name, [])
        for member in members:
            values = [each for value in values if isinstance(value, dict) for each in _listed(value.get(member))]
        return values

    return matches(parse_filter(condition), lookup)


def evaluate_partial(condition: str | None, **known: str) -> bool | None:
    """Whether a printer with these values passes a filter; None if that depends on its other values."""
    return True if condition is None else outcome(parse_filter(condition), known)


def filter_uses_site(condition: str | None) -> bool:
    """Only such a filter takes in other sites' printers."""
    return condition is not None and "site" in names_in(parse_filter(condition))


def filter_uses_attributes(condition: str | None) -> bool:
    """Whether a filter may need more than the record."""
    names = (path.partition(".")[0] for path in names_in(parse_filter(condition))) if condition else ()
    return any(SINGULARS.get(name, name.replace("-", "_")) not in FIELD_NAMES for name in names)


def searched_text(printer: Printer) -> str:
    """What a search for words looks through."""
    values = filter(None, map(printer.get, _SEARCHED))
    return " ".join(value if isinstance(value, str) else " ".join(value) for value in values).casefold()


def rank(printer: Printer) -> bytes:
    """Puts printers in the order of their names, in Python and in SQL alike."""
    return f"{printer.name.casefold()}\0{printer.id}".encode()


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]
