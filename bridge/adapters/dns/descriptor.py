"""Offers a DNS zone as a directory, as a source, and from a server of our own."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bridge.contracts.descriptor import Descriptor, DirectoryType, SourceType

if TYPE_CHECKING:
    from bridge.adapters.dns.settings import DnsSection, DnsServerSection, DnsSourceSection
    from bridge.contracts.adapter import Advert, Directory, RenderContext, SightingSource, SourceContext
    from bridge.contracts.zones import ZoneServer
    from bridge.record.printer import Printer


class DnsDirectoryType(DirectoryType["DnsSection"]):
    form = "zone"
    title = "Unicast DNS"
    needs_uuid = False
    accepted = "takes the key"
    place_key = "zone"

    def section_type(self) -> type[DnsSection]:
        from bridge.adapters.dns.settings import DnsSection

        return DnsSection

    def has_server(self, section: DnsSection) -> bool:
        return bool(section.server)

    def open(self, section: DnsSection, context: RenderContext) -> Directory:
        from bridge.adapters.dns.directory import open_directory

        return open_directory(section, context)

    def render(self, section: DnsSection | None, printer: Printer, context: RenderContext) -> Advert:
        from bridge.adapters.dns.advert import build_advert

        if section is None:
            return build_advert(printer, context, None)
        return build_advert(printer, context, section.zone, section.ttl)

    def check_write(self, section: DnsSection) -> bool:
        from bridge.adapters.dns.write_check import try_updating

        return try_updating(section)


class DnsSourceType(SourceType["DnsSourceSection"]):
    def section_type(self) -> type[DnsSourceSection]:
        from bridge.adapters.dns.settings import DnsSourceSection

        return DnsSourceSection

    def open(self, section: DnsSourceSection, context: SourceContext) -> SightingSource:
        from bridge.adapters.dns.source import open_source

        return open_source(section, context)


def open_server() -> ZoneServer:
    """Make the server for the [[dns-server]] tables. It is called in the server's own process."""
    from bridge.adapters.dns.server.server import DnsServer

    return DnsServer()


def render_served(section: DnsServerSection, printer: Printer, context: RenderContext) -> Advert:
    """Build a printer's records in the zone of a [[dns-server]]. Raises `NotPublishable`."""
    from bridge.adapters.dns.advert import build_advert

    return build_advert(printer, context, section.zone, section.ttl)


DESCRIPTOR = Descriptor(directories=(DnsDirectoryType(),), sources=(DnsSourceType(),))
