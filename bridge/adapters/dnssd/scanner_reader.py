"""Reads what the cached records under one instance name say of an eSCL scanner."""

from collections.abc import Mapping
from urllib.parse import quote

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.cache import Host, Instance
from bridge.adapters.dnssd.parse import addresses_of, host_name
from bridge.adapters.dnssd.peers import Txt
from bridge.adapters.dnssd.wire import TXT, Name
from bridge.adapters.dnssd.zone import SCAN_TYPES
from bridge.contracts.adapter import AdvertSeen
from bridge.mapping.dnssd import SCAN_SERVICE_TYPES, txt_strings
from bridge.record.text import clean_name, decode
from bridge.record.values import ScanService

_KEY_PREFIX = "scanner:"  # no printer's key has a colon


class ScannerReader:
    """Turns cached instances of `_uscan._tcp` and `_uscans._tcp` into `AdvertSeen` events."""

    types = SCAN_TYPES
    subtypes: tuple[Name, ...] = ()

    def read(self, label: bytes, instance: Instance, hosts: Mapping[Name, Host]) -> tuple[AdvertSeen, ...]:
        """Return an instance's advert once a service is complete. A bridge's has no host, and so gives none."""
        services: list[ScanService] = []
        for kind, service_type in zip(SCAN_TYPES, SCAN_SERVICE_TYPES, strict=True):
            cached = instance.services.get(kind)
            if not (cached and cached.host and cached.port and TXT in cached.records and hosts[cached.host].addresses):
                continue
            rdata = cached.records[TXT].rdata
            service = ScanService(
                type=service_type,
                port=cached.port,
                name=clean_name(decode(wire.split(cached.name)[0])[0]),
                uuid=clean_name(decode(Txt.of(rdata).uuid)[0]) or None,
                host=host_name(cached.host),
                addresses=addresses_of(hosts[cached.host]),
                txt=tuple(map(clean_name, txt_strings(wire.strings_of(rdata)).values())),
            )
            if not services or services[0].addresses == service.addresses:
                services.append(service)
        key = _KEY_PREFIX + quote(label, safe=" ")
        return (AdvertSeen(key=key, scan_services=tuple(services)),) if services else ()

    def read_incomplete(self, instance: Instance) -> tuple[AdvertSeen, ...]:
        return ()
