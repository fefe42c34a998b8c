"""Writes printers as the file that ChromeOS's policies PrintersBulkConfiguration and DevicePrinters name."""

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, BinaryIO

from bridge.inventory.managed import installable, with_port
from bridge.record.clients import ClientKind
from bridge.record.errors import BridgeError, NotPublishable
from bridge.record.printer import Printer
from bridge.record.uri import parse_uri

MAX_POLICY_OCTETS = 5 * 1024 * 1024  # ChromeOS refuses the whole file beyond either limit, so the export fails
MAX_POLICY_PRINTERS = 20_000  # in one policy; the export fails with more


def write(printers: Iterable[Printer], out: BinaryIO) -> None:
    """Write a JSON array with one printer a line. Raises `BridgeError`, having written nothing, if it is too large."""
    lines = [json.dumps(entry, ensure_ascii=False) for entry in installable(printers, ClientKind.CHROMEBOOK, _entry)]
    policy = ("[" + ",".join(f"\n{line}" for line in lines) + "\n]\n").encode()
    if len(policy) > MAX_POLICY_OCTETS or len(lines) > MAX_POLICY_PRINTERS:
        raise BridgeError(
            f"{len(lines):,} printers in {len(policy):,} octets are too much for ChromeOS, which takes up to "
            f"{MAX_POLICY_PRINTERS:,} in {MAX_POLICY_OCTETS:,}; choose fewer with --filter"
        )
    out.write(policy)


def _entry(printer: Printer) -> dict[str, Any]:
    uri = parse_uri(str(printer.uri))
    if ":" in uri.host:
        ipv4 = next((address for address in printer.addresses if ":" not in address), None)
        if ipv4 is None:
            raise NotPublishable("ChromeOS takes no IPv6 address in a printer's URI; list it by a name in DNS")
        uri = replace(uri, host=ipv4)
    is_split = printer.manufacturer and printer.model  # ChromeOS joins the two
    entry = {
        "id": printer.id,
        "guid": printer.id,  # the policy's text allows either, but newer versions read only this one
        "display_name": printer.name,
        "description": printer.location,
        "manufacturer": printer.manufacturer if is_split else None,
        "model": printer.model if is_split else printer.make_and_model,
        "uri": with_port(uri, uri.scheme) if uri.secure else str(uri),  # ChromeOS takes ipps to mean port 443
        "uuid": printer.uuid,
        "ppd_resource": {"autoconf": True},
    }
    return {key: value for key, value in entry.items() if value}
