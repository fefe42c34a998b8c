"""Runs the multicast DNS querier on a link's sockets and the event loop's clock."""

import asyncio
import math
import random

from bridge.adapters.dnssd.querier import Querier
from bridge.adapters.dnssd.responder import MDNS
from bridge.net.links import Link
from bridge.net.pacing import Pacer
from bridge.net.sockets import LinkSockets, Peer, Role
from bridge.sync.contracts import ListenContext, Listener


async def open_listener(link: Link, context: ListenContext) -> Listener:
    """Raises `BridgeError` if the link's sockets cannot be opened."""
    return _MdnsListener(link, context)


class _MdnsListener:
    def __init__(self, link: Link, context: ListenContext) -> None:
        self._loop = asyncio.get_running_loop()
        self._sockets = LinkSockets(link, MDNS, self._receive, context.counters, Role.BYSTANDER)
        self._pacer = Pacer(self._sockets.send, context.counters)
        try:
            self._querier = Querier(link, self._sockets.versions, context, random.Random(), self._loop.time())
        except BaseException:
            self._sockets.close()
            raise
        self._timer: asyncio.TimerHandle | None = None
        self._wakes_at = math.inf
        self._arm()

    async def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._pacer.close()
        self._sockets.close()

    def _receive(self, payload: bytes, version: int, peer: Peer) -> None:
        self._querier.receive(payload, peer, self._loop.time())
        self._arm()

    def _wake(self) -> None:
        self._wakes_at = math.inf
        try:
            self._pacer.put(self._querier.due(self._loop.time()))
        finally:
            self._arm()

    def _arm(self) -> None:
        if (due := self._querier.next_due) < self._wakes_at:
            if self._timer:
                self._timer.cancel()
            self._wakes_at, self._timer = due, self._loop.call_at(due, self._wake)
