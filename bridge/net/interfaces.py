"""Reads and watches the machine's interfaces through the Linux kernel's netlink. This sends no packet."""

import asyncio
import random
import socket
import sys
from collections import defaultdict
from collections.abc import AsyncGenerator
from contextlib import suppress
from ipaddress import IPv4Interface, IPv6Interface

from bridge.net import netlink
from bridge.net.links import Link
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError

SETTLE_S = 0.1  # an interface comes up as a burst of events
READ_TRIES = 100  # the kernel spoils a listing during which any interface or address changes
LONGEST_PAUSE_S = 0.05  # between two of them

_IFF_UP, _IFF_LOOPBACK, _IFF_RUNNING = 0x1, 0x8, 0x40
_IFA_UNUSABLE = 0x40 | 0x08  # tentative, or its duplicate was detected
_LINK_AND_ADDRESS_EVENTS = 0x1 | 0x10 | 0x100


async def current_links() -> dict[str, Link]:
    """Return the interfaces that are up and have an address, by name. Raises `BridgeError`."""
    _require_linux()
    for _ in range(READ_TRIES):
        try:
            return await in_thread(_read_links)  # the kernel may keep it waiting for a lock
        except netlink.ListingInterrupted:
            await asyncio.sleep(random.uniform(0, LONGEST_PAUSE_S))
        except OSError as error:
            raise BridgeError(f"the interfaces cannot be listed: {error}; allow the bridge netlink sockets") from None
    raise BridgeError(
        f"the interfaces changed during each of {READ_TRIES} tries to list them; find out what changes them"
    )


def _read_links() -> dict[str, Link]:
    devices = netlink.list_devices()
    addresses: dict[int, list[IPv4Interface | IPv6Interface]] = defaultdict(list)
    for address in netlink.list_addresses():
        if not address.flags & _IFA_UNUSABLE:
            addresses[address.device_number].append(address.interface)
    return {
        device.name: Link(
            name=device.name,
            index=device.number,
            addresses=tuple(addresses[device.number]),
            mtu=device.mtu,
            loopback=bool(device.flags & _IFF_LOOPBACK),
        )
        for device in devices
        if device.flags & _IFF_UP and device.flags & _IFF_RUNNING and addresses[device.number]
    }


async def watch_links() -> AsyncGenerator[dict[str, Link], None]:
    """Yield the result of `current_links` at once, and again after each change."""
    _require_linux()
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as events:
        events.bind((0, _LINK_AND_ADDRESS_EVENTS))
        events.setblocking(False)
        known = None
        while True:
            if (links := await current_links()) != known:
                known = links
                yield links
            # The events are only a signal to look again, so an overflow (ENOBUFS) loses nothing.
            with suppress(OSError):
                await asyncio.get_running_loop().sock_recv(events, 1)
                await asyncio.sleep(SETTLE_S)
                while events.recv(1):
                    pass


def _require_linux() -> None:
    if sys.platform != "linux":
        raise BridgeError("links need Linux; query, sync and export work on this system without them")
