"""Runs the WS-Discovery rules on a link's sockets and the event loop's clock."""

import asyncio
import math
import random
import time

from bridge.adapters.wsd.advert import WsdAdvert
from bridge.adapters.wsd.protocol import WsdProtocol
from bridge.adapters.wsd.server import MetadataServer
from bridge.contracts.adapter import LinkContext, Responder
from bridge.net.http import serve_http
from bridge.net.links import Link
from bridge.net.multicast import Group, LinkSockets, Peer
from bridge.net.pacing import Pacer
from bridge.net.tcp import LinkServer
from bridge.net.timer import Timer

WSD = Group(3702, "239.255.255.250", "ff02::c", hops=1)
WITHDRAWALS_PER_TURN = 256  # on closing; then the loop serves others


async def open_responder(link: Link, context: LinkContext) -> Responder[WsdAdvert]:
    """Raises `BridgeError` if the link's sockets cannot be opened."""
    responder = _WsdResponder(link, context)
    try:
        await responder.serve_metadata(link, context)
    except BaseException:
        await responder.close(goodbye=False)
        raise
    return responder


class _WsdResponder:
    def __init__(self, link: Link, context: LinkContext) -> None:
        self._loop = asyncio.get_running_loop()
        self._epoch = time.time() - self._loop.time()  # gives a Unix time that never goes back
        self._sockets = LinkSockets(link, WSD, self._receive, context.counters)
        self._pacer = Pacer(self._sockets.send, context.counters)
        self._rules = WsdProtocol(link, self._sockets.versions, context, random.Random(), self._now())
        self._server: LinkServer | None = None
        self._alarm = Timer(self._next_due, self._work)

    async def serve_metadata(self, link: Link, context: LinkContext) -> None:
        handle = MetadataServer(self._rules, context, self._now).handle
        self._server = await serve_http(
            link, self._rules.port, self._sockets.versions, handle, context.allow_networks, context.counters
        )

    def publish(self, printer_id: str, advert: WsdAdvert) -> None:
        self._rules.publish(printer_id, advert, self._now())
        self._alarm.set()

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        self._rules.withdraw(printer_id, goodbye)
        self._alarm.set()

    async def close(self, goodbye: bool) -> None:
        self._alarm.close()
        if self._server:
            self._server.close()
        try:
            if goodbye:
                await self._say_goodbye()
        finally:
            self._pacer.close()
            self._sockets.close()

    async def _say_goodbye(self) -> None:
        self._rules.answers.clear()
        for count, printer_id in enumerate(list(self._rules.devices.by_printer), 1):
            self._rules.withdraw(printer_id, goodbye=True)
            if count % WITHDRAWALS_PER_TURN == 0:
                await asyncio.sleep(0)
        while (due := self._rules.next_due) < math.inf:
            await asyncio.sleep(due - self._now())
            self._pacer.put(self._rules.due(self._now()))
            await self._pacer.drain()

    def _now(self) -> float:
        return self._epoch + self._loop.time()

    def _receive(self, payload: bytes, family: int, peer: Peer) -> None:
        if not self._alarm.is_closed:
            self._rules.receive(payload, family, peer, self._now())
            self._alarm.set()

    def _work(self) -> None:
        self._pacer.put(self._rules.due(self._now()))

    def _next_due(self) -> float:
        """More is made only when the pacer has run dry, so that what it sends is never out of date."""
        return max(self._rules.next_due - self._epoch, self._pacer.idle_at, self._loop.time())
