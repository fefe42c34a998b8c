"""Writes printers as an Apple configuration profile with an AirPrint payload, for device management."""

import logging
import plistlib
import uuid
from collections.abc import Iterable
from typing import Any

from bridge.contracts.adapter import RenderContext
from bridge.mapping.dnssd import AIRPRINT, describe
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer
from bridge.record.uri import IPP_PORT, PrinterUri, parse_uri

log = logging.getLogger(__name__)


def destination(printer: Printer, publisher: RenderContext) -> dict[str, Any]:
    """Return a printer's member of the payload. Raises `NotPublishable` if AirPrint cannot use the printer."""
    for row in ("formats", "urf"):
        if not publisher.table.publishes(row, "txt"):
            raise NotPublishable(f"AirPrint needs [{row}], which the mapping table keeps out; remove its txt = []")
    if AIRPRINT not in describe(printer, publisher.table, None).services[0].subtypes:
        raise NotPublishable("AirPrint needs image/urf and urf-supported; switch AirPrint on at the printer")
    uri = parse_uri(str(printer.uri))
    if uri.port != IPP_PORT:
        log.warning(
            "%s: is on port %d, and macOS ignores a profile's port and asks at %d; install it on Macs with lpadmin",
            printer.name,
            uri.port,
            IPP_PORT,
        )
    return destination_at(uri)


def destination_at(uri: PrinterUri) -> dict[str, Any]:
    """Return the member of the payload that names the printer at a URI."""
    return {"IPAddress": uri.host, "Port": uri.port, "ResourcePath": uri.path.removeprefix("/"), "ForceTLS": uri.secure}


def profile(destinations: Iterable[dict[str, Any]], publisher: RenderContext) -> bytes:
    """Return the profile as a property list.

    Its identifiers follow from the owner, so that a later export replaces an earlier one on a device.
    """
    identifier = f"printer-bridge.{publisher.owner.mark if publisher.owner else 'preview'}"
    return named_profile(destinations, identifier, "Printers")


def named_profile(destinations: Iterable[dict[str, Any]], identifier: str, title: str) -> bytes:
    """Return a profile that a device lists under `title`, and that replaces any other with its identifier."""

    def payload(kind: str, name: str) -> dict[str, Any]:
        return {
            "PayloadType": kind,
            "PayloadVersion": 1,
            "PayloadIdentifier": name,
            "PayloadUUID": str(uuid.uuid5(uuid.NAMESPACE_DNS, name)).upper(),
            "PayloadDisplayName": title,
        }

    air_print = payload("com.apple.airprint", f"{identifier}.airprint") | {"AirPrint": list(destinations)}
    return plistlib.dumps(payload("Configuration", identifier) | {"PayloadContent": [air_print]})
