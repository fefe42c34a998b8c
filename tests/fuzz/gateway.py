"""A client's request to the gateway, from its octets to those that the printer would get."""

import struct

from bridge.core.gateway.answers import own_answer
from bridge.core.gateway.operations import ALLOWED, Refusal
from bridge.core.gateway.requests import parse_request
from bridge.ipp.codec import EndFinder, Tag, encode
from tests.core.gateway.rig import PATH, URI, request, route_to

TARGET = route_to("ipp://192.0.2.20/ipp/print").target
MEDIA = {"media-col": [(Tag.COLLECTION, {"media-size": [(Tag.COLLECTION, {"x-dimension": [(Tag.INTEGER, 21000)]})]})]}


def seeds():
    return [
        request(0x02, MEDIA, job_authorization_uri=[(Tag.URI, "urn:uuid:1")]) + b"%PDF",
        request(0x06, job_id=7, last_document=True),
        request(0x08, printer_uri=None, job_uri=[(Tag.URI, f"{URI}/7")]),
        request(0x0A, limit=2, requested_attributes=[(Tag.KEYWORD, "job-id"), (Tag.KEYWORD, "job-name")]),
        request(0x39, job_ids=[(Tag.INTEGER, 1), (Tag.INTEGER, 2)], note=[(Tag.NAME_WITH_LANGUAGE, b"\0\2de\0\1a")]),
    ]


def named_fields(raw):
    """Reads a message as a careless C parser would: in any group, in any case, and up to the first NUL."""
    at, name = 8, b""
    while (tag := raw[at]) != 3:
        at += 1
        if tag >= 0x10:
            (length,) = struct.unpack_from(">h", raw, at)
            name = raw[at + 2 : at + 2 + length].partition(b"\0")[0].lower() or name
            (size,) = struct.unpack_from(">h", raw, at := at + 2 + length)
            yield name, raw[at + 2 : (at := at + 2 + size)]
    assert at == len(raw) - 1


def feed(data):
    end = EndFinder()
    try:
        checked = parse_request(data[: end.length] if end.is_in(data) else data, PATH)
    except Refusal as refusal:
        encode(own_answer(data[:8], refusal.status, str(refusal)))
        return False
    assert "\n" not in checked.user
    forwarded = checked.encoded_for(TARGET)
    assert int.from_bytes(forwarded[2:4]) in ALLOWED
    targets = [field for field in named_fields(forwarded) if field[0] in (b"printer-uri", b"job-uri", b"job-id")]
    job = [] if checked.job_id is None else [(b"job-id", checked.job_id.to_bytes(4, signed=True))]
    assert targets == [(b"printer-uri", b"ipp://192.0.2.20:631/ipp/print"), *job]
    return True
