"""Keeps track of the WS-Discovery printers on a link, by their Hellos and Byes and by probing, in both versions."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from bridge.adapters.wsd.client import MAX_XADDRS, get_metadata, probe, resolve, uuid_of
from bridge.adapters.wsd.envelopes import mark_header
from bridge.adapters.wsd.messages import MAX_ID_OCTETS, EndpointInfo, WsdMessage, parse_message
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
from bridge.adapters.wsd.xml_tree import MalformedEnvelope
from bridge.contracts.adapter import AdvertSeen, ListenContext, Listener
from bridge.contracts.multicast_listener import MulticastListener
from bridge.net.fetch import FetchError, host_of_url, nearest
from bridge.net.links import Link
from bridge.net.multicast import Datagram
from bridge.net.ratelimit import Rate, RateLimit
from bridge.record.text import octets

PROBE_INTERVAL_S = 120.0  # once the waits have grown
LIFETIME_S = 3.5 * PROBE_INTERVAL_S  # the protocol has no expiry, so a device is lost when it has missed three probes
# A Resolve is multicast because of an advert that anybody may have sent.
RESOLVES_BY_SOURCE = Rate(per_second=2, burst=64)
RESOLVES_BY_LINK = Rate(per_second=50, burst=1000)  # beyond either rate, it is counted as rate_limited


@dataclass(frozen=True, slots=True)
class _WsdNotice:
    """Holds what one message says of a device. An equal one means that its metadata need not be read again."""

    sender: str
    address: str  # of the endpoint reference
    mark: str | None
    xaddrs: tuple[str, ...] = ()  # the likeliest first
    revision: int | None = None
    version: Version = APRIL_2005
    printer_uuid: str | None = None  # that a bridge speaks for


async def open_listener(link: Link, context: ListenContext) -> Listener:
    """Start following the WS-Discovery printers on a link. Raises `BridgeError` if its sockets cannot be opened."""
    return _WsdListener(link, context)


def _is_printer_type(kind: Name) -> bool:
    """Recognise WS-Print's type by its local name alone, since firmware may misspell or not declare the namespace."""
    return kind in PRINTER_TYPES or kind[1] == PRINT_DEVICE[1]


class _WsdListener(MulticastListener[_WsdNotice]):
    protocol_name = "WS-Discovery"
    malformed_error = MalformedEnvelope

    def __init__(self, link: Link, context: ListenContext) -> None:
        self._resolves = RateLimit(RESOLVES_BY_SOURCE, RESOLVES_BY_LINK)
        super().__init__(link, context, WSD, mark_header(context.owner.mark), PROBE_INTERVAL_S)

    def _search_requests(self, ip_version: int) -> list[bytes]:
        # One Probe for both types would match only a device that is both.
        return [probe(version, kind, self._context.owner.mark) for version in VERSIONS for kind in PRINTER_TYPES]

    def _looks_like_printer_advert(self, payload: bytes) -> bool:
        is_advert = b"/Hello" in payload or b"Matches" in payload
        names_a_printer = PRINT_DEVICE[1].encode() in payload or IPP_EVERYWHERE.encode() in payload
        return is_advert and names_a_printer and OURS.encode() not in payload

    def _read(self, payload: bytes, ip_version: int, sender: str) -> None:
        message = parse_message(payload, tolerant=True)
        is_advert = message.action in ("Hello", "Bye", "ProbeMatches", "ResolveMatches")
        if is_advert and message.mark != self._context.owner.mark:
            for target in message.targets:
                self._note(message, target, ip_version, sender)

    def _note(self, message: WsdMessage, target: EndpointInfo, ip_version: int, sender: str) -> None:
        """Add, refresh or remove the device that a message is about, and send a Resolve if it says too little."""
        if not target.address or max(octets(target.address), octets(message.mark or "")) > MAX_ID_OCTETS:
            raise MalformedEnvelope(f"an endpoint address and a mark may have 1 to {MAX_ID_OCTETS} octets")
        name = uuid_of(target.address) or target.address
        name = f"{name} by {message.mark}" if message.mark else name
        if message.action == "Bye":
            self._devices.drop(name, sender)
            return
        known = self._devices.notice_from(name, sender)
        is_printer = any(map(_is_printer_type, target.types)) if target.types else known is not None
        if is_printer:
            self._devices.note(name, sender, self._updated_notice(message, target, sender, known), LIFETIME_S)
            self._dropped.note_readable(sender)
        # Types and XAddrs are both optional in a Hello and in a ProbeMatch.
        is_incomplete = (self._context.follow and not target.xaddrs) if is_printer else not target.types
        if is_incomplete and message.action != "ResolveMatches" and not message.mark:
            if self._resolves.allows(sender, time.monotonic()):
                self._client.send(
                    Datagram(resolve(message.version, target.address, self._context.owner.mark), ip_version)
                )
            else:
                self._context.counters["rate_limited"] += 1

    def _updated_notice(
        self, message: WsdMessage, target: EndpointInfo, sender: str, known: _WsdNotice | None
    ) -> _WsdNotice:
        if message.mark:
            return _WsdNotice(sender, target.address, message.mark, printer_uuid=uuid_of(target.printer_uuid))
        xaddrs = tuple(nearest(target.xaddrs, self._link, self._context.allow_networks)[:MAX_XADDRS])
        if known is None:
            return _WsdNotice(sender, target.address, None, xaddrs, target.metadata_version, message.version)
        # A device that speaks both versions, or lists fewer addresses in one message than in another, has not changed.
        is_same = not xaddrs or xaddrs[:1] == known.xaddrs[:1]
        return replace(known, xaddrs=known.xaddrs if is_same else xaddrs, revision=target.metadata_version)

    async def _describe(self, notice: _WsdNotice) -> AdvertSeen:
        identity = {"uuid": uuid} if (uuid := notice.printer_uuid or uuid_of(notice.address)) else {}
        if notice.mark:
            return AdvertSeen(key="", facts=identity, mark=notice.mark)
        host = next(map(host_of_url, notice.xaddrs), None) or notice.sender
        advert = await self._printer_at(host, notice.sender)
        xaddrs = [xaddr for xaddr in notice.xaddrs if self._context.follow and host_of_url(xaddr) == host]
        facts = self._context.table.read("wsd", await self._fetch_metadata(notice, xaddrs, advert.addresses))
        return replace(advert, facts={**facts, **identity})

    async def _fetch_metadata(
        self, notice: _WsdNotice, xaddrs: list[str], addresses: Sequence[str]
    ) -> dict[str, list[str]]:
        for xaddr in xaddrs:
            with suppress(FetchError, MalformedEnvelope):
                return await get_metadata(self._fetcher, xaddr, notice.address, notice.version, addresses)
        return {}
