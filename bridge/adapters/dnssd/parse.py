"""Reads what the cached records under one instance name say of a printer."""

import ipaddress
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.cache import Author, CachedService, Host, Instance
from bridge.adapters.dnssd.wire import LOC, SRV, TXT, Name
from bridge.adapters.dnssd.zone import IPP_SUBTYPES, IPP_TYPES
from bridge.contracts.adapter import AdvertSeen
from bridge.mapping.dnssd import MARK_KEY, SERVICE_TYPES, read_advert
from bridge.mapping.loc import decode_loc
from bridge.mapping.table import Table
from bridge.record.text import clean_name, decode
from bridge.record.uri import MAX_URI_OCTETS, UriError, bracketed, is_link_local, is_mdns_name, parse_uri

_SCHEMES = dict(sorted(zip(IPP_TYPES, SERVICE_TYPES, strict=True), key=lambda pair: pair[1]))  # ipp first

_HOST_LABEL = re.compile(rb"[A-Za-z0-9_-]+")


class Reader:
    """Turns cached instances into `AdvertSeen` events, reading their TXT keys by the mapping table."""

    types = IPP_TYPES
    subtypes = tuple(IPP_SUBTYPES)

    def __init__(self, table: Table) -> None:
        self._table = table
        self._path_key = table.name_in("txt", "uri").lower()
        self._login_prefixes = tuple(f"{key.name.lower()}=".encode() for key in table.rows["auth"].targets["txt"])

    def read(self, label: bytes, instance: Instance, hosts: Mapping[Name, Host]) -> tuple[AdvertSeen, ...]:
        """Return an instance's adverts: none until a service is complete, and two only for services on two hosts."""
        key = quote(label, safe=" ")
        services = {
            scheme: service
            for kind, scheme in _SCHEMES.items()
            if (service := instance.services.get(kind)) and TXT in service.records and service.port != 0
        }
        if adverts := self._printer_adverts(key, services, hosts):
            return adverts
        if bridged := [service for service in services.values() if service.author is Author.BRIDGE]:
            mark = clean_name(decode(wire.pairs_of(bridged[0].records[TXT].rdata).get(MARK_KEY.encode(), b""))[0])
            uuid = self._facts(bridged).get("uuid")
            return (AdvertSeen(key=key, facts={"uuid": uuid} if uuid else {}, mark=mark or "?"),)
        if any(service.host and hosts[service.host].addresses for service in services.values()):
            problem = f"its rp key makes a URI of over {MAX_URI_OCTETS} octets; give the queue a shorter name"
            return (_unusable(next(iter(services.values())), problem),)
        return ()

    def read_incomplete(self, instance: Instance) -> tuple[AdvertSeen, ...]:
        """Say what a printer's advert lacks, once asking for it has not helped. Nothing if it has no SRV any more."""
        for kind, service in instance.services.items():
            if service.host and SRV in service.records:
                host, remedy = wire.shown(service.host), "list the printer as a [[printer]]"
                lack = "TXT record" if TXT not in service.records else f"address for {host}"
                if TXT in service.records and not is_mdns_name(host):
                    lack += ", and a name outside .local is not looked up in DNS on an advert's word"
                    if uri := self._uri(_SCHEMES[kind], host, service):
                        remedy += f' with uri = "{uri}"'
                return (_unusable(service, f"its advert has no {lack}; {remedy}"),)
        return ()

    def _printer_adverts(
        self, key: str, services: dict[str, CachedService], hosts: Mapping[Name, Host]
    ) -> tuple[AdvertSeen, ...]:
        """Make one advert for each host that has addresses, from an instance's services by scheme."""
        by_host: dict[Name, dict[str, CachedService]] = {}
        for scheme, service in services.items():
            addresses = addresses_of(hosts[service.host]) if service.host else ()
            if service.host and addresses and (uri := self._uri(scheme, _uri_host(service.host, addresses), service)):
                by_host.setdefault(service.host, {})[uri] = service
        return tuple(
            AdvertSeen(
                key=f"{key}/ipps" if index else key,
                uris=tuple(by_uri),
                addresses=addresses_of(hosts[host]),
                senders=tuple(sorted({sender for service in by_uri.values() for sender in service.senders})),
                facts=self._facts(list(by_uri.values())),
            )
            for index, (host, by_uri) in enumerate(by_host.items())
        )

    def _uri(self, scheme: str, host: str, service: CachedService) -> str | None:
        """Build a service's printer URI; None if its records make no valid one."""
        resource = wire.pairs_of(service.records[TXT].rdata).get(self._path_key.encode())
        path = "" if resource is None else "/" + quote(resource.removeprefix(b"/"), safe="/%:@!$&'()*+,;=?")
        try:
            return str(parse_uri(f"{scheme}://{host}:{service.port}{path}"))
        except UriError:
            return None

    def _facts(self, services: list[CachedService]) -> dict[str, Any]:
        strings, *others = (wire.strings_of(service.records[TXT].rdata) for service in services)
        # A login that only the second scheme wants must not be taken for the whole printer's.
        strings += (pair for other in others for pair in other if not pair.lower().startswith(self._login_prefixes))
        facts = read_advert(wire.split(services[0].name)[0], strings, self._table)
        points = (decode_loc(service.records[LOC].rdata) for service in services if LOC in service.records)
        if point := next(filter(None, points), None):
            facts["geo"] = str(point)
        listings = {key for service in services for key in service.records}
        if subtypes := {subtype for listing, (subtype, _) in IPP_SUBTYPES.items() if listing in listings}:
            facts["advertised_subtypes"] = tuple(sorted(subtypes))
        return facts


def addresses_of(host: Host) -> tuple[str, ...]:
    """List a host's addresses as text, IPv4 first."""
    ipv4_first = sorted(host.addresses, key=lambda packed: (len(packed), packed))
    return tuple(str(ipaddress.ip_address(packed)) for packed in ipv4_first)


def host_name(target: Name) -> str | None:
    """Give an SRV target as text, or None if it is no host name, like "Front Office.local"."""
    labels = wire.strings_of(target)
    if labels and all(map(_HOST_LABEL.fullmatch, labels)):
        with suppress(UriError):
            return parse_uri(b".".join(labels).decode()).host
    return None


def _uri_host(target: Name, addresses: tuple[str, ...]) -> str:
    """Give the SRV target as the host of a URI, or an address if it is no host name."""
    return bracketed(host_name(target) or min(addresses, key=is_link_local))


def _unusable(service: CachedService, problem: str) -> AdvertSeen:
    label = wire.split(service.name)[0]
    return AdvertSeen(
        key=quote(label.lower(), safe=" "), facts={"dns_sd_name": clean_name(decode(label)[0])}, problem=problem
    )
