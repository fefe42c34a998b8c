"""Whether the interfaces are fit for use, and the groups and ports can be had. Nothing is sent or answered."""

import asyncio
import errno
import socket
import struct
from collections import Counter
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase

from bridge.config.model import Config
from bridge.config.web import WebSection
from bridge.config.wiring import link_protocols
from bridge.core.setup import on_link
from bridge.doctor.findings import Finding
from bridge.doctor.ports import holders_of, sockets_at
from bridge.net.links import Link
from bridge.net.multicast import Group, LinkSockets, Role
from bridge.net.tcp import LinkServer
from bridge.record.errors import BridgeError

_SIOCGIFFLAGS, _IFREQ = 0x8913, struct.Struct("16sH22x")
_IFF_UP, _IFF_RUNNING, _IFF_MULTICAST = 0x1, 0x40, 0x1000


def check_interfaces(config: Config, links: Mapping[str, Link]) -> Iterator[Finding]:
    present = [name for _, name in socket.if_nameindex()]
    for pattern in dict.fromkeys(each.interface for each in config.link):
        names = [name for name in present if fnmatchcase(name, pattern)]
        if not names:
            fix = f"create it, or set interface to one of {', '.join(present)}"
            yield Finding("failure", "interface", f"{pattern}: there is no such interface; {fix}")
        for name in names:
            if fault := _fault_of(name, links.get(name)):
                is_spare = name not in links and any(each in links for each in names)
                yield Finding("warning" if is_spare else "failure", "interface", f"{name}: {fault}")
            else:
                yield Finding("ok", "interface", f"{name}: is up, at {links[name].addresses[0]}")


def _fault_of(name: str, link: Link | None) -> str | None:
    import fcntl  # Windows has none

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        _, flags = _IFREQ.unpack(fcntl.ioctl(sock, _SIOCGIFFLAGS, _IFREQ.pack(name.encode(), 0)))
    if not flags & _IFF_UP:
        return f"is down; run ip link set {name} up"
    if not flags & _IFF_RUNNING:
        return "has no carrier; check its cable, its switch port or its parent interface"
    if link is None:
        return "has no address; give it one in the subnet of its link"
    if not (flags & _IFF_MULTICAST or link.loopback):
        return f"has no multicast flag; run ip link set {name} multicast on"
    return None


async def check_protocols(config: Config, links: Mapping[str, Link], serving: bool) -> list[Finding]:
    findings, protocols = [], link_protocols(config)
    for link in links.values():
        sections = [each for each in config.link if fnmatchcase(link.name, each.interface)]
        published = {protocol for each in sections for protocol in each.publish}
        for protocol in dict.fromkeys(name for each in sections for name in (*each.publish, *each.discover)):
            group = protocols[protocol].group()
            place = on_link(protocol, link.name)
            if protocol in published:
                # Beside a service, a second server's socket would take a share of the unicast that is meant for it.
                findings.append(_join(place, link, group, Role.MULTICAST_ONLY if serving else Role.SERVER, serving))
                if port := protocols[protocol].tcp_port():
                    findings.append(await _listen(place, link, port, group, serving))
            else:
                findings.append(
                    _join(
                        place,
                        link,
                        group,
                        Role.MULTICAST_ONLY if protocols[protocol].listener_joins_group else Role.CLIENT,
                        False,
                    )
                )
    return findings


def _join(place: str, link: Link, group: Group, role: Role, serving: bool) -> Finding:
    try:
        LinkSockets(link, group, lambda *_: None, Counter(), role).close()
    except BridgeError as error:
        cause = str(error).removeprefix(f"{link.name}: ")
        # The service shares its UDP ports, so it accounts only for a right that it has and we lack.
        ours = serving and isinstance(error.__cause__, PermissionError)
        return _refusal("multicast", place, cause, error.__cause__, "udp", group.port, ours)
    done = f"can ask {group.ipv4}" if role is Role.CLIENT else f"can join {group.ipv4} on UDP port {group.port}"
    return Finding("ok", "multicast", f"{place}: {done}")


async def _listen(place: str, link: Link, port: int, group: Group, serving: bool) -> Finding:
    versions = tuple({each.version for each in link.addresses if group.ipv6 or each.version == 4})
    try:
        (await LinkServer(link, asyncio.Protocol, (), Counter()).listen(port, versions)).close()
    except BridgeError as error:
        cause = str(error).removeprefix(f"{link.name}: ")
        return _refusal("port", place, cause, error.__context__, "tcp", port, serving)
    return Finding("ok", "port", f"{place}: can listen on TCP port {port}")


def check_web_port(web: WebSection, serving: bool) -> Finding:
    (host, port), listen = web.endpoint, web.listen
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.socket(family) as sock:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            sock.bind((host, port))
    except OSError as error:
        cause = f"cannot listen on {listen}: {error.strerror}; set listen to a free port and an address of this machine"
        return _refusal("port", "web", cause, error, "tcp", port, serving)
    return Finding("ok", "port", f"web: can listen on {listen}")


def _refusal(
    check: str, place: str, cause: str, error: BaseException | None, transport: str, port: int, serving: bool
) -> Finding:
    """A failure that names the port's holder, unless that is the service on our own state."""
    is_about_port = getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES)
    sockets = sockets_at(transport, port) if is_about_port else set()
    holders = holders_of(sockets)
    if serving and sockets and all(each.is_bridge for each in holders):
        whose = "by the running service" if holders else "presumably by the running service"
        return Finding("ok", check, f"{place}: {transport.upper()} port {port} is held, {whose}")
    named = f" (held by {', '.join(map(str, holders))})" if holders else ""
    return Finding("failure", check, f"{place}: {cause.replace('; ', f'{named}; ', 1)}")
