"""Runs the SSDP rules and the description server on a link's sockets and the event loop's clock."""

import asyncio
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
from bridge.net.http import serve_http
from bridge.net.links import Link
from bridge.net.multicast import LinkSockets, Peer
from bridge.net.pacing import Pacer
from bridge.net.timer import Timer


async def open_responder(link: Link, context: LinkContext) -> Responder[SsdpAdvert]:
    """Raises `BridgeError` if the link's sockets or the description server's port cannot be opened."""
    port = (context.options or SsdpSection()).port
    return await _SsdpResponder(link, port, context).serve(link, port, context)


class _SsdpResponder:
    def __init__(self, link: Link, port: int, context: LinkContext) -> None:
        self._loop = asyncio.get_running_loop()
        self._sockets = LinkSockets(link, SSDP, self._receive, context.counters)
        self._pacer = Pacer(self._sockets.send, context.counters)
        self._rules = SsdpProtocol(link, self._sockets.versions, port, context, random.Random(), time.time)
        self._alarm = Timer(self._next_due, self._work)

    async def serve(self, link: Link, port: int, context: LinkContext) -> Self:
        try:
            self._server = await serve_http(
                link, port, self._sockets.versions, self._answer, context.allow_networks, context.counters
            )
        except BaseException:
            self._sockets.close()
            raise
        return self

    def publish(self, printer_id: str, advert: SsdpAdvert) -> None:
        self._rules.publish(printer_id, advert, self._loop.time())
        self._alarm.set()

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        self._rules.withdraw(printer_id, goodbye, self._loop.time())
        self._alarm.set()

    async def close(self, goodbye: bool) -> None:
        self._alarm.close()
        self._server.close()
        try:
            while goodbye and (datagrams := self._rules.leave()):
                self._pacer.put(datagrams)
                await self._pacer.drain()
            if goodbye:
                await self._pacer.drain()
        finally:
            self._pacer.close()
            self._sockets.close()

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        return answer(request, self._rules.devices, time.time())

    def _receive(self, payload: bytes, version: int, peer: Peer) -> None:
        if not self._alarm.is_closed:
            self._rules.receive(payload, version, peer, self._loop.time())
            self._alarm.set()

    def _work(self) -> None:
        self._pacer.put(self._rules.due(self._loop.time()))

    def _next_due(self) -> float:
        """More is made only when the pacer has run dry, so that what it sends is never out of date."""
        return max(self._rules.next_due, self._pacer.idle_at)
