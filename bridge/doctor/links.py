"""Checks that the interfaces are usable, and the groups and ports available. Nothing is sent or answered."""

import asyncio
import errno
import socket
import struct
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

from bridge.config.model import Config
from bridge.config.portal import PortalSection
from bridge.config.web import WebSection
from bridge.config.wiring import link_protocols
from bridge.contracts.places import ProtocolOnLink
from bridge.core.links.diagnosis import address_cure
from bridge.doctor.findings import Finding
from bridge.doctor.ports import holders_of, sockets_at
from bridge.net.links import Link, LinkSocketError, list_interfaces
from bridge.net.multicast import LinkSockets, MulticastGroup, Role
from bridge.net.tcp import LinkServer

_SIOCGIFFLAGS, _IFREQ = 0x8913, struct.Struct("16sH22x")
_IFF_UP, _IFF_RUNNING, _IFF_MULTICAST = 0x1, 0x40, 0x1000


def check_interfaces(config: Config, links: Mapping[str, Link]) -> Iterator[Finding]:
    """Check each interface that a [[link]] names. An unusable one is only a warning if its pattern has others."""
    present = [name for _, name in socket.if_nameindex()]
    for pattern in dict.fromkeys(section.interface for section in config.link):
        names = [name for name in present if fnmatchcase(name, pattern)]
        if not names:
            idle = [name for name in present if name not in links]
            fix = f"create it, or name another: {list_interfaces(links)}"
            fix += f", and, down or with no address, {', '.join(idle)}" if idle else ""
            yield Finding("failure", "interface", f"{pattern}: there is no such interface; {fix}")
        for name in names:
            if fault := _interface_fault(name, links.get(name)):
                is_spare = name not in links and any(other in links for other in names)
                yield Finding("warning" if is_spare else "failure", "interface", f"{name}: {fault}")
            else:
                yield Finding("ok", "interface", f"{name}: is up, at {links[name].addresses[0]}")


def _interface_fault(name: str, link: Link | None) -> str | None:
    import fcntl  # Windows has none

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        _, flags = _IFREQ.unpack(fcntl.ioctl(sock, _SIOCGIFFLAGS, _IFREQ.pack(name.encode(), 0)))
    if not flags & _IFF_UP:
        return f"is down; run ip link set {name} up"
    if not flags & _IFF_RUNNING:
        return "has no carrier; check its cable, its switch port or its parent interface"
    if link is None:
        return f"has no address; {address_cure(name)}"
    if not (flags & _IFF_MULTICAST or link.loopback):
        return f"has no multicast flag; run ip link set {name} multicast on"
    return None


async def check_protocols(config: Config, links: Mapping[str, Link], serving: bool) -> list[Finding]:
    """Open and close the sockets of each protocol on each link. `serving` says that our service is running."""
    findings, protocols = [], link_protocols(config)
    for link in links.values():
        sections = [section for section in config.link if fnmatchcase(link.name, section.interface)]
        published = {name for section in sections for name in section.publish}
        for name in dict.fromkeys(name for section in sections for name in (*section.publish, *section.discover)):
            protocol, place = protocols[name], str(ProtocolOnLink(name, link.name))
            group = protocol.group()
            if name in published:
                # Beside a service, a second server's socket would take a share of the unicast that is meant for it.
                role = Role.MULTICAST_ONLY if serving else Role.SERVER
                findings.append(_check_group(place, link, group, role, serving))
                if port := protocol.tcp_port():
                    findings.append(await check_tcp_port(place, link, port, _versions(link, group), serving))
            else:
                role = Role.MULTICAST_ONLY if protocol.listener_joins_group else Role.CLIENT
                findings.append(_check_group(place, link, group, role, serving=False))
    return findings


def _check_group(place: str, link: Link, group: MulticastGroup, role: Role, serving: bool) -> Finding:
    try:
        LinkSockets(link, group, lambda *_: None, Counter(), role).close()
    except LinkSocketError as error:
        # The service shares its UDP ports, so it accounts only for a right that it has and we lack.
        may_be_ours = serving and error.errno == errno.EACCES
        refusal = _Refusal("udp", group.port, error.errno, error.cause, error.remedy)
        return refusal.finding("multicast", place, may_be_ours)
    done = f"can ask {group.ipv4}" if role is Role.CLIENT else f"can join {group.ipv4} on UDP port {group.port}"
    return Finding("ok", "multicast", f"{place}: {done}")


def _versions(link: Link, group: MulticastGroup) -> tuple[int, ...]:
    return tuple({address.version for address in link.addresses if group.ipv6 or address.version == 4})


async def check_tcp_port(place: str, link: Link, port: int, versions: tuple[int, ...], serving: bool) -> Finding:
    """Check that a TCP port of a link is free in these IP versions, or held by our own service."""
    try:
        (await LinkServer(link, asyncio.Protocol, (), Counter()).listen(port, versions)).close()
    except LinkSocketError as error:
        return _Refusal("tcp", port, error.errno, error.cause, error.remedy).finding("port", place, serving)
    return Finding("ok", "port", f"{place}: can listen on TCP port {port}")


def check_web_port(web: WebSection | PortalSection, serving: bool, table: str = "web") -> Finding:
    """Check that the status page's or the portal's port is free, or held by our own service."""
    (host, port), listen = web.endpoint, web.listen
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.socket(family) as sock:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            sock.bind((host, port))
    except OSError as error:
        cause = f"cannot listen on {listen}: {error.strerror}"
        remedy = "set listen to a free port and an address of this machine"
        return _Refusal("tcp", port, error.errno, cause, remedy).finding("port", table, serving)
    return Finding("ok", "port", f"{table}: can listen on {listen}")


@dataclass(frozen=True, slots=True)
class _Refusal:
    """Says why the kernel has refused a socket."""

    transport: str  # "tcp" or "udp"
    port: int
    error_number: int | None
    cause: str
    remedy: str

    def finding(self, check: str, place: str, may_be_ours: bool) -> Finding:
        """Report a failure that names the port's holders, unless the only holder is our own service."""
        is_about_port = self.error_number in (errno.EADDRINUSE, errno.EACCES)
        sockets = sockets_at(self.transport, self.port) if is_about_port else set()
        holders = holders_of(sockets)
        if may_be_ours and sockets and all(holder.is_bridge for holder in holders):
            whose = "by the running service" if holders else "presumably by the running service"
            return Finding("ok", check, f"{place}: {self.transport.upper()} port {self.port} is held, {whose}")
        held_by = f" (held by {', '.join(map(str, holders))})" if holders else ""
        return Finding("failure", check, f"{place}: {self.cause}{held_by}; {self.remedy}")
