"""Writes our printers' DPWS metadata, and reads that of any device."""

from dataclasses import dataclass

from bridge.adapters.wsd.envelopes import element, reference
from bridge.adapters.wsd.messages import WsdMessage
from bridge.adapters.wsd.versions import APRIL_2005, EXCHANGE, OURS, PNPX, Version

# The children that the DPWS schema allows, in the order that it demands. Any other goes after them, in our namespace.
_SCHEMA = {
    "ThisModel": ("Manufacturer", "ManufacturerUrl", "ModelName", "ModelNumber", "ModelUrl", "PresentationUrl"),
    "ThisDevice": ("FriendlyName", "FirmwareVersion", "SerialNumber"),
}
REQUIRED = ("ThisModel/Manufacturer", "ThisModel/ModelName")

# DPWS has no place for these.
PRINTER_URI = "ThisDevice/PrinterUri"
PRINTER_UUID = "ThisDevice/PrinterUuid"
LOCATION = "ThisDevice/Location"


@dataclass(frozen=True, slots=True)
class Metadata:
    """Holds the values of a device's ThisDevice and ThisModel sections."""

    values: tuple[tuple[str, str], ...]  # each a name such as "ThisDevice/FriendlyName", and its text

    def by_name(self) -> dict[str, list[str]]:
        named: dict[str, list[str]] = {}
        for name, text in self.values:
            named.setdefault(name, []).append(text)
        return named


def write_metadata(metadata: Metadata, device_uuid: str, version: Version) -> str:
    """Write the body of a GetResponse."""
    named = metadata.by_name()
    # The bridge hosts no service for the printer, so there is a Host and nothing Hosted. DPWS 1.1 drops its ServiceId.
    service = element("wsdp:ServiceId", f"urn:uuid:{device_uuid}") if version.profile == APRIL_2005.profile else ""
    host = f"<wsdp:Host>{reference(device_uuid)}<wsdp:Types>ippe:Print</wsdp:Types>{service}</wsdp:Host>"
    category = element("pnpx:DeviceCategory", "Printers")
    sections = {
        "ThisDevice": f"<wsdp:ThisDevice>{_children('ThisDevice', named)}</wsdp:ThisDevice>",
        "ThisModel": f"<wsdp:ThisModel>{_children('ThisModel', named)}{category}</wsdp:ThisModel>",
        "Relationship": f'<wsdp:Relationship Type="{version.profile}/host">{host}</wsdp:Relationship>',
    }
    content = "".join(
        f'<wsx:MetadataSection Dialect="{version.profile}/{dialect}">{section}</wsx:MetadataSection>'
        for dialect, section in sections.items()
    )
    return f'<wsx:Metadata xmlns:wsx="{EXCHANGE}" xmlns:pnpx="{PNPX}" xmlns:pb="{OURS}">{content}</wsx:Metadata>'


def read_metadata(response: WsdMessage) -> Metadata:
    """Return the values in a GetResponse, as the device wrote them."""
    return Metadata(
        tuple(
            (f"{part.name[1]}/{child.name[1]}", child.text)
            for section in response.body.child(EXCHANGE, "Metadata").children
            for part in section.children
            if part.name[1] in _SCHEMA
            for child in part.children
            if child.name[0] in (part.name[0], OURS)
        )
    )


def _children(part: str, named: dict[str, list[str]]) -> str:
    own = {name.partition("/")[2]: texts for name, texts in named.items() if name.startswith(f"{part}/")}
    standard = [element(f"wsdp:{name}", text) for name in _SCHEMA[part] for text in own.pop(name, ())]
    return "".join([*standard, *(element(f"pb:{name}", text) for name, texts in own.items() for text in texts)])
