"""Finds out how the site's DNS treats a zone of ours, by asking this machine's resolver and the parent's servers."""

from contextlib import suppress
from dataclasses import dataclass

import dns.exception
import dns.flags
import dns.message
import dns.name
import dns.query
import dns.resolver
from dns.name import Name
from dns.rdata import Rdata
from dns.rdatatype import AAAA, NS, PTR, SOA, A, RdataType

from bridge.adapters.dns.server.parent_records import POINTER_LABELS
from bridge.adapters.dns.settings import DNS_PORT
from bridge.contracts.zones import ServedZone, SocketAddress
from bridge.record.errors import BridgeError

QUERY_TIMEOUT_S = 5.0
MAX_PARENT_SERVERS = 4  # addresses of the parent's name servers that are tried


@dataclass(frozen=True, slots=True)
class Delegation:
    """Holds what the site's DNS says about a zone."""

    parent: str  # the zone that should delegate it
    name_servers: frozenset[str] | None  # to which the parent delegates it; None if no server of the parent answered
    addresses: dict[str, tuple[str, ...]]  # that DNS gives for each of the zone's `hostnames`
    missing_pointers: tuple[str, ...]  # the names in the parent that should point to the zone and do not


class SiteDns:
    """Asks the resolver that this machine uses. Its methods block. Raises `BridgeError` if there is no resolver."""

    def __init__(self) -> None:
        try:
            self._resolver = dns.resolver.Resolver()
        except dns.resolver.NoResolverConfiguration:
            raise BridgeError("this machine has no resolver") from None
        self._resolver.lifetime = QUERY_TIMEOUT_S

    def delegation_of(self, zone: ServedZone) -> Delegation:
        """Read a zone's delegation. Raises `BridgeError` if the resolver does not say which zone is its parent."""
        origin = dns.name.from_text(zone.name)
        try:
            parent = dns.resolver.zone_for_name(origin.parent(), resolver=self._resolver, lifetime=QUERY_TIMEOUT_S)
        except dns.exception.DNSException:
            raise BridgeError(f"this machine's resolver does not answer for {_text(origin.parent())}") from None
        if len(parent) <= 2 and len(origin) > 3:  # the root, or a top-level domain: nobody has the name in between
            raise BridgeError(f"this machine's resolver does not know the zone {_text(origin.parent())}")
        referral = self._ask_parent(parent, origin)
        pointers = (dns.name.from_text(label, parent) for label in POINTER_LABELS)
        return Delegation(
            _text(parent),
            None
            if referral is None
            else frozenset(_text(rdata.to_text()) for rdata in _name_servers(referral, origin)),
            {host: self._addresses(dns.name.from_text(host)) or _glue(referral, host) for host in zone.hostnames},
            tuple(_text(name) for name in pointers if origin not in self._targets(name, PTR)),
        )

    def reaches(self, zone: ServedZone) -> bool:
        """Tell whether the resolver gets the zone's SOA record from one of its name servers."""
        return _is_our_soa(self._lookup(dns.name.from_text(zone.name), SOA), zone)

    def _lookup(self, name: Name, kind: RdataType) -> list[Rdata]:
        try:
            return list(self._resolver.resolve(name, kind))
        except dns.exception.DNSException:
            return []

    def _targets(self, name: Name, kind: RdataType) -> list[Name]:
        return [dns.name.from_text(rdata.to_text()) for rdata in self._lookup(name, kind)]

    def _addresses(self, host: Name) -> tuple[str, ...]:
        return tuple(rdata.to_text() for kind in (A, AAAA) for rdata in self._lookup(host, kind))

    def _ask_parent(self, parent: Name, origin: Name) -> dns.message.Message | None:
        """Return the first reply of a server of the parent to a question for the zone's name servers."""
        servers = [address for host in self._targets(parent, NS) for address in self._addresses(host)]
        for address in servers[:MAX_PARENT_SERVERS]:
            if (reply := _ask(origin, NS, (address, DNS_PORT))) and (reply.answer or reply.authority):
                return reply
        return None


def answers_at(zone: ServedZone, address: SocketAddress) -> bool:
    """Tell whether the server at an address answers for a zone as ours does. Blocks."""
    reply = _ask(dns.name.from_text(zone.name), SOA, address)
    return reply is not None and _is_our_soa([rdata for rrset in reply.answer for rdata in rrset], zone)


def _ask(name: Name, kind: RdataType, server: SocketAddress) -> dns.message.Message | None:
    with suppress(dns.exception.DNSException, OSError):
        query = dns.message.make_query(name, kind, use_edns=True, flags=dns.flags.Flag(0))
        return dns.query.udp(query, server[0], QUERY_TIMEOUT_S, server[1])
    return None


def _name_servers(reply: dns.message.Message, origin: Name) -> list[Rdata]:
    rrsets = (*reply.answer, *reply.authority)
    return [rdata for rrset in rrsets if (rrset.name, rrset.rdtype) == (origin, NS) for rdata in rrset]


def _glue(reply: dns.message.Message | None, host: str) -> tuple[str, ...]:
    rrsets = (rrset for rrset in (reply.additional if reply else ()) if _text(rrset.name) == host)
    return tuple(rdata.to_text() for rrset in rrsets if rrset.rdtype in (A, AAAA) for rdata in rrset)


def _is_our_soa(rdatas: list[Rdata], zone: ServedZone) -> bool:
    return any(rdata.rdtype == SOA and _text(rdata.to_text().split()[0]) in zone.hostnames for rdata in rdatas)


def _text(name: Name | str) -> str:
    return str(name).lower().removesuffix(".")
