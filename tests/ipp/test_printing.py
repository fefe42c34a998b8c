"""Options, documents and uploads."""

import asyncio

import pytest

from bridge.demo.printer import sample_attributes
from bridge.ipp.client import IppClient, IppError, Target
from bridge.ipp.codec import Message, Range, Resolution, Tag, operation_group
from bridge.ipp.printing.document import MAX_SEARCHED_OCTETS, from_file
from bridge.ipp.printing.options import MAX_INTEGER, parse_options
from bridge.ipp.printing.ticket import make_ticket
from bridge.ipp.transport import Upload
from bridge.mapping.enums import ENUMS
from bridge.mapping.media import size_of
from bridge.record.errors import BridgeError, ConfigError
from bridge.record.uri import parse_uri
from tests.fakes.paid_printer import PaidPrinter

ABLE = {
    "page_ranges_supported": True,
    "job_password_supported": 4,
    "job_password_encryption_supported": "none",
    "media_col_supported": ["media-source"],
    "job_mandatory_attributes_supported": True,
    "document_format_details_supported": ["document-source-os-name"],
}


def ticket(*words, document=None, **attributes):
    printer = sample_attributes("Laser", **ABLE | attributes)
    return make_ticket("ipp://192.0.2.1/", printer, parse_options(words), document, ENUMS, size_of)


@pytest.mark.parametrize(
    ("word", "values"),
    [
        ("copies=999", [(Tag.INTEGER, 999)]),
        ("print-quality=draft", [(Tag.ENUM, 3)]),
        ("print-quality=5", [(Tag.ENUM, 5)]),
        ("printer-resolution=600dpi", [(Tag.RESOLUTION, Resolution(600, 600))]),
        ("page-ranges=1-3,7", [(Tag.RANGE, Range(1, 3)), (Tag.RANGE, Range(7, 7))]),
        ("job-account-id=42", [(Tag.NAME, "42")]),
        ("media-col.media-source=manual", [(Tag.COLLECTION, {"media-source": [(Tag.KEYWORD, "manual")]})]),
    ],
)
def test_an_option_is_typed_by_the_printer_and_made_mandatory(word, values):
    name, made = word.partition("=")[0].partition(".")[0], ticket(word)
    assert made.template[name] == values
    assert made.operation["job-mandatory-attributes"] == [(Tag.KEYWORD, name)]


def test_operation_attributes_stay_out_of_the_template():
    made = ticket("job-password=1234", "ipp-attribute-fidelity=no", "document-format-details.document-source-os-name=X")
    assert made.operation["job-password"] == [(Tag.OCTET_STRING, b"1234")]
    assert made.operation["job-password-encryption"] == [(Tag.KEYWORD, "none")]
    assert made.operation["ipp-attribute-fidelity"] == [(Tag.BOOLEAN, False)]
    assert made.about_document["document-format-details"][0][1] == {"document-source-os-name": [(Tag.NAME, "X")]}
    assert list(made.template) == ["media"]


@pytest.mark.parametrize(
    ("word", "complaint"),
    [
        ("copies=1000", "1 to 999"),
        ("print-quality=best", r"draft \(3\), normal \(4\), high \(5\)"),
        ("side=one-sided", "did you mean sides"),
        ("job-password=12345", "at most 4"),
        ("page-ranges=3-1", "not a range"),
        ("media-col=x", "media-col.MEMBER"),
        ("copies", "NAME=VALUE"),
        ("a.b.c.d.e=1", "NAME=VALUE"),
        ("job-name=" + "x" * 256, "at most 255"),
    ],
)
def test_a_wrong_option_is_refused_with_the_way_out(word, complaint):
    with pytest.raises(ConfigError, match=complaint):
        ticket(word)


def test_what_the_printer_makes_mandatory_is_asked_for():
    with pytest.raises(ConfigError, match="add -o job-account-id=VALUE"):
        ticket(printer_mandatory_job_attributes="job-account-id")


def test_the_page_fits_the_loaded_paper_of_a_sane_size():
    made = ticket(media_ready=["custom_x_100x2001mm", "custom_y_4.9x100mm", "na_letter_8.5x11in"])
    assert made.template["media"] == [(Tag.KEYWORD, "na_letter_8.5x11in")]
    assert b"/MediaBox [0 0 612.00 792.00]" in made.document.content


@pytest.mark.parametrize("resolution", ["71x71dpi", "2401x2401dpi"])
def test_no_raster_is_made_at_an_absurd_resolution(resolution):
    with pytest.raises(BridgeError, match="raster resolutions"):
        ticket("document-format=image/pwg-raster", pwg_raster_document_resolution_supported=resolution)


def test_a_file_is_known_by_its_content_and_checked_against_the_printer(tmp_path):
    (file := tmp_path / "photo.pdf").write_bytes(b"\xff\xd8\xff" + bytes(1022))
    with pytest.raises(BridgeError, match="limit of 1 KiB"):
        ticket(document=from_file(file), jpeg_k_octets_supported=[[0, 1]])
    with pytest.raises(BridgeError, match="does not take image/jpeg"):
        ticket(document=from_file(file), document_format_supported="application/pdf")
    for content, complaint in ((b"", "empty"), (b"PK\3\4", "no known print format")):
        file.write_bytes(content)
        with pytest.raises(ConfigError, match=complaint):
            from_file(file)


async def upload(printer, document, timeout=30):
    async with IppClient(timeout) as client:
        target = Target(parse_uri(printer.uri), printer.address)
        return await client.send(target, Message(0x02, (operation_group({}),)), document)


async def test_an_upload_outlasts_the_time_out_while_it_moves(monkeypatch):
    loop, skipped = asyncio.get_running_loop(), []
    clock = loop.time
    monkeypatch.setattr(loop, "time", lambda: clock() + sum(skipped))

    def slowly():
        for _ in range(10):
            skipped.append(50)
            yield bytes(70_000)

    async with PaidPrinter(None) as printer:
        await upload(printer, Upload(700_000, slowly, 120))
    assert printer.documents == [bytes(700_000)]


async def test_a_stalled_upload_is_given_up():
    async with PaidPrinter(None) as printer:
        with pytest.raises(IppError, match="stalled"):
            await upload(printer, Upload(2, lambda: iter([b"x"]), 0.05))  # the printer waits for the second octet


async def test_a_file_that_shrinks_is_not_blamed_on_the_printer(tmp_path):
    (file := tmp_path / "a").write_text("some text")
    document = from_file(file)
    file.write_text("less")
    async with PaidPrinter(None) as printer:
        with pytest.raises(BridgeError, match="shrank"):
            await upload(printer, Upload(document.size, document.pieces, 30))


def test_a_raster_type_is_recognised_in_any_case():
    made = ticket(document_format_supported="image/pwg-raster", pwg_raster_document_type_supported="Srgb_8")
    assert int.from_bytes(made.document.content[404:408]) == 19  # ColorSpace: sRGB


def test_an_integer_may_reach_the_limit_but_not_pass_it():
    able = {"job_impressions_estimated_supported": True}
    made = ticket(f"job-impressions-estimated={MAX_INTEGER}", **able)
    assert made.operation["job-impressions-estimated"] == [(Tag.INTEGER, MAX_INTEGER)]
    with pytest.raises(ConfigError, match=f"1 to {MAX_INTEGER}"):
        ticket(f"job-impressions-estimated={MAX_INTEGER + 1}", **able)


@pytest.mark.parametrize(("over", "pages"), [(0, 1), (1, None)])
def test_the_pages_of_a_pdf_past_the_limit_are_not_counted(tmp_path, over, pages):
    with (tmp_path / "large.pdf").open("wb") as file:
        file.write(b"%PDF-1.4 /Type /Page ")
        file.truncate(MAX_SEARCHED_OCTETS + over)
    assert from_file(tmp_path / "large.pdf").pages == pages
