"""Converters between the record and the protocols that publish it, by the names that the table uses."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bridge.record.geo import parse_geo
from bridge.record.identity import bare_uuid
from bridge.record.printer import Endpoint
from bridge.record.uri import parse_uri


@dataclass(frozen=True, slots=True)
class Converter:
    takes: str  # a type of row, or the name of a row of records
    write: Callable[[Any], Any]
    read: Callable[[Any], Any] | None = None  # None if the value cannot be had back; may raise ValueError


# IPP Everywhere 4.2.3.1. The first keyword of each `air` value is the one that it is read back as.
_AIR = {
    "none": "none",
    "requesting-user-name": "none",
    "basic": "username,password",
    "digest": "username,password",
    "certificate": "certificate",
    "negotiate": "negotiate",
    "oauth": "oauth",
}


def _write_xri(endpoints: Sequence[Endpoint]) -> list[str]:
    return [
        f"uri={each.uri}< auth={each.auth}< sec={'tls' if each.uri.startswith('ipps:') else 'none'}<"
        for each in endpoints
    ]


def _read_xri(values: Sequence[str]) -> tuple[Endpoint, ...]:
    described = [dict(re.findall(r"\s*(\w+)=([^<]*)<", value)) for value in values]
    return tuple(Endpoint(each["uri"], each.get("auth", "none")) for each in described if "uri" in each)


def _respell(pattern: str, replacement: str) -> Callable[[Sequence[str]], list[str]]:
    return lambda values: [match.expand(replacement) for each in values if (match := re.fullmatch(pattern, each))]


CONVERTERS = {
    "air": Converter("text", _AIR.get, lambda air: next((auth for auth in _AIR if _AIR[auth] == air), None)),
    "geo": Converter("text", str, lambda text: str(parse_geo(text))),
    "parentheses": Converter("text", "({})".format, lambda text: text.removeprefix("(").removesuffix(")")),
    "resolution": Converter(
        "list",
        _respell(r"(\d+)x(\d+)(\w+)", r"\1> \2> \3>"),
        _respell(r"(\d+)>\s*(\d+)>\s*(\w+)>", r"\1x\2\3"),
    ),
    "resource-path": Converter("text", lambda uri: parse_uri(uri).path.removeprefix("/")),
    "urn-uuid": Converter("text", "urn:uuid:{}".format, bare_uuid),
    "uuid": Converter("text", str, bare_uuid),
    "xri": Converter("endpoints", _write_xri, _read_xri),
}
