"""Defines the typed keys for a protocol on a link, so that no text for people has to be parsed back."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, order=True)
class ProtocolOnLink:
    """Identifies one protocol on one interface."""

    protocol: str
    interface: str

    def __str__(self) -> str:
        """Return the name for messages, such as "dnssd on vlan10". Stored sightings and statuses have it too."""
        return f"{self.protocol} on {self.interface}"


@dataclass(frozen=True, slots=True, order=True)
class SessionKey:
    """Identifies the responder, or the listener, of one protocol on one interface."""

    protocol: str
    interface: str
    is_listener: bool = False

    @property
    def on_link(self) -> ProtocolOnLink:
        return ProtocolOnLink(self.protocol, self.interface)

    def __str__(self) -> str:
        """Return the name for messages and for the health."""
        return f"listening for {self.on_link}" if self.is_listener else str(self.on_link)


def network_on(interface: str) -> str:
    """Return the name under which the health lists what is wrong around an interface, such as a firewall."""
    return f"the network on {interface}"
