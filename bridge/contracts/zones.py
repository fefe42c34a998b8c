"""Defines what the service tells the process of its DNS server, and what that process reports."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from bridge.contracts.adapter import Advert, RenderContext
from bridge.record.printer import Printer
from bridge.record.uri import bracketed, is_loopback

SocketAddress = tuple[str, int]


def in_text(address: SocketAddress) -> str:
    """Write an address and a port as `listen` takes them."""
    return f"{bracketed(address[0])}:{address[1]}"


@dataclass(frozen=True, slots=True)
class ServedZone:
    """Says where the bridge answers for one DNS zone, and under which names."""

    name: str  # lower case, with no final dot, like the host names
    listen: tuple[SocketAddress, ...]
    hostnames: tuple[str, ...]  # of the zone's name servers
    ttl: int

    @property
    def place(self) -> str:
        """Return the name by which messages, the health and `explain` know the zone."""
        return f"the zone {self.name}"

    @property
    def loopback(self) -> bool:
        """Tell whether only this machine can ask, so that printers on loopback are of use."""
        return all(is_loopback(address) for address, _ in self.listen)


@dataclass(frozen=True, slots=True)
class ZoneConfig:
    """Says which printers belong in a zone, and how their records are made."""

    zone: ServedZone
    filter: str | None
    render: Callable[[Printer, RenderContext], Advert]  # its text is lines of a zone file; raises `NotPublishable`


@dataclass(frozen=True, slots=True)
class ZoneContents:
    """Holds the printers of one zone at one moment."""

    serial: int
    printers: Mapping[str, str]  # each one's lines of a zone file, by id; in a full zone the first ones stay


@dataclass(frozen=True, slots=True)
class Serve:
    """Tells the process all that it is to answer for. It replaces the message before it."""

    zones: tuple[ServedZone, ...]
    contents: Mapping[str, ZoneContents]  # by zone name; a zone that is not here yet is answered with SERVFAIL


@dataclass(frozen=True, slots=True)
class ZoneReport:
    """Says how one zone is being served."""

    problems: tuple[str, ...] = ()  # a message for each address at which it is not
    serial: int | None = None  # None until it has contents
    withheld: Mapping[str, str] = field(default_factory=dict)  # why a printer of its contents is left out, by id


@dataclass(frozen=True, slots=True)
class Serving:
    """Reports what the process answers for, whenever that or a count has changed."""

    zones: Mapping[str, ZoneReport] = field(default_factory=dict)  # by name
    counts: Mapping[str, int] = field(default_factory=dict)  # of queries, by outcome


class ZoneServer(Protocol):
    """Answers DNS queries for the zones that it is given. It lives in a process of its own."""

    async def apply(self, order: Serve) -> None:
        """Serve these zones from now on, in place of the former ones."""

    async def listen(self) -> None:
        """Try again the addresses that could not be opened."""

    def report(self) -> Serving:
        """Say what is being answered for now."""

    def close(self) -> None: ...
