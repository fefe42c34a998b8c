"""Picks values from the columns of a walk, as an entry of the mapping table says. Vendors' tables need this."""

from collections.abc import Iterator

from bridge.adapters.snmp import mib
from bridge.adapters.snmp.mib import Oid, Walk
from bridge.adapters.snmp.text import text_of
from bridge.mapping.snmp import SnmpSource


def chosen_values(walk: Walk, source: SnmpSource) -> list[int | bytes]:
    """Return a column's numbers and octet strings, from the rows that the source chooses, or from all."""
    return [
        value
        for index, value in walk.get(source.oid, {}).items()
        if isinstance(value, int | bytes) and (not source.rows or source.rows.fullmatch(_label(walk, source, index)))
    ]


def _label(walk: Walk, source: SnmpSource, index: Oid) -> str:
    """Return what a row is chosen by: its type or name in another column, or else its index."""
    if not source.by:
        return ".".join(map(str, index))
    label = walk.get(source.by, {}).get(index, "")
    return (text_of(label, None) or "") if isinstance(label, bytes) else str(label)


def summed(walk: Walk, source: SnmpSource) -> Iterator[int]:
    """Yield the sum of the chosen rows, if there are any. A negative number stands for a count that is not kept."""
    if counts := [value for value in chosen_values(walk, source) if isinstance(value, int) and value >= 0]:
        yield sum(counts)


def packed(walk: Walk, source: SnmpSource) -> Iterator[int]:
    """Yield the chosen counts from one of Brother's octet strings.

    That is a series of items, each with a tag, a type, a length and so many octets of a number.
    """
    for raw in walk.get(source.oid, {}).values():
        at = 0
        while isinstance(raw, bytes) and at + 3 < len(raw) and (end := at + 3 + raw[at + 2]) <= len(raw):
            if source.rows and source.rows.fullmatch(str(raw[at])) and 0 < raw[at + 2] <= 4:
                yield int.from_bytes(raw[at + 3 : end], "big")
            at = end


def vendor_name(walk: Walk, source: SnmpSource) -> Iterator[str]:
    """Yield the vendor's name if sysObjectID lies in its subtree or, without a sysObjectID, if any object does."""
    object_ids = [value for value in walk.get(mib.SYS_OBJECT_ID, {}).values() if isinstance(value, tuple)]
    if any(mib.is_under(name, source.oid) for name in object_ids or filter(walk.get, walk)):
        yield source.argument
