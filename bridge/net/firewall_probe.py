"""Finds out whether this machine's own firewall drops a multicast group's traffic. No packet leaves the machine.

The kernel hands a multicast datagram with a TTL of 0 to local members only, but it passes the firewall like one that
has arrived on the interface. So this tells a firewall from a link on which nobody happens to speak.
"""

import asyncio
from contextlib import suppress
from dataclasses import replace

from bridge.net.links import Link
from bridge.net.multicast import MulticastGroup, Role, open_socket

PAUSES_S = (0, 0.05, 0.25, 0.7)  # before each look for the datagram; it is nearly always there at the first


async def firewall_admits(link: Link, group: MulticastGroup) -> bool | None:
    """Tell whether a datagram to the group gets through, over IPv4 if the link has that. None if it cannot be tried."""
    version = min((own.version for own in link.addresses), default=4)
    address = group.ipv4 if version == 4 else group.ipv6
    if address is None or link.loopback:
        return None
    with suppress(OSError), open_socket(link, replace(group, hops=0), version, Role.MULTICAST_ONLY) as sock:
        for pause in PAUSES_S:
            try:
                sock.sendto(b"", (address, group.port))
            except PermissionError:  # dropped on the way out
                return False
            await asyncio.sleep(pause)
            with suppress(BlockingIOError):
                sock.recv(1)  # another host's datagram proves as much as ours
                return True
        return False
    return None
