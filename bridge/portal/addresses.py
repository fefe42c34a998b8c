"""Writes a printer's address in the forms that each kind of device asks for."""

import re
import shlex
from collections.abc import Sequence

from bridge.inventory.managed import with_port
from bridge.inventory.mobileconfig import destination_at, named_profile
from bridge.portal.devices import Device
from bridge.portal.offers import Offer
from bridge.record.uri import IPP_PORT, bracketed

# A device asks each of them whenever it lists printers, so with more the profile is offered only for a narrower search.
MAX_PROFILE_PRINTERS = 100


def host_and_port(offer: Offer) -> str:
    return f"{bracketed(offer.uri.host)}:{offer.uri.port}"


def ipp_url(offer: Offer) -> str:
    return with_port(offer.uri, "ipps" if offer.uri.secure else "ipp")


def windows_url(offer: Offer) -> str:
    return with_port(offer.uri, "https" if offer.uri.secure else "http")


def cups_description(offer: Offer) -> str:
    """Return the name that print dialogs are to show, without the signs that mean something to a shell."""
    return re.sub(r"[^\w.-]+", " ", offer.name).strip() or offer.queue


def lpadmin_command(offer: Offer) -> str:
    """Write the command that adds a printer to CUPS."""
    named = ["-p", offer.queue, "-D", cups_description(offer)]
    return shlex.join(["lpadmin", *named, "-E", "-v", ipp_url(offer), "-m", "everywhere"])


def fits_profile(offer: Offer, device: Device) -> bool:
    """Tell whether an Apple profile gives a device this printer. macOS ignores a profile's port, and its TLS."""
    if device not in (Device.IPHONE, Device.MAC) or not offer.support[device.kind].can_print:
        return False
    return device is Device.IPHONE or (offer.uri.port == IPP_PORT and not offer.uri.secure)


def apple_profile(offers: Sequence[Offer], site: str, is_single: bool) -> bytes:
    """Write the profile of one printer, or of a list. It replaces only an earlier one of that printer, or of a list."""
    key, title = (offers[0].id, f"Printer: {offers[0].name}") if is_single else (site, "Printers")
    return named_profile((destination_at(offer.uri) for offer in offers), f"printer-bridge.portal.{key}", title)
