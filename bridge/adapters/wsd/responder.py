"""Publishes printers by WS-Discovery on one link, and serves their metadata over HTTP."""

import asyncio
import math
import random
import time
from typing import Self

from bridge.adapters.wsd.advert import WsdAdvert
from bridge.adapters.wsd.protocol import WsdProtocol
from bridge.adapters.wsd.server import MetadataHandler
from bridge.contracts.adapter import LinkContext, Responder
from bridge.net.driver import ResponderDriver
from bridge.net.http import serve_http
from bridge.net.links import Link
from bridge.net.multicast import MulticastGroup

WSD = MulticastGroup(3702, "239.255.255.250", "ff02::c", hops=1)
WITHDRAWALS_PER_TURN = 256  # on closing; then the loop serves others


async def open_responder(link: Link, context: LinkContext) -> Responder[WsdAdvert]:
    """Start answering WS-Discovery on a link. Raises `BridgeError` if its sockets or the HTTP port cannot be opened."""
    return await _WsdResponder(link, context).serve_metadata(link, context)


class _WsdResponder(ResponderDriver[WsdProtocol]):
    def __init__(self, link: Link, context: LinkContext) -> None:
        super().__init__(
            link,
            WSD,
            context.counters,
            lambda versions: WsdProtocol(link, versions, context, random.Random(), self._now()),
            epoch=time.time() - asyncio.get_running_loop().time(),  # gives a Unix time that never goes back
        )

    async def serve_metadata(self, link: Link, context: LinkContext) -> Self:
        port, handle = self._protocol.port, MetadataHandler(self._protocol, context, self._now).handle
        return await self._start_server(
            serve_http(link, port, self._sockets.versions, handle, context.allow_networks, context.counters)
        )

    def publish(self, printer_id: str, advert: WsdAdvert) -> None:
        self._protocol.publish(printer_id, advert, self._now())
        self._timer.set()

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        self._protocol.withdraw(printer_id, goodbye)
        self._timer.set()

    async def _say_goodbye(self) -> None:
        self._protocol.answers.clear()
        for count, printer_id in enumerate(list(self._protocol.devices.by_printer), 1):
            self._protocol.withdraw(printer_id, goodbye=True)
            if count % WITHDRAWALS_PER_TURN == 0:
                await asyncio.sleep(0)
        while (due := self._protocol.next_due) < math.inf:
            await asyncio.sleep(due - self._now())
            await self._flush(self._protocol.due(self._now()))
