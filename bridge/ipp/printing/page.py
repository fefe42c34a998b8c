"""Draws the test page, a few lines in a frame, as PDF or as PWG Raster (PWG 5102.4)."""

import re
import struct
from dataclasses import dataclass
from itertools import groupby

from bridge.ipp.printing import font

LINE_LETTERS = 56  # the type is sized so that this many fit across the page; the title is twice as large
_PER_INCH = 2540
_MARGIN = 0.06  # of the shorter edge: 13 mm on A4, which clears any printer's unprintable border
_MAX_RUN, _MAX_REPEAT = 128, 256  # pixels and lines that one octet can count

# Best first, each with its ColorSpace, colours, bits per colour, and whether a set bit is ink (PWG 5102.4 4.3).
RASTER_TYPES = {
    "sgray_8": (18, 1, 8, False),
    "black_1": (3, 1, 1, True),
    "srgb_8": (19, 3, 8, False),
    "black_8": (3, 1, 8, True),
    "sgray_1": (18, 1, 1, False),
    "rgb_8": (1, 3, 8, False),
    "adobe-rgb_8": (20, 3, 8, False),
}


@dataclass(frozen=True, slots=True)
class PageLayout:
    """Holds the size and the text of a test page."""

    media: str  # its PWG name, or empty
    width: int  # hundredths of a millimetre
    length: int
    title: str
    lines: tuple[str, ...]

    def rows(self) -> list[tuple[str, int]]:
        """List each line of type with its relative size."""
        folded = [line[at : at + LINE_LETTERS] for line in self.lines for at in range(0, len(line), LINE_LETTERS)]
        return [(self.title, 2), *((line, 1) for line in folded)]

    def at(self, across_dpi: int, down_dpi: int) -> tuple[int, int]:
        """Return the page's width and length in dots at a resolution."""
        return self.width * across_dpi // _PER_INCH, self.length * down_dpi // _PER_INCH


def as_pdf(page: PageLayout) -> bytes:
    width, height = page.width * 72 / _PER_INCH, page.length * 72 / _PER_INCH
    margin = min(width, height) * _MARGIN
    size = (width - 4 * margin) / LINE_LETTERS / 0.6  # a letter of Courier is 0.6 of its size wide
    drawing = [f"{margin:.2f} {margin:.2f} {width - 2 * margin:.2f} {height - 2 * margin:.2f} re S"]
    y = height - 1.5 * margin
    for text, scale in page.rows():
        y -= 1.5 * size * scale
        letters = text.encode("cp1252", "replace").hex()
        drawing.append(f"BT /F {size * scale:.2f} Tf {2 * margin:.2f} {y:.2f} Td <{letters}> Tj ET")
        y -= size * (scale - 1)
    stream = "\n".join(drawing)
    objects = (
        "<< /Type /Catalog /Pages 2 0 R >>",
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {width:.2f} {height:.2f}] /Contents 4 0 R"
        " /Resources << /Font << /F 5 0 R >> >> >>",
        f"<< /Length {len(stream)} >>\nstream\n{stream}\nendstream",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Courier-Bold /Encoding /WinAnsiEncoding >>",
    )
    body, index = "%PDF-1.3\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        index += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{content}\nendobj\n"
    trailer = f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(body)}\n%%EOF\n"
    return (body + index + trailer).encode()


def as_raster(page: PageLayout, dpi: tuple[int, int], raster_type: str, sides: str = "one-sided") -> bytes:
    space, colours, bits, set_is_ink = RASTER_TYPES[raster_type]
    width, height = page.at(*dpi)
    header = bytearray(1796)
    for offset, numbers in {
        272: (sides != "one-sided", *dpi),  # Duplex, HWResolution
        352: page.at(72, 72),  # PageSize
        368: (sides == "two-sided-short-edge", width, height),  # Tumble, Width, Height
        384: (bits, bits * colours, (width * bits * colours + 7) // 8, 0, space),  # BitsPerColor to ColorSpace
        420: (colours,),
        452: (1, 1, 1),  # TotalPageCount, CrossFeedTransform, FeedTransform
    }.items():
        struct.pack_into(f">{len(numbers)}I", header, offset, *numbers)
    struct.pack_into("63s", header, 0, b"PwgRaster")
    struct.pack_into("63s", header, 1732, page.media.encode())
    out = bytearray(b"RaS2" + header)
    for row, count in _bands(page, dpi):
        line = _packed(row, colours, bits, set_is_ink)
        for done in range(0, count, _MAX_REPEAT):
            out += bytes([min(_MAX_REPEAT, count - done) - 1]) + line
    return bytes(out)


def _bands(page: PageLayout, dpi: tuple[int, int]) -> list[tuple[str, int]]:
    """List each row of pixels from the top ("1" is ink), with how often it repeats."""
    width, height = page.at(*dpi)
    side, top = (int(min(page.width, page.length) * _MARGIN * axis_dpi / _PER_INCH) for axis_dpi in dpi)
    rule_x, rule_y = (max(1, axis_dpi // 72) for axis_dpi in dpi)
    dot_x = max(1, (width - 4 * side) // (LINE_LETTERS * font.COLUMNS))
    dot_y = max(1, round(dot_x * dpi[1] / dpi[0]))
    inner = width - 2 * (side + rule_x)

    def framed(pixels: str) -> str:
        edge = "0" * side + "1" * rule_x
        return edge + pixels[:inner].ljust(inner, "0") + edge[::-1]

    content = [(framed(""), top)]
    for text, scale in page.rows():
        for row in font.dots(text):
            content.append((framed("0" * side + "".join(dot * dot_x * scale for dot in row)), dot_y * scale))
        content.append((framed(""), font.ROWS * dot_y * scale))
    border = [("0" * width, top), (framed("1" * inner), rule_y)]
    bands, room = [], height - 2 * (top + rule_y)
    for row, count in [*content, (framed(""), height)]:
        bands.append((row, min(count, room)))
        room -= bands[-1][1]
    return border + bands + border[::-1]


def _packed(row: str, colours: int, bits: int, set_is_ink: bool) -> bytes:
    """Compress one line into runs of equal pixels, or of equal octets if a pixel is a bit (PWG 5102.4 4.4)."""
    if bits == 1:
        octets = [int(eight.ljust(8, "0"), 2) for eight in re.findall(".{1,8}", row)]
        runs = [(octet, len(list(same))) for octet, same in groupby(octets)]
    else:
        runs = [(0xFF * int(run[0]), len(run)) for run in re.findall("0+|1+", row)]
    return b"".join(
        bytes([min(_MAX_RUN, count - done) - 1, *[ink if set_is_ink else ink ^ 0xFF] * colours])
        for ink, count in runs
        for done in range(0, count, _MAX_RUN)
    )
