"""Renders one printer as a UPnP device description (IPP Everywhere 4.4.3)."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bridge.adapters.ssdp import names
from bridge.contracts.adapter import RenderContext
from bridge.mapping.table import Table
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer
from bridge.record.text import clean_text, escape_xml_controls

CONFIG_ID_OCTETS = 3  # UDA leaves the numbers below 2**24 to the device

# printer-icons lists square RGBA PNG files from small to large, so their number tells their sizes in pixels.
_ICON_SIZES = {1: (128,), 2: (128, 512), 3: (48, 128, 512)}
_ICON_DEPTH_BITS = 32

# UDA's order for the children of <device> that come before the lists. Others follow the lists.
_BEFORE_LISTS = (
    "friendlyName",
    "manufacturer",
    "manufacturerURL",
    "modelDescription",
    "modelName",
    "modelNumber",
    "modelURL",
    "serialNumber",
    "UDN",
    "UPC",
)
_REQUIRED = ("friendlyName", "manufacturer", "modelName")
_SERVICE_HEAD = {
    "serviceType": names.SERVICE_TYPE,
    "serviceId": names.SERVICE_ID,
    "SCPDURL": names.SERVICE_FILE,
    "controlURL": names.CONTROL_FILE,
    "eventSubURL": "",  # nothing is evented
}
_STRUCTURE = {"deviceType", "iconList", "serviceList", "deviceList", *(names.IN_SERVICE + tag for tag in _SERVICE_HEAD)}


@dataclass(frozen=True, slots=True)
class SsdpAdvert:
    """Holds one printer's UPnP description, ready to be served."""

    name: str
    uuid: str
    config_id: int  # a hash of the description, and so the same after a restart
    description: bytes
    notes: tuple[str, ...]

    def as_text(self) -> str:
        return escape_xml_controls(self.description.decode())

    def as_json(self) -> dict[str, Any]:
        return {
            "udn": f"uuid:{self.uuid}",
            "types": [names.DEVICE_TYPE, names.SERVICE_TYPE],
            "config_id": self.config_id,
            "description": self.description.decode(),
            "notes": list(self.notes),
        }


def build_advert(printer: Printer, publisher: RenderContext) -> SsdpAdvert:
    """Render a printer's description through the mapping table.

    Raises `NotPublishable` if the description would not name the device that is announced.
    """
    rendered = publisher.table.render(printer, "ssdp")
    notes = list(rendered.notes)
    values = {}
    for field in rendered.fields:
        if field.name in _STRUCTURE:
            notes.append(f"{field.name} is left out: the bridge writes that element itself; rename it in [{field.row}]")
        else:
            values[field.name] = field.values[0]
    if not printer.uuid or values.get("UDN") != f"uuid:{printer.uuid}":
        raise NotPublishable(
            "its UDN would not be its UUID; leave the ssdp key of [uuid] in the mapping table as shipped"
        )
    for tag in _REQUIRED:
        if not values.setdefault(tag, ""):
            notes.append(f"{tag} is empty: UPnP requires the element, and its value is unknown")

    root = Element("root", {"xmlns": names.DEVICE_NAMESPACE, "xmlns:bridge": names.BRIDGE_NAMESPACE})
    _add_children(SubElement(root, "specVersion"), [("major", "1"), ("minor", "1")])
    device = _device_element(printer, publisher.table, values, notes)
    if publisher.owner:
        _add_children(device, [(f"bridge:{names.MARK_ELEMENT}", publisher.owner.mark)])
    root.append(device)
    indent(root)
    config_id = int.from_bytes(hashlib.sha256(_serialize(root)).digest()[:CONFIG_ID_OCTETS])
    root.set("configId", str(config_id))
    return SsdpAdvert(printer.name, printer.uuid, config_id, _serialize(root), tuple(notes))


def _device_element(printer: Printer, table: Table, values: Mapping[str, str], notes: list[str]) -> Element:
    device = Element("device")
    _add_children(
        device, [("deviceType", names.DEVICE_TYPE), *((tag, values[tag]) for tag in _BEFORE_LISTS if tag in values)]
    )
    if printer.icons and table.publishes("icons", "ssdp"):
        _add_icons(device, printer.icons, notes)
    service = SubElement(SubElement(device, "serviceList"), "service")
    _add_children(service, _SERVICE_HEAD.items())
    for name in sorted(values, key=lambda name: name != "presentationURL"):
        if name.startswith(names.IN_SERVICE):
            _add_children(service, [(name.removeprefix(names.IN_SERVICE), values[name])])
        elif name not in _BEFORE_LISTS:
            _add_children(device, [(name, values[name])])
    if table.publishes("uri", "ssdp"):
        # The draft has only the path, and the host in LOCATION is the bridge.
        uris = printer.uris if table.publishes("uris", "ssdp") else printer.uris[:1]
        _add_children(service, [(f"bridge:{names.URI_ELEMENT}", uri) for uri in uris])
    return device


def _add_icons(device: Element, urls: tuple[str, ...], notes: list[str]) -> None:
    if len(urls) in _ICON_SIZES:
        icons = SubElement(device, "iconList")
        for url, pixels in zip(urls, _ICON_SIZES[len(urls)], strict=True):
            form = {"mimetype": "image/png", "width": pixels, "height": pixels, "depth": _ICON_DEPTH_BITS, "url": url}
            _add_children(SubElement(icons, "icon"), form.items())
    else:
        notes.append(f"its {len(urls)} icons are left out: their sizes are known only if there are 1, 2 or 3")


def _add_children(parent: Element, children: Iterable[tuple[str, object]]) -> None:
    for tag, value in children:
        SubElement(parent, tag).text = clean_text(str(value))


def _serialize(root: Element) -> bytes:
    # A parser would read a bare carriage return as a line feed.
    body = tostring(root, "unicode", short_empty_elements=False).replace("\r", "&#13;")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{body}'.encode()
