"""Holds the configuration in the form that the core runs on, with its adapters wired in."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from bridge.contracts.adapter import Directory, Owner, RenderContext, SightingSource, SnmpReader
from bridge.contracts.descriptor import LinkProtocol
from bridge.contracts.places import ProtocolOnLink
from bridge.contracts.zones import ZoneConfig, ZoneServer
from bridge.core.fleet.rules import Policy, Rule
from bridge.mapping.table import Table
from bridge.record.gateway import DEFAULT_PORT
from bridge.record.printer import Printer
from bridge.record.uri import Network
from bridge.record.views import filter_uses_attributes

SCANNER_PROTOCOL = "dnssd"  # the one link protocol in which scanners are found and published


@dataclass(frozen=True, slots=True)
class LinkConfig:
    """Says which protocols to publish and to discover on the interfaces that match a pattern."""

    pattern: str  # an interface's name, or a shell pattern
    publish: tuple[str, ...] = ()  # keys of `ResolvedConfig.protocols`
    discover: tuple[str, ...] = ()
    filter: str | None = None
    gateway: bool = False  # adverts point at the bridge, which passes jobs on
    ipv6_only: bool = False  # its lack of an IPv4 address is no fault
    scanners: bool = False  # a published printer's scanner follows it

    def covers(self, interface: str) -> bool:
        return fnmatchcase(interface, self.pattern)


@dataclass(frozen=True, slots=True)
class GatewayConfig:
    """Says where the gateway listens, and under which name and certificate, on the links that ask for it."""

    port: int = DEFAULT_PORT
    hostname: str | None = None
    cert_file: Path | None = None
    key_file: Path | None = None


@dataclass(frozen=True, slots=True)
class DirectoryConfig:
    """Says how to open one directory, and which printers belong in it."""

    open: Callable[[RenderContext], Directory]
    filter: str | None = None
    # Gives, without the server, a value that differs whenever a printer's entry does. Raises `NotPublishable`.
    # If there is none, every change of a printer's record is taken to alter its entry.
    preview: Callable[[Printer, RenderContext], object] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ResolvedConfig:
    """Gives the core its settings, sources, directories and link protocols. `config.wiring.wire` makes it."""

    table: Table
    protocols: Mapping[str, LinkProtocol[Any, Any]]  # all that can be spoken on a link
    poll_interval: float  # seconds, like the next two
    grace: float
    timeout: float
    concurrency: int
    goodbye: bool
    allow_networks: tuple[Network, ...]
    sources: tuple[SightingSource, ...]
    links: tuple[LinkConfig, ...]
    directories: tuple[DirectoryConfig, ...]
    zones: tuple[str, ...]  # of unicast DNS-SD
    scope_base: str | None
    rules: tuple[Rule, ...]
    manual_approval: bool
    listen_time: float
    meter: SnmpReader | None
    meter_interval: float
    history_retention: float
    keeps_attributes: bool = False  # in memory, even if no filter of the config names one
    gateway: GatewayConfig = field(default_factory=GatewayConfig)
    extra_fields: tuple[str, ...] = ()  # the keys of `extra` that the sources can give
    config_file: Path | None = None  # absolute
    served_zones: tuple[ZoneConfig, ...] = ()
    open_dns_server: Callable[[], ZoneServer] | None = None  # it is pickled, and called in the server's process
    portal_filter: str | None = None  # for visitors on no publish link; without one they are shown nothing

    @property
    def policy(self) -> Policy:
        return Policy(self.table, self.rules, self.manual_approval)

    @property
    def publish_filters(self) -> list[str | None]:
        """List the filters of all the places where printers are published."""
        return [
            *(link.filter for link in self.links),
            *(directory.filter for directory in self.directories),
            *(zone.filter for zone in self.served_zones),
            *filter(None, [self.portal_filter]),
        ]

    @property
    def needs_attributes(self) -> bool:
        """Tell whether the printers' IPP attributes must stay in memory, as when a filter names one."""
        filters = [*self.publish_filters, *(rule.filter for rule in self.rules)]
        return self.keeps_attributes or any(map(filter_uses_attributes, filters))

    def discovered(self, interfaces: Iterable[str]) -> list[tuple[str, str]]:
        """List each protocol and interface, among these interfaces, on which printers are to be discovered."""
        found = (
            (protocol, interface)
            for interface in interfaces
            for link in self.links
            if link.covers(interface)
            for protocol in link.discover
        )
        return list(dict.fromkeys(found))

    def finds_scanners(self, protocol: str = SCANNER_PROTOCOL) -> bool:
        """Tell whether a protocol's listeners look for scanners too: only if a link asks for them."""
        return protocol == SCANNER_PROTOCOL and any(link.scanners for link in self.links)

    def has_source(self, name: str) -> bool:
        """Tell whether a stored source name is still configured. A link's is, even while its interface is down."""
        patterns = (ProtocolOnLink(protocol, link.pattern) for link in self.links for protocol in link.discover)
        is_on_link = any(fnmatchcase(name, str(pattern)) for pattern in patterns)
        return is_on_link or any(source.name == name for source in self.sources)

    def render_context(self, owner: Owner | None) -> RenderContext:
        """Return the context for rendering adverts and entries with this owner's mark."""
        return RenderContext(self.table, owner, self.scope_base)


def on_link(protocol: str, interface: str) -> str:
    """Return the name of a protocol on a link, both as a source and as a place to publish."""
    return str(ProtocolOnLink(protocol, interface))
