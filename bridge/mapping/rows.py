"""Defines the rows of the mapping table, and reads them from TOML."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bridge.mapping.converters import CONVERTERS
from bridge.mapping.readers import READERS
from bridge.mapping.snmp import SNMP_KEYS, SnmpSource, parse_snmp_source
from bridge.mapping.truncate import CUTS
from bridge.record.errors import ConfigError
from bridge.record.printer import STRUCTURED


@dataclass(frozen=True, slots=True)
class ValueSyntax:
    """Says how a protocol writes values, where a row does not say otherwise."""

    true: str
    false: str
    joins_lists: bool  # one value with commas, rather than one value for each member
    names: str  # what a name must look like
    limit: int  # octets


SYNTAXES = {
    "txt": ValueSyntax("T", "F", True, r"[ -<>-~]{1,64}", 255),  # RFC 6763 6.4; the limit takes in "key="
    "ldap": ValueSyntax("TRUE", "FALSE", False, r"[A-Za-z][A-Za-z0-9-]*", 1023),
    "slp": ValueSyntax("true", "false", False, r"[A-Za-z][A-Za-z0-9.-]*", 1023),
    "ssdp": ValueSyntax(
        "T", "F", True, r"(service/)?[A-Za-z][A-Za-z0-9_.-]*", 1023
    ),  # a child of <device> or <service>
    "wsd": ValueSyntax("true", "false", True, r"This(Device|Model)/[A-Za-z][A-Za-z0-9_.-]*", 255),
    "ad": ValueSyntax("TRUE", "FALSE", False, r"[A-Za-z][A-Za-z0-9-]*", 1024),
}

TYPES = ("text", "url", "list", "urls", "integer", "boolean")


@dataclass(frozen=True, slots=True)
class IppSource:
    """Names an IPP attribute that a row is read from, and its converter."""

    name: str
    convert: str = ""
    argument: str = ""


@dataclass(frozen=True, slots=True)
class FieldMapping:
    """Says under which name, and in which form, one protocol carries a row."""

    row: str
    name: str
    limit: int  # octets of one value
    cut: str
    convert: str = ""
    default: str | None = None  # a value that goes without saying, and is left out
    value: str | None = None  # is published whatever the printer
    rank: int = 100  # lower comes first, and is dropped last
    keep: bool = False  # is never dropped to make room
    prefer: tuple[str, ...] = ()  # the members that a list keeps when it is cut
    omit: tuple[str, ...] = ()  # the members that are never published


@dataclass(frozen=True, slots=True)
class Row:
    """Says where one value of the record comes from, and where it is published."""

    name: str
    type: str
    ipp: tuple[IppSource, ...]  # the first that has a value counts
    targets: Mapping[str, tuple[FieldMapping, ...]]  # by protocol
    ignore: re.Pattern[str] | None = None  # matches the values that stand for "unknown", or cannot be true
    switched_off: frozenset[str] = frozenset()  # the protocols that a site keeps the value out of
    snmp: tuple[SnmpSource, ...] = ()  # the first that has a value counts
    shadows: bool = False  # it is a site's own, and has the name of one of `UNRESERVED_FIELDS`


_TARGET_KEYS: dict[str, type] = {
    "name": str,
    "limit": int,
    "cut": str,
    "convert": str,
    "default": str,
    "value": str,
    "rank": int,
    "keep": bool,
    "prefer": list,
    "omit": list,
}
_DEFAULT_CUTS = {"text": "text", "url": "uri", "urls": "uri", "list": "list"}


def parse_row(name: str, table: Mapping[str, Any], shadows: bool = False) -> Row:
    """Check and convert one row of a TOML file. Raises `ConfigError`, which names the row and the key."""
    try:
        if not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise ValueError("a row's name has lower-case letters, digits and _")
        for key in table:
            _one_of("key", key, ("type", "ipp", *SYNTAXES, "snmp", "ignore"))
        table = {"slp": table.get("ldap", []), **table}
        kind = table.get("type", "text")
        types = ("records",) if name in STRUCTURED else ("counters",) if name == "counters" else TYPES
        _one_of("type", kind, TYPES if shadows else types)
        sources = tuple(_source(entry, kind) for entry in _entries(table, "ipp", {"name": str, "convert": str}))
        targets = {
            protocol: tuple(_target(name, kind, protocol, entry) for entry in _entries(table, protocol, _TARGET_KEYS))
            for protocol in SYNTAXES
        }
        objects = _entries(table, "snmp", SNMP_KEYS)
        snmp = tuple(parse_snmp_source(entry, name, kind) for entry in objects)
        ignore = _pattern(table.get("ignore", ""))
    except ValueError as error:
        raise ConfigError(f"[{name}]: {error}") from None
    return Row(name, kind, sources, targets, ignore, snmp=snmp, shadows=shadows)


def _pattern(given: object) -> re.Pattern[str] | None:
    if not isinstance(given, str):
        raise ValueError("ignore must be a regular expression in quotes")
    try:
        return re.compile(given, re.IGNORECASE) if given else None
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"ignore is not a regular expression: {error}") from None


def _entries(table: Mapping[str, Any], key: str, types: Mapping[str, type]) -> list[dict[str, Any]]:
    """Return the entries under a row's key as tables. The key may hold a name, a table, or a list of either."""
    given = table.get(key, [])
    entries = [
        {"name": item} if isinstance(item, str) else item for item in (given if type(given) is list else [given])
    ]
    for entry in entries:
        if not isinstance(entry, dict) or not entry.get("name"):
            raise ValueError(f'{key} needs a name; write {key} = {{ name = "..." }}')
        for option, value in entry.items():
            _one_of(f"{key} key", option, tuple(types))
            if type(value) is not types[option] or (type(value) is list and set(map(type, value)) - {str}):
                wanted = {str: "text in quotes", int: "a number", bool: "true or false", list: "a list of texts"}
                raise ValueError(f"{key}.{option} must be {wanted[types[option]]}")
    return entries


def _source(entry: Mapping[str, Any], kind: str) -> IppSource:
    convert, _, argument = entry.get("convert", "").partition(":")
    if kind == "counters":
        _one_of("ipp converter for this type", convert, ("counters",))
    elif convert or kind == "records":
        _one_of("ipp converter", convert, tuple(READERS))
    return IppSource(entry["name"], convert, argument)


def _target(row: str, kind: str, protocol: str, entry: Mapping[str, Any]) -> FieldMapping:
    syntax, name = SYNTAXES[protocol], entry["name"]
    if not re.fullmatch(syntax.names, name):
        raise ValueError(f'"{name}" cannot be a name in {protocol}')
    limit = entry.get("limit", syntax.limit)
    if protocol == "txt":
        limit = min(limit, syntax.limit - len(name) - 1)
    if limit < 1:
        raise ValueError(f"{protocol}.limit must be 1 or more")
    options = {key: tuple(value) if isinstance(value, list) else value for key, value in entry.items()}
    target = FieldMapping(**{"row": row, "cut": _DEFAULT_CUTS.get(kind, "never"), **options, "limit": limit})
    _one_of("cut", target.cut, tuple(CUTS))
    if target.convert or kind in ("records", "counters"):
        fitting = tuple(key for key, converter in CONVERTERS.items() if converter.takes in (kind, row))
        _one_of(f"{protocol} converter for this type", target.convert, fitting)
    return target


def _one_of(what: str, given: object, choices: tuple[str, ...]) -> None:
    if given not in choices:
        raise ValueError(f'"{given}" is not a known {what}; use one of: {", ".join(choices) or "(there is none)"}')
