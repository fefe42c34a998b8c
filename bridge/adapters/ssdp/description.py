"""Reads a printer out of anybody's UPnP device description."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring

from bridge.adapters.ssdp import names
from bridge.mapping.table import Table
from bridge.net.xml_repair import repair_xml
from bridge.record.errors import BridgeError
from bridge.record.printer import Facts
from bridge.record.text import clean_name

# A longer description is not read. Ours have 2 to 7 kB; this bounds the depth and number of elements too.
MAX_DESCRIPTION_OCTETS = 128 * 1024


class UnreadableDescription(BridgeError):
    """The document does not describe a printer."""


@dataclass(frozen=True, slots=True)
class DeviceDescription:
    """Holds what a UPnP description says of one printer."""

    facts: Facts
    uris: tuple[str, ...]  # only a bridge gives any
    mark: str | None  # the owner's, if a bridge wrote it


def read_description(document: bytes, table: Table, uuid: str | None = None) -> DeviceDescription:
    """Read the printer device with `uuid`, or else the first, whether it is the root device or embedded.

    Raises `UnreadableDescription`.
    """
    if len(document) > MAX_DESCRIPTION_OCTETS:
        raise UnreadableDescription(f"the description is over the limit of {MAX_DESCRIPTION_OCTETS} octets")
    try:
        root = fromstring(repair_xml(document), forbid_dtd=True)
    except (ParseError, ValueError, LookupError) as error:
        raise UnreadableDescription(f"the description is not plain XML: {error}") from None
    printers = [
        _read_device(device, table)
        for device in root.iterfind(".//{*}device")
        if device.findtext("{*}deviceType", "").strip().lower().startswith(names.ANY_PRINTER.lower())
    ]
    if not printers:
        raise UnreadableDescription("the description has no printer device")
    return next((printer for printer in printers if printer.facts.get("uuid") == uuid), printers[0])


def _read_device(device: Element, table: Table) -> DeviceDescription:
    in_service = device.findall("{*}serviceList/{*}service/*")
    fields: dict[str, list[str]] = {}
    for prefix, elements in (("", list(device)), (names.IN_SERVICE, in_service)):
        for element in elements:
            fields.setdefault(prefix + element.tag.rpartition("}")[2], []).append(element.text or "")
    if misprinted := fields.get(f"{names.IN_SERVICE}pdlp"):  # as the draft has it
        fields.setdefault(f"{names.IN_SERVICE}pdl", misprinted)
    ours = f"{{{names.BRIDGE_NAMESPACE}}}"
    uris = tuple(clean_name(child.text) for child in in_service if child.tag == ours + names.URI_ELEMENT and child.text)
    return DeviceDescription(table.read("ssdp", fields), uris, device.findtext(ours + names.MARK_ELEMENT))
