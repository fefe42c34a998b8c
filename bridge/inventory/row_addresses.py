"""Puts the addresses in a row of a list into the order in which they are tried."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bridge.inventory.addresses import CellAddress, Form, read_addresses
from bridge.inventory.layout import AddressColumn
from bridge.inventory.sheet import ListRow
from bridge.record.uri import IPP_PORT, PrinterUri, UriError, avoid_raw_port

MAX_ROW_ADDRESSES = 4  # that are tried for one row; the rest are ignored

_HOST_KINDS = ("uri", "host", "hostname")  # the columns in which a single word is most likely a host's name


@dataclass(frozen=True, slots=True)
class RowAddress:
    """Holds a URI at which a row's printer may answer, and the title of the column that it comes from."""

    uri: PrinterUri
    form: Form
    column: AddressColumn


def read_row_addresses(
    row: ListRow, columns: Sequence[AddressColumn], port: int | None
) -> tuple[list[RowAddress], list[str]]:
    """Return a row's addresses, best first, and a message for each that is mistyped. `port` is the row's own."""
    found: list[tuple[CellAddress, AddressColumn]] = []
    faults = []
    for column in columns:
        try:
            found += [(address, column) for address in _in_cell(row, column)]
        except UriError as error:
            faults.append(f'column "{column.title}": {error}' if len(columns) > 1 else str(error))
    found.sort(key=lambda pair: (pair[0].form is Form.WEB_PAGE, _is_doubtful(*pair)))
    if faults and found and (_is_doubtful(*found[0]) or found[0][0].form is Form.WEB_PAGE):
        return [], faults
    ordered: dict[PrinterUri, RowAddress] = {}
    for address, column in found:
        if ordered and _is_doubtful(address, column):
            continue
        uris = [replace(address.uri, port=port)] if port and address.takes_port else []
        uris.append(address.uri)
        if address.form is Form.WEB_PAGE and not ordered:  # its host is all that the row knows of the printer
            uris.append(PrinterUri("ipp", address.uri.host, IPP_PORT, ""))
        for uri in uris:
            ordered.setdefault(uri, RowAddress(uri, address.form, column))
    return list(ordered.values())[:MAX_ROW_ADDRESSES], faults


def without_shared(rows: Sequence[Sequence[RowAddress]]) -> list[list[RowAddress]]:
    """Take from each row the further addresses that another row has too, such as a print server's or a vendor's."""
    rows_at = Counter(place for row in rows for place in {place for address in row for place in _places(address)})
    return [[row[0], *(address for address in row[1:] if rows_at[_places(address)[-1]] == 1)] for row in rows]


def _places(address: RowAddress) -> list[tuple[str, int, str]]:
    """Return the host and port of an address and, if it names a queue there, that as well."""
    uri = avoid_raw_port(address.uri)
    paths = ["", uri.path] if uri.path and address.form is not Form.WEB_PAGE else [""]
    return [(uri.host, uri.port, path) for path in paths]


def _in_cell(row: ListRow, column: AddressColumn) -> list[CellAddress]:
    """Read a cell. An address that it shows beats its hyperlink, which stays when the text is edited."""
    cell = "".join(row.cells[column.index : column.index + 1])
    if not cell or cell == column.title:
        return []
    found = read_addresses(cell)
    if (link := row.links.get(column.index)) and all(address.form is Form.SHORT_NAME for address in found):
        return read_addresses(link) or found
    is_alone = len(row.cells) > 1 and sum(map(bool, row.cells)) == 1
    is_heading = is_alone and cell.isalpha() and cell[0].isupper()
    if column.kind is None or (is_heading and column.kind not in _HOST_KINDS):
        return [address for address in found if address.form is not Form.SHORT_NAME]
    return found


def _is_doubtful(address: CellAddress, column: AddressColumn) -> bool:
    """Tell whether an address is a plain word in a column that may as well hold a street or a link's text."""
    return address.form is Form.SHORT_NAME and column.kind in ("address", "url") and address.uri.host.isalpha()
