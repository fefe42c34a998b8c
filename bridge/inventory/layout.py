"""Decides what each column of a list is used for, by the config, by its title and by what it holds."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from bridge.inventory.addresses import Form, read_addresses, says_no_address, surest_form
from bridge.inventory.sheet import MAX_SAMPLE_CELLS, MAX_SAMPLE_ROWS, ListContents, is_table
from bridge.inventory.titles import (
    ADDRESS_COLUMNS,
    PLACE_COLUMNS,
    SETTING_COLUMNS,
    known_titles,
    squeezed,
    suggests_addresses,
    suggests_former_addresses,
    suggests_other_hosts,
)
from bridge.record.errors import BridgeError
from bridge.record.text import cut_text, display_line
from bridge.record.uri import UriError

MAX_ADDRESS_COLUMNS = 6  # in one list; the rest are ignored
LONGEST_TITLE_SHOWN = 60  # octets
MOST_TITLES_SHOWN = 40

_SCANNED_SERVICES = {"ipp", "http", "https", "printer", "jetdirect"}  # as nmap calls them


class NoAddressColumn(BridgeError):
    """Says that no column of a list holds addresses."""


@dataclass(frozen=True)
class Column:
    """Holds a column's title, and a sample of its cells that are not empty."""

    index: int
    title: str  # its letter, if the list has no header
    cells: Mapping[int, str]  # by row number

    def count(self, *forms: Form) -> int:
        """Count the cells that hold an address in one of these forms."""
        return sum(self._forms[form] for form in forms)

    @cached_property
    def _forms(self) -> Counter[Form | None]:
        return Counter(map(surest_form, self.cells.values()))

    @cached_property
    def hosts(self) -> dict[int, str]:
        """Return the first host in each cell that has one, by row number."""
        hosts = {}
        for number, cell in self.cells.items():
            with suppress(UriError):
                if found := read_addresses(cell):
                    hosts[number] = found[0].uri.host
        return hosts


@dataclass(frozen=True, slots=True)
class AddressColumn:
    """Names a column from which addresses are taken."""

    index: int
    title: str
    kind: str | None  # one of `ADDRESS_COLUMNS`; None if it was found by what it holds


@dataclass(frozen=True, slots=True)
class Layout:
    """Holds the use of each column of one list."""

    addresses: tuple[AddressColumn, ...]  # in the order in which they are tried; none for one address a line
    values: Mapping[str, int]  # the index of each other column that is read
    fields: Mapping[str, int]  # the same for those that go into the record as they are
    description: str  # all of that, for the administrator
    is_obvious: bool = True  # no column was guessed at or ignored
    missing: tuple[str, ...] = ()  # the keys of `columns` whose title it does not have


def find_layout(contents: ListContents, named: Mapping[str, str]) -> Layout:
    """Work out a list's layout. `named` is the config's `columns`.

    Raises `BridgeError` if no column holds the addresses, or if several might.
    """
    if not (contents.header or named or is_table(contents.rows)):
        return Layout((), {}, {}, f"{contents.title}: read as one address a {contents.row_word}")
    columns = _sampled(contents)
    chosen = {key: column.index for key, title in named.items() if (column := _column_called(title, columns))}
    taken = {index for key, index in chosen.items() if key not in (*ADDRESS_COLUMNS, "name")}
    titled = [
        (name, index)
        for name, index in (known_titles(contents.header.row.cells) if contents.header else ())
        if name not in chosen and named.get(name) != "" and not (name in ADDRESS_COLUMNS and index in taken)
    ]
    values = _without_misleading(dict(reversed(titled)), columns)
    if "location" in chosen or named.get("location") == "":
        values = {name: index for name, index in values.items() if name not in PLACE_COLUMNS}
    values |= {key: index for key, index in chosen.items() if key in SETTING_COLUMNS}
    fields = {"asset_tag": values.pop("asset_tag")} if "asset_tag" in values else {}
    fields |= {key: index for key, index in chosen.items() if key not in SETTING_COLUMNS}

    addresses = _titled_addresses([*chosen.items()] if "uri" in chosen else [*chosen.items(), *titled], columns)
    if "uri" not in chosen:
        has_hosts = any(columns[column.index].hosts for column in addresses)
        may_hold = (*ADDRESS_COLUMNS, "port", *(() if has_hosts else ("name",)))
        taken |= {index for name, index in values.items() if name not in may_hold}
        free = [column for column in columns if column.index not in taken]
        addresses = _with_found_addresses(addresses, free, contents.title, values.get("port"))
    if not addresses:
        raise NoAddressColumn(
            f"{contents.title}: no header names the printers' column, and none of {shown_titles(contents)} holds "
            'addresses; add such a column, or name it in the [[source]] with columns = { uri = "TITLE" }'
        )
    used = {column.index for column in addresses}
    values = {
        name: index
        for name, index in values.items()
        if name in ("hostname", "port") or (name not in ADDRESS_COLUMNS and (index not in used or name in chosen))
    }
    ignored = [column for column in columns if column.index not in {*used, *values.values(), *fields.values()}]
    ignored = [column for column in ignored if column.title or column.cells]
    return Layout(
        tuple(addresses),
        values,
        fields,
        _describe(contents, addresses, [*values.items(), *fields.items()], columns, ignored),
        is_obvious=not ignored and all(column.kind for column in addresses),
        missing=tuple(key for key, title in named.items() if title and key not in chosen),
    )


def shown_titles(contents: ListContents) -> str:
    """List the titles of a list's columns, for a message."""
    return _listed(_titles(contents))


def _titles(contents: ListContents) -> list[str]:
    """Return the title of each column, or where it has none, its letter as in a spreadsheet."""
    titles = contents.header.row.cells if contents.header else ()
    width = max((len(titles), *(len(row.cells) for row in contents.rows if not row.fault)))
    return ["".join(titles[index : index + 1]) or _letter(index) for index in range(width)]


def _letter(index: int) -> str:
    return (_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _sampled(contents: ListContents) -> list[Column]:
    titles = _titles(contents)
    count = min(MAX_SAMPLE_ROWS, MAX_SAMPLE_CELLS // max(len(titles), 1))
    rows = [row for row in contents.rows[:: len(contents.rows) // count + 1] if not row.fault]
    columns = []
    for index, title in enumerate(titles):
        cells = {row.number: row.cells[index] for row in rows if row.cells[index : index + 1] not in ((), ("",))}
        is_untitled = not (contents.header and "".join(contents.header.row.cells[index : index + 1]))
        columns.append(Column(index, "" if is_untitled and not cells else title, cells))
    return columns


def _column_called(title: str, columns: Sequence[Column]) -> Column | None:
    alike = [column for column in columns if title and squeezed(column.title) == squeezed(title)]
    return next((column for column in alike if column.title == title), alike[0] if alike else None)


def _without_misleading(values: dict[str, int], columns: Sequence[Column]) -> dict[str, int]:
    """Correct the titles that mean something else in a list of ports: Windows' own, or a port scan."""
    titles = {squeezed(column.title): column for column in columns}
    name = columns[values["name"]] if "name" in values else None
    if name and squeezed(name.title) == "name":
        if titles.keys() & {"portmonitor", "printerhostaddress"} or {"hostaddress", "portnumber"} <= titles.keys():
            del values["name"]
        elif {"port", "protocol"} <= values.keys() and _SCANNED_SERVICES.intersection(name.cells.values()):
            values["service"] = values.pop("name")
    service = columns[values["service"]] if "service" in values else None
    if service and not ("port" in values and _SCANNED_SERVICES.intersection(service.cells.values())):
        index = values.pop("service")
        if titles.keys() & {"nom", "nombre", "imprimante", "impresora", "emplacement", "adresseip", "direccionip"}:
            values.setdefault("unit", index)  # French and Spanish for a department
    if "port" not in values:
        values.pop("protocol", None)
    return values


def _titled_addresses(titled: Sequence[tuple[str, int]], columns: Sequence[Column]) -> list[AddressColumn]:
    found = {
        index: AddressColumn(index, _shown(columns[index].title), kind)
        for kind in ADDRESS_COLUMNS
        for name, index in titled
        if name == kind
    }
    return list(found.values())[:MAX_ADDRESS_COLUMNS]


def _with_found_addresses(
    titled: list[AddressColumn], columns: Sequence[Column], place: str, port: int | None
) -> list[AddressColumn]:
    """Add the column that holds addresses under an unknown title, unless a titled one holds the like."""
    by_index = {column.index: column for column in columns}
    own = [by_index[column.index] for column in titled if column.index in by_index]
    others = [column for column in columns if column not in own and not suggests_other_hosts(column.title)]
    if any(column.count(Form.EXACT) and not _is_constant(column) for column in own):
        ports = [column for column in others if column.index == port or squeezed(column.title) == "portname"]
        return titled + [_found(column) for column in ports if column.count(Form.EXACT)]
    hosts = [column for column in own if column.hosts and not _is_constant(column)]
    if hosts:
        others = [column for column in others if not suggests_former_addresses(column.title)]
    if any(column.count(Form.FULL_NAME) for column in hosts):
        others = [column for column in others if suggests_addresses(column.title)]
    forms = (Form.EXACT,) if any(column.hosts for column in own) else (Form.EXACT, Form.FULL_NAME, Form.WEB_PAGE)
    found = next(filter(None, (_likeliest(others, form) for form in forms)), [])
    if any(_differ(found[0], other) for other in found[1:]):
        if any(column.hosts for column in own):
            return titled
        example = min(found, key=lambda column: suggests_former_addresses(column.title))
        raise BridgeError(
            f"{place}: the columns {_listed([column.title for column in found])} all hold addresses; name the "
            f'printers\' own in the [[source]], as in columns = {{ uri = "{_shown(example.title)}" }}'
        )
    if found and not _is_constant(found[0]):  # then a title such as "Host" over one value names the print server
        titled = [column for column in titled if column.index not in {one.index for one in own if _is_constant(one)}]
    return [*titled, *map(_found, found)][:MAX_ADDRESS_COLUMNS]


def _likeliest(columns: Sequence[Column], form: Form) -> list[Column]:
    """Return the columns that hold addresses of this form, and of those the ones that look most like printers'."""
    found = [column for column in columns if _holds(column, form)]
    found = [column for column in found if not _is_constant(column)] or found
    return [column for column in found if suggests_addresses(column.title)] or found


def _holds(column: Column, form: Form) -> bool:
    if not column.count(form):
        return False
    if suggests_addresses(column.title):
        return True
    if form is Form.FULL_NAME and not any(cell.count(".") > 1 for cell in column.cells.values()):
        return False  # setup.exe, jane.doe
    if form is Form.WEB_PAGE and len(set(column.hosts.values())) < len(column.hosts):
        return False
    meant = sum(not says_no_address(cell[:100]) for cell in column.cells.values())
    return 2 * column.count(form, Form.FULL_NAME) >= meant


def _is_constant(column: Column) -> bool:
    return len(column.cells) > 1 and len(set(column.cells.values())) == 1


def _differ(one: Column, other: Column) -> bool:
    """Tell whether two columns have different hosts in any row."""
    hosts = one.hosts
    return any(hosts.get(number, host) != host for number, host in other.hosts.items())


def _found(column: Column) -> AddressColumn:
    return AddressColumn(column.index, _shown(column.title), None)


def _describe(
    contents: ListContents,
    addresses: Sequence[AddressColumn],
    read: Sequence[tuple[str, int]],
    columns: Sequence[Column],
    ignored: Sequence[Column],
) -> str:
    tried = ", then ".join(f'"{column.title}"{"" if column.kind else " (by what it holds)"}' for column in addresses)
    uses: dict[str, list[str]] = {}
    for name, index in sorted(read, key=lambda pair: pair[1]):
        uses.setdefault("location" if name in PLACE_COLUMNS else name, []).append(columns[index].title)
    used = [f"address from {tried}", *(f"{name} from {_listed(titles)}" for name, titles in uses.items())]
    rest = [f"ignored: {_listed([column.title for column in ignored])}"] if ignored else []
    form = contents.form if contents.header else f"{contents.form} and no header"
    return f"{contents.title}: read as {form}: {'; '.join(used + rest)}"


def _listed(titles: Sequence[str]) -> str:
    more = f" and {len(titles) - MOST_TITLES_SHOWN} more" if len(titles) > MOST_TITLES_SHOWN else ""
    return ", ".join(f'"{_shown(title)}"' for title in titles[:MOST_TITLES_SHOWN]) + more


def _shown(title: str) -> str:
    return display_line(cut_text(title, LONGEST_TITLE_SHOWN))
