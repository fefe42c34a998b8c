"""Runs the multicast DNS querier on a link's sockets and the event loop's clock."""

import asyncio
import random

from bridge.adapters.dnssd.group import MDNS
from bridge.adapters.dnssd.querier import Querier
from bridge.contracts.adapter import ListenContext, Listener
from bridge.net.links import Link
from bridge.net.multicast import LinkSockets, Peer, Role
from bridge.net.pacing import Pacer
from bridge.net.timer import Timer


async def open_listener(link: Link, context: ListenContext) -> Listener:
    """Start discovering printers on a link. Raises `BridgeError` if its sockets cannot be opened."""
    return _MdnsListener(link, context)


class _MdnsListener:
    def __init__(self, link: Link, context: ListenContext) -> None:
        self._loop = asyncio.get_running_loop()
        self._sockets = LinkSockets(link, MDNS, self._receive, context.counters, Role.MULTICAST_ONLY)
        self._pacer = Pacer(self._sockets.send, context.counters)
        try:
            versions, rng, now = self._sockets.versions, random.Random(), self._loop.time()
            self._queriers = [Querier(link, versions, context, rng, now)]
            if context.scanners:
                from bridge.adapters.dnssd.scanner_reader import ScannerReader

                self._queriers.append(Querier(link, versions, context, rng, now, ScannerReader()))
        except BaseException:
            self._sockets.close()
            raise
        self._timer = Timer(lambda: min(querier.next_due for querier in self._queriers), self._send_due)
        self._timer.set()

    async def close(self) -> None:
        self._timer.close()
        self._pacer.close()
        self._sockets.close()

    def _receive(self, payload: bytes, version: int, peer: Peer) -> None:
        now = self._loop.time()
        records = self._queriers[0].receive(payload, peer, now)
        for querier in self._queriers[1:]:
            querier.take_in(records, peer, now)
        self._timer.set()

    def _send_due(self) -> None:
        for querier in self._queriers:
            self._pacer.put(querier.due(self._loop.time()))
