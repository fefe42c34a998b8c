"""Runs a multicast protocol's rules on a link's sockets and the event loop's clock."""

import asyncio
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from typing import Generic, Protocol, Self, TypeVar

from bridge.net.links import Link
from bridge.net.multicast import Datagram, LinkSockets, MulticastGroup, Peer
from bridge.net.pacing import Pacer
from bridge.net.ratelimit import Rate
from bridge.net.tcp import LinkServer
from bridge.net.timer import Timer


class DatagramProtocol(Protocol):
    """Applies a protocol's rules to packets and times, without a socket or a clock of its own."""

    def receive(self, payload: bytes, version: int, peer: Peer, now: float, /) -> Iterable[Datagram] | None:
        """Take in a datagram, and return any replies that must leave at once, ahead of what is paced."""

    @property
    def next_due(self) -> float:
        """Return the time at which `due` next has something to send, or infinity."""

    def due(self, now: float, /) -> Iterable[Datagram]:
        """Return one turn's share of the datagrams that are due."""


ProtocolT = TypeVar("ProtocolT", bound=DatagramProtocol)


class ResponderDriver(ABC, Generic[ProtocolT]):
    """Feeds a protocol the datagrams of one link, and paces out what it has to send.

    A subclass adds `publish` and `withdraw`, which end with `self._timer.set()`. `make_protocol` is given the IP
    versions that could be opened. The protocol's times are the loop's plus `epoch`, and `link_rate` limits the octets
    sent. Raises `BridgeError` if the link's sockets cannot be opened.
    """

    def __init__(
        self,
        link: Link,
        group: MulticastGroup,
        counters: Counter[str],
        make_protocol: Callable[[tuple[int, ...]], ProtocolT],
        link_rate: Rate | None = None,
        epoch: float = 0.0,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._epoch = epoch
        self._sockets = LinkSockets(link, group, self._receive, counters)
        self._pacer = Pacer(self._sockets.send, counters, link_rate)
        self._protocol = make_protocol(self._sockets.versions)
        self._timer = Timer(self._next_due, self._send_due)
        self._server: LinkServer | None = None

    async def close(self, goodbye: bool) -> None:
        """Stop answering, send the goodbyes if `goodbye` is set, and close the sockets."""
        self._timer.close()
        if self._server:
            self._server.close()
        try:
            if goodbye:
                await self._say_goodbye()
        finally:
            self._pacer.close()
            self._sockets.close()

    @abstractmethod
    async def _say_goodbye(self) -> None:
        """Send the goodbyes of everything that is published, and return when they have left."""

    async def _start_server(self, starting: Awaitable[LinkServer]) -> Self:
        """Keep a TCP server until `close`. If it cannot start, close the sockets too."""
        try:
            self._server = await starting
        except BaseException:
            await self.close(goodbye=False)
            raise
        return self

    async def _flush(self, datagrams: Iterable[Datagram]) -> None:
        """Queue datagrams, and wait until the whole queue has left."""
        self._pacer.put(datagrams)
        await self._pacer.drain()

    def _now(self) -> float:
        return self._epoch + self._loop.time()

    def _receive(self, payload: bytes, version: int, peer: Peer) -> None:
        if self._timer.is_closed:
            return
        for reply in self._protocol.receive(payload, version, peer, self._now()) or ():
            self._sockets.send(reply)
        if self._may_leave_work(peer):
            self._timer.set()

    def _may_leave_work(self, peer: Peer) -> bool:
        """Tell whether a datagram from `peer` can make something due. A subclass that knows better saves the check."""
        return True

    def _send_due(self) -> None:
        self._pacer.put(self._protocol.due(self._now()))

    def _next_due(self) -> float:
        # More is made only when the pacer has run dry, so that what it sends is never out of date.
        return max(self._protocol.next_due - self._epoch, self._pacer.ready_at, self._loop.time())
