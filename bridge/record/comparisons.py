"""Compares one value with one test of a filter. The value's type decides how the two are compared."""

import ipaddress
import operator
import re
import unicodedata
from collections.abc import Callable
from typing import Any, TypeAlias

from bridge.record.attributes import Plain
from bridge.record.geo import parse_geo
from bridge.record.uri import address_of

Comparison: TypeAlias = Callable[[Plain], bool]

_BLANKS = re.compile(r"\s+")
# What no normalisation changes: ASCII letters and digits, but for a last one that may bear a combining mark.
_PLAIN_WORD = re.compile(r"[a-z0-9]+(?![^\x00-\x7f]|\*)")
_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,15})?")
_RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "~=": operator.eq,
    "<=": operator.le,
    ">=": operator.ge,
}


def comparison(name: str, relation: str, assertion: str) -> Comparison:
    """Build the check that the test `(name relation assertion)` makes of a value. Raises `ValueError`."""
    if name == "near":
        return _near(relation, assertion)
    if name in ("address", "addresses") and "/" in assertion:
        return _within(relation, assertion)
    if "*" in assertion:
        if relation != "=":
            raise ValueError(f"* goes only with =, not with {relation}")
        return _pattern([_fold(_unescape(piece)) for piece in assertion.strip().split("*")])
    return _relation(_RELATIONS[relation], _fold(_unescape(assertion)).strip())


def required_words(name: str, relation: str, assertion: str) -> tuple[str, ...]:
    """Return pieces of text that any text which passes a valid test contains, once its case is folded."""
    if relation not in ("=", "~=") or name == "near" or (name in ("address", "addresses") and "/" in assertion):
        return ()
    return tuple(_PLAIN_WORD.findall("*".join(_fold(_unescape(piece)) for piece in assertion.split("*"))))


def _relation(related: Callable[[Any, Any], bool], wanted: str) -> Comparison:
    number = float(wanted) if _NUMBER.fullmatch(wanted) else None

    def holds_for(value: Plain) -> bool:
        if isinstance(value, str):
            return related(_fold(value).strip(), wanted)
        if isinstance(value, bool):
            return related is operator.eq and wanted == str(value).lower()
        if number is None or isinstance(value, dict):
            return False
        if isinstance(value, int | float):
            return related(value, number)
        lower, upper = value  # a range passes if any number in it does
        return related(min(max(number, lower), upper), number)

    return holds_for


def _near(relation: str, assertion: str) -> Comparison:
    parts = re.fullmatch(r"(.+,.+),\s*([0-9]{1,9}(?:\.[0-9]+)?)\s*(k?m)?\s*", assertion)
    if relation != "=" or not parts:
        raise ValueError("write a distance as (near=LATITUDE,LONGITUDE,500m)")
    centre, metres = parse_geo(parts[1]), float(parts[2]) * (1000 if parts[3] == "km" else 1)
    return lambda geo: parse_geo(str(geo)).metres_to(centre) <= metres


def _within(relation: str, assertion: str) -> Comparison:
    try:
        network = ipaddress.ip_network(assertion.strip(), strict=False)
    except ValueError:
        network = None
    if relation != "=" or network is None:
        raise ValueError("write a network as (address=192.0.2.0/24)")
    return lambda text: (address := address_of(str(text))) is not None and address in network


def _pattern(pieces: list[str]) -> Comparison:
    """Build a check for pieces of text with wildcards between them. It takes linear time whatever the pattern."""
    first, *middle, last = pieces

    def holds_for(value: Plain) -> bool:
        if not isinstance(value, str):
            return not any(pieces)
        text = _fold(value).strip()
        at = len(first) if text.startswith(first) else -1
        for piece in middle:
            if at < 0 or (at := text.find(piece, at)) < 0:
                return False
            at += len(piece)
        return at >= 0 and text.endswith(last, at)

    return holds_for


def _fold(text: str) -> str:
    return _BLANKS.sub(" ", unicodedata.normalize("NFC", text).casefold())


def _unescape(text: str) -> str:
    if re.search(r"\\(?![0-9a-fA-F]{2})", text):
        raise ValueError(r"a backslash is followed by two hex digits; write a backslash itself as \5c")
    raw = re.sub(rb"\\(..)", lambda escape: bytes.fromhex(escape[1].decode()), text.encode(errors="replace"))
    return raw.decode(errors="replace")
