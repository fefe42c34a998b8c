"""What the cycle is to do: the configuration, with its adapters wired in."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache

from bridge.mapping.table import Table
from bridge.record.printer import Printer
from bridge.record.uri import Network
from bridge.sync.contracts import Advert, Directory, Owner, Publisher, Source


@dataclass(frozen=True, slots=True)
class Adapter:
    """An adapter's package. Each of its modules is imported only by the process that needs it."""

    package: str  # has the module `advert`; for a protocol that is spoken on links, `responder` and `browser` too
    options: object = None  # its section of the config, for the responder

    def advert(self, printer: Printer, publisher: Publisher) -> Advert:
        built: Advert = _imported(f"{self.package}.advert:build_advert")(printer, publisher)
        return built


@dataclass(frozen=True, slots=True)
class LinkPlan:
    pattern: str
    publish: tuple[str, ...] = ()  # keys of `Setup.protocols`
    filter: str | None = None

    def covers(self, interface: str) -> bool:
        return fnmatchcase(interface, self.pattern)


@dataclass(frozen=True, slots=True)
class DirectoryPlan:
    open: Callable[[Publisher], Directory]
    filter: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Setup:
    table: Table
    protocols: Mapping[str, Adapter]  # all that can be spoken on a link
    poll_interval: float  # seconds, like the next two
    grace: float
    timeout: float
    concurrency: int
    goodbye: bool
    allow_networks: tuple[Network, ...]
    sources: tuple[Source, ...]
    links: tuple[LinkPlan, ...]
    directories: tuple[DirectoryPlan, ...]
    zones: tuple[str, ...]  # of unicast DNS-SD
    scope_base: str | None

    def publisher(self, owner: Owner | None) -> Publisher:
        return Publisher(self.table, owner, self.scope_base)


_imported = cache(pkgutil.resolve_name)
