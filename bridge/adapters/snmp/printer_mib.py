"""Reads the rows of the mapping table from an SNMP walk. An object of the wrong type counts as absent."""

import ipaddress
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bridge.adapters.snmp import mib
from bridge.adapters.snmp.columns import chosen_values, packed, summed, vendor_name
from bridge.adapters.snmp.mib import Oid, Value, Walk
from bridge.adapters.snmp.text import text_of
from bridge.adapters.snmp.walking import MAX_ROWS
from bridge.mapping.rows import Row
from bridge.mapping.snmp import FROM_DEVICE_ID, FROM_MAKE_AND_MODEL, MANUFACTURER, SnmpSource
from bridge.mapping.table import Table
from bridge.record.printer import Facts
from bridge.record.supplies import gauge, tray
from bridge.record.values import Supply, Tray

_UNKNOWN = -2  # as a level or a capacity
_IMPRESSIONS, _SHEETS, _PERCENT = 7, 8, 19  # units
_RECEPTACLE = 4  # prtMarkerSuppliesClass
_UP = 1  # ifOperStatus
_DOWN = 5  # hrDeviceStatus
_STATES = {1: "idle", 3: "idle", 4: "processing", 5: "idle"}  # by hrPrinterStatus; 1 is standby (RFC 3805 2.2.13.2)
_TRUTH_VALUES = {1: True, 2: False}  # RFC 2579 2
_LIST_TYPES = ("list", "urls")


@dataclass(frozen=True, slots=True)
class PrinterObjects:
    """Looks up the objects of a walk that belong to one hrDeviceIndex."""

    walk: Walk
    index: int
    address: str = "0.0.0.0"  # at which the agent was asked

    def value(self, column: Oid, *row: int) -> Value | None:
        return self.walk.get(column, {}).get((self.index, *row))

    def number(self, column: Oid, *row: int) -> int:
        """Return an integer object, or -2, which is the Printer MIB's "unknown"."""
        value = self.value(column, *row)
        return value if isinstance(value, int) else _UNKNOWN

    def text(self, column: Oid, *row: int) -> str | None:
        return self.decode(self.value(column, *row), column in (mib.SUPPLY_DESCRIPTION, mib.INPUT_DESCRIPTION))

    def scalars(self, *columns: Oid) -> list[str]:
        """Return the texts under these OIDs, whichever device they belong to, in the order given."""
        values = (value for column in columns for value in self.walk.get(column, {}).values())
        return list(filter(None, map(self.decode, values)))

    def rows(self, *columns: Oid) -> list[int]:
        """Return the numbers of the printer's rows that have a value in any of the columns."""
        indexes = (index for column in columns for index in self.walk.get(column, {}))
        return sorted({index[1] for index in indexes if len(index) == 2 and index[0] == self.index})

    def decode(self, value: Value | None, localized: bool = False) -> str | None:
        """Return an octet string as clean text, read in the printer's character set."""
        charset = self.number(mib.CHARACTER_SET, max(1, self.number(mib.LOCALIZATION)))
        return text_of(value, charset, localized=localized) if isinstance(value, bytes) else None


@dataclass(frozen=True, slots=True)
class _SnmpConverter:
    """Finds the candidates for a row's value, given one entry of the row's `snmp` key."""

    read: Callable[[PrinterObjects, SnmpSource], Iterable[Any]]
    also_needs: tuple[Oid, ...] = ()  # the columns that give the named one its meaning


def columns_to_walk(table: Table) -> dict[Oid, int]:
    """Return the columns that the table's rows need, each with the number of its rows to read."""
    columns = dict.fromkeys(mib.CONTEXT_COLUMNS, MAX_ROWS)
    for row in table.rows.values():
        for source in row.snmp:
            if source.oid:
                column, count = _column_to_walk(source, row)
                columns[column] = max(count, columns.get(column, 0))
                helpers = (*_CONVERTERS[source.convert].also_needs, source.by)
                columns |= dict.fromkeys(filter(None, helpers), MAX_ROWS)
    return dict(sorted(columns.items()))


def signs_of_a_printer(table: Table) -> list[Oid]:
    """Return the OIDs under which only a printer has objects."""
    device_ids = (source.oid for source in table.rows["device_id"].snmp if source.convert == "device-id")
    return [*mib.SIGNS_OF_A_PRINTER, *filter(None, device_ids)]


def facts_of(walk: Walk, table: Table, address: str) -> Facts:
    """Return the value of each row that the walk has one for. `address` is where the agent was asked."""
    printer = PrinterObjects(walk, _printer_index(walk), address)
    device_id = _row_value(table.rows["device_id"], printer, {})
    in_device_id, _ = table.from_ipp({"printer-device-id": [device_id or ""]})
    derived: dict[str, Any] = {}

    def value_of(row: str) -> Any:
        return _row_value(table.rows[row], printer, derived | {FROM_DEVICE_ID: in_device_id.get(row)})

    derived[FROM_MAKE_AND_MODEL] = value_of("make_and_model")
    derived[MANUFACTURER] = value_of("manufacturer")
    values = {name: value_of(name) for name in table.rows}
    return {name: value for name, value in values.items() if value is not None}


def _without_start(value: Any, words: str | None) -> Any:
    """Take some words off the start of a text that has them there: "Canon LBP6670" becomes "LBP6670"."""
    if words and isinstance(value, str) and f"{value} ".lower().startswith(f"{words} ".lower()):
        return value[len(words) :].strip()
    return value


def _column_to_walk(source: SnmpSource, row: Row) -> tuple[Oid, int]:
    if not source.convert:  # a walk finds only what lies under an OID, so one instance is reached from its parent
        return source.oid[:-1], 1 if source.oid[-1] == 0 else MAX_ROWS
    if source.convert == "vendor":
        return mib.SYS_OBJECT_ID, 1
    takes_one = source.convert in ("column", "device-id") and not source.rows and row.type not in _LIST_TYPES
    return source.oid, 1 if takes_one or source.convert == "packed" else MAX_ROWS


def _row_value(row: Row, printer: PrinterObjects, derived: Mapping[str, Any]) -> Any:
    """Return the value of the first of a row's sources that has one, or None. Each counter has a first of its own.

    `derived` has a value for each name that stands for no object, and the manufacturer.
    """
    counters: dict[str, int] = {}
    for source in row.snmp:
        found = _CONVERTERS[source.convert].read(printer, source) if source.oid else [derived.get(source.convert)]
        values = [value for raw in found if (value := _as_row_type(raw, row, source, printer)) is not None]
        if source.without:
            values = [rest for value in values if (rest := _without_start(value, derived.get(source.without)))]
        if not values:
            continue
        if source.counter:
            counters.setdefault(source.counter, values[0])
            continue
        is_whole = isinstance(values[0], tuple) or row.type not in _LIST_TYPES
        return values[0] if is_whole else tuple(dict.fromkeys(values))
    return counters or None


def _as_row_type(value: Any, row: Row, source: SnmpSource, printer: PrinterObjects) -> Any:
    """Return a value in the row's type, or None if it has another type or stands for "unknown"."""
    if isinstance(value, tuple):  # a whole list, from a converter
        return value if row.type in (*_LIST_TYPES, "records") else None
    if isinstance(value, bytes):
        value = printer.decode(value)
    if source.match and isinstance(value, str):
        found = source.match.search(value)
        value = (found[min(1, source.match.groups)] or "").strip() or None if found else None
    if value is None or (row.ignore and row.ignore.fullmatch(str(value))):
        return None
    if row.type == "boolean":
        return _TRUTH_VALUES.get(value)
    if row.type in ("integer", "counters"):
        return value if isinstance(value, int) else None
    is_text = isinstance(value, str) and (row.name != "serial" or _is_serial(value))
    return value if is_text else None


def _is_serial(text: str) -> bool:
    """Tell a serial number from the filler of a board that never got one, which would make two printers seem one."""
    return len(set(text.lower())) > 1 and text_of(text.encode(), None) is not None


def _printer_index(walk: Walk) -> int:
    """Return the hrDeviceIndex of the agent's first printer."""
    typed = [index for index, kind in walk.get(mib.DEVICE_TYPE, {}).items() if kind == mib.PRINTER_DEVICE]
    used = [index for column in mib.PRINTER_COLUMNS for index in walk.get(column, {})]
    return next((index[0] for index in (*typed, *used)), 1)


def _object_at(printer: PrinterObjects, column: Oid, index: int) -> list[int | bytes]:
    """Return the number or octet string at an index of a column, if there is one."""
    value = printer.walk.get(column, {}).get((index,))
    return [value] if isinstance(value, int | bytes) else []


def _device_ids(printer: PrinterObjects, column: Oid) -> list[str]:
    return [text for text in printer.scalars(column) if ":" in text and ";" in text]


def _mac(printer: PrinterObjects, column: Oid) -> Iterator[str]:
    """Yield the MAC address of the interface that has the printer's address, else of the first that is up."""
    walk = printer.walk
    asked = walk.get(mib.IP_IF_INDEX, {}).get(tuple(ipaddress.ip_address(printer.address).packed))
    statuses = walk.get(mib.IF_OPER_STATUS, {})
    candidates = [
        (index != (asked,), statuses.get(index, _UP) != _UP, index, value.hex(":"))
        for index, value in walk.get(column, {}).items()
        if isinstance(value, bytes) and len(value) == 6 and value not in (b"\0" * 6, b"\xff" * 6)
    ]
    if candidates:
        yield min(candidates)[-1]


def _page_count(printer: PrinterObjects, column: Oid) -> Iterator[int]:
    """Yield the highest count of impressions or sheets; other markers count lengths or hours.

    Counts are not added up, since of several, such as black and colour, one may include the other.
    """
    rows = [
        row
        for row in printer.rows(column)
        if printer.number(mib.COUNTER_UNIT, row) in (_IMPRESSIONS, _SHEETS, _UNKNOWN)
    ]
    if (highest := max((printer.number(column, row) for row in rows), default=_UNKNOWN)) >= 0:
        yield highest


def _supplies(printer: PrinterObjects, levels: Oid) -> Iterator[tuple[Supply, ...]]:
    if rows := printer.rows(mib.SUPPLY_DESCRIPTION, levels):
        yield tuple(_supply(printer, row, printer.number(levels, row)) for row in rows)


def _supply(printer: PrinterObjects, row: int, level: int) -> Supply:
    kind = mib.SUPPLY_TYPES.get(printer.number(mib.SUPPLY_TYPE, row))
    color = printer.text(mib.COLORANT, printer.number(mib.SUPPLY_COLORANT, row))
    capacity = printer.number(mib.SUPPLY_CAPACITY, row)
    return gauge(
        printer.text(mib.SUPPLY_DESCRIPTION, row) or " ".join(filter(None, (color, kind))) or f"supply {row}",
        level,
        100 if capacity <= 0 and printer.number(mib.SUPPLY_UNIT, row) == _PERCENT else capacity,
        receptacle=printer.number(mib.SUPPLY_CLASS, row) == _RECEPTACLE or (kind or "").startswith("waste"),
        type=kind,
        color=color,
    )


def _trays(printer: PrinterObjects, levels: Oid) -> Iterator[tuple[Tray, ...]]:
    if rows := printer.rows(mib.INPUT_NAME, levels):
        yield tuple(_tray(printer, row, printer.number(levels, row)) for row in rows)


def _tray(printer: PrinterObjects, row: int, level: int) -> Tray:
    name = printer.text(mib.INPUT_NAME, row) or printer.text(mib.INPUT_DESCRIPTION, row) or f"tray {row}"
    measured = tray(name, level, printer.number(mib.INPUT_CAPACITY, row))
    in_sheets = printer.number(mib.INPUT_UNIT, row) in (_SHEETS, _UNKNOWN)
    return measured if in_sheets else Tray(name, None, measured.percent, measured.state)


def _is_down(printer: PrinterObjects) -> bool:
    return printer.number(mib.DEVICE_STATUS) == _DOWN


def _state(printer: PrinterObjects, column: Oid) -> Iterator[str | None]:
    yield "stopped" if _is_down(printer) else _STATES.get(printer.number(column))


def _errors(printer: PrinterObjects, column: Oid) -> Iterator[tuple[str, ...]]:
    """Yield the names of the error bits that are set, if the agent has that object."""
    if isinstance(bits := printer.value(column), bytes):
        flags = int.from_bytes(bits[:2].ljust(2, b"\0"), "big")
        yield tuple(error for bit, (error, _) in enumerate(mib.ERROR_BITS) if flags & (0x8000 >> bit))


def _state_reasons(printer: PrinterObjects, column: Oid) -> Iterator[tuple[str, ...]]:
    severity = "error" if _is_down(printer) else "warning"  # RFC 8011 5.4.12
    reasons = dict(mib.ERROR_BITS)
    for errors in _errors(printer, column):
        yield tuple(dict.fromkeys(f"{reasons[error]}-{severity}" for error in errors))


def _of_column(read: Callable[[PrinterObjects, Oid], Iterable[Any]], *also_needs: Oid) -> _SnmpConverter:
    """Make a converter of a function that needs only the OID of an entry."""
    return _SnmpConverter(lambda printer, source: read(printer, source.oid), also_needs)


def _of_walk(read: Callable[[Walk, SnmpSource], Iterable[Any]]) -> _SnmpConverter:
    """Make a converter of a function that does not care which of the agent's devices is the printer."""
    return _SnmpConverter(lambda printer, source: read(printer.walk, source))


_CONVERTERS: Mapping[str, _SnmpConverter] = {
    "": _of_column(lambda printer, oid: _object_at(printer, oid[:-1], oid[-1])),
    "column": _of_walk(chosen_values),
    "sum": _of_walk(summed),
    "packed": _of_walk(packed),
    "vendor": _of_walk(vendor_name),
    "printer": _of_column(lambda printer, column: _object_at(printer, column, printer.index)),
    "device-id": _of_column(_device_ids),
    "mac": _of_column(_mac, mib.IF_OPER_STATUS, mib.IP_IF_INDEX),
    "state": _of_column(_state, mib.DEVICE_STATUS),
    "errors": _of_column(_errors),
    "state-reasons": _of_column(_state_reasons, mib.DEVICE_STATUS),
    "page-count": _of_column(_page_count, mib.COUNTER_UNIT),
    "supplies": _of_column(_supplies, *mib.SUPPLY_COLUMNS),
    "trays": _of_column(_trays, *mib.INPUT_COLUMNS),
}
