"""Writes printers as Avahi's static service files, for a site that keeps Avahi as its responder."""

from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bridge.adapters.dnssd.advert import DnssdAdvert
from bridge.record.uri import is_mdns_name

_HEAD = '<?xml version="1.0" standalone="no"?>\n<!DOCTYPE service-group SYSTEM "avahi-service.dtd">\n'


def avahi_files(adverts: Iterable[tuple[str, DnssdAdvert]]) -> Iterator[tuple[str, str]]:
    """Yield the name and text of each file: a service file for each printer, then the lines for Avahi's `hosts`."""
    # Avahi claims the names in `hosts`, and would fight the printer for its own.
    chosen = {printer_id: advert.fallback or advert for printer_id, advert in adverts}
    names: dict[str, str] = {}  # by address
    # A printer that accepts only its own name goes first, since it can take no other's.
    for printer_id, advert in sorted(chosen.items(), key=lambda item: (item[1].host_is_ours, item[0])):
        host = _assign_host(advert, names) if is_mdns_name(advert.host) else advert.host
        yield f"printer-{printer_id}.service", _service_group(advert, host)
    yield "printers.hosts", "".join(f"{address} {host}\n" for address, host in names.items())


def _assign_host(advert: DnssdAdvert, names: dict[str, str]) -> str:
    """Choose a printer's host name, and enter its addresses in `names`.

    Avahi refuses a second name for an address. So printers at one address share the name of the first, which keeps
    only the addresses that they all have.
    """
    host = next((names[address] for address in advert.addresses if address in names), None)
    if host is None:
        names.update(dict.fromkeys(advert.addresses, advert.host))
        return advert.host
    for address in [address for address, name in names.items() if name == host and address not in advert.addresses]:
        del names[address]
    return host


def _service_group(advert: DnssdAdvert, host: str) -> str:
    group = Element("service-group")
    SubElement(group, "name").text = advert.instance
    for advertised in advert.services:
        service = SubElement(group, "service")
        SubElement(service, "type").text = advertised.type
        for subtype in advertised.types[1:]:
            SubElement(service, "subtype").text = subtype
        SubElement(service, "host-name").text = host
        SubElement(service, "port").text = str(advertised.port)
        for string in advertised.strings:
            SubElement(service, "txt-record").text = string.replace(f"//{advert.host}", f"//{host}")
    indent(group)
    return f"{_HEAD}{tostring(group, encoding='unicode')}\n"
