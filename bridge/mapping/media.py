"""Reads media sizes from PWG 5101.1 names and media-size collections. Lengths are in hundredths of a millimetre."""

import re
from functools import lru_cache

from bridge.record.attributes import Attributes, Plain, first_text, strings
from bridge.record.values import LoadedMedium, SizeRange

_SELF_DESCRIBING = re.compile(r"[a-z0-9]+_[^_]+_(\d{1,6}(?:\.\d{1,6})?)x(\d{1,6}(?:\.\d{1,6})?)(mm|in)")
_BOUND = re.compile(r"(custom|roll)_(min|max)(?:\.([^_]+))?_.+")  # IPP Everywhere 5.3.5
_CURRENT = re.compile(r"(custom|roll)_current(?:\.([^_]+))?_.+")  # 5.3.3
_LONGEST_SHEET = 200_000  # nothing but its source or its length tells a roll from a custom sheet; banners stop short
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
    """Return the width and length that a name such as iso_a4_210x297mm spells out."""
    match = _SELF_DESCRIBING.fullmatch(name)
    if not match:
        return None
    unit = 100 if match[3] == "mm" else 2540
    return round(float(match[1]) * unit), round(float(match[2]) * unit)


def dimensions(size: Plain) -> tuple[list[int], list[int]] | None:
    """Return the range of widths and the range of lengths in a media-size collection."""
    if not isinstance(size, dict):
        return None
    match size.get("x-dimension"), size.get("y-dimension"):
        case [int() | list() as x, *_], [int() | list() as y, *_]:
            return [x, x] if isinstance(x, int) else x, [y, y] if isinstance(y, int) else y
    return None


def paper_max(media: list[Plain]) -> str | None:
    """Return the PaperMax class of some media names or media-size collections."""
    sizes = [sorted(size) for medium in media if (size := _largest(medium))]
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


def named_ranges(names: list[str]) -> tuple[SizeRange, ...]:
    """Read the ranges of sizes from pairs of names such as custom_min_3x5in and custom_max_8.5x14in."""
    bounds = {match.groups(): size for name in names if (match := _BOUND.fullmatch(name)) and (size := size_of(name))}
    return tuple(
        SizeRange(kind, source, least[0] / 100, most[0] / 100, least[1] / 100, most[1] / 100)
        for (kind, bound, source), most in bounds.items()
        if bound == "max" and (least := bounds.get((kind, "min", source)))
    )


def size_ranges(media: list[Plain]) -> tuple[SizeRange, ...]:
    """Read the ranges of sizes from media-col or media-size collections (IPP Everywhere 5.3.1, 5.3.4)."""
    ranges = []
    for medium in media:
        source, size = _source_and_size(medium)
        if size and any(lower != upper for lower, upper in size):
            kind = "roll" if "roll" in (source or "") or size[1][1] > _LONGEST_SHEET else "custom"
            ranges.append(SizeRange(kind, source, *(number / 100 for bounds in size for number in bounds)))
    return tuple(dict.fromkeys(ranges))


def loaded(media: list[Plain]) -> tuple[LoadedMedium, ...]:
    """Read the loaded media from media-col-ready or media-ready (IPP Everywhere 5.3.2, 5.3.3)."""
    found = []
    for medium in media:
        source, size = _source_and_size(medium)
        if isinstance(medium, dict) and size:
            (width, _), (shortest, longest) = size
            found.append(
                LoadedMedium(source, first_text(medium, "media-type"), width / 100, longest / 100, shortest != longest)
            )
        elif isinstance(medium, str) and (named := size_of(medium)):
            source = current[2] if (current := _CURRENT.fullmatch(medium)) else None
            found.append(LoadedMedium(source, None, named[0] / 100, named[1] / 100 or None, medium.startswith("roll_")))
    return tuple(dict.fromkeys(found))  # printers list a medium once for each set of margins


def _source_and_size(medium: Plain) -> tuple[str | None, tuple[list[int], list[int]] | None]:
    if not isinstance(medium, dict):
        return None, None
    return first_text(medium, "media-source"), dimensions(next(iter(medium.get("media-size", ())), medium))


def _largest(medium: Plain) -> tuple[int, int] | None:
    if isinstance(medium, str):
        return size_of(medium)
    size = dimensions(medium)
    return size and (size[0][1], size[1][1])
