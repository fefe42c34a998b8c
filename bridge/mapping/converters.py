"""Converts values between the record and the protocols that publish it, under the names that the table uses."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bridge.mapping.readers import known_place
from bridge.record.identity import bare_uuid
from bridge.record.language import shortest_tag
from bridge.record.text import clean_name
from bridge.record.uri import parse_uri
from bridge.record.values import Endpoint


@dataclass(frozen=True, slots=True)
class Converter:
    """Pairs the function that writes a value for a protocol with the one that reads it back."""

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

# What Windows calls the sizes and formats that its Find Printers dialog offers.
_FORMS = {
    "iso_a2_420x594mm": "A2",
    "iso_a3_297x420mm": "A3",
    "iso_a4_210x297mm": "A4",
    "iso_a5_148x210mm": "A5",
    "iso_a6_105x148mm": "A6",
    "jis_b4_257x364mm": "B4 (JIS)",
    "jis_b5_182x257mm": "B5 (JIS)",
    "na_letter_8.5x11in": "Letter",
    "na_legal_8.5x14in": "Legal",
    "na_ledger_11x17in": "Tabloid",
    "na_executive_7.25x10.5in": "Executive",
    "na_invoice_5.5x8.5in": "Statement",
    "na_foolscap_8.5x13in": "Folio",
    "na_number-10_4.125x9.5in": "Envelope #10",
    "na_monarch_3.875x7.5in": "Envelope Monarch",
    "iso_dl_110x220mm": "Envelope DL",
    "iso_c4_229x324mm": "Envelope C4",
    "iso_c5_162x229mm": "Envelope C5",
    "iso_c6_114x162mm": "Envelope C6",
    "jpn_hagaki_100x148mm": "Japanese Postcard",
}
_LANGUAGES = {
    "application/pdf": "PDF",
    "application/postscript": "PostScript",
    "application/vnd.hp-PCL": "PCL",
    "application/vnd.hp-PCLXL": "PCL XL",
    "application/oxps": "XPS",
    "application/vnd.ms-xpsdocument": "XPS",
}


def _write_xri(endpoints: Sequence[Endpoint]) -> list[str]:
    return [
        f"uri={endpoint.uri}< auth={endpoint.auth}< sec={'tls' if endpoint.uri.startswith('ipps:') else 'none'}<"
        for endpoint in endpoints
    ]


def _read_xri(values: Sequence[str]) -> tuple[Endpoint, ...]:
    described = [dict(re.findall(r"\s*(\w+)=([^<]*)<", value)) for value in values]
    return tuple(Endpoint(pairs["uri"], pairs.get("auth", "none")) for pairs in described if "uri" in pairs)


def _respell(pattern: str, replacement: str) -> Callable[[Sequence[str]], list[str]]:
    return lambda values: [match.expand(replacement) for value in values if (match := re.fullmatch(pattern, value))]


def _highest_dpi(resolutions: Sequence[str]) -> int | None:
    found = filter(None, (re.fullmatch(r"(\d{1,10})x\d+(dpi|dpcm)", text) for text in resolutions))
    return max((round(int(match[1]) * (1 if match[2] == "dpi" else 2.54)) for match in found), default=None)


def _renamed(names: Mapping[str, str]) -> Callable[[Sequence[str]], list[str]]:
    """Make a converter that keeps the members that have a name on the other side, under that name."""
    folded = {ours.lower(): theirs for ours, theirs in names.items()}
    return lambda members: [folded[member.lower()] for member in members if member.lower() in folded]


def _shortest_tags(tags: Sequence[str]) -> list[str]:
    return list(filter(None, map(shortest_tag, tags)))


def _spell_out(paper: str) -> str:
    return paper.replace("<", "less-than-").replace(">", "greater-than-")


def _abbreviate(paper: str) -> str:
    return paper.replace("less-than-", "<").replace("greater-than-", ">")


CONVERTERS = {
    "air": Converter("text", _AIR.get, lambda air: next((auth for auth in _AIR if _AIR[auth] == air), None)),
    "first": Converter("list", lambda members: list(members[:1])),
    "first-word": Converter("text", lambda text: text.partition(" ")[0]),
    "highest-dpi": Converter("list", _highest_dpi),
    "language": Converter("text", shortest_tag, shortest_tag),
    "languages": Converter("list", _shortest_tags, _shortest_tags),
    "one-line": Converter("text", clean_name, clean_name),
    "one-way": Converter("text", str),
    "rate-unit": Converter("integer", lambda _: "PagesPerMinute"),
    "spelled-out": Converter("text", _spell_out, _abbreviate),
    "udn": Converter("text", "uuid:{}".format, bare_uuid),
    "windows-forms": Converter("list", _renamed(_FORMS), _renamed({form: name for name, form in _FORMS.items()})),
    "windows-languages": Converter("list", _renamed(_LANGUAGES)),
    "geo": Converter("text", str, known_place),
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
