"""Defines the descriptor, by which an adapter tells the rest of the program what it offers.

An adapter's `descriptor.py` subclasses `LinkProtocol`, `DirectoryType` or `SourceType`, and `config/registry.py` names
it. Even `--help` imports every descriptor, and the link process imports those that it is sent. So a descriptor imports
its adapter's modules inside the methods that need them, where mypy still checks each call.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

if TYPE_CHECKING:
    from bridge.contracts.adapter import (
        Advert,
        BrowseResult,
        Directory,
        LinkContext,
        ListenContext,
        Listener,
        RenderContext,
        Responder,
        SightingSource,
        SourceContext,
    )
    from bridge.contracts.section import DirectorySection, Section
    from bridge.mapping.table import Table
    from bridge.net.links import Link
    from bridge.net.multicast import MulticastGroup
    from bridge.record.printer import Printer

AdvertT = TypeVar("AdvertT", bound="Advert")
SectionT = TypeVar("SectionT", bound="Section")
DirectorySectionT = TypeVar("DirectorySectionT", bound="DirectorySection")


class AdvertForm(ABC):
    """Names the form in which a link protocol or a directory carries a printer."""

    form: ClassVar[str]  # as `query --as` takes it
    title: ClassVar[str]  # for people
    needs_uuid: ClassVar[bool] = True  # a printer cannot be shown in this form without one


@dataclass(frozen=True)
class LinkProtocol(AdvertForm, Generic[AdvertT, SectionT]):
    """Describes a protocol that is spoken on a link. It is pickled and sent to the link process."""

    name: ClassVar[str]  # in `publish` and `discover`, and of its table in the config
    detects_other_publishers: ClassVar[bool] = False  # its responder needs no listener to know when to stand by
    listener_joins_group: ClassVar[bool] = True  # False if the listener only asks, from a port of its own

    options: SectionT | None = None  # its table of the config; None stands for the defaults

    def section_type(self) -> type[SectionT] | None:
        """Return the class of the protocol's table in the config, if it has one. Each key must have a default."""
        return None

    @abstractmethod
    def group(self) -> MulticastGroup:
        """Return the multicast group and its UDP port."""

    def tcp_port(self) -> int | None:
        """Return the TCP port on which the responder listens, if there is one."""
        return None

    @abstractmethod
    def advert(self, printer: Printer, context: RenderContext) -> AdvertT:
        """Build the advert that the responder is given. Raises `NotPublishable`."""

    def render(self, printer: Printer, context: RenderContext) -> Advert:
        """Build the advert that people are shown. It differs only where the responder applies `options` itself."""
        return self.advert(printer, context)

    @abstractmethod
    async def open_responder(self, link: Link, context: LinkContext) -> Responder[AdvertT]:
        """Start a responder on the link. Raises `BridgeError` or `OSError`."""

    @abstractmethod
    async def open_listener(self, link: Link, context: ListenContext) -> Listener:
        """Start a listener on the link. Raises `BridgeError` or `OSError`."""

    @abstractmethod
    async def browse(self, link: Link, table: Table, seconds: float) -> list[BrowseResult]:
        """Find the printers that a client on the link sees within `seconds`."""

    def browse_seconds(self, link: Link, adverts: list[AdvertT]) -> float | None:
        """Estimate how long the answers to one browse occupy a slow link. None if the protocol has no estimate."""
        return None


class DirectoryType(AdvertForm, Generic[DirectorySectionT]):
    """Describes one type of [[directory]]."""

    accepted: ClassVar[str] = "takes the login"  # what `doctor` says of a server that could be read
    place_key: ClassVar[str]  # the field of its section that says where on the server the entries are

    @abstractmethod
    def section_type(self) -> type[DirectorySectionT]:
        """Return the class of its table in the config, whose `type` field is a `Literal`."""

    def has_server(self, section: DirectorySectionT) -> bool:
        """Return False for a directory that is only exported, and so is never opened."""
        return True

    @abstractmethod
    def open(self, section: DirectorySectionT, context: RenderContext) -> Directory:
        """Make the directory, without touching the network or a file."""

    @abstractmethod
    def render(self, section: DirectorySectionT | None, printer: Printer, context: RenderContext) -> Advert:
        """Build a printer's entry without the server; with no section, for an example one. Raises `NotPublishable`."""

    def preview(self, section: DirectorySectionT, printer: Printer, context: RenderContext) -> object:
        """Return, without the server, a value that changes whenever the printer's entry does."""
        return self.render(section, printer, context)

    @abstractmethod
    def check_write(self, section: DirectorySectionT) -> bool:
        """Find out whether printers may be added, without changing anything.

        Returns False if the server has no harmless way to tell, and raises `BridgeError` if they may not.
        """


class SourceType(ABC, Generic[SectionT]):
    """Describes one type of [[source]]."""

    @abstractmethod
    def section_type(self) -> type[SectionT]:
        """Return the class of its table in the config, whose `type` field is a `Literal`."""

    @abstractmethod
    def open(self, section: SectionT, context: SourceContext) -> SightingSource:
        """Make the source, without touching the network or a file."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Descriptor:
    """Lists all that one adapter offers."""

    protocols: tuple[LinkProtocol[Any, Any], ...] = ()
    directories: tuple[DirectoryType[Any], ...] = ()
    sources: tuple[SourceType[Any], ...] = ()
