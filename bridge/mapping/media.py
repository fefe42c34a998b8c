"""Media sizes, from PWG 5101.1 names and media-size collections. Lengths are in hundredths of a millimetre."""

import re
from functools import lru_cache

from bridge.record.attributes import Attributes, Plain, strings

_SELF_DESCRIBING = re.compile(r"[a-z0-9]+_[^_]+_(\d{1,6}(?:\.\d{1,6})?)x(\d{1,6}(?:\.\d{1,6})?)(mm|in)")
_SLACK = 100  # printers round sizes differently

# A printer is in the highest class of which it takes a member.
_PAPER_CLASSES = (
    ("isoC-A2", ((43180, 55880), (42000, 59400))),
    ("tabloid-A3", ((27940, 43180), (29700, 42000))),
    ("legal-A4", ((21590, 35560), (21000, 29700))),
)
_WIDEST_CLASSED = 43180


@lru_cache(maxsize=1024)
def size_of(name: str) -> tuple[int, int] | None:
    """The width and length that a name such as iso_a4_210x297mm spells out."""
    match = _SELF_DESCRIBING.fullmatch(name)
    if not match:
        return None
    unit = 100 if match[3] == "mm" else 2540
    return round(float(match[1]) * unit), round(float(match[2]) * unit)


def dimensions(size: Plain) -> tuple[list[int], list[int]] | None:
    """The range of widths and the range of lengths in a media-size collection."""
    if not isinstance(size, dict):
        return None
    values = [value for name in ("x-dimension", "y-dimension") for value in size.get(name, [])[:1]]
    ranges = [[value, value] if isinstance(value, int) else value for value in values]
    match ranges:
        case [list(widths), list(lengths)]:
            return widths, lengths
    return None


def paper_max(media: list[Plain]) -> str | None:
    """The PaperMax class of some media names or media-size collections."""
    sizes = [sorted(size) for each in media if (size := _largest(each))]
    if not sizes:
        return None
    if any(width > _WIDEST_CLASSED + _SLACK for width, _ in sizes):
        return ">isoC-A2"
    for name, members in _PAPER_CLASSES:
        if any(width + _SLACK >= x and length + _SLACK >= y for x, y in members for width, length in sizes):
            return name
    return "<legal-A4"


def takes_custom_sizes(attributes: Attributes) -> bool:
    if any(name.startswith(("custom_min", "custom_max")) for name in strings(attributes, "media-supported")):
        return True
    sizes = filter(None, map(dimensions, attributes.get("media-size-supported", ())))
    return any(lower != upper for size in sizes for lower, upper in size)


def _largest(medium: Plain) -> tuple[int, int] | None:
    if isinstance(medium, str):
        return size_of(medium)
    size = dimensions(medium)
    return size and (size[0][1], size[1][1])
