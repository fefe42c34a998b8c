"""Runs the multicast DNS rules on a link's sockets and the event loop's clock."""

import asyncio
import math
import random

from bridge.adapters.dnssd.advert import DnssdAdvert
from bridge.adapters.dnssd.answers import PORT
from bridge.adapters.dnssd.protocol import MdnsProtocol
from bridge.contracts.adapter import LinkContext, Responder
from bridge.net.links import Link
from bridge.net.multicast import Group, LinkSockets, Peer
from bridge.net.pacing import SLOW_LINK, Pacer
from bridge.net.timer import Timer

MDNS = Group(PORT, "224.0.0.251", "ff02::fb", hops=255)  # RFC 6762 3, 11


async def open_responder(link: Link, context: LinkContext) -> Responder[DnssdAdvert]:
    """Raises `BridgeError` if the link's sockets cannot be opened."""
    return _MdnsResponder(link, context)


class _MdnsResponder:
    def __init__(self, link: Link, context: LinkContext) -> None:
        self._loop = asyncio.get_running_loop()
        self._sockets = LinkSockets(link, MDNS, self._receive, context.counters)
        self._pacer = Pacer(self._sockets.send, context.counters, None if link.loopback else SLOW_LINK)
        self._rules = MdnsProtocol(link, self._sockets.versions, context, random.Random())
        self._alarm = Timer(self._next_due, self._work)

    def publish(self, printer_id: str, advert: DnssdAdvert) -> None:
        self._rules.publish(printer_id, advert, self._loop.time())
        self._alarm.set()

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        self._rules.withdraw(printer_id, goodbye)
        self._alarm.set()

    def sound(self) -> None:
        """Multicasts a sounding. If a reflector takes it to another link, our listener there tells an `Echo`."""
        for datagram in self._rules.sound():
            self._sockets.send(datagram)

    async def close(self, goodbye: bool) -> None:
        self._alarm.close()
        try:
            while goodbye:
                self._pacer.put(self._rules.leave(self._loop.time()))
                await self._pacer.drain()
                if self._rules.next_goodbye_at == math.inf:
                    break
                await asyncio.sleep(self._rules.next_goodbye_at - self._loop.time())
        finally:
            self._pacer.close()
            self._sockets.close()

    def _receive(self, payload: bytes, version: int, peer: Peer) -> None:
        if not self._alarm.is_closed:
            for datagram in self._rules.receive(payload, version, peer, self._loop.time()):
                self._sockets.send(datagram)
            if peer.port == PORT:  # a one-shot query leaves nothing to do later
                self._alarm.set()

    def _work(self) -> None:
        self._pacer.put(self._rules.due(self._loop.time()))

    def _next_due(self) -> float:
        """More is made only when the pacer has run dry, so that what it sends is never out of date."""
        return max(self._rules.next_due, self._pacer.idle_at)
