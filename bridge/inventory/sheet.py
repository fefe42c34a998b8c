"""Defines the rows of a list, whatever file they came from, and finds the header that names its columns."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import islice

from bridge.inventory.addresses import Form, says_no_address, surest_form
from bridge.inventory.titles import ADDRESS_COLUMNS as ADDRESS_COLUMNS
from bridge.inventory.titles import known_titles, squeezed
from bridge.record.errors import BridgeError

MAX_ROWS = 50_000  # that are not blank, or the read fails: five times the largest fleet that is measured
MAX_COLUMNS = 256  # more than the record has fields; columns further right are not read
MAX_TITLE_ROWS = 50  # above the header, not counting blank ones; a lower header is not found
MAX_SAMPLE_ROWS = 500  # that are looked at to find the column of addresses; if they do not show it, `columns` must
MAX_SAMPLE_CELLS = 15_000  # in those rows, so that fewer are looked at in a wide list

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff")) | dict.fromkeys(map(ord, "\u00a0\u202f"), " ")


@dataclass(frozen=True, slots=True)
class ListRow:
    """Holds the cells of a row that is not blank."""

    number: int  # as an editor or a spreadsheet shows it
    cells: tuple[str, ...]
    fault: str | None = None  # why its cells cannot be trusted
    links: Mapping[int, str] = field(default_factory=dict)  # the targets of hyperlinks, by column
    is_cut: bool = False  # its fault is one that a file has when it was cut short


@dataclass(frozen=True, slots=True)
class Header:
    """Holds the row that names a list's columns."""

    row: ListRow
    columns: Mapping[str, int]  # the place of each column that we know


@dataclass(frozen=True, slots=True)
class ListContents:
    """Holds the header and the rows of one list."""

    place: str  # what stands before a row's number in a message, such as "printers.csv line"
    header: Header | None
    rows: tuple[ListRow, ...]  # below the header
    row_word: str = "line"  # what messages call a row
    form: str = "a table"  # what the file was read as, for the log
    is_ended: bool = True  # False for a text whose last row has no line end

    @property
    def title(self) -> str:
        """Name the file and, in a workbook, the sheet."""
        return self.place.removesuffix(f" {self.row_word}")


def trimmed(cell: str) -> str:
    """Return a cell without invisible characters, and without blanks at its ends."""
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()


def too_many_rows(name: str) -> BridgeError:
    return BridgeError(f"{name}: has more than the limit of {MAX_ROWS:,} rows; split it into several sources")


def has_address(row: ListRow) -> bool:
    """Tell whether a row has a cell that is more likely an address than a word."""
    return any(surest_form(cell) not in (None, Form.SHORT_NAME) for cell in row.cells)


def first_rows(rows: Iterable[ListRow]) -> list[ListRow]:
    """Return as many rows as may be looked at for addresses."""
    sample, cells = [], 0
    for row in islice(rows, MAX_SAMPLE_ROWS):
        cells += len(row.cells)
        if cells > MAX_SAMPLE_CELLS:
            break
        sample.append(row)
    return sample


def is_table(rows: Sequence[ListRow]) -> bool:
    """Tell whether most rows have several cells, so that they are not one address a line."""
    return 2 * sum(sum(map(bool, row.cells)) > 1 for row in rows) > len(rows)


def find_header(rows: Iterable[ListRow], wanted: Collection[str] = ()) -> Header | None:
    """Find the header: of the rows above the first printer that name an address column, the one that names most.

    Failing that, it is the row that has most known titles, or most cells. `wanted` are titles that the config names.
    """
    sample = first_rows(rows)
    top = [header_of(row) for row in sample[: MAX_TITLE_ROWS + 1]]
    titles = set(map(squeezed, wanted))

    def count_wanted(header: Header) -> int:
        return len(titles.intersection(map(squeezed, header.row.cells))) if titles else 0

    def rank(header: Header) -> tuple[int, bool, int, int]:
        is_titled = names_addresses(header)
        return count_wanted(header), is_titled, len(header.columns), 0 if is_titled else _width(header.row)

    forms = cache(lambda index: set(map(surest_form, sample[index].cells)) - {None, Form.SHORT_NAME})
    first = next((index for index in range(len(top)) if Form.EXACT in forms(index)), None)
    above = top[:first]
    if named := [header for header in above if names_addresses(header) or count_wanted(header)]:
        return max(named, key=rank)
    # A report's title may have an address too, such as that of its server. Then the header is the wider row.
    widest_title = MAX_COLUMNS if first is None else _width(sample[first])
    plain = [header for index, header in enumerate(top) if header.columns and not forms(index)]
    if plain := [header for header in plain if len(header.columns) > 1 or _width(header.row) > widest_title]:
        return max(plain, key=rank)
    first = next((index for index in range(len(sample)) if forms(index)), None)
    likely = [header for header in top[:first] if _may_be_header(header, is_above_address=first is not None)]
    return max(likely, key=rank, default=None)


def header_of(row: ListRow) -> Header:
    """Take a row as a header."""
    return Header(row, dict(reversed(known_titles(row.cells))))


def names_addresses(header: Header) -> bool:
    return not header.columns.keys().isdisjoint(ADDRESS_COLUMNS)


def _may_be_header(header: Header, is_above_address: bool) -> bool:
    """Tell whether a row that names no address column is a header, and not a comment, a host or a USB printer."""
    cells = header.row.cells
    if not cells or (cells[0].startswith("#") and cells[0] != "#") or any(" #" in cell[:-1] for cell in cells):
        return False
    if _width(header.row) == 1:
        return is_above_address and "name" in header.columns
    is_unknown = is_above_address and not any(says_no_address(cell) for cell in cells[1:] if cell)
    return bool(header.columns) or is_unknown


def _width(row: ListRow) -> int:
    return sum(map(bool, row.cells))
