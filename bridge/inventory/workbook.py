"""Reads a list that is an xlsx workbook."""

import re
import warnings
from collections.abc import Iterator, Mapping
from datetime import datetime
from io import BytesIO
from itertools import islice
from pathlib import PurePosixPath
from typing import Any
from zipfile import ZipFile

from defusedxml.ElementTree import fromstring, iterparse
from openpyxl import load_workbook
from openpyxl.utils.cell import coordinate_to_tuple
from openpyxl.utils.escape import unescape

from bridge.inventory.grid import MAX_COLUMNS, MAX_ROWS, Grid, Row, find_header, too_many_rows, trimmed
from bridge.record.errors import BridgeError

MAX_UNPACKED_OCTETS = 128 * 2**20  # room for our own export of `MAX_ROWS` printers
MAX_PARTS = 2000  # files in the archive; a workbook has a few for each sheet
LAST_ROW = 2**20  # Excel has no more, so a row with a higher number is damage

_RELATION_ID = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"
_LINK_FORMULA = re.compile(r'HYPERLINK\("([^"]+)"\s*[,)]', re.IGNORECASE)

# It warns of styles and extensions that it would lose on saving, and we never save.
warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")


def read_workbook(raw: bytes, sheet: str | None, name: str) -> Grid:
    """The sheet of that name, else the first visible one with a header, else the first. Raises `BridgeError`."""
    try:
        with ZipFile(BytesIO(raw)) as archive:
            _check_size(archive, name)
            book = load_workbook(BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            return _grid(_chosen(book.worksheets, sheet, name), archive, name)
    except BridgeError:
        raise
    except Exception as error:  # openpyxl lets through whatever damage causes in zipfile, zlib, the parser or itself
        raise BridgeError(f"{name}: is damaged, half-written or no xlsx workbook; save it again as xlsx") from error


def _check_size(archive: ZipFile, name: str) -> None:
    """zipfile never unpacks more than a part declares."""
    parts = archive.infolist()
    if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_OCTETS:
        raise BridgeError(
            f"{name}: unpacks to more than the limit of {MAX_UNPACKED_OCTETS // 2**20} MiB or {MAX_PARTS:,} parts; "
            "save the list alone, or as CSV"
        )


def _chosen(sheets: list[Any], wanted: str | None, name: str) -> Any:
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        return next((sheet for sheet in visible if find_header(_rows(sheet, {}))), visible[0])
    for sheet in sheets:
        if sheet.title.strip().casefold() == wanted.strip().casefold():
            return sheet
    titles = ", ".join(f'"{sheet.title}"' for sheet in sheets)
    raise BridgeError(f'{name}: has no sheet "{wanted}"; set sheet to one of {titles}')


def _grid(sheet: Any, archive: ZipFile, name: str) -> Grid:
    part = PurePosixPath(sheet._worksheet_path)
    xml = archive.read(str(part))
    # Parsing that many rows takes seconds; this sees them at once in what the usual programs write.
    if sum(b"</v>" in row or b"</is>" in row for row in xml.split(b"</row>", LAST_ROW)) > MAX_ROWS:
        raise too_many_rows(name)
    links = _links(xml, archive, part) if b"hyperlink" in xml or b"HYPERLINK" in xml else {}
    rows = list(islice(_rows(sheet, links), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise too_many_rows(name)
    header = find_header(rows)
    below = tuple(row for row in rows if not header or row.number > header.row.number)
    return Grid(f'{name} sheet "{sheet.title}" row', header, below)


def _rows(sheet: Any, links: Mapping[int, Mapping[int, str]]) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    for number, values in enumerate(sheet.iter_rows(max_col=MAX_COLUMNS, values_only=True), 1):
        if number > LAST_ROW:
            raise ValueError(number)
        if values.count(None) == len(values):
            continue
        cells = ["" if value is None else _text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, tuple(cells), links=links.get(number, {}))


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12f}".rstrip("0").rstrip(".")
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return trimmed(unescape(str(value)))


def _links(xml: bytes, archive: ZipFile, part: PurePosixPath) -> dict[int, dict[int, str]]:
    """By row and column, the targets of hyperlinks, which openpyxl leaves out in read-only mode."""
    relations = f"{part.parent}/_rels/{part.name}.rels"
    listed = list(fromstring(archive.read(relations))) if relations in archive.namelist() else []
    targets = {each.get("Id"): each.get("Target") for each in listed}
    links: dict[int, dict[int, str]] = {}
    for _, element in iterparse(BytesIO(xml)):
        tag, cell, target = element.tag.rpartition("}")[2], None, None
        if tag == "hyperlink":
            cell, target = element.get("ref"), targets.get(element.get(_RELATION_ID))
        elif tag == "c" and (formula := _LINK_FORMULA.match(element.findtext("{*}f", ""))):
            cell, target = element.get("r"), formula[1]
        elif tag == "row":
            element.clear()
        if cell and target:
            row, column = coordinate_to_tuple(cell.partition(":")[0])
            links.setdefault(row, {})[column - 1] = target
    return links
