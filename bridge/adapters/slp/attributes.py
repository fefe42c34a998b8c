"""Reads and writes SLP's attribute lists and string lists (RFC 2608 5, 6.4)."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

DEFAULT_SCOPE = "DEFAULT"

# Unescaped values by lower-case tag. A keyword has no values.
AttributeList: TypeAlias = Mapping[str, tuple[str, ...]]

_RESERVED = re.compile(r"[(),\\!<=>~\x00-\x1f\x7f]")
_ESCAPE = re.compile(rb"\\([0-9a-fA-F]{2})")
_ATTRIBUTE = re.compile(r"\(([^()=]*)=([^()]*)\)|\([^()]*\)?|([^(),]+)")
_INTEGER = re.compile(r"-?[0-9]{1,10}")


def escape(text: str) -> str:
    return _RESERVED.sub(lambda reserved: f"\\{ord(reserved[0]):02x}", text)


def unescape(text: str) -> str:
    if "\\" not in text:
        return text
    return _ESCAPE.sub(lambda escaped: bytes([int(escaped[1], 16)]), text.encode()).decode(errors="replace")


def write_attribute(tag: str, values: Sequence[str]) -> str:
    return f"({escape(tag)}={','.join(map(escape, values))})" if values else escape(tag)


def write_attributes(attributes: AttributeList) -> str:
    return ",".join(write_attribute(tag, values) for tag, values in attributes.items())


def read_attributes(text: str) -> AttributeList:
    """Read another agent's attribute list. Broken or cut attributes are skipped, and so are opaque values."""
    attributes: dict[str, tuple[str, ...]] = {}
    for tag, listed, keyword in _ATTRIBUTE.findall(text):
        values = tuple(unescape(item) for item in listed.split(",") if item and not item.lower().startswith("\\ff"))
        if (name := folded(unescape(tag or keyword))) and (values or keyword):
            attributes.setdefault(name, values)
    return attributes


def typed(value: str) -> str | int | bool:
    """Convert a value to the type that it looks like (RFC 2608 5)."""
    if _INTEGER.fullmatch(value) and -(2**31) <= int(value) < 2**31:
        return int(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def folded(text: str) -> str:
    """Return the form in which strings are compared (RFC 2608 6.4)."""
    return " ".join(text.casefold().split())


def members(string_list: str) -> list[str]:
    """Split a comma-separated list into its items, which stay escaped."""
    return [item for part in string_list.split(",") if (item := part.strip())]


def shared_scopes(ours: Iterable[str], scope_list: str) -> tuple[str, ...]:
    """Return those of our scopes that another agent's scope list has too."""
    theirs = set(map(folded, scope_list.split(",")))
    return tuple(scope for scope in ours if folded(scope) in theirs)
