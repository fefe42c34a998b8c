"""Checks whether a link gets more printers than its people can choose from, or its Wi-Fi can carry."""

from collections.abc import Sequence

from bridge.adapters.dnssd.advert import DnssdAdvert
from bridge.adapters.dnssd.packets import Packer
from bridge.adapters.dnssd.protocol import packet_limit
from bridge.adapters.dnssd.wire import PTR, Question
from bridge.adapters.dnssd.zone import IPP_TYPES, Zone, records_of
from bridge.contracts.adapter import Advert
from bridge.doctor.findings import Finding, printers
from bridge.net.links import Link
from bridge.net.pacing import FRAME_OCTETS, SLOW_LINK

MAX_CHOICE = 100  # printers on one link; nobody finds theirs in a longer list
MAX_BROWSE_S = 1.0


def check_crowding(place: str, link: Link, adverts: Sequence[Advert]) -> Finding:
    """Say how many printers one protocol publishes on one link, and warn if they are too many."""
    said = f"{place}: gets {printers(len(adverts))}"
    if len(adverts) <= MAX_CHOICE:
        return Finding("ok", "link", said)
    said += ", more than people can choose from"
    seconds = browse_seconds(link, [advert for advert in adverts if isinstance(advert, DnssdAdvert)])
    if seconds > MAX_BROWSE_S:
        said += f", and so many that one browse takes {seconds:.1f} s of a 6 Mbit/s link, as multicast on Wi-Fi is"
    fix = f"give the [[link]] a filter, by location or tag, that leaves {MAX_CHOICE} at most"
    return Finding("warning", "link", f"{said}; {fix}")


def browse_seconds(link: Link, adverts: Sequence[DnssdAdvert]) -> float:
    """Work out how long a slow link takes for the answer to a client that asks for ipp and ipps in each IP version."""
    zone = Zone()
    for advert in adverts:
        zone.add(records_of(advert))
    packer = Packer(zone, packet_limit(link))
    packets = (packet for kind in IPP_TYPES for packet in packer.pack(zone.answers(Question(kind, PTR)), keep=False))
    octets = sum(FRAME_OCTETS + len(payload) for packet in packets for payload in packet.payloads)
    versions = 1 if link.loopback else len({own.version for own in link.addresses})
    return versions * octets / SLOW_LINK.per_second
