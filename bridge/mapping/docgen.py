"""Writes the mapping table as a page of the manual. `make docs` saves it as docs/attributes.md."""

from bridge.mapping.rows import SYNTAXES, FieldMapping, Row
from bridge.mapping.snmp import SnmpSource
from bridge.mapping.table import load_table

_HEADINGS = {"txt": "DNS-SD TXT", "ldap": "LDAP", "slp": "SLP", "ssdp": "SSDP", "wsd": "WS-Discovery", "ad": "AD"}
_INTRODUCTION = """# Attributes

Made from [the mapping table](mapping.md) by `make docs`. A number in brackets is a limit in octets, where that is not
the protocol's usual one ({limits}). A row with no IPP source is filled by the bridge, by SNMP or from an advert.
In an OID, `mib-2` is 1.3.6.1.2.1 and `enterprises` is 1.3.6.1.4.1.
"""


def page() -> str:
    limits = ", ".join(f"{_HEADINGS[protocol]} {syntax.limit:,}" for protocol, syntax in SYNTAXES.items())
    lines = [("Row", "Type", "IPP", "SNMP", *_HEADINGS.values()), ("---",) * (4 + len(_HEADINGS))]
    lines += map(_cells, load_table().rows.values())
    return "\n".join([_INTRODUCTION.format(limits=limits), *(f"| {' | '.join(line)} |" for line in lines), ""])


def _cells(row: Row) -> tuple[str, ...]:
    sources = ", ".join(dict.fromkeys(source.name for source in row.ipp))
    objects = ", ".join(dict.fromkeys(map(_object, row.snmp)))
    places = (", ".join(_place(protocol, target) for target in row.targets[protocol]) for protocol in _HEADINGS)
    return (f"`{row.name}`", row.type, sources, objects, *places)


def _object(source: SnmpSource) -> str:
    dotted = ".".join(map(str, source.oid)) or source.convert
    return dotted.replace("1.3.6.1.2.1.", "mib-2.", 1).replace("1.3.6.1.4.1.", "enterprises.", 1)


def _place(protocol: str, target: FieldMapping) -> str:
    usual = SYNTAXES[protocol].limit - (len(target.name) + 1 if protocol == "txt" else 0)
    return target.name if target.limit == usual else f"{target.name} ({target.limit:,})"


if __name__ == "__main__":
    print(page(), end="")
