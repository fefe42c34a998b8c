"""Parses a row's `snmp` key, which names the objects that the row is read from."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

FROM_DEVICE_ID = "device-id"  # as a name: what the row's `ipp` key takes from the device ID that SNMP gave

_PLAIN_TYPES = ("text", "url", "list", "urls", "integer", "boolean")
# For each converter, the types or the rows that it can fill. bridge/adapters/snmp/printer_mib.py implements them.
SNMP_CONVERTERS = {
    "": _PLAIN_TYPES,
    "column": _PLAIN_TYPES,
    "printer": _PLAIN_TYPES,
    "device-id": ("text",),
    "mac": ("text",),
    "state": ("text",),
    "errors": ("list",),
    "state-reasons": ("list",),
    "page-count": ("integer",),
    "supplies": ("supplies",),
    "trays": ("trays",),
}

_OID = re.compile(r"\.?(?:[01]\.[1-3]?[0-9]|2\.[0-9]{1,9})(?:\.[0-9]{1,10}){1,126}")  # RFC 2578 3.5


@dataclass(frozen=True, slots=True)
class SnmpSource:
    """Names an SNMP object that a row is read from."""

    oid: tuple[int, ...]  # empty for `FROM_DEVICE_ID`
    convert: str = ""


def parse_snmp_source(entry: Mapping[str, str], row: str, kind: str) -> SnmpSource:
    """Parse one entry of the `snmp` key of a row whose type is `kind`. Raises `ValueError`."""
    name, convert = entry["name"], entry.get("convert", "")
    if name == FROM_DEVICE_ID:
        if convert:
            raise ValueError(f'the snmp name "{name}" takes no converter; remove convert')
        return SnmpSource(())
    if not _OID.fullmatch(name) or max(oid := tuple(map(int, name.removeprefix(".").split(".")))) >= 2**32:
        raise ValueError(f'"{name}" is not an OID; write it in numbers, as `snmpwalk -On` does: "1.3.6.1.2.1.1.6.0"')
    fitting = [converter for converter, fills in SNMP_CONVERTERS.items() if kind in fills or row in fills]
    if convert not in fitting:
        choices = ", ".join(filter(None, fitting)) or "(there is none)"
        raise ValueError(f'"{convert}" is not a known snmp converter for this type; use one of: {choices}')
    return SnmpSource(oid, convert)
