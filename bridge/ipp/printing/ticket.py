"""Assembles everything that a job will ask for, and checks it against the printer before any of it is sent."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime

from bridge.ipp.codec import Tag, Tagged
from bridge.ipp.printing.document import JPEG, PDF, PWG_RASTER, Document
from bridge.ipp.printing.options import MAX_INTEGER, Enums, resolution, typed
from bridge.ipp.printing.page import RASTER_TYPES, PageLayout, as_pdf, as_raster
from bridge.record.attributes import Attributes, first_text, strings
from bridge.record.errors import BridgeError, ConfigError

SizeOf = Callable[[str], tuple[int, int] | None]  # from a media name to hundredths of a millimetre

PAGE_EDGES = range(500, 200_001)  # hundredths of a millimetre: from a narrow label to a banner
RASTER_DPI = range(72, 2401)  # less is illegible, and more is a mistake
_LEGIBLE_DPI = 300
_A4 = ("iso_a4_210x297mm", 21000, 29700)
_SIZE_LIMITS = {PDF: "pdf-k-octets-supported", JPEG: "jpeg-k-octets-supported"}  # PWG 5100.16 6.4.4, 6.4.7
_OPERATION = (
    "ipp-attribute-fidelity",
    "job-authorization-uri",
    "job-impressions-estimated",
    "job-mandatory-attributes",
    "job-name",
    "job-password",
    "job-password-encryption",
    "requesting-user-name",
    "requesting-user-uri",
)
_SUPPLIED = ("attributes-charset", "attributes-natural-language", "printer-uri", "requesting-user-name")


@dataclass(frozen=True, slots=True)
class Ticket:
    """Holds a job's document and attributes, sorted by the group and the operation that they go in."""

    document: Document
    operation: Tagged  # the operation attributes that describe the job
    about_document: Tagged  # those that go with the document
    template: Tagged


def make_ticket(
    uri: str, printer: Attributes, given: Mapping[str, str], document: Document | None, enums: Enums, size_of: SizeOf
) -> Ticket:
    """Make the ticket for `document`, or else for a test page.

    Raises `ConfigError` for a wrong option, and `BridgeError` for a document that the printer does not take.
    """
    chosen = typed(given, printer, enums)
    if document is None:
        page = _page(uri, printer, given, size_of)
        document = _rendered(page, printer, given)
        if page.media in strings(printer, "media-supported") and "media-col" not in chosen:
            chosen.setdefault("media", [(Tag.KEYWORD, page.media)])
    _check_document(document, printer)
    name = document.name.encode()[:255].decode(errors="ignore")
    defaults: Tagged = {"job-name": [(Tag.NAME, name)], "document-name": [(Tag.NAME, name)]}
    chosen = defaults | chosen | {"document-format": [(Tag.MIME_TYPE, document.format)]}
    if "job-password" in chosen:  # the two go together (PWG 5100.11)
        chosen |= typed({"job-password-encryption": given.get("job-password-encryption", "none")}, printer, enums)
    if "document-source-application-name" in strings(printer, "document-format-details-supported"):
        details: Tagged = {"document-source-application-name": [(Tag.NAME, "printer-bridge")]}
        chosen.setdefault("document-format-details", [(Tag.COLLECTION, details)])
    charges = printer.get("job-authorization-uri-supported") == [True] or printer.get("printer-charge-info-uri")
    if charges and document.pages:
        impressions = min(document.pages * int(given.get("copies", 1)), MAX_INTEGER)
        chosen.setdefault("job-impressions-estimated", [(Tag.INTEGER, impressions)])
    _check_mandatory(chosen, printer)

    operation = {name: chosen.pop(name) for name in _OPERATION if name in chosen}
    about_document = {name: chosen.pop(name) for name in list(chosen) if name.startswith("document-")}
    asked_for = [name for name in chosen if any(path.partition(".")[0] == name for path in given)]
    if asked_for and printer.get("job-mandatory-attributes-supported") == [True]:
        operation.setdefault("job-mandatory-attributes", [(Tag.KEYWORD, name) for name in asked_for])
    return Ticket(document, operation, about_document, chosen)


def _check_mandatory(chosen: Tagged, printer: Attributes) -> None:
    present = {*chosen, *_SUPPLIED, "job-authorization-uri"}  # the last comes from Validate-Job
    if missing := [name for name in strings(printer, "printer-mandatory-job-attributes") if name not in present]:
        remedy = " ".join(f"-o {name}=VALUE" for name in missing)
        raise ConfigError(f"the printer takes no job without {', '.join(missing)}; add {remedy}")


def _check_document(document: Document, printer: Attributes) -> None:
    formats = strings(printer, "document-format-supported")
    if formats and document.format.lower() not in [listed.lower().partition(";")[0] for listed in formats]:
        raise BridgeError(
            f"it does not take {document.format}, the format of {document.name}; use one of {', '.join(formats)}"
        )
    for limit in (_SIZE_LIMITS.get(document.format, ""), "job-k-octets-supported"):
        match printer.get(limit):
            case [[_, int(most)]] if 0 < most * 1024 < document.size:
                raise BridgeError(f"{document.name} is over its limit of {most} KiB ({limit}); print a smaller file")


def _page(uri: str, printer: Attributes, given: Mapping[str, str], size_of: SizeOf) -> PageLayout:
    """Lay out the test page in the size asked for; else the default if loaded, a loaded one, the default, or any."""
    ready, default = strings(printer, "media-ready"), strings(printer, "media-default")
    names = [given.get("media", ""), *(name for name in default if name in ready), *ready, *default]
    sizes = [(name, *size) for name in names + strings(printer, "media-supported") if (size := size_of(name))]
    width, length = (int(given.get(f"media-col.media-size.{axis}-dimension", 0)) for axis in "xy")
    usable = ((name, x, y) for name, x, y in [("", width, length), *sizes] if x in PAGE_EDGES and y in PAGE_EDGES)
    media, width, length = next(usable, _A4)
    lines = (
        f"Printer: {first_text(printer, 'printer-name') or 'unnamed'}",
        f"Model:   {first_text(printer, 'printer-make-and-model') or 'unknown'}",
        f"URI:     {uri}",
        f"Media:   {media or f'{width / 100:g} x {length / 100:g} mm'}",
        f"Sent:    {datetime.now().astimezone():%Y-%m-%d %H:%M %z}",
    )
    return PageLayout(media, width, length, "printer-bridge test page", lines)


def _rendered(page: PageLayout, printer: Attributes, given: Mapping[str, str]) -> Document:
    formats = (
        [given["document-format"]] if "document-format" in given else strings(printer, "document-format-supported")
    )
    if PDF in formats:
        document_format, content = PDF, as_pdf(page)
    elif PWG_RASTER in formats:
        listed_types = strings(printer, "pwg-raster-document-type-supported")
        types = [name.lower() for name in listed_types] or ["sgray_8"]  # some firmware writes Sgray_8
        raster_type = next((name for name in RASTER_TYPES if name in types), None)
        if raster_type is None:
            raise BridgeError(f"no test page can be made in its raster types ({', '.join(types)}); give a FILE")
        content = as_raster(page, _raster_dpi(printer, given), raster_type, given.get("sides", "one-sided"))
        document_format = PWG_RASTER
    else:
        listed = ", ".join(formats) or "its formats, which it does not list"
        raise BridgeError(f"the test page is PDF or PWG Raster, and cannot be made in {listed}; give a FILE")
    return Document(page.title, document_format, len(content), 1, content)


def _raster_dpi(printer: Attributes, given: Mapping[str, str]) -> tuple[int, int]:
    """Choose the raster resolution: printer-resolution if it is given and possible, else the lowest that looks good."""
    listed = strings(printer, "pwg-raster-document-resolution-supported") or [str(_LEGIBLE_DPI)]
    offered = [(dots.cross_feed, dots.feed) for dots in map(resolution, listed) if dots and dots.unit == 3]
    usable = [(across, down) for across, down in offered if across in RASTER_DPI and down in RASTER_DPI]
    if not usable:
        raise BridgeError(f"no test page can be made at its raster resolutions ({', '.join(listed)}); give a FILE")
    wanted = (resolution(given.get("printer-resolution", "")) or ())[:2]
    return min(usable, key=lambda dpi: (dpi != wanted, min(dpi) < _LEGIBLE_DPI, abs(sum(dpi) - 2 * _LEGIBLE_DPI)))
