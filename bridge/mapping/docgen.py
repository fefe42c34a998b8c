"""Writes the mapping table as a page of the manual. `make docs` saves it as docs/reference/attributes.md."""

from collections.abc import Iterable

from bridge.mapping.rows import SYNTAXES, FieldMapping, Row
from bridge.mapping.snmp import SnmpSource
from bridge.mapping.table import load_table

_HEADINGS = {"txt": "DNS-SD TXT", "ldap": "LDAP", "slp": "SLP", "ssdp": "SSDP", "wsd": "WS-Discovery", "ad": "AD"}
_COLUMNS = [protocol for protocol in _HEADINGS if protocol != "slp"]  # SLP has LDAP's names, with few exceptions
_PAGE = """# Attributes

`make docs` makes this page from [the mapping table](mapping.md). A row with no IPP source is filled by the bridge, by
SNMP or from an advert.

## Values with a name in a protocol

A number in brackets is a limit in bytes, where that is not the protocol's usual one
({limits}).

{published}

SLP has the same as LDAP, except for {slp}.

## Other values

{others}

## SNMP objects

In an OID, `mib-2` is 1.3.6.1.2.1 and `enterprises` is 1.3.6.1.4.1.

{objects}
"""


def page() -> str:
    rows = load_table().rows.values()
    published = [row for row in rows if any(row.targets.values())]
    return _PAGE.format(
        limits=", ".join(f"{_HEADINGS[protocol]} {syntax.limit:,}" for protocol, syntax in SYNTAXES.items()),
        published=_table(
            ("Row", "Type", "IPP", *(_HEADINGS[protocol] for protocol in _COLUMNS)),
            ((*_origin(row), *(_places(row, protocol) for protocol in _COLUMNS)) for row in published),
        ),
        slp="; ".join(
            f"`{row.name}`: {_places(row, 'slp') or 'no attribute'}"
            for row in published
            if _places(row, "slp") != _places(row, "ldap")
        ),
        others=_table(("Row", "Type", "IPP"), (_origin(row) for row in rows if row not in published)),
        objects=_table(
            ("Row", "Objects"),
            ((f"`{row.name}`", ", ".join(dict.fromkeys(map(_object, row.snmp)))) for row in rows if row.snmp),
        ),
    )


def _table(headings: tuple[str, ...], lines: Iterable[tuple[str, ...]]) -> str:
    header, *body = (f"| {' | '.join(cells)} |" for cells in (headings, *lines))
    return "\n".join([header, "|---" * len(headings) + "|", *body])


def _origin(row: Row) -> tuple[str, str, str]:
    """Return the cells with a row's name, its type and its IPP attributes."""
    return f"`{row.name}`", row.type, ", ".join(dict.fromkeys(source.name for source in row.ipp))


def _places(row: Row, protocol: str) -> str:
    return ", ".join(_place(protocol, target) for target in row.targets[protocol])


def _object(source: SnmpSource) -> str:
    dotted = ".".join(map(str, source.oid)) or source.convert
    return dotted.replace("1.3.6.1.2.1.", "mib-2.", 1).replace("1.3.6.1.4.1.", "enterprises.", 1)


def _place(protocol: str, target: FieldMapping) -> str:
    usual = SYNTAXES[protocol].limit - (len(target.name) + 1 if protocol == "txt" else 0)
    return target.name if target.limit == usual else f"{target.name} ({target.limit:,})"


if __name__ == "__main__":
    print(page(), end="")
