"""Describes a link: one network interface, as it is at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import IPv4Interface, IPv6Interface

from bridge.record.errors import BridgeError
from bridge.record.uri import Network, address_of


@dataclass(frozen=True, slots=True)
class Link:
    """Describes an interface that is up. When anything here changes, its sockets are closed and opened again."""

    name: str
    index: int
    addresses: tuple[IPv4Interface | IPv6Interface, ...]  # ours, with their prefixes; link-local ones too
    mtu: int = 1500
    loopback: bool = False

    @property
    def routable_addresses(self) -> tuple[str, ...]:
        """List our addresses on this link that can be published, those of IPv4 first."""
        usable = (own.ip for own in self.addresses if not own.is_link_local)
        return tuple(map(str, sorted(usable, key=lambda address: address.version)))

    @property
    def has_ipv4(self) -> bool:
        """Tell whether it has an IPv4 address, other than one that a host gives itself when DHCP fails."""
        return any(own.version == 4 and not own.is_link_local for own in self.addresses)

    def holds(self, host: str, also: tuple[Network, ...] = ()) -> bool:
        """Tell whether an address lies in one of this link's subnets, or in one of `also`."""
        address = address_of(host.partition("%")[0])
        if address is None:
            return False
        return any(address in own.network for own in self.addresses) or any(address in network for network in also)


def list_interfaces(links: Mapping[str, Link]) -> str:
    """Name the interfaces that lead to a network, with an address of each, for a message about a wrong name."""
    shown = []
    for link in links.values():
        routable = [own for own in link.addresses if not (own.is_link_local or link.loopback)]
        shown += [f"{link.name} ({own})" for own in sorted(routable, key=lambda own: own.version)[:1]]
    return f"this machine has {', '.join(shown) or 'none but loopback'}"


class LinkSocketError(BridgeError):
    """Says why a socket cannot be opened on a link, in parts that `doctor` can word anew."""

    def __init__(self, link: Link, cause: str, remedy: str, errno: int | None = None) -> None:
        super().__init__(f"{link.name}: {cause}; {remedy}")
        self.cause = cause
        self.remedy = remedy
        self.errno = errno
