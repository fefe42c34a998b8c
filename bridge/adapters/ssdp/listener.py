"""Keeps track of the UPnP printers on a link, by their announcements and by searching (UDA 1.2, 1.3)."""

import asyncio
import re
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace

from bridge.adapters.ssdp.description import MAX_DESCRIPTION_OCTETS, UnreadableDescription, read_description
from bridge.adapters.ssdp.messages import (
    MARK_HEADER,
    MAX_AGE_S,
    MAX_MESSAGE_OCTETS,
    ROOT_DEVICE,
    SSDP,
    Kind,
    Malformed,
    Message,
    parse,
    search,
)
from bridge.adapters.ssdp.names import ANY_PRINTER, PRINTER_TYPES
from bridge.contracts.adapter import AdvertGone, AdvertSeen, ListenContext, Listener
from bridge.contracts.dropped_adverts import DroppedAdverts
from bridge.net.device_cache import DeviceCache, search_waits
from bridge.net.fetch import Fetcher, FetchError, addresses_of, host_of_url
from bridge.net.links import Link
from bridge.net.multicast import Datagram, LinkSockets, Peer, Role
from bridge.net.supervisor import Supervisor
from bridge.record.uri import bracketed

SEARCH_INTERVAL_S = 120.0  # once the waits have grown
MX_S = 1  # the least there is, so that a single pass has time left for the descriptions
MAX_LIFETIME_S = 7200  # whatever max-age says, so that made-up adverts do not fill the table for long
BRIDGE_LIFETIME_S = 3.5 * SEARCH_INTERVAL_S  # a bridge answers every search, and we may be standing by for it

_MAX_AGE = re.compile(r'max-age\s*=\s*"?([0-9]{1,10})', re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class _Notice:
    sender: str
    uuid: str | None
    mark: str | None
    location: str
    revision: tuple[str | None, ...]  # changes when the description may have
    is_printer: bool = True  # false for a root device of any type, of which only the UUID is wanted


async def open_listener(link: Link, context: ListenContext) -> Listener:
    """Raises `BridgeError` if the link's sockets cannot be opened."""
    return _SsdpListener(link, context)


def _looks_like_a_printers(payload: bytes) -> bool:
    """Guess whether a datagram that is dropped was a printer's advert, and so is worth the administrator's time."""
    text = payload[:MAX_MESSAGE_OCTETS].decode("latin-1").lower()
    return ANY_PRINTER.lower() in text and "m-search" not in text and MARK_HEADER.lower() not in text


def _is_a_bridges(message: Message) -> bool:
    """Recognise a bridge's message by its mark, or by its SERVER if something on the way has stripped the mark."""
    return bool(message.mark) or "printer-bridge/" in message.headers.get("server", "")


class _SsdpListener:
    def __init__(self, link: Link, context: ListenContext) -> None:
        self._link = link
        self._context = context
        self._dropped = DroppedAdverts(context)
        self._signature = f"{MARK_HEADER}: {context.owner.mark}\r\n".encode()
        with ExitStack() as opened:
            opened.enter_context(closing(LinkSockets(link, SSDP, self._receive, context.counters, Role.MULTICAST_ONLY)))
            self._client = LinkSockets(link, SSDP, self._receive, context.counters, Role.CLIENT)
            opened.callback(self._client.close)
            self._sockets = opened.pop_all()
        self._fetcher = Fetcher(link, context.allow_networks, context.counters)
        self._roster = DeviceCache(
            self._describe,
            lambda key, heard, senders: context.tell(replace(heard, key=key, senders=senders)),
            lambda key: context.tell(AdvertGone(key)),
            context.counters,
            name=f"the SSDP adverts on {link.name}",
        )
        self._loops = Supervisor()
        self._loops.start(f"searching by SSDP on {link.name}", self._search)

    async def close(self) -> None:
        await self._loops.stop()
        self._sockets.close()
        self._dropped.close()
        await self._roster.close()
        await self._fetcher.close()

    async def _search(self) -> None:
        for wait in search_waits(SEARCH_INTERVAL_S):
            for version in self._client.versions:
                for target in (*PRINTER_TYPES, ROOT_DEVICE):
                    self._client.send(Datagram(search(target, version, MX_S, self._context.owner.mark), version))
            await asyncio.sleep(wait)

    def _receive(self, payload: bytes, _: int, peer: Peer) -> None:
        if self._signature in payload:  # spares parsing what our own responder announces
            return
        if not self._link.holds(peer.address, self._context.allow_networks):
            self._context.counters["refused"] += 1
            if _looks_like_a_printers(payload):
                self._dropped.note_off_link(peer.address, self._link.name)
            return
        try:
            message = parse(payload)
            if message.kind is not Kind.SEARCH and message.mark != self._context.owner.mark:
                self._note(message, peer.address)
        except Malformed as cause:
            self._context.counters["malformed"] += 1
            if _looks_like_a_printers(payload):
                self._dropped.note_malformed(peer.address, cause)

    def _note(self, message: Message, sender: str) -> None:
        headers, mark = message.headers, message.mark or None
        udn, _, type_in_usn = headers.get("usn", "").partition("::")
        udn = message.uuid or udn or sender
        name = f"{udn} by {mark}" if mark else udn
        target = (headers.get("nt") or headers.get("st") or type_in_usn).lower()
        news = (headers.get("nts") or "ssdp:alive").lower()
        location = headers.get("location", "")
        stated = _MAX_AGE.search(headers.get("cache-control", ""))
        lifetime = min(int(stated[1]) if stated else MAX_AGE_S, BRIDGE_LIFETIME_S if mark else MAX_LIFETIME_S)
        if news == "ssdp:byebye" and ":service:" not in target:  # a device may outlast one of its services
            self._roster.drop(name, sender)
            self._roster.drop(f"{name} {ROOT_DEVICE}", sender)
        elif news == "ssdp:alive" and target.startswith(ANY_PRINTER.lower()):
            revision = headers.get("bootid.upnp.org"), headers.get("configid.upnp.org")
            self._roster.note(name, sender, _Notice(sender, message.uuid, mark, location, revision), lifetime)
            self._dropped.note_readable(sender)
        elif news == "ssdp:alive" and target == ROOT_DEVICE and message.uuid and not _is_a_bridges(message):
            # Many printers are a Basic device under their UUID. Ours would take its place, so we must stand by.
            notice = _Notice(sender, message.uuid, None, "", (), is_printer=False)
            self._roster.note(f"{name} {ROOT_DEVICE}", sender, notice, lifetime)

    async def _describe(self, notice: _Notice) -> AdvertSeen | None:
        identity = {"uuid": notice.uuid} if notice.uuid else {}
        if notice.mark or not notice.is_printer:
            return AdvertSeen(key="", facts=identity, mark=notice.mark)
        host = host_of_url(notice.location) or notice.sender
        addresses = await addresses_of(host, self._context.follow) or (notice.sender,)
        heard = AdvertSeen(key="", uris=(f"ipp://{bracketed(host)}",), addresses=addresses, facts=identity)
        if self._context.follow:
            with suppress(FetchError, UnreadableDescription):
                document = await self._fetcher.fetch(notice.location, MAX_DESCRIPTION_OCTETS, addresses)
                description = read_description(document, self._context.table, notice.uuid)
                if description.mark:  # something on the way has stripped the header
                    is_ours = description.mark == self._context.owner.mark
                    return None if is_ours else AdvertSeen(key="", facts=identity, mark=description.mark)
                return replace(heard, facts={**description.facts, **identity})
        return heard
