"""Makes a [[printer]] of each row of a list."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bridge.contracts.listing import PrinterSection
from bridge.contracts.validation import mistakes
from bridge.inventory.sheet import ADDRESS_COLUMNS, Header, ListContents, ListRow
from bridge.record.errors import BridgeError
from bridge.record.printer import Status
from bridge.record.text import clean_name
from bridge.record.uri import RAW_PRINT_PORTS, address_of, is_mdns_name, parse_uri

MAX_ROWS_NAMED = 20  # bad or repeated ones; the rest are counted
MAX_CELL_CHARACTERS = 1023  # of a column that we read: the longest text of IPP (RFC 8011 5.1.2)
MAX_USED_CHARACTERS = 2**24  # in the columns that we read, so that a workbook costs no more than the largest CSV

_DEGREES = re.compile(r"([-+]?\d{1,3}(?:\.\d{1,20})?(?:E[-+]?\d{1,2})?)\s*°?\s*([NSEW]?)", re.ASCII)


@dataclass(frozen=True, slots=True)
class Entries:
    """Holds the printers of a list, and a message for each row that gave none."""

    printers: tuple[PrinterSection, ...]
    problems: tuple[str, ...]
    repeats: tuple[str, ...]  # these lose no printer, so the list was still read whole


def read_entries(grid: ListContents, name: str, folder: Path) -> Entries:
    """Make a [[printer]] of each row, with paths relative to `folder`.

    Raises `BridgeError` if a needed header is missing.
    """
    if not grid.header and 2 * sum(sum(map(bool, row.cells)) > 1 for row in grid.rows) > len(grid.rows):
        raise BridgeError(f"{name}: no header names the printers' column; call it uri, ip, host or address")
    if sum(len(cell) for row in grid.rows for cell in _used_cells(row, grid.header)) > MAX_USED_CHARACTERS:
        raise BridgeError(f"{name}: has more than the limit of {MAX_USED_CHARACTERS:,} characters; split it")
    printers: dict[str, tuple[int, PrinterSection]] = {}
    problems, repeats = [], []
    for row in grid.rows:
        try:
            printer = _printer(row, grid.header, folder)
        except ValueError as error:
            problems.append(f"{grid.place} {row.number}: {error}")
            continue
        if printer and (first := printers.setdefault(printer.uri, (row.number, printer))[0]) != row.number:
            repeats.append(
                f"{grid.place} {row.number}: repeats {printer.uri} of {grid.row_word} {first}, which counts; remove one"
            )
    return Entries(
        tuple(printer for _, printer in printers.values()),
        _bounded(problems, f"{name}: ", " more rows cannot be read"),
        _bounded(repeats, f"{name}: ", " more rows repeat a printer"),
    )


def _used_cells(row: ListRow, header: Header | None) -> Sequence[str]:
    return [row.cells[index] for index in header.columns.values() if index < len(row.cells)] if header else row.cells


def _bounded(lines: list[str], before: str, after: str) -> tuple[str, ...]:
    rest = [f"{before}{len(lines) - MAX_ROWS_NAMED}{after}"] if len(lines) > MAX_ROWS_NAMED else []
    return tuple(map(clean_name, lines[:MAX_ROWS_NAMED] + rest))


def _printer(row: ListRow, header: Header | None, folder: Path) -> PrinterSection | None:
    """Return a row's printer, or None if the row is not meant as one. Raises `ValueError`."""
    if row.fault:
        raise ValueError(row.fault)
    if header and row.cells == header.row.cells:  # as where two lists were joined
        return None
    first = next(index for index, cell in enumerate(row.cells) if cell)
    columns = header.columns if header else {"uri": first}
    cells = {name: row.cells[index] for name, index in columns.items() if index < len(row.cells) and row.cells[index]}
    column = next((name for name in ADDRESS_COLUMNS if name in cells), None)
    is_comment = row.cells[first].startswith("#") and (column is None or columns[column] == first)
    if not cells or is_comment or cells.get("status") == Status.GONE:
        return None
    if column is None:
        if cells.get("status") in tuple(Status):  # our own export, of a device with no IPP
            return None
        raise ValueError("has no URI or address; fill it in, or remove the row")
    if not header and any(row.cells[first + 1 :]):
        raise ValueError("has more than an address; add a header, or put # before the rest")
    for name, cell in cells.items():
        if len(cell) > MAX_CELL_CHARACTERS:
            raise ValueError(f"{name} is longer than the limit of {MAX_CELL_CHARACTERS} characters; shorten it")
    uri = _uri(cells.pop(column), row.links.get(columns[column]), cells.get("port"))
    document = _settings(cells) | {"uri": uri}
    try:
        return PrinterSection.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise ValueError("; ".join(mistakes(error, document))) from None


def _uri(cell: str, link: str | None, port: str | None) -> str:
    """Return a row's printer URI.

    An address that a cell shows beats its hyperlink, which stays when the text is edited.
    """
    text = link if link and not _looks_like_address(cell) else re.split(r"\s#", cell, maxsplit=1)[0].strip()
    uri = parse_uri(text)
    has_port = not address_of(text) and re.search(r":\d+$", text.split("://")[-1].partition("/")[0])
    if port is None or has_port:
        return str(uri)
    number = re.fullmatch(r"([0-9]{1,5})([.,]0+)?", port)
    if not number or not 0 < int(number[1]) < 2**16:
        raise ValueError(f'"{port}" is not a port; write a number such as 631, or leave it empty')
    return str(uri if int(number[1]) in RAW_PRINT_PORTS else replace(uri, port=int(number[1])))


def _looks_like_address(cell: str) -> bool:
    return not re.search(r"\s", cell) and bool(re.search("[.:]", cell[1:-1]))


def _settings(cells: Mapping[str, str]) -> dict[str, Any]:
    settings: dict[str, Any] = {
        name.replace("_", "-"): cell for name, cell in cells.items() if name in PrinterSection.model_fields
    }
    if "geo" not in cells and ("latitude" in cells or "longitude" in cells):
        settings["geo"] = f"{_degrees(cells, 'latitude', 'NS')},{_degrees(cells, 'longitude', 'EW')}"
    if "." not in (hostname := cells.get("hostname", "")) or is_mdns_name(hostname) or address_of(hostname):
        settings.pop("hostname", None)  # lists are full of short names, which the setting has no use for
    if tls := settings.pop("tls", "").lower():
        settings["tls"] = "trust" if tls[0].isdigit() else tls  # an export has the version there
    if cells.get("tags", "").startswith('["'):  # how an export keeps a tag with a separator in it
        with suppress(ValueError, RecursionError):
            settings["tags"] = json.loads(cells["tags"])
    return settings


def _degrees(cells: Mapping[str, str], name: str, hemispheres: str) -> str:
    if name not in cells:
        raise ValueError(f"has no {name}; give both latitude and longitude, or neither")
    match = _DEGREES.fullmatch(cells[name].upper().replace(",", ".").replace("\u2212", "-"))
    if not match or match[2] not in hemispheres or (match[2] and match[1][0] in "+-"):
        raise ValueError(f'"{cells[name]}" is not a {name}; write it in degrees, such as 52.52 or -13,405')
    return f"{-float(match[1]) if match[2] == hemispheres[1] else float(match[1]):.8f}"
