"""Lists the adapters. A new one is named here, and nowhere else outside its own package."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bridge.adapters.cups import descriptor as cups
from bridge.adapters.dns import descriptor as dns
from bridge.adapters.dnssd import descriptor as dnssd
from bridge.adapters.ldap import descriptor as ldap
from bridge.adapters.scan import descriptor as scan
from bridge.adapters.slp import descriptor as slp
from bridge.adapters.ssdp import descriptor as ssdp
from bridge.adapters.wsd import descriptor as wsd
from bridge.contracts.descriptor import Descriptor, DirectoryType, LinkProtocol, SourceType
from bridge.inventory import descriptor as files

if TYPE_CHECKING:
    from bridge.contracts.section import DirectorySection, Section

# In the order in which messages and pages list them.
ADAPTERS: tuple[Descriptor, ...] = (
    dnssd.DESCRIPTOR,
    files.DESCRIPTOR,
    cups.DESCRIPTOR,
    ldap.DESCRIPTOR,
    dns.DESCRIPTOR,
    scan.DESCRIPTOR,
    slp.DESCRIPTOR,
    ssdp.DESCRIPTOR,
    wsd.DESCRIPTOR,
)

# By the name in `publish` and `discover`. SLP has the last column of `browse`, where scripts may look for it.
LINK_PROTOCOLS = {
    protocol.name: protocol
    for adapter in sorted(ADAPTERS, key=lambda adapter: adapter is slp.DESCRIPTOR)
    for protocol in adapter.protocols
}
DIRECTORY_TYPES = tuple(directory for adapter in ADAPTERS for directory in adapter.directories)
SOURCE_TYPES = tuple(source for adapter in ADAPTERS for source in adapter.sources)

# By the name that `query --as` takes.
FORMS: dict[str, LinkProtocol[Any, Any] | DirectoryType[Any]] = {
    carrier.form: carrier for adapter in ADAPTERS for carrier in adapter.protocols + adapter.directories
}


def directory_type(section: DirectorySection) -> DirectoryType[DirectorySection]:
    """Find the type of directory that a [[directory]] table configures."""
    return next(kind for kind in DIRECTORY_TYPES if isinstance(section, kind.section_type()))


def source_type(section: Section) -> SourceType[Section]:
    """Find the type of source that a [[source]] table configures."""
    return next(kind for kind in SOURCE_TYPES if isinstance(section, kind.section_type()))
