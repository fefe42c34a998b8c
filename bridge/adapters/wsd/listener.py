"""Keeps track of the WS-Discovery printers on a link, by their Hellos and Byes and by probing, in both versions."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace

from bridge.adapters.wsd.client import MAX_XADDRS, get_metadata, probe, resolve, uuid_of
from bridge.adapters.wsd.envelopes import mark_header
from bridge.adapters.wsd.messages import MAX_ID_OCTETS, Message, Target, parse_message
from bridge.adapters.wsd.responder import WSD
from bridge.adapters.wsd.versions import (
    APRIL_2005,
    IPP_EVERYWHERE,
    OURS,
    PRINT_DEVICE,
    PRINTER_TYPES,
    VERSIONS,
    Name,
    Version,
)
from bridge.adapters.wsd.xml_tree import Malformed
from bridge.contracts.adapter import AdvertGone, AdvertSeen, ListenContext, Listener
from bridge.contracts.dropped_adverts import DroppedAdverts
from bridge.net.device_cache import DeviceCache, search_waits
from bridge.net.fetch import Fetcher, FetchError, addresses_of, host_of_url, nearest
from bridge.net.links import Link
from bridge.net.multicast import Datagram, LinkSockets, Peer, Role
from bridge.net.ratelimit import Rate, RateLimit
from bridge.net.supervisor import Supervisor
from bridge.record.text import octets
from bridge.record.uri import bracketed

PROBE_INTERVAL_S = 120.0  # once the waits have grown
LIFETIME_S = 3.5 * PROBE_INTERVAL_S  # the protocol has no expiry, so a device is lost when it has missed three probes
# A Resolve is multicast on a stranger's word.
RESOLVES_BY_SOURCE = Rate(per_second=2, burst=64)
RESOLVES_BY_LINK = Rate(per_second=50, burst=1000)


@dataclass(frozen=True, slots=True)
class _Notice:
    sender: str
    address: str  # of the endpoint reference
    mark: str | None
    xaddrs: tuple[str, ...] = ()  # the likeliest first
    revision: int | None = None
    version: Version = APRIL_2005
    printer_uuid: str | None = None  # that a bridge speaks for


async def open_listener(link: Link, context: ListenContext) -> Listener:
    """Raises `BridgeError` if the link's sockets cannot be opened."""
    return _WsdListener(link, context)


def _looks_like_a_printers(payload: bytes) -> bool:
    """Guess whether a datagram that is dropped was a printer's advert, and so is worth the administrator's time."""
    is_advert = b"/Hello" in payload or b"Matches" in payload
    names_a_printer = PRINT_DEVICE[1].encode() in payload or IPP_EVERYWHERE.encode() in payload
    return is_advert and names_a_printer and OURS.encode() not in payload


def _is_printer_type(kind: Name) -> bool:
    """Recognise WS-Print's type by its local name alone, since firmware may misspell or not declare the namespace."""
    return kind in PRINTER_TYPES or kind[1] == PRINT_DEVICE[1]


class _WsdListener:
    def __init__(self, link: Link, context: ListenContext) -> None:
        self._link = link
        self._context = context
        self._dropped = DroppedAdverts(context)
        self._signature = mark_header(context.owner.mark).encode()
        self._resolves = RateLimit(RESOLVES_BY_SOURCE, RESOLVES_BY_LINK)
        with ExitStack() as opened:
            opened.enter_context(closing(LinkSockets(link, WSD, self._receive, context.counters, Role.MULTICAST_ONLY)))
            self._client = LinkSockets(link, WSD, self._receive, context.counters, Role.CLIENT)
            opened.callback(self._client.close)
            self._sockets = opened.pop_all()
        self._fetcher = Fetcher(link, context.allow_networks, context.counters)
        self._roster = DeviceCache(
            self._describe,
            lambda key, heard, senders: context.tell(replace(heard, key=key, senders=senders)),
            lambda key: context.tell(AdvertGone(key)),
            context.counters,
            name=f"the WS-Discovery adverts on {link.name}",
        )
        self._loops = Supervisor()
        self._loops.start(f"searching by WS-Discovery on {link.name}", self._probe)

    async def close(self) -> None:
        await self._loops.stop()
        self._sockets.close()
        self._dropped.close()
        await self._roster.close()
        await self._fetcher.close()

    async def _probe(self) -> None:
        for wait in search_waits(PROBE_INTERVAL_S):
            for family in self._client.versions:
                for version in VERSIONS:
                    for kind in PRINTER_TYPES:  # one Probe for both would match only a device that is both
                        self._client.send(Datagram(probe(version, kind, self._context.owner.mark), family))
            await asyncio.sleep(wait)

    def _receive(self, payload: bytes, family: int, peer: Peer) -> None:
        if self._signature in payload:  # spares parsing what our own responder announces
            return
        if not self._link.holds(peer.address, self._context.allow_networks):
            self._context.counters["refused"] += 1
            if _looks_like_a_printers(payload):
                self._dropped.note_off_link(peer.address, self._link.name)
            return
        try:
            message = parse_message(payload, tolerant=True)
            is_advert = message.action in ("Hello", "Bye", "ProbeMatches", "ResolveMatches")
            for target in message.targets if is_advert and message.mark != self._context.owner.mark else ():
                self._note(message, target, family, peer.address)
        except Malformed as cause:
            self._context.counters["malformed"] += 1
            if _looks_like_a_printers(payload):
                self._dropped.note_malformed(peer.address, cause)

    def _note(self, message: Message, target: Target, family: int, sender: str) -> None:
        if not target.address or max(octets(target.address), octets(message.mark or "")) > MAX_ID_OCTETS:
            raise Malformed(f"an endpoint address and a mark may have 1 to {MAX_ID_OCTETS} octets")
        name = uuid_of(target.address) or target.address
        name = f"{name} by {message.mark}" if message.mark else name
        if message.action == "Bye":
            self._roster.drop(name, sender)
            return
        known = self._roster.notice_from(name, sender)
        is_printer = any(map(_is_printer_type, target.types)) if target.types else known is not None
        if is_printer:
            self._roster.note(name, sender, self._notice(message, target, sender, known), LIFETIME_S)
            self._dropped.note_readable(sender)
        # Types and XAddrs are both optional in a Hello and in a ProbeMatch.
        lacks = (self._context.follow and not target.xaddrs) if is_printer else not target.types
        if lacks and message.action != "ResolveMatches" and not message.mark:
            if self._resolves.allows(sender, time.monotonic()):
                self._client.send(Datagram(resolve(message.version, target.address, self._context.owner.mark), family))
            else:
                self._context.counters["rate_limited"] += 1

    def _notice(self, message: Message, target: Target, sender: str, known: _Notice | None) -> _Notice:
        if message.mark:
            return _Notice(sender, target.address, message.mark, printer_uuid=uuid_of(target.printer_uuid))
        xaddrs = tuple(nearest(target.xaddrs, self._link, self._context.allow_networks)[:MAX_XADDRS])
        if known is None:
            return _Notice(sender, target.address, None, xaddrs, target.metadata_version, message.version)
        # A device that speaks both versions, or lists fewer addresses in one message than in another, has not changed.
        is_same = not xaddrs or xaddrs[:1] == known.xaddrs[:1]
        return replace(known, xaddrs=known.xaddrs if is_same else xaddrs, revision=target.metadata_version)

    async def _describe(self, notice: _Notice) -> AdvertSeen:
        identity = {"uuid": uuid} if (uuid := notice.printer_uuid or uuid_of(notice.address)) else {}
        if notice.mark:
            return AdvertSeen(key="", facts=identity, mark=notice.mark)
        host = next(map(host_of_url, notice.xaddrs), None) or notice.sender
        addresses = await addresses_of(host, self._context.follow) or (notice.sender,)
        xaddrs = [each for each in notice.xaddrs if self._context.follow and host_of_url(each) == host]
        facts = self._context.table.read("wsd", await self._metadata(notice, xaddrs, addresses))
        return AdvertSeen(key="", uris=(f"ipp://{bracketed(host)}",), addresses=addresses, facts={**facts, **identity})

    async def _metadata(self, notice: _Notice, xaddrs: list[str], addresses: Sequence[str]) -> dict[str, list[str]]:
        for xaddr in xaddrs:
            with suppress(FetchError, Malformed):
                return await get_metadata(self._fetcher, xaddr, notice.address, notice.version, addresses)
        return {}
