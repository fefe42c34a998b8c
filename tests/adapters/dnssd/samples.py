"""Printers and adverts for the DNS-SD tests."""

from functools import cache

from bridge.adapters.dnssd.advert import build_advert
from bridge.contracts.adapter import Owner, RenderContext
from bridge.mapping.table import load_table
from bridge.record.printer import Printer, mdns_host
from bridge.record.values import Endpoint

OWNER = Owner("main", "5555aaaa5555")
UUID = "0a1b2c3d-0000-4000-8000-000000000001"
ADDRESS = "198.51.100.20"
table = cache(load_table)


def printer(name="Lab", id="p1", uris=(f"ipp://{ADDRESS}/ipp/print",), **changes):
    fields = {
        "uri": uris[0],
        "auth": "none",
        "endpoints": tuple(map(Endpoint, uris)),
        "addresses": (ADDRESS,),
        "hosts": (mdns_host(id),),
        "uuid": UUID,
        "make_and_model": "Acme Laser 1",
        "color": True,
        "formats": ("application/pdf", "image/jpeg", "image/pwg-raster", "image/urf"),
        "urf": ("V1.4", "W8", "RS600", "DM1"),
    }
    return Printer(id=id, name=name, **fields | changes)


def advert(name="Lab", owner=OWNER, **changes):
    return build_advert(printer(name, **changes), RenderContext(table(), owner))


def fleet(count, owner=OWNER):
    """Adverts by printer id, each with its own name, UUID and path."""
    return {
        f"p{n}": advert(f"Printer {n}", owner, id=f"p{n}", uuid=f"{UUID[:-6]}{n:06}", uris=(f"ipp://{ADDRESS}/q/{n}",))
        for n in range(count)
    }
