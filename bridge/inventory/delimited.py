"""Reads a list that is text: CSV with any usual separator, or one address a line."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bridge.inventory.grid import MAX_COLUMNS, MAX_ROWS, Grid, Header, Row, find_header, too_many_rows, trimmed
from bridge.inventory.guards import unguard
from bridge.record.errors import BridgeError

MAX_LINES = 2**20  # blank ones too: the rows of a spreadsheet

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)  # Excel's first line
_FILLED = re.compile(r'[^\s,;|"]')


def read_delimited(text: str, name: str) -> Grid:
    """`text` has LF line ends. Raises `BridgeError`."""
    text = text.removesuffix("\x1a")
    if text.count("\n") + (not text.endswith("\n")) > MAX_LINES:
        raise BridgeError(f"{name}: has more than the limit of {MAX_LINES:,} lines; remove the blank ones, or split it")
    lines = text.split("\n")
    if sum(1 for line in lines if _FILLED.search(line)) > MAX_ROWS:
        raise too_many_rows(name)
    separators = _SEPARATORS
    if (declared := _DECLARED.fullmatch(lines[0])) and declared[1] not in '" ':
        separators, lines[0] = declared[1], ""
    headers = [(header, each) for each in separators if (header := find_header(_rows(lines, each)))]
    if not headers:
        return Grid(f"{name} line", None, _addresses(lines, name))
    header, separator = max(headers, key=lambda pair: (len(pair[0].columns), len(pair[0].row.cells)))
    rows = [_fitted(row, header, separator) for row in _rows(lines, separator) if row.number > header.row.number]
    if rows and rows[-1].number == len(lines) and _is_cut_off(rows, header):
        rows[-1] = replace(rows[-1], fault="has too few cells and no line end, as in a half-written file; end the line")
    return Grid(f"{name} line", header, tuple(rows))


def _rows(lines: Sequence[str], separator: str) -> Iterator[Row]:
    """A stray quotation mark costs its own line only."""
    start = 0
    while start < len(lines):
        cells, taken, fault = _record(lines, start, separator)
        if fault or any(cells := [unguard(trimmed(cell)) for cell in cells[:MAX_COLUMNS]]):
            yield Row(start + 1, tuple(cells), fault)
        start += taken


def _record(lines: Sequence[str], start: int, separator: str) -> tuple[list[str], int, str | None]:
    """The cells that begin on a line, the number of lines that they take, and any fault."""
    line = lines[start]
    if '"' not in line or (line.startswith("#") and line.count('"') % 2):
        return line.split(separator, MAX_COLUMNS), 1, None
    following = (lines[index] for index in range(start, len(lines)))
    # A strict reader finds a mark that is never closed, but would also refuse a space after one that is.
    tidied = (re.sub(f'"[ \u00a0]+(?={re.escape(separator)}|$)', '"', each) + "\n" for each in following)
    try:
        reader = csv.reader([line, ""], delimiter=separator, skipinitialspace=True)
        cells = next(reader)
        if reader.line_num == 1:
            return cells, 1, None
        reader = csv.reader(tidied, delimiter=separator, skipinitialspace=True, strict=True)
        next(reader)
        # The tidying also takes spaces from within a cell, so it only tells where the record ends.
        whole = (each + "\n" for each in lines[start : start + reader.line_num])
        return next(csv.reader(whole, delimiter=separator, skipinitialspace=True)), reader.line_num, None
    except csv.Error:
        return [], 1, 'has a quotation mark that is never closed; close it, or write it twice ("") inside quotes'


def _fitted(row: Row, header: Header, separator: str) -> Row:
    width = len(header.row.cells)
    if any(row.cells[width:]) and not any(cell.startswith("#") or " #" in cell for cell in row.cells[:width]):
        shown = "a tab" if separator == "\t" else f'"{separator}"'
        return replace(row, fault=f"has more cells than the header's {width}; put a value with {shown} in quotes")
    return row


def _is_cut_off(rows: Sequence[Row], header: Header) -> bool:
    """People leave out empty cells at the end of a row, but a program that wrote every other row whole does not."""
    *others, last = (len(row.cells) for row in rows)
    return bool(others) and 0 < last < len(header.row.cells) <= min(others) and not rows[-1].cells[0].startswith("#")


def _addresses(lines: Sequence[str], name: str) -> tuple[Row, ...]:
    if len(lines) == 1 and lines[0].isalpha():
        raise BridgeError(f"{name}: has one word and no line end, as a half-written file has; end the line")
    cells = (re.split(r"[,;\t|]", trimmed(re.split(r"(?:^|\s)#", line, maxsplit=1)[0]), maxsplit=1) for line in lines)
    rows = (tuple(trimmed(cell).strip('",;|\t') for cell in each) for each in cells)
    return tuple(Row(number, each) for number, each in enumerate(rows, 1) if any(each))
