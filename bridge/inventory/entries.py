"""Makes a [[printer]] of each row of a list, and sorts the rows that give none into clutter and mistakes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from bridge.contracts.listing import PrinterSection
from bridge.inventory.addresses import Form, read_addresses, surest_form
from bridge.inventory.cell_values import has_value, ipp_port, is_retired, read_settings
from bridge.inventory.layout import AddressColumn, Layout, NoAddressColumn, find_layout, shown_titles
from bridge.inventory.row_addresses import RowAddress, read_row_addresses, without_shared
from bridge.inventory.sheet import ListContents, ListRow
from bridge.record.errors import BridgeError
from bridge.record.printer import Status
from bridge.record.sighting import Sighting, UnreadRows
from bridge.record.text import clean_name, cut_text, display_line

MAX_ROWS_NAMED = 20  # of each kind: bad, skipped or repeated; the rest are counted
# A longer cell in a column that we read is reported and not used. This is IPP's longest text (RFC 8011 5.1.2).
MAX_CELL_CHARACTERS = 1023
# In the columns that we read, or the read fails, so that a workbook costs no more than the largest CSV.
MAX_USED_CHARACTERS = 2**24
LONGEST_CELL_SHOWN = 80  # octets
_SLIPPED_CELLS = 6


@dataclass(frozen=True, slots=True)
class Entry:
    """Holds what one row says of its printer."""

    printer: PrinterSection
    addresses: Sequence[RowAddress]  # the first is the printer's `uri`
    fields: Mapping[str, str]  # of the record, for which a [[printer]] has no key

    def sighting(self, source: str) -> Sighting:
        sighting = self.printer.sighting(source)
        if self.fields:
            sighting = replace(sighting, settings={**self.fields, **sighting.settings})
        if len(self.addresses) == 1:
            return sighting
        alternatives = tuple(str(address.uri) for address in self.addresses[1:])
        return replace(sighting, alternatives=alternatives, columns=tuple(one.column.title for one in self.addresses))


@dataclass(frozen=True, slots=True)
class Entries:
    """Holds the printers of a list, and a message for each row that gave none."""

    printers: tuple[PrinterSection, ...]
    problems: tuple[str, ...]  # the rows that were meant as printers
    repeats: tuple[str, ...]  # these lose no printer, so the list was still read whole
    rows: tuple[Entry, ...] = ()  # one for each of `printers`
    skipped: tuple[str, ...] = ()  # the rows that have no address
    warnings: tuple[str, ...] = ()  # the cells that are not used
    layouts: tuple[Layout, ...] = ()
    unread: UnreadRows | None = None  # None if the file may have been cut short


def read_entries(grid: ListContents, name: str, folder: Path) -> Entries:
    """Make a [[printer]] of each row, with paths relative to `folder`.

    Raises `BridgeError` if the column of addresses cannot be told.
    """
    return read_lists([grid], name, folder, {})


def read_lists(lists: Sequence[ListContents], name: str, folder: Path, named: Mapping[str, str]) -> Entries:
    """Read the lists of one file as one, as `read_entries` does. `named` is the config's `columns`."""
    reader = _RowReader(folder)
    laid_out = _layouts(lists, name, named, reader.warnings)
    if sum(_used_characters(*pair) for pair in laid_out) > MAX_USED_CHARACTERS:
        raise BridgeError(f"{name}: has more than the limit of {MAX_USED_CHARACTERS:,} characters; split it")
    for contents, layout in laid_out:
        reader.read(contents, layout)
    entries = [entry for _, _, entry in reader.entries.values()]
    has_sure_address = any(entry.addresses[0].form is not Form.SHORT_NAME for entry in entries)
    if not (lists[0].header or has_sure_address) and len(reader.skipped) >= len(entries) > 0:
        raise BridgeError(f"{name}: is text, but no list of printers; write one address a line, or save it as CSV")
    own = without_shared([entry.addresses for entry in entries])
    return Entries(
        tuple(entry.printer for entry in entries),
        _bounded(reader.problems, name, "more rows cannot be read"),
        _bounded(reader.repeats, name, "more rows repeat a printer"),
        tuple(Entry(entry.printer, addresses, entry.fields) for entry, addresses in zip(entries, own, strict=True)),
        _bounded(reader.skipped, name, "more rows have no address, and are skipped"),
        _bounded(reader.warnings, name, "more cells are not used"),
        tuple(layout for _, layout in laid_out),
        None if reader.is_cut else UnreadRows(frozenset(reader.unread_words), reader.last_name),
    )


def _layouts(
    lists: Sequence[ListContents], name: str, named: Mapping[str, str], warnings: list[str]
) -> list[tuple[ListContents, Layout]]:
    """Find each list's layout. One sheet may lack its addresses or a named column, as long as another has them."""
    laid_out, failures = [], []
    for contents in lists:
        try:
            laid_out.append((contents, find_layout(contents, named if contents.rows else {})))
        except NoAddressColumn as error:
            failures.append(error)
    for key, title in named.items():
        lacking = [contents for contents, layout in laid_out if key in layout.missing]
        if lacking and len(lacking) == len(laid_out):
            raise BridgeError(
                f'{name}: has no column "{title}"; set {key} in columns to one of {shown_titles(lacking[0])}'
            )
        warnings += [f'{contents.title}: has no column "{title}", which columns names' for contents in lacking]
    if not laid_out:
        raise failures[0]
    warnings += map(str, failures)
    return laid_out


def _used_characters(contents: ListContents, layout: Layout) -> int:
    if not layout.addresses:
        return sum(len(cell) for row in contents.rows for cell in row.cells)
    used = {*(column.index for column in layout.addresses), *layout.values.values(), *layout.fields.values()}
    return sum(len(row.cells[index]) for row in contents.rows for index in used if index < len(row.cells))


def _bounded(lines: list[str], name: str, more: str) -> tuple[str, ...]:
    rest = [f"{name}: {len(lines) - MAX_ROWS_NAMED} {more}"] if len(lines) > MAX_ROWS_NAMED else []
    return tuple(map(display_line, lines[:MAX_ROWS_NAMED] + rest))


@dataclass(slots=True)
class _RowReader:
    """Collects the printers in the rows of one file, and what there is to say about the other rows."""

    folder: Path
    entries: dict[str, tuple[ListContents, int, Entry]] = field(default_factory=dict)  # by URI, with where each is
    problems: list[str] = field(default_factory=list)
    repeats: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unread_words: set[str] = field(default_factory=set)
    last_name: str | None = None
    is_cut: bool = False

    def read(self, contents: ListContents, layout: Layout) -> None:
        for row in contents.rows:
            if contents.header and row.cells == contents.header.row.cells:  # as where two lists were joined
                continue
            is_unended = row is contents.rows[-1] and not contents.is_ended
            try:
                entry = self._entry(row, layout, f"{contents.place} {row.number}")
            except ValueError as error:
                self.problems.append(f"{contents.place} {row.number}: {error}")
                self.is_cut |= row.is_cut or is_unended
                self.unread_words |= _identifying_words(row, layout)
                continue
            if entry:
                self._add(entry, contents, row.number)
            elif is_unended and not is_retired(_cells(row, layout.values).get("status", "")):
                self.last_name = _cells(row, layout.values).get("name")

    def _add(self, entry: Entry, contents: ListContents, number: int) -> None:
        first_list, first_number, first = self.entries.setdefault(entry.printer.uri, (contents, number, entry))
        if first is not entry:
            where = f"{contents.row_word if first_list is contents else first_list.place} {first_number}"
            self.repeats.append(
                f"{contents.place} {number}: repeats {entry.printer.uri} of {where}, which counts; remove one"
            )

    def _entry(self, row: ListRow, layout: Layout, place: str) -> Entry | None:
        """Return a row's printer, or None if the row is not meant as one. Raises `ValueError`."""
        if row.fault and (row.is_cut or _has_host(row, layout)):
            raise ValueError(row.fault)
        first = next((index for index, cell in enumerate(row.cells) if cell), 0)
        columns = layout.addresses or (_only_column(row, first),)
        cells, fields = _cells(row, layout.values), _cells(row, layout.fields)
        written = _cells(row, {column.title: column.index for column in columns})
        is_comment = row.cells[first].startswith("#") and next(iter(written.values()), "#").startswith("#")
        if (is_comment and (not written or any(one.index == first for one in columns))) or _is_gone(cells, written):
            return None
        port, port_faults = None, []
        try:
            port = ipp_port(cells)
        except ValueError as error:
            port_faults.append(str(error))
        addresses, faults = read_row_addresses(row, columns, port)
        if not addresses:
            if faults:
                raise ValueError(faults[0])
            self._skip(place, cells.get("name"), next(iter(written.values()), None), row)
            return None
        if addresses[0].column.index == layout.values.get("hostname"):
            del cells["hostname"]
        for values in (cells, fields):
            for name in [name for name, cell in values.items() if len(cell) > MAX_CELL_CHARACTERS]:
                faults.append(f"{name} is longer than the limit of {MAX_CELL_CHARACTERS} characters; shorten it")
                del values[name]
        printer, mistakes = read_settings(str(addresses[0].uri), cells, self.folder)
        self.warnings += [
            f"{place}: {fault} (the printer is read without it)" for fault in faults + port_faults + mistakes
        ]
        if printer.password_file or printer.password_env or printer.tls == "verify":  # these are meant for one server
            server = addresses[0].uri.scheme, addresses[0].uri.host
            addresses = [address for address in addresses if (address.uri.scheme, address.uri.host) == server]
        return Entry(printer, addresses, {name: clean_name(cell) for name, cell in fields.items() if has_value(cell)})

    def _skip(self, place: str, name: str | None, written: str | None, row: ListRow) -> None:
        if any(map(re.compile(r"[^\W_]").search, row.cells)):  # a ruled line is not worth a word
            subject = f'"{_shown(name)}" has' if name else "it has"
            instead = f', only "{_shown(written)}"' if written else ""
            self.skipped.append(f"{place}: is skipped, since {subject} no address{instead}")


def _cells(row: ListRow, columns: Mapping[str, int]) -> dict[str, str]:
    return {name: row.cells[index] for name, index in columns.items() if index < len(row.cells) and row.cells[index]}


def _only_column(row: ListRow, first: int) -> AddressColumn:
    """Find the address on a line of its own. Beside other cells, a single word is not taken for one."""
    if not any(row.cells[first + 1 :]) or row.cells[first].startswith("#"):
        return AddressColumn(first, "", "host")
    return AddressColumn(
        next((index for index, cell in enumerate(row.cells[: first + _SLIPPED_CELLS]) if surest_form(cell)), first),
        "",
        None,
    )


def _has_host(row: ListRow, layout: Layout) -> bool:
    """Tell whether a row with too many cells was meant as a printer, although its address may have slipped."""
    return any(read_row_addresses(row, layout.addresses, None)) or bool(_slipped_hosts(row, layout))


def _slipped_hosts(row: ListRow, layout: Layout) -> set[str]:
    """Return the hosts in a row's first column of addresses, and in the few cells to its right."""
    start = layout.addresses[0].index if layout.addresses else 0
    cells = filter(surest_form, row.cells[start : start + _SLIPPED_CELLS])
    return {address.uri.host for cell in cells for address in read_addresses(cell) if address.form != Form.SHORT_NAME}


def _is_gone(cells: Mapping[str, str], written: Mapping[str, str]) -> bool:
    """Tell whether a row's status rules it out. Our own export has a status and no URI for a device with no IPP."""
    status = cells.get("status", "")
    return bool(status) and (is_retired(status) or (not written and status in tuple(Status)))


def _identifying_words(row: ListRow, layout: Layout) -> set[str]:
    """Return the name and the hosts in a row that cannot be read, by which its printer is known from earlier reads."""
    return {clean_name(_cells(row, layout.values).get("name", "")), *(_slipped_hosts(row, layout) if row.fault else ())}


def _shown(cell: str) -> str:
    """Shorten a cell for a message, and leave out the login that a URI in it may have."""
    return cut_text(re.sub(r"(?<=//).*@", "", cell[:MAX_CELL_CHARACTERS]), LONGEST_CELL_SHOWN)
