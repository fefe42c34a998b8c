"""Builds a printer's multicast DNS advert from its record."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bridge.contracts.adapter import RenderContext
from bridge.mapping.dnssd import MAX_TXT_OCTETS, DnssdService, describe
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer, mdns_host
from bridge.record.text import escape_line
from bridge.record.uri import address_of, is_mdns_name

if TYPE_CHECKING:
    from bridge.adapters.dnssd.scanner_advert import ScannerAdvert

# RFC 1035 2.3.4. A longer instance name withholds the printer, and a host name with a longer label is passed over.
MAX_LABEL_OCTETS = 63
MAX_HOST_OCTETS = 253  # a longer host name is passed over
# Of one printer; with its SRV they still fit one packet, and the rest are left out with a note. As many of another host
# are kept in each IP version.
MAX_ADDRESSES = 16
# Ethernet's 1,500 less the IPv6 and UDP headers, also on a jumbo link, which may be bridged to Wi-Fi. TXT keys that
# would not fit beside the SRV and the addresses are left out, with a note.
MAX_PACKET_OCTETS = 1452

# What a packet with one whole service holds beside its TXT data, instance name, host name and addresses:
# the header, three PTR records with their names, and the fixed parts of the SRV and the TXT.
_FRAME_OCTETS = 136
_ADDRESS_FRAME_OCTETS = 12


@dataclass(frozen=True, slots=True)
class DnssdAdvert:
    """Holds all that is published of one printer in multicast DNS."""

    instance: str
    services: tuple[DnssdService, ...]  # that of the printer's first URI first
    hosts: tuple[str, ...]  # the SRV target, then the printer's other names, by which its own advert is known
    host_is_ours: bool  # whether the SRV target is a name that we made, and so must probe for and defend
    addresses: tuple[str, ...]  # the printer's; they go with every SRV
    uuid: str | None
    loc: bytes | None
    notes: tuple[str, ...]
    # The same printer under the host name that we made, for a link on which something else has the printer's own.
    fallback: "DnssdAdvert | None" = None
    # Set for one link by its responder, if the SRV target is the printer's own name.
    host_addresses: tuple[str, ...] | None = None  # those to publish under it, if not all of `addresses`
    host_is_vacant: bool = False  # nothing else answers for it there, so we may say which records it lacks
    fallback_reason: str = ""  # set for one link: why the printer's own name is not the SRV target there
    found_on: tuple[str, ...] = ()  # the links on which the printer has advertised itself
    scanner: "ScannerAdvert | None" = None  # its device's, on a link that has `scanners`

    @property
    def host(self) -> str:
        return self.hosts[0]

    @property
    def our_host(self) -> str | None:
        """Return the host name that we made for the printer, which resolves whether or not it is the SRV target."""
        return self.host if self.host_is_ours else self.fallback.host if self.fallback else None

    def as_text(self) -> str:
        lines = []
        for service in (*self.services, *(self.scanner.services if self.scanner else ())):
            subtypes = f" ({', '.join(service.subtypes)})" if service.subtypes else ""
            lines.append(f'"{self.instance}" {service.type}{subtypes} at {self.host}:{service.port}')
            lines += [f"  {escape_line(string)}" for string in service.strings]
        lines.append(f"{self.host} is {', '.join(self.addresses)}")
        return "\n".join(lines)

    def as_json(self) -> dict[str, Any]:
        return {
            "instance": self.instance,
            "types": [browsed for service in self.services for browsed in service.types],
            "txt": dict(self.services[0].txt),
            "notes": list(self.notes),
        }


def build_advert(printer: Printer, publisher: RenderContext) -> DnssdAdvert:
    """Build a printer's advert. Raises `NotPublishable` if it cannot be published truthfully."""
    if not 0 < len(printer.name.encode()) <= MAX_LABEL_OCTETS:
        raise NotPublishable(f"its name must have 1 to {MAX_LABEL_OCTETS} octets; set another name")
    hosts = tuple(host.lower().rstrip(".") for host in printer.hosts if _is_host_name(host))
    if not hosts:
        raise NotPublishable(
            f"it accepts no host name that DNS-SD could point to; let it accept {mdns_host(printer.id)} "
            "(ServerAlias in CUPS), or write its URI with a name that it accepts"
        )
    if is_mdns_name(hosts[0]) and not printer.addresses:
        raise NotPublishable(f"it has no address to publish for {hosts[0]}; give it one that clients can reach")
    ours = mdns_host(printer.id).lower()
    if hosts[0] == ours or ours not in hosts:
        return _advert(printer, publisher, hosts)
    fallback = _advert(printer, publisher, (ours, *(host for host in hosts if host != ours)))
    return _advert(printer, publisher, hosts, fallback)


def _advert(
    printer: Printer, publisher: RenderContext, hosts: tuple[str, ...], fallback: DnssdAdvert | None = None
) -> DnssdAdvert:
    """Make the advert whose SRV target is the first of `hosts`, small enough for each service to fit one packet."""
    addresses = printer.addresses[:MAX_ADDRESSES]
    others = _FRAME_OCTETS + len(printer.name.encode()) + 2 * len(hosts[0].encode())
    others += sum(_ADDRESS_FRAME_OCTETS + (16 if ":" in address else 4) for address in addresses)
    txt_limit = min(MAX_TXT_OCTETS, MAX_PACKET_OCTETS - others)
    mark = publisher.owner.mark if publisher.owner else None
    scanner = None
    if printer.scan_services:
        from bridge.adapters.dnssd.scanner_advert import build_scanner_advert

        scanner = build_scanner_advert(printer, publisher, hosts[0], txt_limit)
    description = describe(printer, publisher.table, mark, hosts[0], txt_limit, with_scanner=scanner is not None)
    notes = description.notes + (scanner.notes if scanner else ())
    if len(printer.addresses) > MAX_ADDRESSES:
        notes += (f"only the first {MAX_ADDRESSES} of its {len(printer.addresses)} addresses are published",)
    return DnssdAdvert(
        instance=printer.name,
        services=description.services,
        hosts=hosts,
        host_is_ours=hosts[0] == mdns_host(printer.id).lower(),
        addresses=addresses,
        uuid=printer.published_uuid or printer.uuid,
        loc=description.loc,
        notes=notes,
        fallback=fallback,
        found_on=printer.links,
        scanner=scanner,
    )


def _is_host_name(host: str) -> bool:
    spelt = host.rstrip(".").encode()
    fits = len(spelt) <= MAX_HOST_OCTETS and all(0 < len(label) <= MAX_LABEL_OCTETS for label in spelt.split(b"."))
    return fits and address_of(host) is None
