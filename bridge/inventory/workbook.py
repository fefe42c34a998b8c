"""Reads a list that is an xlsx workbook."""

from collections import defaultdict
from dataclasses import replace
from zipfile import ZipFile

from bridge.inventory.sheet import MAX_TITLE_ROWS, ListContents, ListRow, find_header
from bridge.inventory.xlsx_cells import LAST_ROW as LAST_ROW
from bridge.inventory.xlsx_cells import Book, Sheet, SheetReader, read_book
from bridge.inventory.xlsx_package import Package
from bridge.record.errors import BridgeError
from bridge.record.text import clean_name, cut_text

MAX_UNPACKED_OCTETS = 128 * 2**20  # room for our own export of `MAX_ROWS` printers
MAX_PARTS = 2000  # files in the archive; a workbook has a few for each sheet
LONGEST_TITLES_SHOWN = 1000  # octets, of all the sheets together


def read_workbook(raw: bytes, sheet: str | None, name: str) -> ListContents:
    """Read the sheet of that name, else the first visible one with a header, else the first. Raises `BridgeError`."""
    try:
        package = Package(raw, name)
        _check_size(package.archive, name)
        book = read_book(package)
        chosen = _first_list(package, book) if sheet is None else _sheet_called(sheet, book, name)
        rows = _all_rows(package, book, chosen)
    except BridgeError:
        raise
    except Exception as error:  # whatever damage causes in zipfile, zlib, the parser or the reading of a value
        raise BridgeError(f"{name}: is damaged, half-written or no xlsx workbook; save it again as xlsx") from error
    header = find_header(rows)
    below = tuple(row for row in rows if not header or row.number > header.row.number)
    return ListContents(f'{name} sheet "{_shown(chosen.title)}" row', header, below, row_word="row")


def _check_size(archive: ZipFile, name: str) -> None:
    """Refuse an archive by the sizes that it declares, beyond which no part is unpacked."""
    parts = archive.infolist()
    if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_OCTETS:
        raise BridgeError(
            f"{name}: unpacks to more than the limit of {MAX_UNPACKED_OCTETS // 2**20} MiB or {MAX_PARTS:,} parts; "
            "save the list alone, or as CSV"
        )


def _first_list(package: Package, book: Book) -> Sheet:
    """Return the first visible sheet that has a header, else the first visible one."""
    visible = [sheet for sheet in book.sheets if sheet.is_visible]
    for sheet in visible if len(visible) > 1 else ():
        reader = SheetReader(package, book)
        for _ in package.read_in_steps(sheet.part, reader, has_cells=True):
            if len(reader.rows) > MAX_TITLE_ROWS:
                break
        if find_header(reader.rows):
            return sheet
    return visible[0]


def _sheet_called(title: str, book: Book, name: str) -> Sheet:
    for sheet in book.sheets:
        if sheet.title.strip().casefold() == title.strip().casefold():
            return sheet
    titles = _shown(", ".join(f'"{sheet.title}"' for sheet in book.sheets))
    raise BridgeError(f'{name}: has no sheet "{title}"; set sheet to one of {titles}')


def _all_rows(package: Package, book: Book, sheet: Sheet) -> list[ListRow]:
    """Return a sheet's rows that are not blank, with the targets of their hyperlinks."""
    reader = SheetReader(package, book)
    package.read(sheet.part, reader, has_cells=True)
    listed = package.relationships(sheet.part) if reader.link_ids else {}
    targets = {place: listed[link_id].target for place, link_id in reader.link_ids.items() if link_id in listed}
    links: dict[int, dict[int, str]] = defaultdict(dict)
    for (number, column), target in (reader.formula_links | targets).items():
        package.count_characters(len(target))
        links[number][column] = target
    return [replace(row, links=links[row.number]) if row.number in links else row for row in reader.rows]


def _shown(titles: str) -> str:
    return clean_name(cut_text(titles, LONGEST_TITLES_SHOWN))
