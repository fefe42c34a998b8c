"""Runs the multicast DNS rules on a link's sockets and the event loop's clock."""

import asyncio
import math
import random

from bridge.adapters.dnssd.advert import DnssdAdvert
from bridge.adapters.dnssd.group import MDNS
from bridge.adapters.dnssd.protocol import MdnsProtocol
from bridge.contracts.adapter import LinkContext, Responder
from bridge.net.driver import ResponderDriver
from bridge.net.links import Link
from bridge.net.multicast import Peer
from bridge.net.pacing import SLOW_LINK


async def open_responder(link: Link, context: LinkContext) -> Responder[DnssdAdvert]:
    """Start a responder on a link. Raises `BridgeError` if its sockets cannot be opened."""
    return _MdnsResponder(link, context)


class _MdnsResponder(ResponderDriver[MdnsProtocol]):
    def __init__(self, link: Link, context: LinkContext) -> None:
        super().__init__(
            link,
            MDNS,
            context.counters,
            lambda versions: MdnsProtocol(link, versions, context, random.Random()),
            link_rate=None if link.loopback else SLOW_LINK,
        )

    def publish(self, printer_id: str, advert: DnssdAdvert) -> None:
        self._protocol.publish(printer_id, advert, self._now())
        self._timer.set()

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        self._protocol.withdraw(printer_id, goodbye)
        self._timer.set()

    def sound(self) -> None:
        """Multicast a reflector probe. If it reaches another link, our listener there reports `ReflectorDetected`."""
        for datagram in self._protocol.reflector_probe():
            self._sockets.send(datagram)

    async def _say_goodbye(self) -> None:
        await self._flush(self._protocol.leave(self._now()))
        while self._protocol.next_goodbye_at < math.inf:
            await asyncio.sleep(self._protocol.next_goodbye_at - self._now())
            await self._flush(self._protocol.leave(self._now()))

    def _may_leave_work(self, peer: Peer) -> bool:
        return peer.port == MDNS.port  # a one-shot query leaves nothing to do later
