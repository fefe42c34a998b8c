"""Finds the addresses to which a sighting leads."""

import socket
from collections.abc import Iterable, Sequence

from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError
from bridge.record.sighting import Sighting
from bridge.record.uri import address_of, is_link_local, is_loopback, parse_uri

MAX_ADDRESSES = 4  # of one printer; the rest are ignored, and IPv4 is kept first


async def addresses_of(sighting: Sighting) -> tuple[str, ...]:
    """Return the addresses at which a sighting's printer may be asked, best first. Raises `BridgeError`."""
    found = sighting.addresses or await _resolve(parse_uri(sighting.uris[0]).host)
    if not sighting.listed:  # somebody else's word must not lead us to what only this machine or its link can reach
        usable = [ip for ip in found if not is_link_local(ip) and (sighting.nearby or not is_loopback(ip))]
        if not usable:
            raise BridgeError(f"its address, {found[0]}, is link-local or loopback; give the printer a routable one")
        found = usable
    return best_first(found)[:MAX_ADDRESSES]


def best_first(addresses: Iterable[str]) -> tuple[str, ...]:
    """Sort addresses with link-local ones last, and IPv4 before IPv6, since Android prints to nothing else."""
    return tuple(sorted(set(addresses), key=lambda address: (is_link_local(address), ":" in address, address)))


async def _resolve(host: str) -> Sequence[str]:
    if address_of(host):
        return (host,)
    try:
        found = await in_thread(lambda: socket.getaddrinfo(host, None, type=socket.SOCK_STREAM))
    except OSError as error:
        raise BridgeError(
            f"the name {host} cannot be resolved ({error.strerror}); check it, or use the address"
        ) from None
    return [str(entry[4][0]) for entry in found]
