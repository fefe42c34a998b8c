"""Estimates how long mDNS answers occupy a slow link."""

from collections.abc import Sequence

from bridge.adapters.dnssd.advert import DnssdAdvert
from bridge.adapters.dnssd.packets import Packer
from bridge.adapters.dnssd.protocol import packet_limit
from bridge.adapters.dnssd.wire import PTR, Question
from bridge.adapters.dnssd.zone import IPP_TYPES, Zone, records_of
from bridge.net.links import Link
from bridge.net.pacing import FRAME_OCTETS, SLOW_LINK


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
