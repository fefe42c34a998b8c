"""Printers and owners for the unicast DNS-SD tests."""

from bridge.contracts.adapter import Owner, RenderContext
from bridge.mapping.table import load_table
from bridge.record.printer import Printer, bridge_host_in, mdns_host
from bridge.record.values import Endpoint

OURS = RenderContext(load_table(), Owner("main", "0123456789ab"))
DOMAIN = "print.example.org"
AWKWARD_NAME = 'A&B <"Room 2.14">, (é)\\'


def printer(number=1, zone=DOMAIN, schemes=("ipp",), **changed):
    """An AirPrint printer, known by its address, that accepts our names and its `hostname`."""
    address = changed.get("addresses", [f"10.98.{number // 250}.{number % 250}"])[0]
    printer_id = changed.get("id", f"id{number}")
    uris = [changed.pop("uri")] if "uri" in changed else [f"{scheme}://{address}/ipp/print" for scheme in schemes]
    fields = {
        "id": printer_id,
        "name": f"Printer {number}",
        "uri": uris[0],
        "endpoints": tuple(map(Endpoint, uris)),
        "addresses": (address,),
        "hosts": tuple(
            filter(None, (mdns_host(printer_id), changed.get("hostname"), bridge_host_in(zone, printer_id)))
        ),
        "uuid": f"00000000-0000-4000-8000-{number:012d}",
        "location": "Library",
        "formats": ("application/pdf", "image/pwg-raster", "image/urf"),
        "urf": ("V1.4", "W8", "RS600", "DM1"),
    }
    return Printer(**fields | changed)
