"""Nothing reaches a printer that could mean another job, another printer or a URL to fetch."""

import pytest

from bridge.core.gateway.operations import Refusal, Status
from bridge.core.gateway.requests import MAX_REQUEST_OCTETS, parse_request
from bridge.ipp.codec import GroupTag, Tag, decode
from tests.core.gateway.rig import PATH, URI, request, route_to
from tests.fakes.queue_printer import CANCEL, GET_JOBS, GET_PRINTER, PRINT
from tests.ipp.wire import field

TARGET = route_to("ipp://192.0.2.20/ipp/print").target
SEVEN = (7).to_bytes(4)
MINE = request(CANCEL, job_id=1)[:-1]


def forwarded(raw):
    return parse_request(raw, PATH).encoded_for(TARGET)


@pytest.mark.parametrize(
    "code", [0x03, 0x07, 0x0E, 0x10, 0x12, 0x13, 0x14, 0x16, 0x17, 0x1C, 0x2D, 0x38, 0x3A, 0x4002, 0x4003, 0x400D]
)
def test_an_operation_that_is_not_on_the_list_is_refused(code):
    with pytest.raises(Refusal) as refusal:
        forwarded(request(code, job_id=1))
    assert refusal.value.status is Status.OPERATION_NOT_SUPPORTED


REFUSED = {
    "another case": MINE + field(Tag.INTEGER, "Job-ID", SEVEN) + b"\3",
    "a name that C cuts short": MINE + field(Tag.INTEGER, "job-id\0", SEVEN) + b"\3",
    "a second value": MINE + field(Tag.INTEGER, "", SEVEN) + b"\3",
    "in the job group": MINE + b"\2" + field(Tag.INTEGER, "job-id", SEVEN) + b"\3",
    "a second operation group": MINE + b"\1" + field(Tag.INTEGER, "job-id", SEVEN) + b"\3",
    "an extension tag": MINE + field(0x7F, "x", SEVEN) + b"\3",
    "an overlong integer": MINE + field(Tag.INTEGER, "x", SEVEN + field(Tag.INTEGER, "job-id", SEVEN)) + b"\3",
    "a filled no-value": MINE + field(Tag.NO_VALUE, "x", b"abc") + b"\3",
    "a job id as text": request(CANCEL, job_id="7"),
    "no job id": request(CANCEL),
    "two jobs": request(CANCEL, job_id=1, job_uri=[(Tag.URI, f"{URI}/7")]),
    "two printers": request(CANCEL, job_uri=[(Tag.URI, "ipp://gw/printers/ffffffffffff/7")]),
    "another printer than the path's": request(GET_JOBS, printer_uri=[(Tag.URI, "ipp://gw/printers/ffffffffffff")]),
    "the whole server": request(GET_JOBS, printer_uri=[(Tag.URI, "ipp://localhost/")]),
    "the printer's own job-uri": request(CANCEL, printer_uri=None, job_uri=[(Tag.URI, "ipp://192.0.2.20/jobs/7")]),
    "a document to fetch": request(PRINT, document_uri="x"),
    "a URL in a collection": request(PRINT, job={"a": [(Tag.COLLECTION, {"b": [(Tag.URI, "ftp://192.0.2.9/")]})]}),
    "half a request": request(PRINT)[:-9],
    "too many attributes": request(PRINT, x=[(Tag.TEXT, "x" * 1024)] * (MAX_REQUEST_OCTETS // 1024)),
}


@pytest.mark.parametrize("raw", REFUSED.values(), ids=REFUSED)
def test_a_request_that_a_printer_could_read_otherwise_is_refused(raw):
    with pytest.raises(Refusal):
        forwarded(raw)


@pytest.mark.parametrize(
    "raw",
    [
        MINE + field(Tag.INTEGER, "job-id", SEVEN) + b"\3",
        MINE + field(Tag.INTEGER, "job-ids", SEVEN) + b"\3",
        MINE + b"\6" + field(Tag.URI, "notify-recipient-uri", b"mailto:ann@example.org") + b"\3",
        request(CANCEL, printer_uri=[(Tag.URI, f"ipp://[v1.fe80::1+eth0]:8631{PATH}")], job_id=1),
    ],
    ids=["a repeated id", "a list of ids", "a subscription", "a link-local host as libcups spells it"],
)
def test_the_printer_gets_only_what_was_checked(raw):
    assert forwarded(raw) == forwarded(MINE + b"\3")


def test_a_job_uri_becomes_the_printers_uri_and_the_id():
    raw = request(CANCEL, printer_uri=None, job_uri=[(Tag.URI, f"{URI}/7")])
    attributes = decode(forwarded(raw)).attributes(GroupTag.OPERATION)
    assert attributes["printer-uri"] == [(Tag.URI, "ipp://192.0.2.20:631/ipp/print")]
    assert (attributes["job-id"], "job-uri" in attributes) == ([(Tag.INTEGER, 7)], False)
    assert b"job-id" not in forwarded(request(GET_PRINTER, job_id=7))


def test_the_job_attributes_of_the_extensions_pass_unharmed():
    job = {
        "print-quality": [(Tag.ENUM, 7)],
        "print-color-mode": [(Tag.KEYWORD, "smi32473-magic-color")],
        "smi32473-edge": [(Tag.BOOLEAN, True)],
        "job-account-type": [(Tag.KEYWORD, "group")],
        "job-account-id": [(Tag.NAME, "Küche")],
        "job-phone-number": [(Tag.URI, "tel:+15550100")],
        "media-col": [(Tag.COLLECTION, {"media-size": [(Tag.COLLECTION, {"x-dimension": [(Tag.INTEGER, 21000)]})]})],
    }
    raw = request(
        PRINT,
        job,
        printer_uri=[(Tag.URI, URI)],
        job_authorization_uri=[(Tag.URI, "https://pay.example.org/code/1")],
        job_mandatory_attributes=[(Tag.KEYWORD, "media-col.media-size"), (Tag.KEYWORD, "print-quality")],
        job_password=[(Tag.OCTET_STRING, b"\0\xff12")],
    )
    ours, theirs = (field(Tag.URI, "printer-uri", uri.encode()) for uri in (URI, "ipp://192.0.2.20:631/ipp/print"))
    assert forwarded(raw) == raw.replace(ours, theirs)
