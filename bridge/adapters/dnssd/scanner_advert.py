"""Builds the part of a printer's advert that is about its device's scanner."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from bridge.contracts.adapter import RenderContext
from bridge.mapping.dnssd import (
    MARK_KEY,
    MAX_PAIR_OCTETS,
    DnssdService,
    Obstacle,
    drop_to_fit,
    is_link_bound,
    pair_octets,
    valueless_keys,
)
from bridge.mapping.table import Field, Table
from bridge.record.printer import Printer
from bridge.record.scanner import shares_name, shares_uuid
from bridge.record.uri import address_of, is_link_local, is_loopback, is_mdns_name
from bridge.record.values import ScanService

_NEEDED_KEYS = ("rs", "uuid")  # its path and its identity; they are never dropped to make room
_LOCATION_KEY = "note"
_KEYS_OF_THE_DEVICE = (_LOCATION_KEY, "adminurl", "ty")  # they mean what they mean in the printer's TXT record


@dataclass(frozen=True, slots=True)
class ScannerAdvert:
    """Holds what is published of a scanner, apart from the instance name, host and addresses: those are a printer's."""

    key: tuple[str | None, ...]  # the same in the adverts of all the queues of one device
    rank: int  # of those queues, the one with the lowest lends the scanner its name
    services: tuple[DnssdService, ...]
    uuid: str | None
    own_host: str | None  # by which its own advert is known
    found_on: str
    notes: tuple[str, ...]


def build_scanner_advert(printer: Printer, context: RenderContext, target: str, txt_limit: int) -> ScannerAdvert:
    """Build the advert of a printer's scanner, for SRV records that point to `target`."""
    scanner = printer.scan_services[0]
    notes: list[str | Obstacle] = []
    marks = [(MARK_KEY, context.owner.mark)] if context.owner else []
    services = []
    for service in printer.scan_services:
        offered = _fields(service, printer, context.table, target, notes)
        fields = drop_to_fit(txt_limit, sum(pair_octets(*pair) for pair in marks), offered, notes)
        txt = (*((field.name, field.values[0]) for field in fields), *marks)
        services.append(DnssdService(service.type, service.port, (), txt, valueless_keys(service.txt, txt)))
    return ScannerAdvert(
        key=(printer.site, scanner.link, scanner.name, scanner.uuid),
        rank=0 if shares_uuid(scanner, printer) else 1 if shares_name(scanner, printer) else 2,
        services=tuple(services),
        uuid=scanner.uuid,
        own_host=scanner.host,
        found_on=scanner.link,
        notes=tuple(f"in its scanner's advert, {note}" for note in dict.fromkeys(notes)),
    )


def _fields(
    service: ScanService, printer: Printer, table: Table, target: str, notes: list[str | Obstacle]
) -> tuple[Field, ...]:
    """Give the scanner's own TXT pairs as they are true on another link."""
    switched_off = {name.lower() for name in table.switched_off_names("txt")}.intersection(_KEYS_OF_THE_DEVICE)
    fields = []
    for key, _, value in (pair.partition("=") for pair in service.txt):
        if key.lower() in switched_off:
            continue
        if key.lower() == _LOCATION_KEY and printer.location:
            value = printer.location
        value = _at_target(value, service, printer, target)
        if is_link_bound(value, target):
            notes.append(f"{key} is left out: it names a host that only the scanner's own link can reach")
        elif len(f"{key}={value}".encode()) > MAX_PAIR_OCTETS:
            notes.append(f"{key} is left out: it does not fit in a TXT pair of {MAX_PAIR_OCTETS} octets")
        else:
            fields.append(Field("scanner", key, (value,), 0, key.lower() in _NEEDED_KEYS))
    return tuple(fields)


def _at_target(value: str, service: ScanService, printer: Printer, target: str) -> str:
    """Put the SRV target into a URL that names the device in a way that may not work on another link."""
    try:
        parts = urlsplit(value)
        host, port = (parts.hostname or "").rstrip("."), parts.port
    except ValueError:
        return value
    if parts.scheme not in ("http", "https") or not host:
        return value
    if address := address_of(host):
        is_former = str(address) in service.addresses and str(address) not in printer.addresses
        needs_target = is_former or is_link_local(host) or is_loopback(host)
    else:
        is_own = host in (service.host, *map(str.lower, printer.hosts))
        needs_target = "." not in host or (is_own and is_mdns_name(host))
    return parts._replace(netloc=target + (f":{port}" if port else "")).geturl() if needs_target else value
