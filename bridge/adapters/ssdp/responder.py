"""Publishes printers by SSDP on one link, and serves their descriptions over HTTP."""

import random
import time
from typing import Self

from aiohttp import web

from bridge.adapters.ssdp.advert import SsdpAdvert
from bridge.adapters.ssdp.messages import SSDP
from bridge.adapters.ssdp.protocol import SsdpProtocol
from bridge.adapters.ssdp.server import answer
from bridge.adapters.ssdp.settings import SsdpSection
from bridge.contracts.adapter import LinkContext, Responder
from bridge.net.driver import ResponderDriver
from bridge.net.http import serve_http
from bridge.net.links import Link


async def open_responder(link: Link, context: LinkContext) -> Responder[SsdpAdvert]:
    """Start answering SSDP on a link. Raises `BridgeError` if its sockets or the HTTP port cannot be opened."""
    return await _SsdpResponder(link, context).serve_descriptions(link, context)


class _SsdpResponder(ResponderDriver[SsdpProtocol]):
    def __init__(self, link: Link, context: LinkContext) -> None:
        self._port = (context.options or SsdpSection()).port
        super().__init__(
            link,
            SSDP,
            context.counters,
            lambda versions: SsdpProtocol(link, versions, self._port, context, random.Random(), time.time),
        )

    async def serve_descriptions(self, link: Link, context: LinkContext) -> Self:
        return await self._start_server(
            serve_http(link, self._port, self._sockets.versions, self._answer, context.allow_networks, context.counters)
        )

    def publish(self, printer_id: str, advert: SsdpAdvert) -> None:
        self._protocol.publish(printer_id, advert, self._now())
        self._timer.set()

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        self._protocol.withdraw(printer_id, goodbye, self._now())
        self._timer.set()

    async def _say_goodbye(self) -> None:
        while datagrams := self._protocol.leave():
            await self._flush(datagrams)
        await self._pacer.drain()

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        return answer(request, self._protocol.devices, time.time())
