"""Keeps track of the UPnP printers on a link, by their announcements and by searching (UDA 1.2, 1.3)."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

from bridge.adapters.ssdp.description import MAX_DESCRIPTION_OCTETS, UnreadableDescription, read_description
from bridge.adapters.ssdp.messages import (
    MARK_HEADER,
    MAX_AGE_S,
    MAX_MESSAGE_OCTETS,
    ROOT_DEVICE,
    SSDP,
    Kind,
    MalformedSsdp,
    SsdpMessage,
    parse,
    search,
)
from bridge.adapters.ssdp.names import ANY_PRINTER, PRINTER_TYPES
from bridge.contracts.adapter import AdvertSeen, ListenContext, Listener
from bridge.contracts.multicast_listener import MulticastListener
from bridge.net.fetch import FetchError, host_of_url
from bridge.net.links import Link

SEARCH_INTERVAL_S = 120.0  # once the waits have grown
MX_S = 1  # the least there is, so that a single pass has time left for the descriptions
MAX_LIFETIME_S = 7200  # whatever max-age says, so that made-up adverts do not fill the table for long
BRIDGE_LIFETIME_S = 3.5 * SEARCH_INTERVAL_S  # a bridge answers every search, and we may be standing by for it

_MAX_AGE = re.compile(r'max-age\s*=\s*"?([0-9]{1,10})', re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class _SsdpNotice:
    """Holds what one datagram says of a device. An equal one means that its description need not be read again."""

    sender: str
    uuid: str | None
    mark: str | None
    location: str
    revision: tuple[str | None, ...]  # changes when the description may have
    is_printer: bool = True  # false for a root device of any type, of which only the UUID is wanted


async def open_listener(link: Link, context: ListenContext) -> Listener:
    """Start following the UPnP printers on a link. Raises `BridgeError` if its sockets cannot be opened."""
    return _SsdpListener(link, context, SSDP, f"{MARK_HEADER}: {context.owner.mark}\r\n", SEARCH_INTERVAL_S)


def _is_from_bridge(message: SsdpMessage) -> bool:
    """Recognise a bridge's message by its mark, or by its SERVER if something on the way has stripped the mark."""
    return bool(message.mark) or "printer-bridge/" in message.headers.get("server", "")


class _SsdpListener(MulticastListener[_SsdpNotice]):
    protocol_name = "SSDP"
    malformed_error = MalformedSsdp

    def _search_requests(self, ip_version: int) -> list[bytes]:
        return [search(target, ip_version, MX_S, self._context.owner.mark) for target in (*PRINTER_TYPES, ROOT_DEVICE)]

    def _looks_like_printer_advert(self, payload: bytes) -> bool:
        text = payload[:MAX_MESSAGE_OCTETS].decode("latin-1").lower()
        return ANY_PRINTER.lower() in text and "m-search" not in text and MARK_HEADER.lower() not in text

    def _read(self, payload: bytes, ip_version: int, sender: str) -> None:
        message = parse(payload)
        if message.kind is not Kind.SEARCH and message.mark != self._context.owner.mark:
            self._note(message, sender)

    def _note(self, message: SsdpMessage, sender: str) -> None:
        """Add, refresh or remove the device that an announcement or a reply is about."""
        headers, mark = message.headers, message.mark or None
        udn, _, type_in_usn = headers.get("usn", "").partition("::")
        udn = message.uuid or udn or sender
        name = f"{udn} by {mark}" if mark else udn
        target = (headers.get("nt") or headers.get("st") or type_in_usn).lower()
        subtype = (headers.get("nts") or "ssdp:alive").lower()
        location = headers.get("location", "")
        stated = _MAX_AGE.search(headers.get("cache-control", ""))
        lifetime = min(int(stated[1]) if stated else MAX_AGE_S, BRIDGE_LIFETIME_S if mark else MAX_LIFETIME_S)
        if subtype == "ssdp:byebye" and ":service:" not in target:  # a device may outlast one of its services
            self._devices.drop(name, sender)
            self._devices.drop(f"{name} {ROOT_DEVICE}", sender)
        elif subtype == "ssdp:alive" and target.startswith(ANY_PRINTER.lower()):
            revision = headers.get("bootid.upnp.org"), headers.get("configid.upnp.org")
            self._devices.note(name, sender, _SsdpNotice(sender, message.uuid, mark, location, revision), lifetime)
            self._dropped.note_readable(sender)
        elif subtype == "ssdp:alive" and target == ROOT_DEVICE and message.uuid and not _is_from_bridge(message):
            # Many printers are a Basic device under their UUID. Ours would take its place, so we must stand by.
            notice = _SsdpNotice(sender, message.uuid, None, "", (), is_printer=False)
            self._devices.note(f"{name} {ROOT_DEVICE}", sender, notice, lifetime)

    async def _describe(self, notice: _SsdpNotice) -> AdvertSeen | None:
        identity = {"uuid": notice.uuid} if notice.uuid else {}
        if notice.mark or not notice.is_printer:
            return AdvertSeen(key="", facts=identity, mark=notice.mark)
        advert = await self._printer_at(host_of_url(notice.location) or notice.sender, notice.sender)
        if self._context.follow:
            with suppress(FetchError, UnreadableDescription):
                document = await self._fetcher.fetch(notice.location, MAX_DESCRIPTION_OCTETS, advert.addresses)
                description = read_description(document, self._context.table, notice.uuid)
                if description.mark:  # something on the way has stripped the header
                    is_ours = description.mark == self._context.owner.mark
                    return None if is_ours else AdvertSeen(key="", facts=identity, mark=description.mark)
                return replace(advert, facts={**description.facts, **identity})
        return replace(advert, facts=identity)
