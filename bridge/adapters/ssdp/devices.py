"""Holds a published device, and builds the URL at which clients find its description."""

from dataclasses import dataclass

from bridge.adapters.ssdp.advert import SsdpAdvert
from bridge.adapters.ssdp.messages import DeviceHeaders
from bridge.adapters.ssdp.names import DESCRIPTION_FILE
from bridge.net.links import Link
from bridge.record.uri import address_of, bracketed


@dataclass(frozen=True, slots=True)
class RootDevice:
    """Holds one printer as it is published on a link."""

    printer_id: str
    advert: SsdpAdvert
    identity: DeviceHeaders
    modified: int  # Unix time; it rises with each change, even if that takes it ahead of the clock


def origin_for(link: Link, port: int, version: int, asker: str | None = None) -> str:
    """Return the description server's origin, such as "http://192.0.2.1:8641", in one IP version.

    The address is in the asker's subnet if possible, and link-local only if the link has no other.
    """
    in_version = [own for own in link.addresses if own.version == version]
    usable = [own for own in in_version if not own.ip.is_link_local] or in_version
    address = address_of(asker) if asker else None
    nearest = next((own for own in usable if address is not None and address in own.network), usable[0])
    return f"http://{bracketed(str(nearest.ip))}:{port}"


def location_of(uuid: str, origin: str) -> str:
    """Return the URL of a device's description, which is its LOCATION header."""
    return f"{origin}/{uuid}/{DESCRIPTION_FILE}"
