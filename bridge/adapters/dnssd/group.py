"""Names multicast DNS's group, apart from the responder, which the service itself has no need to import."""

from bridge.net.multicast import MulticastGroup

MDNS = MulticastGroup(5353, "224.0.0.251", "ff02::fb", hops=255)  # RFC 6762 3, 11
