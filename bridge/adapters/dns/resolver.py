"""Looks records up through the system's resolver, for a zone whose server is not named."""

import dns.exception
import dns.resolver

from bridge.adapters.dns.records import Lookup, RRset, RRsetKey
from bridge.adapters.dns.settings import ZoneSection
from bridge.record.errors import BridgeError


def system_lookup(section: ZoneSection) -> Lookup:
    """Return a lookup that uses the system's present resolver settings. Raises `BridgeError`, as does the lookup."""
    try:
        resolver = dns.resolver.Resolver()
    except dns.resolver.NoResolverConfiguration:
        raise BridgeError(f'{section.name}: this machine has no resolver; add server = "ADDRESS"') from None

    def lookup(place: RRsetKey) -> RRset:
        try:
            found = resolver.resolve(place.name, place.type, raise_on_no_answer=False, lifetime=section.timeout).rrset
        except dns.resolver.NXDOMAIN:
            return RRset()
        except dns.exception.DNSException as error:
            cause = (
                f"no answer within {section.timeout:g} s" if isinstance(error, dns.exception.Timeout) else "an error"
            )
            raise BridgeError(
                f"{section.name}: the system's resolver gives {cause} for {place.type.name} at {place.name}; "
                "check zone, or set server to one that holds it"
            ) from None
        return RRset(found.ttl, frozenset(found)) if found else RRset()

    return lookup
