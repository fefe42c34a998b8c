"""What the cycle is to do: the configuration, with its adapters wired in."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from bridge.contracts.adapter import Directory, Owner, RenderContext, SnmpReader, Source
from bridge.contracts.descriptor import LinkProtocol
from bridge.core.fleet.rules import Policy, Rule
from bridge.mapping.table import Table
from bridge.record.printer import Printer
from bridge.record.uri import Network
from bridge.record.views import filter_uses_attributes


@dataclass(frozen=True, slots=True)
class LinkConfig:
    pattern: str
    publish: tuple[str, ...] = ()  # keys of `ResolvedConfig.protocols`
    discover: tuple[str, ...] = ()
    filter: str | None = None

    def covers(self, interface: str) -> bool:
        return fnmatchcase(interface, self.pattern)


@dataclass(frozen=True, slots=True)
class DirectoryConfig:
    open: Callable[[RenderContext], Directory]
    filter: str | None = None
    # Gives, without the server, a value that differs whenever a printer's entry does. Raises `Withheld`.
    # If there is none, every change of a printer's record is taken to alter its entry.
    preview: Callable[[Printer, RenderContext], object] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ResolvedConfig:
    table: Table
    protocols: Mapping[str, LinkProtocol[Any, Any]]  # all that can be spoken on a link
    poll_interval: float  # seconds, like the next two
    grace: float
    timeout: float
    concurrency: int
    goodbye: bool
    allow_networks: tuple[Network, ...]
    sources: tuple[Source, ...]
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

    @property
    def policy(self) -> Policy:
        return Policy(self.table, self.rules, self.manual_approval)

    @property
    def needs_attributes(self) -> bool:
        """Says whether any filter names an IPP attribute, which the record does not have."""
        filters = [*(plan.filter for plan in self.links), *(plan.filter for plan in self.directories)]
        filters += [rule.filter for rule in self.rules]
        return self.keeps_attributes or any(map(filter_uses_attributes, filters))

    def discovered(self, interfaces: Iterable[str]) -> list[tuple[str, str]]:
        """Each protocol and interface in which printers are to be found."""
        found = (
            (each, name) for name in interfaces for plan in self.links if plan.covers(name) for each in plan.discover
        )
        return list(dict.fromkeys(found))

    def has_source(self, name: str) -> bool:
        interface = name.rpartition(" ")[2]
        on_links = (on_link(*each) for each in self.discovered([interface]))
        return name in on_links or any(source.name == name for source in self.sources)

    def publisher(self, owner: Owner | None) -> RenderContext:
        return RenderContext(self.table, owner, self.scope_base)


def on_link(protocol: str, interface: str) -> str:
    """The name of a protocol on a link, both as a source and as a place to publish."""
    return f"{protocol} on {interface}"
