"""Tells from a link's traffic whether a reflector copies another link's packets to it."""

import math
from collections.abc import Iterable
from ipaddress import IPv4Address

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.reflector_probe import is_reflector_probe, origin_of
from bridge.adapters.dnssd.wire import A, Name, Record
from bridge.adapters.dnssd.zone import OTHER_TTL_S
from bridge.net.links import Link
from bridge.record.printer import is_bridge_host

REMEMBERED_S = OTHER_TTL_S


class ReflectorWatch:
    """Remembers when a link last showed a sign of a reflector."""

    def __init__(self, link: Link, mark: bytes) -> None:
        self._link = link
        self._mark = mark
        self._own_addresses = {str(own.ip) for own in link.addresses}
        self._seen_at = -math.inf

    def may_be_reflected(self, source: str, now: float) -> bool:
        """Tell whether a query may be another link's. A reflector often runs on the bridge's own machine."""
        return now - self._seen_at < REMEMBERED_S or source in self._own_addresses

    def hear(self, records: Iterable[Record], is_probe: bool, now: float) -> None:
        """Look in a response or a probe for our reflector probe, or a host with only other subnets' addresses."""
        is_local: dict[Name, bool] = {}
        for record in records:
            if record.type == A and (record.unique or is_probe):
                address = IPv4Address(record.rdata)
                local = address.is_link_local or address.is_loopback or self._link.holds(str(address))
                is_local[record.name] = is_local.get(record.name, False) or local
            elif is_reflector_probe(record) and origin_of(record, self._mark):
                self._seen_at = now
        if any(not local and not is_bridge_host(wire.shown(name)) for name, local in is_local.items()):
            self._seen_at = now
