"""Writes printers as a workbook, with a second sheet for their supplies."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from io import BytesIO
from itertools import islice
from typing import Any, BinaryIO, NamedTuple, TypeAlias

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from bridge.inventory.columns import LEVELS_DATE, Cell, cells, level_date
from bridge.record.printer import Printer
from bridge.record.supply_trends import named

DaysLeft: TypeAlias = Callable[[Iterable[str]], Mapping[str, Mapping[str, int]]]  # as `Readings.days_left`

MAX_WIDTH = 50  # of a column, in characters; longer cells stay whole
FILTER_BUTTON_WIDTH = 4
TIME_COLUMNS = frozenset(("first_seen", "last_seen", LEVELS_DATE, "as_of", "since", "until"))

_SUPPLY_COLUMNS = ("printer", "location", "supply", "type", "color", "percent", "state", "id")
_UNANSWERED_COLUMNS = (
    "name",
    "uri",
    "status",
    "location",
    "problem",
    "sources",
    "site",
    "tags",
    "organization",
    "unit",
)
_ESTIMATED_AT_ONCE = 500  # printers
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d[-+]\d\d:\d\d)?")
# What XML cannot carry, and an underscore that would be taken for the start of the _xHHHH_ that stands for it.
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class Sheet(NamedTuple):
    """Holds one sheet's title, header and rows."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def write(
    printers: Iterable[Printer],
    columns: Sequence[str],
    out: BinaryIO,
    unanswered: Sequence[Printer] = (),
    days_left: DaysLeft | None = None,
) -> None:
    """Write the sheets Printers and Supplies, and Unanswered if there are any.

    With `days_left`, each supply also has the date of its level and its estimate.
    """
    rows, supplies, rest = [], list[Sequence[Cell]](), iter(printers)
    while some := list(islice(rest, _ESTIMATED_AT_ONCE)):
        estimates = days_left([printer.id for printer in some if printer.status != "gone"]) if days_left else None
        for printer in some:
            rows.append(cells(printer, columns))
            supplies += _supply_rows(printer, None if estimates is None else estimates.get(printer.id, {}))
    sheets = [
        Sheet("Printers", columns, rows),
        Sheet("Supplies", (*_SUPPLY_COLUMNS, *(("as_of", "days_left") if days_left else ())), supplies),
    ]
    write_sheets([*sheets, _unanswered_sheet(unanswered)] if unanswered else sheets, out)


def _supply_rows(printer: Printer, days_left: Mapping[str, int] | None) -> Iterator[Sequence[Cell]]:
    for name, supply in named(printer.supplies):
        level = (supply.name, supply.type, supply.color, supply.percent, supply.state)
        outlook = () if days_left is None else (level_date(printer, supply), days_left.get(name))
        yield printer.name, printer.location, *level, printer.id, *outlook


def _unanswered_sheet(printers: Sequence[Printer]) -> Sheet:
    own = sorted({name for printer in printers for name in printer.extra})
    header = (*_UNANSWERED_COLUMNS, *own)
    return Sheet("Unanswered", header, [cells(printer, header) for printer in printers])


def write_sheets(sheets: Iterable[Sheet], out: BinaryIO) -> None:
    """Write a workbook. The texts in the columns of `TIME_COLUMNS` become dates, in this machine's time zone."""
    book = Workbook(write_only=True)
    for sheet in sheets:
        _add_sheet(book, *sheet)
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
    converters = [_as_time if name in TIME_COLUMNS else _as_text for name in header]
    for row in rows:
        pairs = zip(converters, row, strict=True)
        sheet.append([convert(sheet, cell) if isinstance(cell, str) else cell for convert, cell in pairs])


def _as_time(sheet: Any, text: str) -> Any:
    """Return a cell with a date or a local time, since a spreadsheet knows no time zones. Other text stays text."""
    with suppress(ValueError, OverflowError):
        if found := _ISO_TIME.fullmatch(text):
            if found[1]:
                return datetime.fromisoformat(text).astimezone().replace(tzinfo=None)
            if (day := date.fromisoformat(text)).year >= 1900:  # where a spreadsheet's calendar begins
                return day
    return _as_text(sheet, text)


def _as_text(sheet: Any, text: str) -> Any:
    """Return a cell that a spreadsheet shows as this very text, and never evaluates."""
    text = _ESCAPED.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    if not text.startswith(("=", "#")):
        return text
    cell = WriteOnlyCell(sheet, text)  # openpyxl has made a formula or an error of it
    cell.data_type, cell.quotePrefix = "s", True
    return cell
