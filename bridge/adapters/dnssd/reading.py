"""What the records under one instance name say of a printer."""

import ipaddress
import struct
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.cache import Author, Host, Instance, Service
from bridge.adapters.dnssd.wire import LOC, TXT, Name
from bridge.adapters.dnssd.zone import IPP_TYPES
from bridge.mapping.dnssd import MARK_KEY, SERVICE_TYPES, read_advert
from bridge.mapping.table import Table
from bridge.record.geo import Point
from bridge.record.text import clean_name, decode
from bridge.record.uri import UriError, parse_uri
from bridge.sync.contracts import Heard

_SCHEMES = dict(sorted(zip(IPP_TYPES, SERVICE_TYPES, strict=True), key=lambda pair: pair[1]))  # ipp first

# RFC 1876 2
_LOC = struct.Struct("!4B3I")
_EQUATOR = 2**31
_PER_DEGREE = 3_600_000
_SEA_LEVEL_CM = 10_000_000
_UNKNOWN_PRECISIONS = (0x16, 0x99)  # the default of 10 km, and the largest there is


class Reader:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._path_key = table.name_in("txt", "uri").lower()

    def read(self, label: bytes, instance: Instance, hosts: Mapping[Name, Host]) -> tuple[Heard, ...]:
        """Nothing until a service is complete; two adverts only if the services of one name are on different hosts."""
        key = quote(label, safe=" ")
        services = {scheme: instance.services[kind] for kind, scheme in _SCHEMES.items() if kind in instance.services}
        services = {scheme: each for scheme, each in services.items() if TXT in each.records and each.port != 0}
        by_host: dict[Name, dict[str, Service]] = {}
        for scheme, service in services.items():
            if service.host and hosts[service.host].addresses and (uri := self._uri(scheme, service.host, service)):
                by_host.setdefault(service.host, {})[uri] = service
        adverts = [
            Heard(
                key=f"{key}/ipps" if place else key,
                uris=tuple(by_uri),
                addresses=tuple(
                    str(ipaddress.ip_address(each))
                    for each in sorted(hosts[host].addresses, key=lambda packed: (len(packed), packed))
                ),
                senders=tuple(sorted({sender for each in by_uri.values() for sender in each.senders})),
                facts=self._facts(list(by_uri.values())),
            )
            for place, (host, by_uri) in enumerate(by_host.items())
        ]
        bridged = [each for each in services.values() if each.author is Author.BRIDGE]
        if bridged and not adverts:
            mark = clean_name(decode(wire.pairs_of(bridged[0].records[TXT].rdata).get(MARK_KEY.encode(), b""))[0])
            uuid = self._facts(bridged).get("uuid")
            return (Heard(key=key, facts={"uuid": uuid} if uuid else {}, mark=mark or "?"),)
        return tuple(adverts)

    def _uri(self, scheme: str, target: Name, service: Service) -> str | None:
        """None if no URI can say it."""
        host = decode(b".".join(wire.strings_of(target)))[0]
        if any(each in host for each in "/?#@:[]"):
            return None
        resource = wire.pairs_of(service.records[TXT].rdata).get(self._path_key.encode())
        path = "" if resource is None else "/" + quote(resource.removeprefix(b"/"), safe="/%:@!$&'()*+,;=?")
        try:
            return str(parse_uri(f"{scheme}://{host}:{service.port}{path}"))
        except UriError:
            return None

    def _facts(self, services: list[Service]) -> dict[str, Any]:
        strings = (each for service in services for each in wire.strings_of(service.records[TXT].rdata))
        facts = read_advert(wire.split(services[0].name)[0], strings, self._table)
        if places := [place for each in services if LOC in each.records if (place := _place(each.records[LOC].rdata))]:
            facts["geo"] = str(places[0])
        return facts


def _place(rdata: bytes) -> Point | None:
    if len(rdata) != _LOC.size:
        return None
    version, _, precision, _, north, east, height = _LOC.unpack(rdata)
    latitude, longitude = (north - _EQUATOR) / _PER_DEGREE, (east - _EQUATOR) / _PER_DEGREE
    digit, power = divmod(precision, 16)
    if version or abs(latitude) > 90 or abs(longitude) > 180 or max(digit, power) > 9:
        return None
    radius = None if precision in _UNKNOWN_PRECISIONS else digit * 10**power / 200  # from a diameter in centimetres
    return Point(latitude, longitude, (height - _SEA_LEVEL_CM) / 100 or None, radius)
