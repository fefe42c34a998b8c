"""Writes printers as a workbook, with a second sheet for their supplies."""

import re
from collections.abc import Iterable, Sequence
from io import BytesIO
from typing import Any, BinaryIO

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from bridge.inventory.columns import Cell, cells
from bridge.record.printer import Printer

MAX_WIDTH = 50  # of a column, in characters
FILTER_BUTTON_WIDTH = 4

_SUPPLY_COLUMNS = ("printer", "location", "supply", "type", "color", "percent", "state", "id")
# What XML cannot carry, and an underscore that would be taken for the start of the _xHHHH_ that stands for it.
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write(printers: Iterable[Printer], columns: Sequence[str], out: BinaryIO) -> None:
    rows, supplies = [], []
    for printer in printers:
        rows.append(cells(printer, columns))
        supplies += [
            (
                printer.name,
                printer.location,
                supply.name,
                supply.type,
                supply.color,
                supply.percent,
                supply.state,
                printer.id,
            )
            for supply in printer.supplies or ()
        ]
    book = Workbook(write_only=True)
    _add_sheet(book, "Printers", columns, rows)
    _add_sheet(book, "Supplies", _SUPPLY_COLUMNS, supplies)
    archive = BytesIO()  # zipfile seeks, which spoils an output that is open for appending
    book.save(archive)
    out.write(archive.getvalue())


def _add_sheet(book: Workbook, title: str, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(rows) + 1}"
    for number, column in enumerate(zip(header, *rows, strict=True), 1):
        longest = max(len(str(cell or "")) for cell in column)
        sheet.column_dimensions[get_column_letter(number)].width = min(longest + FILTER_BUTTON_WIDTH, MAX_WIDTH)
    titles = [WriteOnlyCell(sheet, name) for name in header]
    for cell in titles:
        cell.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(titles)
    for row in rows:
        sheet.append([_as_text(sheet, cell) if isinstance(cell, str) else cell for cell in row])


def _as_text(sheet: Any, text: str) -> Any:
    """Return a cell that a spreadsheet shows as this very text, and never evaluates."""
    text = _ESCAPED.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    if not text.startswith(("=", "#")):
        return text
    cell = WriteOnlyCell(sheet, text)  # openpyxl has made a formula or an error of it
    cell.data_type, cell.quotePrefix = "s", True
    return cell
