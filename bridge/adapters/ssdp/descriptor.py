"""Offers SSDP as a link protocol."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bridge.contracts.descriptor import Descriptor, LinkProtocol

if TYPE_CHECKING:
    from bridge.adapters.ssdp.advert import SsdpAdvert
    from bridge.adapters.ssdp.settings import SsdpSection
    from bridge.contracts.adapter import BrowseResult, LinkContext, ListenContext, Listener, RenderContext, Responder
    from bridge.mapping.table import Table
    from bridge.net.links import Link
    from bridge.net.multicast import MulticastGroup
    from bridge.record.printer import Printer


class Ssdp(LinkProtocol["SsdpAdvert", "SsdpSection"]):
    name = "ssdp"
    form = "ssdp"
    title = "SSDP"

    def section_type(self) -> type[SsdpSection]:
        from bridge.adapters.ssdp.settings import SsdpSection

        return SsdpSection

    def group(self) -> MulticastGroup:
        from bridge.adapters.ssdp.messages import SSDP

        return SSDP

    def tcp_port(self) -> int:
        return (self.options or self.section_type()()).port

    def advert(self, printer: Printer, context: RenderContext) -> SsdpAdvert:
        from bridge.adapters.ssdp.advert import build_advert

        return build_advert(printer, context)

    async def open_responder(self, link: Link, context: LinkContext) -> Responder[SsdpAdvert]:
        from bridge.adapters.ssdp.responder import open_responder

        return await open_responder(link, context)

    async def open_listener(self, link: Link, context: ListenContext) -> Listener:
        from bridge.adapters.ssdp.listener import open_listener

        return await open_listener(link, context)

    async def browse(self, link: Link, table: Table, seconds: float) -> list[BrowseResult]:
        from bridge.adapters.ssdp.browser import browse

        return await browse(link, table, seconds)


DESCRIPTOR = Descriptor(protocols=(Ssdp(),))
