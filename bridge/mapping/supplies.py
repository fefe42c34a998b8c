"""Reads supplies and trays from CUPS's marker-* attributes, or from printer-supply (PWG 5100.13)."""

import re

from bridge.record.attributes import Attributes, Plain, strings
from bridge.record.supplies import gauge, tray
from bridge.record.values import Supply, Tray


def from_markers(attributes: Attributes) -> tuple[Supply, ...]:
    """Read the supplies from marker-names and the attributes that run parallel to it."""

    def at(name: str, index: int) -> Plain | None:
        values = attributes.get(name, [])
        return values[index] if index < len(values) else None

    supplies = []
    for index, name in enumerate(attributes.get("marker-names", ())):
        kind, color, level = at("marker-types", index), at("marker-colors", index), at("marker-levels", index)
        kind = _keyword(kind) if isinstance(kind, str) else None
        waste = (kind or "").startswith("waste")
        if not isinstance(level, int):
            level = -2
        elif waste and 0 <= level <= 100:
            level = 100 - level  # here a waste container's level is how full it is
        name = str(name) or kind or f"supply {index + 1}"
        supplies.append(gauge(name, level, 100, receptacle=waste, type=kind, color=_known(color)))
    return tuple(supplies)


def from_printer_supply(attributes: Attributes) -> tuple[Supply, ...]:
    """Read the supplies from printer-supply and printer-supply-description."""
    descriptions = strings(attributes, "printer-supply-description")
    supplies = []
    for index, text in enumerate(strings(attributes, "printer-supply")):
        pairs = _pairs(text)
        if "level" not in pairs:
            continue
        kind, color = _keyword(pairs.get("type", "")), _known(pairs.get("colorantname"))
        described = descriptions[index] if index < len(descriptions) else ""
        supplies.append(
            gauge(
                described or " ".join(filter(None, (color, kind))) or f"supply {index + 1}",
                _number(pairs["level"]),
                100 if pairs.get("unit") == "percent" else _number(pairs.get("maxcapacity", "")),
                receptacle=pairs.get("class") == "receptacleThatIsFilled" or (kind or "").startswith("waste"),
                type=kind,
                color=color,
            )
        )
    return tuple(supplies)


def trays(described: list[str]) -> tuple[Tray, ...]:
    """Read the trays from the values of printer-input-tray."""
    return tuple(
        tray(
            pairs.get("name") or f"tray {number}",
            _number(pairs.get("level", "")),
            _number(pairs.get("maxcapacity", "")),
        )
        for number, pairs in enumerate(map(_pairs, described), 1)
        if pairs
    )


def _pairs(text: str) -> dict[str, str]:
    return {
        key.strip().lower(): value.strip()
        for key, sign, value in (pair.partition("=") for pair in text.split(";"))
        if sign
    }


def _keyword(text: str) -> str | None:
    """Turn the Printer MIB's spelling, such as wasteToner, into a keyword, such as waste-toner."""
    return _known(re.sub("(?<=[a-z])(?=[A-Z])", "-", text).lower())


def _known(value: Plain | None) -> str | None:
    return value if isinstance(value, str) and value not in ("", "none", "unknown") else None


def _number(text: str) -> int:
    return int(text) if re.fullmatch(r"-?[0-9]{1,10}", text) else -2
