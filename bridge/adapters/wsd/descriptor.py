"""Offers WS-Discovery as a link protocol."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bridge.contracts.descriptor import Descriptor, LinkProtocol

if TYPE_CHECKING:
    from bridge.adapters.wsd.advert import WsdAdvert
    from bridge.adapters.wsd.settings import WsdSection
    from bridge.contracts.adapter import BrowseResult, LinkContext, ListenContext, Listener, RenderContext, Responder
    from bridge.mapping.table import Table
    from bridge.net.links import Link
    from bridge.net.multicast import MulticastGroup
    from bridge.record.printer import Printer


class Wsd(LinkProtocol["WsdAdvert", "WsdSection"]):
    name = "wsd"
    form = "wsd"
    title = "WS-Discovery"

    def section_type(self) -> type[WsdSection]:
        from bridge.adapters.wsd.settings import WsdSection

        return WsdSection

    def group(self) -> MulticastGroup:
        from bridge.adapters.wsd.responder import WSD

        return WSD

    def tcp_port(self) -> int:
        return (self.options or self.section_type()()).port

    def advert(self, printer: Printer, context: RenderContext) -> WsdAdvert:
        from bridge.adapters.wsd.advert import build_advert

        return build_advert(printer, context)

    def render(self, printer: Printer, context: RenderContext) -> WsdAdvert:
        from bridge.adapters.wsd.advert import build_advert

        return build_advert(printer, context, self.options)

    async def open_responder(self, link: Link, context: LinkContext) -> Responder[WsdAdvert]:
        from bridge.adapters.wsd.responder import open_responder

        return await open_responder(link, context)

    async def open_listener(self, link: Link, context: ListenContext) -> Listener:
        from bridge.adapters.wsd.listener import open_listener

        return await open_listener(link, context)

    async def browse(self, link: Link, table: Table, seconds: float) -> list[BrowseResult]:
        from bridge.adapters.wsd.browser import browse

        return await browse(link, table, seconds)


DESCRIPTOR = Descriptor(protocols=(Wsd(),))
