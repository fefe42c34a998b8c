"""Offers SLP as a link protocol."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bridge.contracts.descriptor import Descriptor, LinkProtocol

if TYPE_CHECKING:
    from bridge.adapters.slp.advert import SlpAdvert
    from bridge.adapters.slp.settings import SlpSection
    from bridge.contracts.adapter import BrowseResult, LinkContext, ListenContext, Listener, RenderContext, Responder
    from bridge.mapping.table import Table
    from bridge.net.links import Link
    from bridge.net.multicast import MulticastGroup
    from bridge.record.printer import Printer


class Slp(LinkProtocol["SlpAdvert", "SlpSection"]):
    name = "slp"
    form = "slp"
    title = "SLP"
    listener_joins_group = False

    def section_type(self) -> type[SlpSection]:
        from bridge.adapters.slp.settings import SlpSection

        return SlpSection

    def group(self) -> MulticastGroup:
        from bridge.adapters.slp.responder import SLP

        return SLP

    def tcp_port(self) -> int:
        return self.group().port

    def advert(self, printer: Printer, context: RenderContext) -> SlpAdvert:
        from bridge.adapters.slp.advert import build_advert

        return build_advert(printer, context)

    async def open_responder(self, link: Link, context: LinkContext) -> Responder[SlpAdvert]:
        from bridge.adapters.slp.responder import open_responder

        return await open_responder(link, context)

    async def open_listener(self, link: Link, context: ListenContext) -> Listener:
        from bridge.adapters.slp.listener import open_listener

        return await open_listener(link, context)

    async def browse(self, link: Link, table: Table, seconds: float) -> list[BrowseResult]:
        from bridge.adapters.slp.browser import browse

        return await browse(link, table, seconds)


DESCRIPTOR = Descriptor(protocols=(Slp(),))
