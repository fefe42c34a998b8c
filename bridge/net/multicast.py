"""Opens UDP multicast sockets, one for each link and address family, so that nothing leaks between links."""

import asyncio
import errno
import logging
import socket
import struct
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from bridge.net.links import Link, LinkSocketError

log = logging.getLogger(__name__)

RECEIVE_BUFFER_OCTETS = 4 * 2**20  # holds the answers of a thousand devices that speak at once
READS_PER_TURN = 64  # datagrams; then the other links have their turn on the loop
MAX_DATAGRAM_OCTETS = 65_535  # all that UDP can carry, so nothing is cut; each protocol has a limit of its own
UNICAST_HOPS = 64  # at least; a client in allow-networks is beyond routers
# Multicasts of ours that are remembered until the kernel loops them back. The oldest is forgotten, and is then received
# like anybody's.
MAX_ECHOES = 512

# Linux's numbers; Python 3.11 has no names for them.
IP_PKTINFO = 8
_SO_RCVBUFFORCE = 33
PKTINFO_SPACE = 64  # octets, for either family's control message


@dataclass(frozen=True, slots=True)
class MulticastGroup:
    """Gives the addresses and the port at which a protocol multicasts."""

    port: int
    ipv4: str
    ipv6: str | None
    hops: int  # the IP TTL of what is multicast


class Role(Enum):
    """Says what a socket receives. A listener takes the last two, which leave the port's unicast to a responder."""

    SERVER = auto()  # the group's traffic, and unicast to its port
    MULTICAST_ONLY = auto()  # only the group's traffic; it sends from the group's port
    CLIENT = auto()  # only replies, at a port of its own


class Peer(NamedTuple):
    """Says who sent a datagram, and from which of our addresses to reply."""

    address: str
    port: int
    asked_at: bytes | None = None  # our packed address, if the datagram was sent to that and not to the group


class Datagram(NamedTuple):
    payload: bytes
    version: int  # of IP: 4 or 6
    peer: Peer | None = None  # the sender, or the recipient; None sends to the group


class LinkSockets:
    """Sends and receives one protocol's datagrams on one link, in each IP version that the link has.

    `receive(payload, version, peer)` is called for every datagram but the echoes of our own multicasts; for one that
    was multicast, `peer.asked_at` is None. The port is shared with other daemons. Raises `BridgeError` if the link has
    no family to use, or if one that it has cannot be opened.
    """

    def __init__(
        self,
        link: Link,
        group: MulticastGroup,
        receive: Callable[[bytes, int, Peer], None],
        counters: Counter[str],
        role: Role = Role.SERVER,
    ) -> None:
        self._link = link
        self._receive = receive
        self._counters = counters
        self._loop = asyncio.get_running_loop()
        self._sockets: dict[int, socket.socket] = {}
        self._groups = {4: (group.ipv4, group.port), 6: (group.ipv6, group.port)}
        self._own_addresses = {str(own.ip) for own in link.addresses}
        self._echoes: dict[int, deque[int]] = {4: deque(maxlen=MAX_ECHOES), 6: deque(maxlen=MAX_ECHOES)}
        self._warned: set[tuple[int, int | None]] = set()

        versions = {own.version for own in link.addresses}
        if link.loopback or group.ipv6 is None:  # Linux has no IPv6 multicast on loopback
            versions.discard(6)
        if not versions:
            raise LinkSocketError(link, "has no address to multicast from", "give the interface an IPv4 address")
        for version in sorted(versions):
            try:
                self._sockets[version] = open_socket(link, group, version, role)
            except OSError as error:
                self.close()
                raise _explain(error, link, group, version) from error
            self._loop.add_reader(self._sockets[version], self._read, version)

    @property
    def versions(self) -> tuple[int, ...]:
        return tuple(self._sockets)

    def send(self, datagram: Datagram) -> None:
        """Send a datagram without blocking or raising. A failure counts as `send_errors`; each kind is logged once."""
        payload, version, peer = datagram
        sock = self._sockets.get(version)
        if sock is None:
            return
        try:
            if peer is None:
                sock.sendto(payload, self._groups[version])
                self._echoes[version].append(hash(payload))
            elif peer.asked_at is None:
                sock.sendto(payload, peer[:2])
            else:  # a client takes a reply only from the address that it asked
                sock.sendmsg([payload], [_source_option(peer.asked_at, self._link.index)], 0, peer[:2])
        except OSError as error:
            self._counters["send_errors"] += 1
            if (version, error.errno) not in self._warned:
                self._warned.add((version, error.errno))
                log.warning("%s: cannot send over IPv%d: %s", self._link.name, version, error.strerror)
        else:
            self._counters["sent"] += 1

    def close(self) -> None:
        while self._sockets:
            _, sock = self._sockets.popitem()
            self._loop.remove_reader(sock)
            sock.close()

    def _read(self, version: int) -> None:
        for _ in range(READS_PER_TURN):
            if version not in self._sockets:  # `receive` closed us
                return
            try:
                payload, control, _, source = self._sockets[version].recvmsg(MAX_DATAGRAM_OCTETS, PKTINFO_SPACE)
            except BlockingIOError:
                return
            except OSError:
                self._counters["receive_errors"] += 1
                return
            address = source[0].partition("%")[0]
            if address in self._own_addresses and (not payload or self._is_echo(payload, version)):
                continue  # an empty one is a test of this machine's firewall
            self._counters["received"] += 1
            self._receive(payload, version, Peer(address, source[1], _unicast_destination(control[0][2], version)))

    def _is_echo(self, payload: bytes, version: int) -> bool:
        try:
            self._echoes[version].remove(hash(payload))
        except ValueError:  # from another daemon on this machine
            return False
        return True


def open_socket(link: Link, group: MulticastGroup, version: int, role: Role) -> socket.socket:
    """Open a non-blocking socket for a group on one link, in one IP version. Raises `OSError`."""
    sock = socket.socket(socket.AF_INET if version == 4 else socket.AF_INET6, socket.SOCK_DGRAM)
    try:
        sock.setblocking(False)
        if role is not Role.CLIENT:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, link.name.encode())
        try:
            sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, RECEIVE_BUFFER_OCTETS)
        except PermissionError:  # without CAP_NET_ADMIN, net.core.rmem_max caps the size
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_OCTETS)
        (_join_ipv4 if version == 4 else _join_ipv6)(sock, link, group, role)
    except OSError:
        sock.close()
        raise
    return sock


def _join_ipv4(sock: socket.socket, link: Link, group: MulticastGroup, role: Role) -> None:
    own = next(interface.ip for interface in link.addresses if interface.version == 4)
    membership = struct.pack("4s4si", socket.inet_aton(group.ipv4), own.packed, link.index)
    sock.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, max(group.hops, UNICAST_HOPS))
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, group.hops)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, membership)
    sock.bind((group.ipv4 if role is Role.MULTICAST_ONLY else "", 0 if role is Role.CLIENT else group.port))
    if role is not Role.CLIENT:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)


def _join_ipv6(sock: socket.socket, link: Link, group: MulticastGroup, role: Role) -> None:
    membership = struct.pack("16sI", socket.inet_pton(socket.AF_INET6, str(group.ipv6)), link.index)
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, max(group.hops, UNICAST_HOPS))
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, group.hops)
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, link.index)
    sock.bind((group.ipv6 if role is Role.MULTICAST_ONLY else "", 0 if role is Role.CLIENT else group.port))
    if role is not Role.CLIENT:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, membership)


def _explain(error: OSError, link: Link, group: MulticastGroup, version: int) -> LinkSocketError:
    """Put a failure to open a socket into words, with its remedy."""
    sysctls = "net.ipv4.igmp_max_memberships and net.core.optmem_max" if version == 4 else "net.core.optmem_max"
    remedies: dict[int | None, str] = {
        errno.ENOBUFS: f"raise the sysctl {sysctls}",
        errno.ENOMEM: f"raise the sysctl {sysctls}",
        errno.EADDRINUSE: "stop the program that keeps the port to itself, or let it share",
        errno.EACCES: "grant CAP_NET_BIND_SERVICE",
        errno.EPERM: "grant CAP_NET_RAW",
        errno.EMFILE: "raise the limit on open files",
    }
    remedy = remedies.get(error.errno, "check that the interface is up and can multicast")
    address = group.ipv4 if version == 4 else group.ipv6
    cause = f"cannot join {address} on UDP port {group.port}: {error.strerror}"
    return LinkSocketError(link, cause, remedy, error.errno)


def _unicast_destination(pktinfo: bytes, version: int) -> bytes | None:
    """Return our packed address to which a datagram was sent, or None if it was sent to a group."""
    if version == 4:  # in_pktinfo: the interface, the address to reply from, the header's destination
        return None if pktinfo[8] >> 4 == 0xE else pktinfo[4:8]
    return None if pktinfo[0] == 0xFF else pktinfo[:16]


def _source_option(address: bytes, index: int) -> tuple[int, int, bytes]:
    if len(address) == 4:
        return socket.IPPROTO_IP, IP_PKTINFO, struct.pack("i4s4x", index, address)
    return socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, struct.pack("16sI", address, index)
