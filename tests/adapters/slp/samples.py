"""Printers and adverts for the SLP tests."""

from functools import cache

from bridge.adapters.slp.advert import build_advert
from bridge.adapters.slp.registry import Registry
from bridge.contracts.adapter import Owner, RenderContext
from bridge.mapping.table import load_table
from bridge.record.printer import Printer
from bridge.record.values import Endpoint

OWNER = Owner("main", "5555aaaa5555")
UUID = "0a1b2c3d-0000-4000-8000-000000000001"
URI = "ipp://198.51.100.20/ipp/print"
URL = "service:printer:ipp://198.51.100.20:631/ipp/print"
ODD_NAME = 'A&B <"Room 2.14">, (é)\\'
MEDIA = tuple(f"custom_size-{n}_{100 + n}x{200 + n}mm" for n in range(60))  # more than a datagram holds
table = cache(load_table)


def advert(name="Lab", uris=(URI,), owner=OWNER, rows=None, **changes):
    fields = {"uri": uris[0], "endpoints": tuple(map(Endpoint, uris)), "uuid": UUID, "color": True}
    return build_advert(Printer(id="p1", name=name, **fields | changes), RenderContext(table(rows), owner))


def fleet(count, **changes):
    """Adverts by printer id, each with its own name, UUID and path."""
    return {
        f"p{n}": advert(f"Printer {n}", (f"{URI}/{n}",), uuid=f"{UUID[:-6]}{n:06}", **changes) for n in range(count)
    }


def registry_of(adverts):
    registry = Registry()
    for printer_id, each in adverts.items():
        registry.put(printer_id, each)
    return registry
