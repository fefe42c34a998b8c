"""Defines the rows of a list, whatever file they came from, and finds the header that names its columns."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice

from bridge.contracts.listing import PrinterSection
from bridge.record.errors import BridgeError

MAX_ROWS = 50_000  # that are not blank: five times the largest fleet that is measured
MAX_COLUMNS = 256  # more than the record has fields; columns further right are not read
MAX_TITLE_ROWS = 50  # above the header, not counting blank ones

ADDRESS_COLUMNS = ("uri", "url", "ip", "host", "hostname", "address")  # in each row, the first with a value counts

_SYNONYMS = {
    "uri": "ippuri ippsuri deviceuri",
    "url": "ippurl ippsurl",
    "ip": "ipaddress ipaddr ipv4 ipv4address ipv6 ipv6address ipadresse adresseip iphost hostip",
    "host": "hostaddress networkaddress",
    "hostname": "fqdn dnsname",
    "address": "addr",
    "port": "ippport portnumber tcpport",
    "name": "displayname devicename queuename",
    "location": "room place",
    "geo": "geolocation coordinates gps",
    "latitude": "lat",
    "longitude": "lon long lng",
    "organization": "organisation org",
    "unit": "organizationalunit organisationalunit department dept ou",
    "tags": "tag",
    "status": "",
}
# By title, the column and how far the title is from the column's own name, which wins where a list has both.
_TITLES = {name.replace("_", ""): (name, 0) for name in PrinterSection.model_fields} | {
    title: (name, rank) for name, titles in _SYNONYMS.items() for rank, title in enumerate((name, *titles.split()))
}
_ADDRESS = re.compile(r"(ipps?://\S+|\d+(\.\d+){3}(:\d+)?)(\s+#.*)?", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff")) | dict.fromkeys(map(ord, "\u00a0\u202f"), " ")


@dataclass(frozen=True, slots=True)
class ListRow:
    """Holds the cells of a row that is not blank."""

    number: int  # as an editor or a spreadsheet shows it
    cells: tuple[str, ...]
    fault: str | None = None  # why its cells cannot be trusted
    links: Mapping[int, str] = field(default_factory=dict)  # the targets of hyperlinks, by column


@dataclass(frozen=True, slots=True)
class Header:
    """Holds the row that names a list's columns."""

    row: ListRow
    columns: Mapping[str, int]  # the place of each column that we know


@dataclass(frozen=True, slots=True)
class ListContents:
    """Holds the header and the rows of one list."""

    place: str  # what stands before a row's number in a message, such as "printers.csv line"
    header: Header | None  # None for one address a line
    rows: tuple[ListRow, ...]  # below the header
    row_word: str = "line"  # what messages call a row


def trimmed(cell: str) -> str:
    """Return a cell without invisible characters, and without blanks at its ends."""
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()


def too_many_rows(name: str) -> BridgeError:
    return BridgeError(f"{name}: has more than the limit of {MAX_ROWS:,} rows; split it into several sources")


def find_header(rows: Iterable[ListRow]) -> Header | None:
    """Find the header: of the rows above the first printer that name an address column, the one that names most."""
    best = None
    for row in islice(rows, MAX_TITLE_ROWS + 1):
        if any(map(_ADDRESS.fullmatch, row.cells)):
            break
        columns = _columns(row.cells)
        if not columns.keys().isdisjoint(ADDRESS_COLUMNS) and (not best or len(columns) > len(best.columns)):
            best = Header(row, columns)
    return best


def _columns(cells: tuple[str, ...]) -> dict[str, int]:
    found = []
    for index, cell in enumerate(cells):
        title = re.sub(r"\([^()]*\)|[\W_]", "", cell.casefold())
        if known := _TITLES.get(title):
            found.append((known[1], index, known[0]))
        elif known := _TITLES.get(title.removeprefix("printer") or ("name" if title else "")):
            found.append((len(_TITLES), index, known[0]))
    return {name: index for _, index, name in sorted(found, reverse=True)}
