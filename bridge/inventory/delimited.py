"""Reads a list that is text: CSV with any usual separator, one address a line, or the output of a command."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from bridge.inventory.addresses import surest_form
from bridge.inventory.csv_escape import unguard
from bridge.inventory.sheet import (
    MAX_COLUMNS,
    MAX_ROWS,
    Header,
    ListContents,
    ListRow,
    find_header,
    first_rows,
    is_table,
    names_addresses,
    too_many_rows,
    trimmed,
)
from bridge.inventory.text_tables import read_text_table
from bridge.inventory.titles import squeezed
from bridge.record.errors import BridgeError

MAX_LINES = 2**20  # blank ones too, or the read fails: the rows of a spreadsheet

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)  # Excel's first line
_FILLED = re.compile(r'[^\s,;|"]')
_FOOTER = re.compile(r"#|(?:total|summe|gesamt|end of)\b|\(?\d+ (?:printers|devices|rows)\b", re.IGNORECASE)
_HALF_WRITTEN = "has too few cells and no line end, as in a half-written file; end the line"
_UNCLOSED = 'has a quotation mark that is never closed; close it, or write it twice ("") inside quotes'


def read_delimited(text: str, name: str, wanted: Collection[str] = ()) -> ListContents:
    """Split a text with LF line ends into a header and rows, guessing the separator. Raises `BridgeError`.

    `wanted` are titles that the config says the header has.
    """
    text = text.removesuffix("\x1a")
    if text.count("\n") + (not text.endswith("\n")) > MAX_LINES:
        raise BridgeError(f"{name}: has more than the limit of {MAX_LINES:,} lines; remove the blank ones, or split it")
    lines = text.split("\n")
    if sum(not _is_blank(line) for line in lines) > MAX_ROWS:
        raise too_many_rows(name)
    separators = _SEPARATORS
    if (declared := _DECLARED.fullmatch(lines[0])) and declared[1] not in '" ':
        separators, lines[0] = declared[1], ""
    header, separator = _header_and_separator(lines, separators, wanted)
    is_plain_csv = header and names_addresses(header) and len(header.row.cells) > 1
    contents = None if is_plain_csv else read_text_table(lines, name, has_header=header is not None)
    if contents is None:
        contents = _separated(lines, name, header, separator) if header else _without_header(lines, name, separator)
    return replace(contents, is_ended=not contents.rows or contents.rows[-1].number < len(lines))


def _header_and_separator(lines: Sequence[str], separators: str, wanted: Collection[str]) -> tuple[Header | None, str]:
    """Find the separator that gives the best header or, if none gives one, most addresses in cells of their own."""
    choices = []
    for separator in [sign for sign in separators if any(sign in line for line in lines)] or separators[0]:
        sample = first_rows(_rows(lines, separator))
        header = find_header(sample, wanted)
        titles, known = (header.row.cells, header.columns) if header else ((), {})
        is_titled = header is not None and names_addresses(header)
        named = len(set(map(squeezed, wanted)).intersection(map(squeezed, titles)))
        addresses = 0 if is_titled else sum(any(map(_is_lone_address, row.cells)) for row in sample)
        choices.append(((named, is_titled, len(known), addresses, len(titles)), header, separator))
    return max(choices, key=lambda choice: choice[0])[1:]


def _is_lone_address(cell: str) -> bool:
    return not any(sign in cell for sign in _SEPARATORS) and bool(surest_form(cell))


def _separated(lines: Sequence[str], name: str, header: Header, separator: str) -> ListContents:
    rows = [_checked_width(row, header, separator) for row in _rows(lines, separator) if row.number > header.row.number]
    if rows and rows[-1].number == len(lines) and _is_cut_off(rows, len(header.row.cells)):
        rows[-1] = replace(rows[-1], fault=_HALF_WRITTEN, is_cut=True)
    return ListContents(f"{name} line", header, tuple(rows), form=_form(separator))


def _without_header(lines: Sequence[str], name: str, separator: str) -> ListContents:
    addresses = _addresses(lines, name)
    if not is_table(addresses):
        return ListContents(f"{name} line", None, addresses, form="one address a line")
    rows = list(_rows(lines, separator))
    if len(rows) > 1 and rows[-1].number == len(lines) and _is_cut_off(rows, len(rows[0].cells)):
        rows[-1] = replace(rows[-1], fault=_HALF_WRITTEN, is_cut=True)
    return ListContents(f"{name} line", None, tuple(rows), form=_form(separator))


def _form(separator: str) -> str:
    return "CSV with tabs" if separator == "\t" else f'CSV with "{separator}"'


def _is_blank(line: str) -> bool:
    """Return True for a line of nothing but separators, spaces and pairs of quotation marks."""
    return not (line and (_FILLED.search(line) or line.count('"') % 2))


def _rows(lines: Sequence[str], separator: str) -> Iterator[ListRow]:
    """Yield the rows that are not blank. A stray quotation mark costs its own line only."""
    start = failed_at = 0
    while start < len(lines):
        if _is_blank(lines[start]):
            start += 1
            continue
        cells, taken = _record(lines, start, separator, cannot_close=start < failed_at)
        if cells is None:
            failed_at = max(failed_at, start + taken - 1)
            yield ListRow(start + 1, (), _UNCLOSED, is_cut=True)
        elif any(cells := [unguard(trimmed(cell)) for cell in cells[:MAX_COLUMNS]]):
            yield ListRow(start + 1, tuple(cells))
        start += 1 if cells is None else taken


def _record(lines: Sequence[str], start: int, separator: str, cannot_close: bool) -> tuple[list[str] | None, int]:
    """Return the cells that begin on a line, or None if a quoted one is never closed, and how many lines were read.

    `cannot_close` says that an earlier record was within quotes at the end of this line, and failed further on. One
    that is within quotes there too would fail in the same place, and reading on for each would take quadratic time.
    """
    line = lines[start]
    if '"' not in line or (line.startswith("#") and line.count('"') % 2):
        return line.split(separator, MAX_COLUMNS), 1
    following = (lines[index] for index in range(start, len(lines)))
    # A strict reader finds a mark that is never closed, but would also refuse a space after one that is.
    tidied = (re.sub(f'"[ \u00a0]+(?={re.escape(separator)}|$)', '"', text) + "\n" for text in following)
    strict = csv.reader(tidied, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        reader = csv.reader([line, ""], delimiter=separator, skipinitialspace=True)
        cells = next(reader)
        if reader.line_num == 1:
            return cells, 1
        if cannot_close:
            return None, 1
        next(strict)
        # The tidying also takes spaces from within a cell, so it only tells where the record ends.
        whole = (text + "\n" for text in lines[start : start + strict.line_num])
        return next(csv.reader(whole, delimiter=separator, skipinitialspace=True)), strict.line_num
    except csv.Error:
        return None, strict.line_num


def _checked_width(row: ListRow, header: Header, separator: str) -> ListRow:
    """Mark a row as faulty if it has more cells than the header, unless those are part of a comment."""
    width = len(header.row.cells)
    if any(row.cells[width:]) and not any(cell.startswith("#") or " #" in cell for cell in row.cells[:width]):
        shown = "a tab" if separator == "\t" else f'"{separator}"'
        return replace(row, fault=f"has more cells than the header's {width}; put a value with {shown} in quotes")
    return row


def _is_cut_off(rows: Sequence[ListRow], width: int) -> bool:
    """Tell whether the last row was only half written.

    People leave out empty cells at the end of a row, but a program that wrote every other row whole does not.
    """
    *others, last = (len(row.cells) for row in rows)
    return bool(others) and 0 < last < width <= min(others) and not _FOOTER.match(rows[-1].cells[0])


def _addresses(lines: Sequence[str], name: str) -> tuple[ListRow, ...]:
    if len(lines) == 1 and lines[0].isalpha():
        raise BridgeError(f"{name}: has one word and no line end, as a half-written file has; end the line")
    rows = (ListRow(number, _address_cells(line)) for number, line in enumerate(lines, 1) if not _is_blank(line))
    return tuple(row for row in rows if any(row.cells))


def _address_cells(line: str) -> tuple[str, ...]:
    """Return the address on a line, and whatever else stands there before a comment."""
    cells = re.split(r"[,;\t|]", trimmed(re.split(r"(?:^|\s)#", line, maxsplit=1)[0]), maxsplit=1)
    return tuple(trimmed(cell).strip('",;|\t') for cell in cells)
