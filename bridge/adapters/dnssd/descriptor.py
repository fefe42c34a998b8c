"""Offers DNS-SD over multicast DNS as a link protocol."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bridge.contracts.descriptor import Descriptor, LinkProtocol

if TYPE_CHECKING:
    from bridge.adapters.dnssd.advert import DnssdAdvert
    from bridge.contracts.adapter import BrowseResult, LinkContext, ListenContext, Listener, RenderContext, Responder
    from bridge.mapping.table import Table
    from bridge.net.links import Link
    from bridge.net.multicast import MulticastGroup
    from bridge.record.printer import Printer


class Dnssd(LinkProtocol["DnssdAdvert", Any]):
    name = "dnssd"
    form = "txt"
    title = "DNS-SD"
    needs_uuid = False
    detects_other_publishers = True

    def group(self) -> MulticastGroup:
        from bridge.adapters.dnssd.group import MDNS

        return MDNS

    def advert(self, printer: Printer, context: RenderContext) -> DnssdAdvert:
        from bridge.adapters.dnssd.advert import build_advert

        return build_advert(printer, context)

    async def open_responder(self, link: Link, context: LinkContext) -> Responder[DnssdAdvert]:
        from bridge.adapters.dnssd.responder import open_responder

        return await open_responder(link, context)

    async def open_listener(self, link: Link, context: ListenContext) -> Listener:
        from bridge.adapters.dnssd.listener import open_listener

        return await open_listener(link, context)

    async def browse(self, link: Link, table: Table, seconds: float) -> list[BrowseResult]:
        from bridge.adapters.dnssd.browser import browse

        return await browse(link, table, seconds)

    def browse_seconds(self, link: Link, adverts: list[DnssdAdvert]) -> float:
        from bridge.adapters.dnssd.airtime import browse_seconds

        return browse_seconds(link, adverts)


DESCRIPTOR = Descriptor(protocols=(Dnssd(),))
