"""Reads the printers that other people list in a DNS domain, as sightings."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from dns.name import Name
from dns.rdatatype import SRV, TXT
from dns.rdtypes.ANY.TXT import TXT as TxtRdata
from dns.rdtypes.IN.SRV import SRV as SrvRdata

from bridge.adapters.dns.browse import listed_labels, listed_subtypes, read_addresses, txt_key, txt_pairs
from bridge.adapters.dns.connection import NotAuthoritative, connect
from bridge.adapters.dns.ownership import parse_owner_record
from bridge.adapters.dns.records import Domain, Lookup, RRsetKey
from bridge.adapters.dns.resolver import system_lookup
from bridge.adapters.dns.settings import DnsSourceSection
from bridge.contracts.adapter import SightingSource, SourceContext, SourceResult
from bridge.mapping.dnssd import MARK_KEY, SERVICE_TYPES, read_advert
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError
from bridge.record.sighting import Sighting
from bridge.record.text import decode
from bridge.record.uri import PrinterUri, UriError, is_loopback, parse_uri

MAX_FAILED_INSTANCES = 3  # after which a read gives up and drops no printer, since each may have cost a time-out

_Subtypes = dict[str, dict[bytes, set[str]]]  # by URI scheme, then by an instance's label in lower case


@dataclass(frozen=True, slots=True)
class _Service:
    target: Name
    uri: PrinterUri
    txt: tuple[bytes, ...]


@dataclass(frozen=True, slots=True)
class DnsSource(SightingSource):
    """Browses one domain as a DNS-SD client would, and passes over what any bridge has published there."""

    section: DnsSourceSection
    context: SourceContext

    @property
    def name(self) -> str:
        return self.section.name

    async def read(self) -> SourceResult:
        return await in_thread(self._read)

    def read_through(self, lookup: Lookup) -> SourceResult:
        """Read the domain with `lookup`. Raises `BridgeError` unless the lists of instances can be read."""
        domain = Domain.named(self.section.zone)
        listings = cache(lookup)
        subtypes = {scheme: listed_subtypes(listings, domain, name) for scheme, name in SERVICE_TYPES.items()}
        labels = {
            label.lower(): label
            for service_type in reversed(SERVICE_TYPES.values())
            for label in sorted(listed_labels(listings, domain, service_type))
        }
        path_key = txt_key(self.context.table, "uri")
        sightings: list[Sighting] = []
        problems: list[str] = []
        for _, label in sorted(labels.items()):
            try:
                sightings += self._sightings(lookup, label, _services(lookup, domain, label, path_key), subtypes)
            except BridgeError as error:
                problems.append(str(error))
                if len(problems) == MAX_FAILED_INSTANCES:
                    break
        return SourceResult(tuple(sightings), tuple(dict.fromkeys(problems)))

    def _read(self) -> SourceResult:
        if self.section.server is None:
            return self.read_through(system_lookup(self.section))
        with connect(self.section) as connection:
            return self.read_through(connection.lookup)

    def _sightings(self, lookup: Lookup, label: bytes, services: list[_Service], subtypes: _Subtypes) -> list[Sighting]:
        """Return an instance's sightings: one, unless its two services name different hosts."""
        sightings = []
        for target in dict.fromkeys(service.target for service in services):
            at_target = [service for service in services if service.target == target]
            advert = read_advert(label, (string for service in at_target for string in service.txt), self.context.table)
            listed = {name for service in at_target for name in subtypes[service.uri.scheme].get(label.lower(), ())}
            if listed:
                advert["advertised_subtypes"] = tuple(sorted(listed))
            sighting = Sighting(
                source=self.name,
                key=f"{Name([label.lower()])} {at_target[0].uri.host}",
                uris=tuple(str(service.uri) for service in at_target),
                addresses=self._addresses(lookup, target),
                advert=advert,
                nearby=is_loopback(self.section.host),
            )
            sightings.append(sighting)
        return sightings

    def _addresses(self, lookup: Lookup, host: Name) -> tuple[str, ...]:
        """Return the host's addresses on the configured server.

        Without any, the system's resolver is asked at each poll.
        """
        if self.section.server:
            with suppress(NotAuthoritative):
                return tuple(sorted(record.rdata.to_text() for record in read_addresses(lookup, host)))
        return ()


def open_source(section: DnsSourceSection, context: SourceContext) -> SightingSource:
    return DnsSource(section, context)


def _services(lookup: Lookup, domain: Domain, label: bytes, path_key: bytes) -> list[_Service]:
    """Return an instance's usable services, ipp first, or none if a bridge keeps it."""
    if any(parse_owner_record(rdata, domain) for rdata in lookup(domain.owner(label)).rdatas):
        return []
    services = []
    for scheme, service_type in SERVICE_TYPES.items():
        instance = domain.instance(label, service_type)
        records = [rdata for rdata in sorted(lookup(RRsetKey(instance, TXT)).rdatas) if isinstance(rdata, TxtRdata)]
        texts = [txt_pairs(rdata) for rdata in records]
        if any(MARK_KEY.encode() in pairs for pairs in texts):
            return []
        resource = texts[0].get(path_key) if texts else None
        servers = (rdata for rdata in lookup(RRsetKey(instance, SRV)).rdatas if isinstance(rdata, SrvRdata))
        # By priority (RFC 2782). Among equals the choice is fixed, not drawn by weight, so that the key lasts.
        for server in sorted(servers, key=lambda srv: (srv.priority, -srv.weight, srv.target, srv.port)):
            if uri := _uri(scheme, server, resource):
                services.append(_Service(server.target, uri, records[0].strings if records else ()))
                break
    return services


def _uri(scheme: str, server: SrvRdata, resource: bytes | None) -> PrinterUri | None:
    """Return a service's printer URI, or None for port 0 and the target ".", which both mean "no such service"."""
    host = server.target.to_text(omit_final_dot=True)
    path = "/" + decode(resource)[0].removeprefix("/").replace("#", "%23") if resource is not None else ""
    if re.fullmatch(r"[\w.-]+", host):  # a label may hold any octet, and some would mean something in a URI
        with suppress(UriError):
            return parse_uri(f"{scheme}://{host}:{server.port}{path}")
    return None
