"""Printers as Avahi's static service files, for a site that keeps Avahi as its responder."""

from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bridge.adapters.dnssd.advert import DnssdAdvert
from bridge.record.uri import is_mdns_name

_HEAD = '<?xml version="1.0" standalone="no"?>\n<!DOCTYPE service-group SYSTEM "avahi-service.dtd">\n'


def avahi_files(adverts: Iterable[tuple[str, DnssdAdvert]]) -> Iterator[tuple[str, str]]:
    """Names and contents, from printer ids and adverts: a file for each printer, then the lines for Avahi's `hosts`."""
    hosts: dict[str, None] = {}
    for printer_id, preferred in adverts:
        advert = preferred.fallback or preferred  # Avahi claims the names in `hosts`, and would fight the printer
        yield f"printer-{printer_id}.service", _service_group(advert)
        if is_mdns_name(advert.host):
            hosts |= dict.fromkeys(f"{address} {advert.host}\n" for address in advert.addresses)
    yield "printers.hosts", "".join(hosts)


def _service_group(advert: DnssdAdvert) -> str:
    group = Element("service-group")
    SubElement(group, "name").text = advert.instance
    for each in advert.services:
        service = SubElement(group, "service")
        SubElement(service, "type").text = each.type
        for subtype in each.types[1:]:
            SubElement(service, "subtype").text = subtype
        SubElement(service, "host-name").text = advert.host
        SubElement(service, "port").text = str(each.port)
        for key, value in each.txt:
            SubElement(service, "txt-record").text = f"{key}={value}"
    indent(group)
    return f"{_HEAD}{tostring(group, encoding='unicode')}\n"
