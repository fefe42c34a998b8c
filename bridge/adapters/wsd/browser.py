"""Lists the printers that a WS-Discovery client on a link sees.

wsdiscovery writes the requests and reads the matches, as a second opinion on our own code. Its own threads are not
used. They listen on every interface, skip loopback, and read ten datagrams a second.
"""

import asyncio
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from wsdiscovery import QName
from wsdiscovery.actions import constructProbe, constructResolve
from wsdiscovery.message import createSOAPMessage, parseSOAPMessage

from bridge.adapters.wsd.client import MAX_XADDRS, get_metadata, uuid_of
from bridge.adapters.wsd.messages import parse_message
from bridge.adapters.wsd.metadata import LOCATION, PRINTER_URI
from bridge.adapters.wsd.responder import WSD
from bridge.adapters.wsd.versions import APRIL_2005, PRINTER_TYPES
from bridge.adapters.wsd.xml_tree import MAX_ENVELOPE_OCTETS, MalformedEnvelope
from bridge.contracts.adapter import BrowseResult
from bridge.mapping.table import Table
from bridge.net.fetch import Fetcher, FetchError
from bridge.net.fetch_batch import fetch_for_all
from bridge.net.links import Link
from bridge.net.multicast import Datagram, LinkSockets, Peer
from bridge.net.pacing import Pacer
from bridge.record.text import clean_name, cut_text
from bridge.record.uri import UriError, parse_uri

MAX_DEVICES = 20_000  # that `browse` lists; the rest are ignored
# Of datagrams that wait for the parser: the matches of 10,000 printers, twice over. The rest are ignored.
MAX_UNREAD_OCTETS = 32 * 2**20
MAX_TEXT_OCTETS = 1023  # of an endpoint address or a location; a longer one is cut
STEP_S = 0.25  # between readings of what has come
OVERTIME_S = 20.0  # for which the search goes on past its time while new devices keep answering
ALL_GETS_LIMIT_S = 60.0  # devices that have not been read by then are listed by their endpoint address


async def browse(link: Link, table: Table, seconds: float) -> list[BrowseResult]:
    """Probe a link for IPP Everywhere and WS-Print devices, and read their metadata.

    Raises `BridgeError` if the link's sockets cannot be opened.
    """
    search = _ProbeClient(link)
    devices = await search.run(seconds)
    uuids = {address: search.printer_uuids.get(address) or uuid_of(address) for address in devices}
    in_order = sorted(devices, key=lambda address: uuids[address] or address)
    found = {address: BrowseResult(clean_name(address), uuids[address], None) for address in in_order}

    async def describe(address: str, fetcher: Fetcher) -> None:
        if values := await _first_metadata(fetcher, address, devices[address]):
            found[address] = _with_metadata(found[address], values, table)

    await fetch_for_all(link, in_order, describe, ALL_GETS_LIMIT_S)
    return list(found.values())


class _ProbeClient:
    """Probes one link from a port of its own."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._devices: dict[str, list[str]] = {}  # by endpoint address, the XAddrs that may be contacted
        self.printer_uuids: dict[str, str | None] = {}  # by endpoint address, of the printers that bridges speak for
        self._asked: set[str] = set()  # MessageIDs
        self._unread: list[tuple[bytes, str]] = []
        self._unread_octets = 0
        self._sockets = LinkSockets(link, replace(WSD, port=0), self._receive, Counter())
        self._pacer = Pacer(self._sockets.send, Counter())

    async def run(self, seconds: float) -> dict[str, list[str]]:
        """Probe for `seconds`, or longer while new devices answer, and return kind endpoint's usable XAddrs."""
        clock = asyncio.get_running_loop().time
        ends = clock() + seconds
        requests = [constructProbe([QName(*name, prefix)], None) for name, prefix in PRINTER_TYPES.items()]
        earlier: list[Any] = []
        try:
            while True:
                self._multicast([*earlier, *requests])  # each goes out twice, in case one is lost
                known = len(self._devices)
                await asyncio.sleep(STEP_S)
                unread, self._unread, self._unread_octets = self._unread, [], 0
                earlier, requests = requests, await asyncio.to_thread(self._read, unread)
                busy = len(self._devices) > known or earlier
                if clock() >= ends + (OVERTIME_S if busy else 0):
                    return self._devices
        finally:
            self._pacer.close()
            self._sockets.close()

    def _multicast(self, requests: list[Any]) -> None:
        groups = {4: Peer(WSD.ipv4, WSD.port), 6: Peer(str(WSD.ipv6), WSD.port)}
        for request in requests:
            self._asked.add(request.getMessageId())
            payload = createSOAPMessage(request).encode()
            self._pacer.put(Datagram(payload, family, groups[family]) for family in self._sockets.versions)

    def _receive(self, payload: bytes, family: int, peer: Peer) -> None:
        fits = len(payload) <= MAX_ENVELOPE_OCTETS and self._unread_octets + len(payload) <= MAX_UNREAD_OCTETS
        if payload and fits and self._link.holds(peer.address):
            self._unread.append((payload, peer.address))
            self._unread_octets += len(payload)

    def _read(self, datagrams: list[tuple[bytes, str]]) -> list[Any]:
        """Note the printers in some datagrams, and return a Resolve for kind new one that gave no XAddrs."""
        resolves = []
        for payload, source in datagrams:
            for match, printer_uuid in self._matches(payload, source):
                address = cut_text(match.getEPR(), MAX_TEXT_OCTETS)
                if address not in self._devices:
                    types = {(kind.getNamespace(), kind.getLocalname()) for kind in match.getTypes()}
                    if types.isdisjoint(PRINTER_TYPES) or len(self._devices) >= MAX_DEVICES:
                        continue
                    self.printer_uuids[address] = printer_uuid
                    if not match.getXAddrs():
                        resolves.append(constructResolve(address))
                usable = [*self._devices.get(address, ()), *filter(self._may_contact, match.getXAddrs())]
                self._devices[address] = list(dict.fromkeys(usable))[:MAX_XADDRS]
        return resolves

    def _matches(self, payload: bytes, source: str) -> list[tuple[Any, str | None]]:
        """Return the library's matches, kind with the printer's UUID from a bridge's own element."""
        try:
            # The library would expand a DTD and has no limits, so it sees only what has passed ours.
            message = parse_message(payload)
            if message.relates_to not in self._asked:
                return []
            uuids = {target.address: uuid_of(target.printer_uuid) for target in message.targets}
            matches = parseSOAPMessage(payload, source).getProbeResolveMatches()
            return [(match, uuids.get(match.getEPR())) for match in matches]
        except (MalformedEnvelope, AttributeError, IndexError):  # the library raises the last two for a missing part
            return []

    def _may_contact(self, xaddr: str) -> bool:
        try:
            parts = urlsplit(xaddr)
        except ValueError:
            return False
        return parts.scheme == "http" and "@" not in parts.netloc and self._link.holds(parts.hostname or "")


async def _first_metadata(fetcher: Fetcher, address: str, xaddrs: list[str]) -> dict[str, list[str]]:
    """Return the metadata from the first XAddr that gives any."""
    for xaddr in xaddrs:
        with suppress(FetchError, MalformedEnvelope):
            if values := await get_metadata(fetcher, xaddr, address, APRIL_2005):
                return values
    return {}


def _with_metadata(found: BrowseResult, values: dict[str, list[str]], table: Table) -> BrowseResult:
    name = clean_name(table.read("wsd", values).get("name") or "")
    location = cut_text(clean_name(values.get(LOCATION, [""])[0]), MAX_TEXT_OCTETS)
    try:
        uri = str(parse_uri(values[PRINTER_URI][0]))
    except (KeyError, UriError):  # WS-Print devices tell none
        uri = None
    return BrowseResult(name or found.name, found.uuid, uri, location or None)
