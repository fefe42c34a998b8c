"""test-print against ippeveprinter, with its pages read by libcups and by Poppler."""

import ctypes
import json
import os
import struct

import pytest

from bridge.ipp.printing.page import RASTER_TYPES, PageLayout, as_raster
from tests.lab.rig.cups import start_printer
from tests.lab.rig.product import COMMAND


@pytest.fixture
def bench(lab):
    host = lab.station("printer", 1)
    printer = start_printer(host, options=("-c", "/bin/true"))  # or it would mime printing for several seconds

    def command(*words, scheme="ipp"):
        return json.loads(
            host.run(COMMAND, "test-print", f"{scheme}://127.0.0.1:8631/ipp/print", "--json", *words).stdout
        )

    return host, printer, command


def read_by_cups(file):
    """The resolution, size in pixels and pixels of the only page."""
    cups, header = ctypes.CDLL("libcups.so.2"), ctypes.create_string_buffer(1796)
    cups.cupsRasterOpen.restype = ctypes.c_void_p
    with file.open("rb") as opened:
        raster = ctypes.c_void_p(cups.cupsRasterOpen(opened.fileno(), 0))
        assert cups.cupsRasterReadHeader2(raster, header)
        dpi, (width, height, _, _, _, per_line) = (
            struct.unpack_from("2I", header, 276),
            struct.unpack_from("6I", header, 372),
        )
        pixels = ctypes.create_string_buffer(per_line * height)
        assert cups.cupsRasterReadPixels(raster, pixels, len(pixels)) == len(pixels)
        assert not cups.cupsRasterReadHeader2(raster, header)
        cups.cupsRasterClose(raster)
    return dpi, (width, height), pixels.raw


def test_a_file_arrives_whole_and_checking_uses_no_paper(bench):
    host, printer, command = bench
    assert command("--identify")["identified"]
    assert command("--validate-only", "-o", "media-col.media-source=main")["validated"]
    assert printer.received() == []
    (file := host.folder / "large").write_bytes(b"%PDF-1.4\n" + os.urandom(5_000_000))
    report = command(file, "-o", "sides=two-sided-long-edge", "-o", "print-quality=high", scheme="ipps")
    assert (report["job-id"], report["state"]) == (1, "completed")
    assert file.read_bytes() in printer.received()


def test_the_test_page_is_read_by_others_in_both_formats(bench):
    host, printer, command = bench
    command()
    command("-o", "document-format=image/pwg-raster", "-o", "media=iso_a4_210x297mm")
    (pdf,), (raster,) = printer.spool.glob("*.pdf"), printer.spool.glob("*.pwg")
    text = host.run("pdftotext", pdf, "-")
    assert ("Lab Printer" in text.stdout, text.stderr) == (True, "")
    dpi, size, pixels = read_by_cups(raster)
    assert (dpi, size) == ((300, 300), (2480, 3507))
    assert 0.005 < pixels.count(0) / len(pixels) < 0.05


def test_every_raster_type_shows_the_same_picture(tmp_path):
    pictures = set()
    for name in RASTER_TYPES:
        (file := tmp_path / name).write_bytes(
            as_raster(PageLayout("", 8900, 2800, "Label", ("x" * 900,)), (203, 406), name)
        )
        _, (width, height), pixels = read_by_cups(file)
        bits = "".join(f"{octet:08b}" for octet in pixels)
        per_line, step = len(bits) // height, 1 if name.endswith("_1") else len(pixels) * 8 // (width * height)
        picture = "".join(bits[at : at + width * step : step] for at in range(0, len(bits), per_line))
        pictures.add(picture if name.startswith("black") else picture.translate(str.maketrans("01", "10")))
    (picture,) = pictures
    assert 0 < picture.count("1") < picture.count("0")
