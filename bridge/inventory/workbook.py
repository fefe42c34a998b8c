"""Reads a list that is an xlsx workbook."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from enum import IntEnum
from zipfile import ZipFile

from bridge.inventory.addresses import Form, surest_form
from bridge.inventory.sheet import (
    MAX_ROWS,
    ListContents,
    ListRow,
    find_header,
    first_rows,
    has_address,
    names_addresses,
    too_many_rows,
)
from bridge.inventory.titles import ADDRESS_COLUMNS, squeezed
from bridge.inventory.xlsx_cells import LAST_ROW as LAST_ROW
from bridge.inventory.xlsx_cells import MAX_MERGED_CELLS, Book, Sheet, SheetReader, read_book
from bridge.inventory.xlsx_package import Package, too_large
from bridge.record.errors import BridgeError
from bridge.record.text import clean_name, cut_text

MAX_UNPACKED_OCTETS = 128 * 2**20  # room for our own export of `MAX_ROWS` printers; more fail the read
MAX_PARTS = 2000  # files in the archive, or the read fails; a workbook has a few for each sheet
LONGEST_TITLES_SHOWN = 1000  # octets, of all the sheets together

ALL_SHEETS = "*"  # which no sheet can be called


class _Likeness(IntEnum):
    """Says how much a sheet looks like a list of printers."""

    NONE = 0
    UNTITLED = 1  # it holds addresses
    TITLED = 2  # its header names a column of addresses


def read_workbook(raw: bytes, sheet: str | None, name: str) -> ListContents:
    """Read the sheet of that name, else the first visible one that holds a list. Raises `BridgeError`."""
    return read_sheets(raw, () if sheet is None else (sheet,), name)[0][0]


def read_sheets(
    raw: bytes, titles: Sequence[str], name: str, wanted: Collection[str] = ()
) -> tuple[list[ListContents], list[str]]:
    """Read the sheets with these titles, and return them with a warning for those that are left unread.

    "*" stands for every visible sheet that holds a list, and no title for the first. `wanted` are titles that the
    config says a header has. Raises `BridgeError`.
    """
    try:
        package = Package(raw, name)
        _check_size(package.archive, name)
        book = read_book(package)
        visible = [sheet for sheet in book.sheets if sheet.is_visible]
        chosen = [_sheet_called(title, book, name) for title in titles if title != ALL_SHEETS]
        if ALL_SHEETS in titles:
            chosen += [sheet for sheet in visible if _likeness(package, book, sheet, wanted)] or visible[:1]
        chosen = list(dict.fromkeys(chosen)) or [_first_list(package, book, visible, wanted)]
        lists: list[ListContents] = []
        for sheet in chosen:
            lists.append(_contents(_all_rows(package, book, sheet), f'{name} sheet "{_shown(sheet.title)}"', wanted))
            if sum(len(contents.rows) for contents in lists) > MAX_ROWS:
                raise too_many_rows(name)
    except BridgeError:
        raise
    except Exception as error:  # whatever damage causes in zipfile, zlib, the parser or the reading of a value
        raise BridgeError(f"{name}: is damaged, half-written or no xlsx workbook; save it again as xlsx") from error
    others = [sheet for sheet in visible if sheet not in chosen]
    if ALL_SHEETS in titles and others:
        return lists, [f"{name}: no addresses were found in the sheets {_listed(others)}, which are not read"]
    if unread := [sheet for sheet in others if not titles and _may_hold_list(package, book, sheet, wanted)]:
        advice = f'set sheet = "*" to read all, or sheet = "{_shown(chosen[0].title)}" to read only that'
        return lists, [f"{name}: has more sheets, which are not read: {_listed(unread)}; {advice}"]
    return lists, []


def _contents(rows: Sequence[ListRow], title: str, wanted: Collection[str]) -> ListContents:
    header = find_header(rows, wanted)
    below = tuple(row for row in rows if not header or row.number > header.row.number)
    return ListContents(f"{title} row", header, below, row_word="row", form="xlsx")


def _check_size(archive: ZipFile, name: str) -> None:
    """Refuse an archive by the sizes that it declares, beyond which no part is unpacked."""
    parts = archive.infolist()
    if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_OCTETS:
        raise BridgeError(
            f"{name}: unpacks to more than the limit of {MAX_UNPACKED_OCTETS // 2**20} MiB or {MAX_PARTS:,} parts; "
            "save the list alone, or as CSV"
        )


def _first_list(package: Package, book: Book, visible: Sequence[Sheet], wanted: Collection[str]) -> Sheet:
    """Return the first of the sheets that look most like a list."""
    best = _Likeness.NONE, visible[0]
    for sheet in visible if len(visible) > 1 else ():
        if (likeness := _likeness(package, book, sheet, wanted)) is _Likeness.TITLED:
            return sheet
        best = max(best, (likeness, sheet), key=lambda pair: pair[0])
    return best[1]


def _likeness(package: Package, book: Book, sheet: Sheet, wanted: Collection[str]) -> _Likeness:
    """Tell from a sheet's first rows how much it looks like a list of printers."""
    reader = SheetReader(package, book)
    for _ in package.read_in_steps(sheet.part, reader, has_cells=True):
        if len(first_rows(reader.rows)) < len(reader.rows):
            break
    header = find_header(reader.rows, wanted)
    if header and {"supply", "percent"} <= set(header.row.cells):  # the second sheet of our own export
        return _Likeness.NONE
    rows = first_rows(reader.rows)
    has_addresses = any(map(has_address, rows))
    if header and names_addresses(header):
        is_postal = header.columns.keys() & ADDRESS_COLUMNS == {"address"} and not has_addresses
        return _Likeness.NONE if is_postal else _Likeness.TITLED
    is_named = header and not set(map(squeezed, wanted)).isdisjoint(map(squeezed, header.row.cells))
    if has_addresses and not (header and header.columns):  # a cover sheet has links too
        has_addresses = any(surest_form(cell) in (Form.EXACT, Form.FULL_NAME) for row in rows for cell in row.cells)
    return _Likeness.UNTITLED if has_addresses or is_named else _Likeness.NONE


def _may_hold_list(package: Package, book: Book, sheet: Sheet, wanted: Collection[str]) -> bool:
    try:
        return bool(_likeness(package, book, sheet, wanted))
    except Exception:  # a sheet that is not asked for may be of any size, or damaged
        return True


def _sheet_called(title: str, book: Book, name: str) -> Sheet:
    for sheet in book.sheets:
        if sheet.title.strip().casefold() == title.strip().casefold():
            return sheet
    raise BridgeError(f'{name}: has no sheet "{title}"; set sheet to one of {_listed(book.sheets)}')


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
    rows = _with_merged_cells(reader, package) if reader.merged else reader.rows
    return [replace(row, links=links[row.number]) if row.number in links else row for row in rows]


def _with_merged_cells(reader: SheetReader, package: Package) -> list[ListRow]:
    """Give the value of a merged range to each of its rows that is not blank. The file has it only in the first."""
    rows = sorted(reader.rows, key=lambda row: row.number)
    numbers = [row.number for row in rows]
    filled: dict[int, list[str]] = {}  # by index in `rows`
    count = 0
    for first, last, column in reader.merged:
        top, end = bisect_left(numbers, first), bisect_right(numbers, last)
        if end - top < 2 or numbers[top] != first or not (value := "".join(rows[top].cells[column : column + 1])):
            continue
        count += end - top - 1
        if count > MAX_MERGED_CELLS:
            raise too_large(package.name, f"{MAX_MERGED_CELLS:,} merged cells")
        package.count_characters(len(value) * (end - top - 1))
        for index in range(top + 1, end):
            cells = filled.get(index) or filled.setdefault(index, list(rows[index].cells))
            cells += [""] * (column + 1 - len(cells))
            cells[column] = cells[column] or value
    return [replace(row, cells=tuple(filled[index])) if index in filled else row for index, row in enumerate(rows)]


def _listed(sheets: Sequence[Sheet]) -> str:
    return _shown(", ".join(f'"{sheet.title}"' for sheet in sheets))


def _shown(titles: str) -> str:
    return clean_name(cut_text(titles, LONGEST_TITLES_SHOWN))
