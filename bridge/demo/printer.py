"""Serves a sample IPP printer, which describes itself and prints nothing."""

import re
import ssl
import uuid
from typing import Any

from aiohttp import web

from bridge.ipp.codec import (
    GET_PRINTER_ATTRIBUTES,
    Group,
    GroupTag,
    IppDecodeError,
    Message,
    Range,
    Resolution,
    Tag,
    Tagged,
    Value,
    decode,
    encode,
    operation_group,
)
from bridge.record.attributes import Attributes, Plain
from bridge.record.uri import bracketed

_OK, _NOT_FOUND, _OPERATION_NOT_SUPPORTED = 0x0000, 0x0406, 0x0501
_SHUTDOWN_S = 0.1  # how long a request under way may delay `stop`
_UUID_NAMESPACE = uuid.uuid5(uuid.NAMESPACE_DNS, "printers.example.org")

_ENUMS = re.compile(r"printer-state$|(operations|finishings|orientation-requested|print-quality)-(supported|default)$")
_RESOLUTION = re.compile(r"(\d+)x(\d+)(dpi|dpcm)")
# Plain data has no tags, so a string's is told from the attribute's name. The first match counts; else it is a keyword.
_STRING_TAGS = [
    (re.compile(pattern), tag)
    for pattern, tag in (
        (r"-(uri|uuid|more-info|icons|geo-location)$|^printer-uri-supported$", Tag.URI),
        (r"-(info|location|model|message|device-id|organization|unit|description|serial-number)$", Tag.TEXT),
        (r"-names?$|^marker-colors$", Tag.NAME),
        (r"^document-format-(supported|default|preferred)$", Tag.MIME_TYPE),
        (r"^charset-", Tag.CHARSET),
        (r"natural-language", Tag.LANGUAGE),
        (r"^printer-(supply|alert|input-tray|output-tray)$", Tag.OCTET_STRING),
    )
]


class SamplePrinter:
    """Answers Get-Printer-Attributes at `path`. `attributes` may be changed at any time; `requests` counts them all."""

    def __init__(self, attributes: Attributes, path: str = "/ipp/print") -> None:
        self.attributes = attributes
        self.path = path
        self.requests = 0
        self.address = ""
        self.port = 0
        self.tls: ssl.SSLContext | None = None
        self._runner: web.ServerRunner | None = None

    @property
    def uri(self) -> str:
        return f"{'ipps' if self.tls else 'ipp'}://{bracketed(self.address)}:{self.port}{self.path}"

    async def start(self, address: str = "127.0.0.1", port: int = 0) -> None:
        """Listen, on a free port if none is given. It can be started again after `stop`."""
        self._runner = web.ServerRunner(web.Server(self.handle, access_log=None), shutdown_timeout=_SHUTDOWN_S)
        await self._runner.setup()
        await web.TCPSite(self._runner, address, port, ssl_context=self.tls).start()
        self.address, self.port = address, self._runner.addresses[0][1]

    async def stop(self) -> None:
        if self._runner:
            await self._runner.cleanup()
            self._runner = None

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        self.requests += 1
        if request.method != "POST":
            return web.Response(status=405)
        try:
            ipp_request = decode(await request.read())
        except IppDecodeError:
            return web.Response(status=400)
        groups = [operation_group({})]
        if request.raw_path != self.path:
            status = _NOT_FOUND
        elif ipp_request.code != GET_PRINTER_ATTRIBUTES:
            status = _OPERATION_NOT_SUPPORTED
        else:
            status = _OK
            groups.append(Group(GroupTag.PRINTER, tagged(self._requested(ipp_request, request))))
        response = Message(status, tuple(groups), ipp_request.version, ipp_request.request_id)
        return web.Response(body=encode(response), content_type="application/ipp")

    def _requested(self, ipp_request: Message, request: web.BaseRequest) -> Attributes:
        """Return the attributes that a request asks for."""
        own_uri: Attributes = {  # like real printers, it goes by the name that it was called by
            "printer-uri-supported": [f"{'ipps' if request.secure else 'ipp'}://{request.host}{self.path}"],
            "uri-security-supported": ["tls" if request.secure else "none"],
            "uri-authentication-supported": ["none"],
        }
        names = [name for _, name in ipp_request.attributes(GroupTag.OPERATION).get("requested-attributes", ())]
        everything = not names or "all" in names
        return {name: values for name, values in (own_uri | self.attributes).items() if everything or name in names}


def tagged(attributes: Attributes) -> Tagged:
    """Give plain attribute values the IPP tags that their types and names call for."""
    return {name: [_tagged_value(name, value) for value in values] for name, values in attributes.items()}


def _tagged_value(name: str, value: Plain) -> Value:
    match value:
        case bool():
            return Tag.BOOLEAN, value
        case int():
            return Tag.ENUM if _ENUMS.match(name) else Tag.INTEGER, value
        case list():
            return Tag.RANGE, Range(*value)
        case dict():
            return Tag.COLLECTION, tagged(value)
    if "resolution" in name and (dots := _RESOLUTION.fullmatch(value)):
        return Tag.RESOLUTION, Resolution(int(dots[1]), int(dots[2]), 3 if dots[3] == "dpi" else 4)
    return next((tag for pattern, tag in _STRING_TAGS if pattern.search(name)), Tag.KEYWORD), value


def sample_attributes(name: str, **overrides: Any) -> Attributes:
    """Return the attributes of an invented IPP Everywhere colour printer, whose UUID and serial follow from `name`.

    Overrides have underscores for hyphens. A list gives all the values, anything else one, and None removes.
    """
    identity = uuid.uuid5(_UUID_NAMESPACE, name)
    a4 = {"media-size": [{"x-dimension": [21000], "y-dimension": [29700]}], "media-source": ["main"]}
    attributes: dict[str, Any] = {
        "printer-name": name,
        "printer-dns-sd-name": name,
        "printer-info": name,
        "printer-location": "",
        "printer-geo-location": [],
        "printer-make-and-model": "Example ColorLaser 400",
        "printer-device-id": f"MFG:Example;MDL:ColorLaser 400;CMD:PDF,JPEG,PWGRaster,URF;SN:{identity.hex[:10]};",
        "printer-uuid": identity.urn,
        "printer-kind": ["document", "envelope"],
        "printer-state": 3,
        "printer-state-reasons": "none",
        "printer-is-accepting-jobs": True,
        "printer-up-time": 3600,
        "queued-job-count": 0,
        "ipp-versions-supported": ["1.1", "2.0"],
        "ipp-features-supported": "ipp-everywhere",
        "operations-supported": [0x02, 0x04, 0x05, 0x06, 0x08, 0x09, 0x0A, 0x0B, 0x39, 0x3B, 0x3C],
        "charset-configured": "utf-8",
        "charset-supported": "utf-8",
        "natural-language-configured": "en",
        "generated-natural-language-supported": "en",
        "compression-supported": "none",
        "pdl-override-supported": "attempted",
        "document-format-default": "application/octet-stream",
        "document-format-supported": [
            "application/octet-stream",
            "application/pdf",
            "image/jpeg",
            "image/pwg-raster",
            "image/urf",
        ],
        "urf-supported": ["V1.4", "CP1", "DM1", "IS1", "PQ3-4-5", "RS300-600", "SRGB24", "W8"],
        "pwg-raster-document-resolution-supported": ["300x300dpi", "600x600dpi"],
        "pwg-raster-document-sheet-back": "normal",
        "pwg-raster-document-type-supported": ["sgray_8", "srgb_8"],
        "color-supported": True,
        "print-color-mode-default": "auto",
        "print-color-mode-supported": ["auto", "color", "monochrome"],
        "print-quality-default": 4,
        "print-quality-supported": [3, 4, 5],
        "printer-resolution-default": "600x600dpi",
        "printer-resolution-supported": ["300x300dpi", "600x600dpi"],
        "pages-per-minute": 28,
        "pages-per-minute-color": 24,
        "sides-default": "one-sided",
        "sides-supported": ["one-sided", "two-sided-long-edge", "two-sided-short-edge"],
        "copies-default": 1,
        "copies-supported": [[1, 999]],
        "finishings-default": 3,
        "finishings-supported": 3,
        "media-default": "iso_a4_210x297mm",
        "media-ready": "iso_a4_210x297mm",
        "media-supported": ["iso_a4_210x297mm", "iso_a5_148x210mm", "iso_dl_110x220mm", "na_letter_8.5x11in"],
        "media-col-default": a4,
        "media-col-ready": a4,
        "media-source-supported": ["main", "manual"],
        "media-type-supported": ["stationery", "envelope"],
        "output-bin-supported": "face-down",
        "marker-names": ["Black toner", "Cyan toner", "Magenta toner", "Yellow toner"],
        "marker-colors": ["#000000", "#00FFFF", "#FF00FF", "#FFFF00"],
        "marker-types": ["toner"] * 4,
        "marker-levels": [80, 65, 50, 35],
        "marker-low-levels": [10] * 4,
        "marker-high-levels": [100] * 4,
    }
    attributes |= {key.replace("_", "-"): value for key, value in overrides.items()}
    return {
        key: value if isinstance(value, list) else [value] for key, value in attributes.items() if value is not None
    }
