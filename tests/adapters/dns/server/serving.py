"""Zones of sample printers, and queries for them."""

import secrets

import dns.message

from bridge.adapters.dns.advert import build_advert
from bridge.adapters.dns.server.zone import Zone, parse_printer
from bridge.contracts.zones import ServedZone
from tests.adapters.dns.samples import DOMAIN, OURS

LISTING = f"_ipp._tcp.{DOMAIN}"


def settings(name=DOMAIN, listen=(("192.0.2.5", 53),), hostnames=("bridge.example.org",)):
    return ServedZone(name, listen, hostnames, 120)


def own_loopback_address():
    """An address that no other test has, with a port below those that the kernel hands out."""
    return ".".join(["127", *(str(2 + secrets.randbelow(250)) for _ in range(3))]), 10053


def lines_of(printers, name=DOMAIN):
    return {printer.id: build_advert(printer, OURS, name).as_text() for printer in printers}


def fill(zone, printers, serial=7):
    zone.update(serial, {key: parse_printer(text) for key, text in lines_of(printers, zone.settings.name).items()})
    return zone


def zone_of(*printers, **changed):
    return fill(Zone(settings(**changed)), printers)


def ask(authority, name, kind, tcp=False, **options):
    query = dns.message.make_query(name, kind, **options)
    reply = dns.message.from_wire(authority.answer(query.to_wire(), tcp))
    assert query.is_response(reply)
    return reply


def values(section):
    return sorted(rdata.to_text() for rrset in section for rdata in rrset)
