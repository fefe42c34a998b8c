"""Parses a row's `snmp` key, which names the objects that the row is read from."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

# These names stand for no object.
FROM_DEVICE_ID = "device-id"  # what the row's `ipp` key takes from the device ID that SNMP gave
FROM_MAKE_AND_MODEL = "make-and-model"  # the value that SNMP gave that row
SHIPPED_SOURCES = "shipped"  # in a site's file: the row's entries in the shipped table

MANUFACTURER = "manufacturer"  # the one value of `without`

SNMP_KEYS = dict.fromkeys(("name", "convert", "rows", "by", "match", "without", "counter"), str)

_PLAIN_TYPES = ("text", "url", "list", "urls", "integer", "boolean", "counters")
# For each converter, the types or the rows that it can fill. bridge/adapters/snmp/printer_mib.py implements them.
SNMP_CONVERTERS = {
    "": _PLAIN_TYPES,
    "column": _PLAIN_TYPES,
    "printer": _PLAIN_TYPES,
    "sum": ("integer", "counters"),
    "packed": ("integer", "counters"),
    "vendor": ("text",),
    "device-id": ("text",),
    "mac": ("text",),
    "state": ("text",),
    "errors": ("list",),
    "state-reasons": ("list",),
    "page-count": ("integer",),
    "supplies": ("supplies",),
    "trays": ("trays",),
}
_CONVERTERS_WITH_KEY = {"rows": ("column", "sum", "packed"), "by": ("column", "sum")}

_OID = re.compile(r"\.?(?:[01]\.[1-3]?[0-9]|2\.[0-9]{1,9})(?:\.[0-9]{1,10}){1,126}")  # RFC 2578 3.5


@dataclass(frozen=True, slots=True)
class SnmpSource:
    """Names an SNMP object that a row is read from."""

    oid: tuple[int, ...]  # empty for a name that stands for no object
    convert: str = ""  # or that name
    argument: str = ""  # what follows the colon in `convert`
    rows: re.Pattern[str] | None = None  # matches the indexes of a column that count, or their values in `by`
    by: tuple[int, ...] = ()  # the column that has each row's type or name
    match: re.Pattern[str] | None = None  # finds the value in a text: its first group, if it has one
    without: str = ""  # the row whose value is taken off the start of a text
    counter: str = ""  # the member of `counters` that it gives


def parse_snmp_source(entry: Mapping[str, str], row: str, kind: str) -> SnmpSource:
    """Parse one entry of the `snmp` key of a row whose type is `kind`. Raises `ValueError`."""
    name, match, counter = entry["name"], _pattern(entry, "match"), entry.get("counter", "")
    without = entry.get("without", "")
    convert, _, argument = entry.get("convert", "").partition(":")
    _check_keys(entry, kind, convert)
    if name in (FROM_DEVICE_ID, FROM_MAKE_AND_MODEL):
        if convert:
            raise ValueError(f'the snmp name "{name}" takes no converter; remove convert')
        return SnmpSource((), name, match=match, without=without, counter=counter)
    oid = _oid(name)
    fitting = [converter for converter, fills in SNMP_CONVERTERS.items() if kind in fills or row in fills]
    if convert not in fitting or (argument and convert != "vendor"):
        choices = ", ".join(filter(None, fitting)) or "(there is none)"
        given = entry.get("convert", "")
        raise ValueError(f'"{given}" is not a known snmp converter for this type; use one of: {choices}')
    if convert == "vendor" and not argument:
        raise ValueError('the snmp converter "vendor" needs the vendor\'s name; write convert = "vendor:Example"')
    by = _oid(entry["by"]) if "by" in entry else ()
    return SnmpSource(oid, convert, argument, _pattern(entry, "rows"), by, match, without, counter)


def _check_keys(entry: Mapping[str, str], kind: str, convert: str) -> None:
    """Raise `ValueError` if an entry lacks a key that it needs, or has one that would do nothing."""
    if kind == "counters" and not re.fullmatch("[a-z][a-z0-9_]*", entry.get("counter", "")):
        example = f'{{ counter = "mono", name = "{entry["name"]}" }}'
        raise ValueError(f"each snmp object needs a counter, in lower-case letters, digits and _; write {example}")
    if kind != "counters" and "counter" in entry:
        raise ValueError("snmp.counter is only for the row [counters]; move the object there, or remove counter")
    if "match" in entry and kind not in ("text", "url", "list", "urls"):
        raise ValueError("snmp.match is only for rows of text; remove it")
    if entry.get("without", MANUFACTURER) != MANUFACTURER:
        raise ValueError(f'snmp.without can only be "{MANUFACTURER}"')
    for key, converters in _CONVERTERS_WITH_KEY.items():
        if key in entry and convert not in converters:
            raise ValueError(f"snmp.{key} needs one of these converters: {', '.join(converters)}")
    if ("by" in entry or convert == "packed") and "rows" not in entry:
        raise ValueError('snmp.rows must say which rows count; write for example rows = "201|401"')


def _oid(name: str) -> tuple[int, ...]:
    if not _OID.fullmatch(name) or max(oid := tuple(map(int, name.removeprefix(".").split(".")))) >= 2**32:
        raise ValueError(f'"{name}" is not an OID; write it in numbers, as `snmpwalk -On` does: "1.3.6.1.2.1.1.6.0"')
    return oid


def _pattern(entry: Mapping[str, str], key: str) -> re.Pattern[str] | None:
    try:
        return re.compile(entry[key], re.IGNORECASE) if key in entry else None
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"snmp.{key} is not a regular expression: {error}") from None
