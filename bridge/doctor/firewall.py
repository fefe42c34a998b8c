"""Lists the traffic that a set-up needs and that cannot be tried from this machine, and words it as firewall rules."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from ipaddress import ip_network
from pathlib import Path

from bridge.config.model import Config
from bridge.core.links.diagnosis import link_uses
from bridge.core.setup import ResolvedConfig
from bridge.doctor.findings import Finding
from bridge.net.links import Link
from bridge.record.printer import Printer, Status
from bridge.record.uri import IPP_PORT, Network, address_of, is_loopback, parse_uri

MAX_DESTINATIONS = 8  # addresses in the rules for one link; more are given as their networks

UNCHECKED = "unchecked"  # the `check` of these findings

_DNS_SERVER = "the DNS server"
_NETWORK_BITS = {4: 24, 6: 64}
_LOCAL_PORTS = Path("/proc/sys/net/ipv4/ip_local_port_range")


@dataclass(frozen=True, slots=True)
class Opening:
    """Names traffic that has to reach this machine."""

    interface: str | None  # None for any
    transport: str  # "tcp" or "udp"
    ports: str  # one, or a range such as "32768-60999"
    purpose: str
    source: Network | None = None


@dataclass(frozen=True, slots=True)
class Passage:
    """Names traffic that the router has to pass from one link's clients to printers."""

    interface: str
    clients: Network
    printers: tuple[Network, ...]
    ports: tuple[int, ...]


def openings(config: Config, setup: ResolvedConfig, links: Mapping[str, Link]) -> list[Opening]:
    """List what this machine's firewall has to let in."""
    found = []
    for name, use in link_uses(setup, links).items():
        if use.link.loopback:
            continue
        for protocol in (setup.protocols[word] for word in dict.fromkeys((*use.publish, *use.discover))):
            if protocol.name in use.publish or protocol.listener_joins_group:
                found.append(Opening(name, "udp", str(protocol.group().port), protocol.title))
            if protocol.name in use.publish and (port := protocol.tcp_port()):
                found.append(Opening(name, "tcp", str(port), protocol.title))
        # These protocols reply by unicast, which connection tracking does not pair with a search by multicast.
        if any(not setup.protocols[word].detects_other_publishers for word in (*use.publish, *use.discover)):
            ports = "-".join(_LOCAL_PORTS.read_text().split())
            found += [Opening(name, "udp", ports, "replies to searches", subnet) for subnet in _subnets(use.link)]
        if any(link.gateway and link.covers(name) for link in setup.links):
            found.append(Opening(name, "tcp", str(setup.gateway.port), "the gateway"))
    return list(dict.fromkeys([*found, *_servers(config)]))


def _servers(config: Config) -> Iterator[Opening]:
    if config.web and not is_loopback(config.web.endpoint[0]):
        yield Opening(None, "tcp", str(config.web.endpoint[1]), "the status page")
    if config.portal and not is_loopback(config.portal.endpoint[0]):
        yield Opening(None, "tcp", str(config.portal.endpoint[1]), "the portal")
    for section in config.dns_server:
        for port in (port for host, port in section.served.listen if not is_loopback(host)):
            yield from (Opening(None, transport, str(port), _DNS_SERVER) for transport in ("udp", "tcp"))


def passages(link: Link, printers: Iterable[Printer]) -> Iterator[Passage]:
    """List what the router has to pass for a link's clients to print to these printers, which may be none yet."""
    addresses: set[Network] = set()
    ports: set[int] = set()
    for printer in printers:
        beyond = [address_of(address) for address in printer.addresses if not link.holds(address)]
        if printer.status is not Status.GONE and beyond:
            addresses.update(ip_network(address) for address in beyond if address and not address.is_loopback)
            ports.update(parse_uri(uri).port or IPP_PORT for uri in printer.uris)
            ports.update(service.port for service in printer.scan_services)
    for subnet in _subnets(link):
        if alike := [address for address in addresses if address.version == subnet.version]:
            if len(alike) > MAX_DESTINATIONS:
                alike = list({address.supernet(new_prefix=_NETWORK_BITS[subnet.version]) for address in alike})
            yield Passage(link.name, subnet, tuple(sorted(alike, key=lambda net: int(net[0]))), tuple(sorted(ports)))


def _subnets(link: Link) -> list[Network]:
    return list(dict.fromkeys(own.network for own in link.addresses if not own.is_link_local))


def unchecked(inward: Sequence[Opening], onward: Sequence[Passage], has_direct_clients: bool) -> Iterator[Finding]:
    """Say what cannot be tried from here, and give the rules for each kind of firewall.

    The level is "ok", since programs know only three levels, and nothing has been found wanting.
    """
    for passage in onward:
        need = f"clients on {passage.interface} ({passage.clients}) need TCP {_joined(passage.ports)}"
        yield Finding("ok", UNCHECKED, f"{need} to {_joined(passage.printers)}, through your router")
    if has_direct_clients and not onward:
        yield Finding("ok", UNCHECKED, f"clients need TCP {IPP_PORT} to the printers' addresses, through your router")
    if interfaces := dict.fromkeys(opening.interface for opening in inward if opening.interface):
        trial = "try printer-bridge browse on another machine there"
        yield Finding("ok", UNCHECKED, f"switches and Wi-Fi must pass multicast on {_joined(interfaces)}; {trial}")
    if ports := dict.fromkeys(opening.ports for opening in inward if opening.purpose == _DNS_SERVER):
        yield Finding("ok", UNCHECKED, f"each of your resolvers needs UDP and TCP {_joined(ports)} to this machine")
    if not (inward or onward):
        return
    for name, (own_rules, router_rules) in _FIREWALLS.items():
        lines = [f"rules for {name}:"]
        lines += ["# on this machine", *own_rules(inward)] if inward else []
        lines += ["# on the router", *router_rules(onward)] if onward else []
        yield Finding("ok", UNCHECKED, "\n".join(lines))


def _joined(things: Iterable[object], separator: str = ", ") -> str:
    return separator.join(str(thing).removesuffix("/32" if "." in str(thing) else "/128") for thing in things)


def _nft_family(network: Network) -> str:
    return "ip" if network.version == 4 else "ip6"


def _nft_own(inward: Sequence[Opening]) -> Iterator[str]:
    for opening in inward:
        match = f'iifname "{opening.interface}" ' if opening.interface else ""
        match += f"{_nft_family(opening.source)} saddr {opening.source} " if opening.source else ""
        rule = f'{match}{opening.transport} dport {opening.ports} accept comment "{opening.purpose}"'
        yield f"nft insert rule inet filter input {shlex.quote(rule)}"
    # A snooping switch stops sending a group's traffic to a host that does not answer its queries.
    if interfaces := dict.fromkeys(f'"{opening.interface}"' for opening in inward if opening.interface):
        rule = f"iifname {{ {_joined(interfaces)} }} ip protocol igmp accept"
        yield f"nft insert rule inet filter input {shlex.quote(rule)}"


def _nft_router(onward: Sequence[Passage]) -> Iterator[str]:
    for passage in onward:
        family = _nft_family(passage.clients)
        match = f"{family} saddr {passage.clients} {family} daddr {{ {_joined(passage.printers)} }}"
        yield f"nft insert rule inet filter forward '{match} tcp dport {{ {_joined(passage.ports)} }} accept'"


def _ufw_own(inward: Sequence[Opening]) -> Iterator[str]:
    for opening in inward:
        where = f" on {shlex.quote(opening.interface)}" if opening.interface else ""
        ports = opening.ports.replace("-", ":")
        yield f"ufw allow in{where} proto {opening.transport} from {opening.source or 'any'} to any port {ports}"


def _ufw_router(onward: Sequence[Passage]) -> Iterator[str]:
    for passage in onward:
        for printer in passage.printers:
            ends = f"from {passage.clients} to {_joined([printer])}"
            for start in range(0, len(passage.ports), 15):  # ufw takes no more in one rule
                yield f"ufw route allow proto tcp {ends} port {_joined(passage.ports[start : start + 15], ',')}"


def _firewalld_own(inward: Sequence[Opening]) -> Iterator[str]:
    by_interface: dict[str | None, list[str]] = {}
    for opening in inward:
        option = f"--add-port={opening.ports}/{opening.transport}"
        if source := opening.source:
            ends = f"family=ipv{source.version} source address={source}"
            option = f"--add-rich-rule='rule {ends} port port={opening.ports} protocol={opening.transport} accept'"
        by_interface.setdefault(opening.interface, []).append(option)
    for interface, options in by_interface.items():
        # An interface that has no zone is in the default one, which an empty name stands for.
        zone = f' --zone="$(firewall-cmd --get-zone-of-interface={shlex.quote(interface)})"' if interface else ""
        yield from (f"firewall-cmd --permanent{zone} {option}" for option in options)
    yield "firewall-cmd --reload"


def _firewalld_router(onward: Sequence[Passage]) -> Iterator[str]:
    policy = "firewall-cmd --permanent --policy=printing"
    yield "firewall-cmd --permanent --new-policy=printing"
    yield f"{policy} --add-ingress-zone=ANY"
    yield f"{policy} --add-egress-zone=ANY"
    for passage in onward:
        for printer in passage.printers:
            ends = f"family=ipv{printer.version} source address={passage.clients} destination address={printer}"
            for port in passage.ports:
                yield f"{policy} --add-rich-rule='rule {ends} port port={port} protocol=tcp accept'"
    yield "firewall-cmd --reload"


_FIREWALLS: dict[
    str, tuple[Callable[[Sequence[Opening]], Iterator[str]], Callable[[Sequence[Passage]], Iterator[str]]]
] = {
    "nftables": (_nft_own, _nft_router),
    "ufw": (_ufw_own, _ufw_router),
    "firewalld": (_firewalld_own, _firewalld_router),
}
