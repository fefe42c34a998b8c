"""Provides what is common to the listeners of protocols in which devices announce themselves by multicast."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import ClassVar, Generic, TypeVar

from bridge.contracts.adapter import AdvertGone, AdvertSeen, ListenContext
from bridge.contracts.dropped_adverts import DroppedAdverts
from bridge.net.device_cache import DeviceCache, search_waits
from bridge.net.fetch import Fetcher, addresses_of
from bridge.net.links import Link
from bridge.net.multicast import Datagram, LinkSockets, MulticastGroup, Peer, Role
from bridge.net.supervisor import Supervisor
from bridge.record.uri import bracketed

Notice = TypeVar("Notice")  # what a datagram says of a device; an equal one means that nothing has changed


class MulticastListener(ABC, Generic[Notice]):
    """Searches one link, follows its announcements, and reports each printer that appears, changes or goes.

    A subclass reads its protocol's datagrams into `self._devices`, and describes the devices that are new there.
    `signature` is text that only this bridge's own messages have. Raises `BridgeError` if the link's sockets cannot be
    opened.
    """

    protocol_name: ClassVar[str]  # as the health report shows it
    malformed_error: ClassVar[type[Exception]]  # what `_read` raises

    def __init__(
        self, link: Link, context: ListenContext, group: MulticastGroup, signature: str, search_interval_s: float
    ) -> None:
        self._link = link
        self._context = context
        self._signature = signature.encode()
        self._search_interval_s = search_interval_s
        self._dropped = DroppedAdverts(context)
        with ExitStack() as opened:
            opened.enter_context(
                closing(LinkSockets(link, group, self._receive, context.counters, Role.MULTICAST_ONLY))
            )
            self._client = LinkSockets(link, group, self._receive, context.counters, Role.CLIENT)
            opened.callback(self._client.close)
            self._sockets = opened.pop_all()
        self._fetcher = Fetcher(link, context.allow_networks, context.counters)
        self._devices = DeviceCache(
            self._describe,
            lambda key, advert, senders: context.tell(replace(advert, key=key, senders=senders)),
            lambda key: context.tell(AdvertGone(key)),
            context.counters,
            name=f"the {self.protocol_name} adverts on {link.name}",
        )
        self._loops = Supervisor()
        self._loops.start(f"searching by {self.protocol_name} on {link.name}", self._keep_searching)

    async def close(self) -> None:
        await self._loops.stop()
        self._sockets.close()
        self._dropped.close()
        await self._devices.close()

    @abstractmethod
    def _search_requests(self, ip_version: int) -> Iterable[bytes]:
        """Return the messages to multicast in one search."""

    @abstractmethod
    def _read(self, payload: bytes, ip_version: int, sender: str) -> None:
        """Update `self._devices` from a datagram that came from the link. Raises `malformed_error`."""

    @abstractmethod
    def _looks_like_printer_advert(self, payload: bytes) -> bool:
        """Guess whether a dropped datagram was a printer's advert, and so is worth the administrator's time."""

    @abstractmethod
    async def _describe(self, notice: Notice) -> AdvertSeen | None:
        """Return what there is to report of a new or changed device. Its key and senders are filled in later."""

    async def _printer_at(self, host: str, sender: str) -> AdvertSeen:
        """Return an advert for the usual IPP paths of a host. The sender stands in for a name that does not resolve."""
        addresses = await addresses_of(host, self._context.follow) or (sender,)
        return AdvertSeen(key="", uris=(f"ipp://{bracketed(host)}",), addresses=addresses)

    async def _keep_searching(self) -> None:
        for wait in search_waits(self._search_interval_s):
            for ip_version in self._client.versions:
                for request in self._search_requests(ip_version):
                    self._client.send(Datagram(request, ip_version))
            await asyncio.sleep(wait)

    def _receive(self, payload: bytes, ip_version: int, peer: Peer) -> None:
        if self._signature in payload:  # spares parsing what our own responder announces
            return
        if not self._link.holds(peer.address, self._context.allow_networks):
            self._context.counters["refused"] += 1
            if self._looks_like_printer_advert(payload):
                self._dropped.note_off_link(peer.address, self._link.name)
            return
        try:
            self._read(payload, ip_version, peer.address)
        except self.malformed_error as cause:
            self._context.counters["malformed"] += 1
            if self._looks_like_printer_advert(payload):
                self._dropped.note_malformed(peer.address, cause)
