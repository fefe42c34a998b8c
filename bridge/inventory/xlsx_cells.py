"""Reads the sheets, shared strings and number formats of a workbook (ECMA-376 part 1, section 18)."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601
from openpyxl.utils.escape import unescape

from bridge.inventory.sheet import MAX_COLUMNS, MAX_ROWS, ListRow, too_many_rows, trimmed
from bridge.inventory.xlsx_package import Attributes, Package, PartReader, relationship_id, too_large

LAST_ROW = 2**20  # Excel has no more, so a row with a higher number is damage
LONGEST_NUMBER_FORMAT = 255  # in Excel
MAX_LINKS = 500_000  # in one sheet, or the read fails; Excel allows 65,530, and formulas beside them
MAX_MERGED_CELLS = 1_000_000  # in one sheet: the ranges, and the cells that get a range's value; more fail the read

_LINK_FORMULA = re.compile(r'HYPERLINK\("([^"]+)"\s*[,)]', re.IGNORECASE)
_RANGE = re.compile(r"([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})")
_DIGITS = "0123456789"


@dataclass(frozen=True, slots=True)
class Sheet:
    """Names a worksheet, and the part that holds it."""

    title: str
    part: str
    is_visible: bool


@dataclass(slots=True)
class Book:
    """Holds what a workbook says outside its sheets."""

    sheets: list[Sheet] = field(default_factory=list)
    strings: list[str] = field(default_factory=list)
    formats: list[str] = field(default_factory=list)  # the number format of each cell style
    epoch: datetime = WINDOWS_EPOCH


def read_book(package: Package) -> Book:
    """Read the list of worksheets, the shared strings and the number formats."""
    main = {link.kind: link.target for link in package.relationships("").values()}.get("officeDocument")
    main = main or "xl/workbook.xml"
    links, book, contents = package.relationships(main), Book(), _WorkbookReader()
    package.read(main, contents)
    book.epoch = MAC_EPOCH if contents.counts_from_1904 else WINDOWS_EPOCH
    parts = set(package.parts)
    for link_id, title, state in contents.sheets:
        if (link := links.get(link_id)) and link.kind == "worksheet" and link.target in parts:
            parts.remove(link.target)  # so that no part is read once for each of a million sheets
            book.sheets.append(Sheet(title, link.target, state == "visible"))
    by_kind = {link.kind: link.target for link in links.values() if link.target in package.parts}
    if (part := by_kind.get("sharedStrings", "xl/sharedStrings.xml")) in package.parts:
        package.read(part, _SharedStringReader(book.strings), has_cells=True)
    if (part := by_kind.get("styles", "xl/styles.xml")) in package.parts:
        package.read(part, styles := _StyleReader())
        book.formats = [styles.formats.get(number, "") for number in styles.format_numbers]
    return book


class _WorkbookReader(PartReader):
    def __init__(self) -> None:
        self.sheets: list[tuple[str, str, str]] = []  # the relationship's id, the title and the state
        self.counts_from_1904 = False

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "sheet":
            self.sheets.append((relationship_id(attributes), attributes["name"], attributes.get("state", "visible")))
        elif tag == "workbookPr":
            self.counts_from_1904 |= attributes.get("date1904") in ("1", "true")


class _StyleReader(PartReader):
    def __init__(self) -> None:
        self.formats = {str(number): code for number, code in BUILTIN_FORMATS.items()}
        self.format_numbers: list[str] = []  # of each cell style
        self._within = ""

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag in ("numFmts", "cellXfs"):
            self._within = tag
        elif tag == "numFmt" and self._within == "numFmts":
            self.formats[attributes["numFmtId"]] = attributes.get("formatCode", "")[:LONGEST_NUMBER_FORMAT]
        elif tag == "xf" and self._within == "cellXfs":
            self.format_numbers.append(attributes.get("numFmtId", "0"))

    def end(self, tag: str) -> None:
        if tag == self._within:
            self._within = ""


class _SharedStringReader(PartReader):
    def __init__(self, strings: list[str]) -> None:
        self._strings = strings
        self._pieces: list[str] = []
        self._is_phonetic = False  # a reading aid, which is not part of the text

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "t" and not self._is_phonetic:
            self.text = self._pieces
        elif tag == "rPh":
            self._is_phonetic = True

    def end(self, tag: str) -> None:
        self.text = None
        if tag == "si":
            self._strings.append(_plain("".join(self._pieces)))
            self._pieces.clear()
        elif tag == "rPh":
            self._is_phonetic = False


class SheetReader(PartReader):
    """Collects a sheet's rows that are not blank, each cell as the text that a spreadsheet shows."""

    def __init__(self, package: Package, book: Book) -> None:
        self.rows: list[ListRow] = []
        self.formula_links: dict[tuple[int, int], str] = {}  # targets, by row number and column index
        self.link_ids: dict[tuple[int, int], str] = {}  # the same for hyperlinks, whose targets are in another part
        self.merged: list[tuple[int, int, int]] = []  # of each range: its first and last row, and its first column
        self._package, self._book = package, book
        self._number, self._column = 0, -1
        self._cells: dict[int, str] = {}  # of this row, by column index
        self._cell: Attributes | None = None  # of the open cell, unless it is too far to the right
        self._value: list[str] = []
        self._formula: list[str] = []
        self._is_phonetic = False

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            reference = attributes.get("r")
            self._column = _column_index(reference.rstrip(_DIGITS)) if reference else self._column + 1
            self._cell = attributes if self._column < MAX_COLUMNS else None
        elif self._cell is not None:
            if tag == ("t" if self._cell.get("t") == "inlineStr" else "v") and not self._is_phonetic:
                self.text = self._value
            elif tag == "f":
                self.text = self._formula
            elif tag == "rPh":
                self._is_phonetic = True
        elif tag == "row":
            self._number, self._column = int(float(attributes["r"])) if "r" in attributes else self._number + 1, -1
            if not 0 < self._number <= LAST_ROW:
                raise ValueError(self._number)
        elif tag == "hyperlink" and (first := attributes.get("ref", "").partition(":")[0]):
            letters = first.rstrip(_DIGITS)
            place = int(first[len(letters) :]), _column_index(letters)
            self._add_link(self.link_ids, place, relationship_id(attributes))
        elif tag == "mergeCell" and (cells := _RANGE.fullmatch(attributes.get("ref", "").replace("$", ""))):
            self.merged.append((int(cells[2]), int(cells[3]), _column_index(cells[1])))
            if len(self.merged) > MAX_MERGED_CELLS:
                raise too_large(self._package.name, f"{MAX_MERGED_CELLS:,} merged cells")

    def end(self, tag: str) -> None:
        self.text = None
        if tag == "c":
            if self._cell is not None and self._value:
                self._end_value(self._cell)
            self._cell = None
            self._formula.clear()
        elif tag == "row" and self._cells:
            self._end_row()
        elif tag == "rPh":
            self._is_phonetic = False

    def _end_value(self, cell: Attributes) -> None:
        value, kind = "".join(self._value), cell.get("t", "n")
        self._value.clear()
        if kind == "s":
            text = self._book.strings[int(value)]
        elif kind == "n":
            text = self._number_text(value, int(cell.get("s") or 0))
        elif kind == "b":
            text = str(bool(int(value)))
        else:
            text = _date_text(from_ISO8601(value)) if kind == "d" else _plain(value)
        self._package.count_characters(max(0, len(text) - len(value)))
        if text:
            self._cells[self._column] = text
        if self._formula and (link := _LINK_FORMULA.match("".join(self._formula))):
            self._add_link(self.formula_links, (self._number, self._column), link[1])

    def _end_row(self) -> None:
        if len(self.rows) == MAX_ROWS:
            raise too_many_rows(self._package.name)
        cells = [""] * (max(self._cells) + 1)
        for column, text in self._cells.items():
            cells[column] = text
        self.rows.append(ListRow(self._number, tuple(cells)))
        self._cells.clear()

    def _add_link(self, links: dict[tuple[int, int], str], place: tuple[int, int], value: str) -> None:
        links[place] = value
        if len(links) > MAX_LINKS:
            raise too_large(self._package.name, f"{MAX_LINKS:,} hyperlinks")

    def _number_text(self, value: str, style: int) -> str:
        number = float(value) if "." in value or "e" in value or "E" in value else int(value)
        is_date, is_duration = _date_kind(self._book.formats[style] if style < len(self._book.formats) else "")
        if not is_date:
            return f"{number:.12f}".rstrip("0").rstrip(".") if isinstance(number, float) else str(number)
        try:
            return _date_text(from_excel(number, self._book.epoch, timedelta=is_duration))
        except (OverflowError, ValueError):
            return "#VALUE!"


@lru_cache(maxsize=1024)
def _date_kind(number_format: str) -> tuple[bool, bool]:
    """Say whether a number format shows a date or time, and whether it shows that as a duration."""
    return is_date_format(number_format), is_timedelta_format(number_format)


@lru_cache(maxsize=1024)
def _column_index(letters: str) -> int:
    return column_index_from_string(letters.replace("$", "")) - 1


def _date_text(moment: object) -> str:
    return str(moment).removesuffix(" 00:00:00")


def _plain(text: str) -> str:
    return trimmed(unescape(text))
