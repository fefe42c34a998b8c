"""Printers, adverts and searches for the SSDP tests."""

from bridge.adapters.ssdp.advert import build_advert
from bridge.contracts.adapter import RenderContext
from tests.adapters.dnssd.samples import OWNER, UUID, printer, table

AWKWARD = 'A&B <"Room 2.14">, (é)\\'
PRINTER_2 = "urn:schemas-upnp-org:device:Printer:2"
SERVICE = "urn:schemas-pwg-org:service:IPPEverywhere:1"
TARGETS = ["upnp:rootdevice", f"uuid:{UUID}", PRINTER_2, SERVICE]
USNS = [f"uuid:{UUID}::upnp:rootdevice", f"uuid:{UUID}", f"uuid:{UUID}::{PRINTER_2}", f"uuid:{UUID}::{SERVICE}"]


def advert(name="Lab", owner=OWNER, **changes):
    return build_advert(printer(name, **changes), RenderContext(table(), owner))


def uuid_of(number):
    return f"{UUID[:-7]}1{number:06}"


def fleet(count):
    return {f"p{n}": advert(f"Printer {n}", id=f"p{n}", uuid=uuid_of(n)) for n in range(count)}


def search(target="ssdp:all", mx="1", man='"ssdp:discover"'):
    headers = {"HOST": "239.255.255.250:1900", "MAN": man, "MX": mx, "ST": target}
    lines = [f"{name}: {value}" for name, value in headers.items() if value is not None]
    return "\r\n".join(["M-SEARCH * HTTP/1.1", *lines, "", ""]).encode()


def headers_of(payload):
    """Read without the product's parser."""
    assert payload.endswith(b"\r\n\r\n")
    lines = payload.decode().split("\r\n")[1:-2]
    return {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}
