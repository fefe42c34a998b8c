"""Turns the tagged values of a response into the plain, cleaned data that the rest of the bridge works with."""

import re
from datetime import datetime

from bridge.ipp.codec import Data, GroupTag, Message, Range, Resolution, Tag, Tagged, WithLanguage
from bridge.record import text
from bridge.record.attributes import Attributes, Plain

MAX_NAMES_IN_NOTE = 5  # attributes that a note lists; the rest are counted
MAX_NAME_IN_NOTE = 60  # characters shown of each

_DOTS_PER_CENTIMETRE = 4
_MULTI_LINE = frozenset({Tag.TEXT, Tag.TEXT_WITH_LANGUAGE, Tag.OCTET_STRING})
_FIXED_SIZE = frozenset({Tag.INTEGER, Tag.BOOLEAN, Tag.ENUM, Tag.RESOLUTION, Tag.RANGE})
_STRINGS = frozenset({Tag.TEXT_WITH_LANGUAGE, Tag.NAME_WITH_LANGUAGE, *range(0x40, 0x60)})
_CONTROLS = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")

# In these lists a value's position says what it belongs to, so one that is unknown keeps its place, as an empty text.
_PARALLEL = ("marker-", "printer-firmware-", "printer-supply")

# A printer is known by these, so they are read as text whatever their tag and encoding.
_ALWAYS_TEXT = frozenset(
    {
        "printer-device-id",
        "printer-dns-sd-name",
        "printer-info",
        "printer-location",
        "printer-make-and-model",
        "printer-name",
    }
)


def printer_attributes(message: Message) -> tuple[Attributes, tuple[str, ...]]:
    """Return the printer attributes of a response, and a note for each kind of flaw that was worked around."""
    conversion = _Conversion()
    attributes = conversion.attributes(message.attributes(GroupTag.PRINTER))
    flaws = (
        (conversion.not_utf8, "not UTF-8, so read as Windows-1252"),
        (conversion.malformed, "a malformed value was left out"),
    )
    return attributes, tuple(f"{_listed(names)}: {flaw}" for names, flaw in flaws if names)


class _Conversion:
    """Converts one response's values, and collects the names of the attributes that have flaws."""

    def __init__(self) -> None:
        self.not_utf8: set[str] = set()
        self.malformed: set[str] = set()

    def attributes(self, tagged: Tagged) -> Attributes:
        attributes: Attributes = {}
        for name, values in tagged.items():
            name = text.clean_name(name)
            plain: list[Plain] = []
            for tag, data in values:
                if isinstance(data, str):
                    plain.append(_cleaned(tag, data))
                elif isinstance(data, int):
                    plain.append(data)
                elif (value := self._structured(name, tag, data)) is not None:
                    plain.append(value)
                elif name.startswith(_PARALLEL) and len(values) > 1:
                    plain.append("")
            attributes.setdefault(name, plain)
        return attributes

    def _structured(self, name: str, tag: int, data: Data) -> "Plain | None":
        match data:
            case dict():
                return self.attributes(data)
            case bytes():
                return self._octets(name, tag, data)
            case Range():
                return list(data)
            case Resolution(cross_feed, feed, unit):
                return f"{cross_feed}x{feed}{'dpcm' if unit == _DOTS_PER_CENTIMETRE else 'dpi'}"
            case WithLanguage(_, content):
                return _cleaned(tag, content) if isinstance(content, str) else self._octets(name, tag, content)
            case datetime():
                return data.isoformat(timespec="seconds")
        return None

    def _octets(self, name: str, tag: int, octets: bytes) -> str | None:
        if tag == Tag.DATE_TIME:  # a clock that was never set sends zeros: unknown, and no flaw
            return None
        if tag in _FIXED_SIZE:
            self.malformed.add(name)
            return None
        if name == "printer-device-id" and int.from_bytes(octets[:2]) in (len(octets), len(octets) - 2):
            octets = octets[2:]  # the length that IEEE 1284 puts in front on a cable
        unpadded = octets.rstrip(b"\0")
        content, is_utf8 = text.decode(unpadded)
        if tag in _STRINGS or name in _ALWAYS_TEXT:
            if not is_utf8:
                self.not_utf8.add(name)
        elif not is_utf8 or not unpadded or _CONTROLS.search(unpadded):
            return octets.hex()
        return _cleaned(tag, content)


def _cleaned(tag: int, content: str) -> str:
    return text.clean_text(content) if tag in _MULTI_LINE else text.clean_name(content)


def _listed(names: set[str]) -> str:
    shown = ", ".join(name[:MAX_NAME_IN_NOTE] for name in sorted(names)[:MAX_NAMES_IN_NOTE])
    return shown if len(names) <= MAX_NAMES_IN_NOTE else f"{shown} and {len(names) - MAX_NAMES_IN_NOTE} more"
