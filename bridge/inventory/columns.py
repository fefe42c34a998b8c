"""Checks the columns of an export, and finds a printer's value in each."""

import difflib
import json
from collections.abc import Sequence
from dataclasses import is_dataclass
from typing import Any, TypeAlias

from bridge.mapping.table import Table
from bridge.record.errors import ConfigError
from bridge.record.geo import GeoError, Point, parse_geo
from bridge.record.printer import FIELD_NAMES, Printer
from bridge.record.values import Supply, Tray
from bridge.record.views import plain

Cell: TypeAlias = str | int | float | bool | None

DEFAULT_COLUMNS = (
    *("name", "uri", "status", "location", "make_and_model", "serial", "mac", "addresses", "color", "duplex"),
    *("state", "state_reasons", "page_count", "supplies", "tags", "organization", "unit", "geo", "uuid", "id"),
)
COUNTER_PREFIX = "counters."  # before a counter's name, as in a filter
LEVELS_DATE = "supplies_as_of"
_COORDINATES = ("latitude", "longitude")


def known_columns(wanted: Sequence[str], table: Table, further: Sequence[str] = ()) -> tuple[str, ...]:
    """Return the wanted columns as the record spells them, each once. Raises `ConfigError` for an unknown one.

    `further` are the names of counters and of the site's own fields.
    """
    names = (*further, *FIELD_NAMES, *table.rows, *_COORDINATES, LEVELS_DATE)
    known = {name.lower().replace("-", "_"): name for name in names}
    columns = []
    for name in wanted:
        key = name.strip().lower().replace("-", "_")
        if key not in known:
            close = difflib.get_close_matches(key, known, 1)
            advice = f"did you mean {known[close[0]]}?" if close else "export --format json shows them all"
            raise ConfigError(f'--columns: "{name}" is not a field; {advice}')
        columns.append(known[key])
    return tuple(dict.fromkeys(columns))


def point_of(printer: Printer) -> Point | None:
    """Return a printer's position, or None if it has no valid one."""
    try:
        return parse_geo(printer.geo) if printer.geo else None
    except GeoError:
        return None


def level_date(printer: Printer, supply: Supply) -> str | None:
    """Return when a printer last gave a supply's level, in RFC 3339, or None if the level is unknown."""
    return None if supply.percent is None and supply.state is None else supply.as_of or printer.last_seen


def json_values(printer: Printer, columns: Sequence[str]) -> dict[str, Any]:
    return {name: plain(_value(printer, name)) for name in columns}


def cells(printer: Printer, columns: Sequence[str]) -> list[Cell]:
    """Return a printer's row: numbers and booleans as they are, a list as one text, and None for unknown or empty."""
    return [_cell(_value(printer, name), name) for name in columns]


def _value(printer: Printer, name: str) -> Any:
    if name.startswith(COUNTER_PREFIX):
        return (printer.counters or {}).get(name.removeprefix(COUNTER_PREFIX))
    if name == LEVELS_DATE and name not in printer.extra:
        return min(filter(None, (level_date(printer, supply) for supply in printer.supplies or ())), default=None)
    if name == "id":
        return printer.id or None  # a listed printer that has never answered has none
    return getattr(point_of(printer), name, None) if name in _COORDINATES else printer.get(name)


def _cell(value: Any, name: str) -> Cell:
    if value is None or isinstance(value, int | float):
        return value
    if name == "tags" and any("," in tag or ";" in tag or tag.startswith('["') for tag in value):
        return json.dumps(value, ensure_ascii=False)  # the file source would split such a tag
    return _text(value) or None


def _text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return "; ".join(map(_text, value))
    if isinstance(value, Supply | Tray):
        level = value.state if value.percent is None else f"{value.percent}%"
        if isinstance(value, Supply) and level and value.as_of:
            level += f" on {value.as_of[:10]}"
        return f"{value.name}: {level}" if level else value.name
    if is_dataclass(value) or hasattr(value, "items"):
        return ", ".join(f"{name}={_text(member)}" for name, member in plain(value).items() if member is not None)
    return str(value)
