"""The devices of one link, and where clients find their descriptions."""

from dataclasses import dataclass

from bridge.adapters.ssdp.advert import SsdpAdvert
from bridge.adapters.ssdp.messages import Identity
from bridge.adapters.ssdp.names import DESCRIPTION_FILE
from bridge.net.links import Link
from bridge.record.uri import address_of, bracketed


@dataclass(frozen=True, slots=True)
class Device:
    printer_id: str
    advert: SsdpAdvert
    identity: Identity
    modified: int  # Unix time; it rises with each change, even if that takes it ahead of the clock


def origin_for(link: Link, port: int, version: int, asker: str | None = None) -> str:
    """The description server at an address of the link: in the asker's subnet if possible, link-local if need be."""
    own = [each for each in link.addresses if each.version == version]
    usable = [each for each in own if not each.ip.is_link_local] or own
    address = address_of(asker) if asker else None
    nearest = next((each for each in usable if address is not None and address in each.network), usable[0])
    return f"http://{bracketed(str(nearest.ip))}:{port}"


def location_of(uuid: str, origin: str) -> str:
    return f"{origin}/{uuid}/{DESCRIPTION_FILE}"
