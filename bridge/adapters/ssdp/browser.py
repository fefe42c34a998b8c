"""Lists the printers that a UPnP control point on a link sees, with async-upnp-client's search and socket."""

import asyncio
import socket
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from async_upnp_client.const import AddressTupleVXType
from async_upnp_client.ssdp import build_ssdp_search_packet, determine_source_target, get_ssdp_socket

from bridge.adapters.ssdp.description import MAX_DESCRIPTION_OCTETS, UnreadableDescription, read_description
from bridge.adapters.ssdp.messages import MAX_MESSAGE_OCTETS, Kind, MalformedSsdp, parse
from bridge.adapters.ssdp.names import PRINTER_TYPES
from bridge.adapters.ssdp.searches import MAX_MX_S
from bridge.contracts.adapter import BrowseResult
from bridge.mapping.table import Table
from bridge.net.fetch import Fetcher, FetchError
from bridge.net.fetch_batch import fetch_for_all
from bridge.net.links import Link
from bridge.net.multicast import RECEIVE_BUFFER_OCTETS
from bridge.record.errors import BridgeError
from bridge.record.text import clean_name

MAX_DEVICES = 10_000  # that `browse` lists: as many as one bridge carries
ALL_FETCHES_LIMIT_S = 60  # a device whose description has not been read by then is listed under its address


@dataclass(slots=True)
class _Respondent:
    found: BrowseResult  # all that the reply says, until the description has been read
    locations: dict[int, str] = field(default_factory=dict)  # by IP version


async def browse(link: Link, table: Table, seconds: float) -> list[BrowseResult]:
    """Search a link for printer devices, and read their descriptions.

    A device whose description cannot be had is listed under its address. Raises `BridgeError`.
    """
    respondents: dict[str, _Respondent] = {}
    versions = {address.version for address in link.addresses} - ({6} if link.loopback else set())
    await asyncio.gather(*(_search(link, version, seconds, respondents) for version in versions))
    await fetch_for_all(link, respondents.values(), partial(_describe, table=table), ALL_FETCHES_LIMIT_S)
    return sorted((device.found for device in respondents.values()), key=lambda found: found.name)


async def _search(link: Link, version: int, seconds: float, respondents: dict[str, _Respondent]) -> None:
    own = next(str(address.ip) for address in link.addresses if address.version == version)
    source: AddressTupleVXType = (own, 0) if version == 4 else ("::", 0, 0, link.index)
    loop = asyncio.get_running_loop()
    try:
        sock, source, group = get_ssdp_socket(*determine_source_target(source))
        with sock:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, link.name.encode())
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_OCTETS)
            sock.bind(source)
            mx = min(max(int(seconds), 1), MAX_MX_S)
            for target in PRINTER_TYPES:
                # With the scope, the library would write it into the HOST header.
                await loop.sock_sendto(sock, build_ssdp_search_packet(group[:2], mx, target), group)
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while True:
                        payload, sender = await loop.sock_recvfrom(sock, MAX_MESSAGE_OCTETS + 1)
                        if link.holds(sender[0]):
                            _note(payload, version, sender[0], respondents)
                        await asyncio.sleep(0)  # or a flood would keep the time from running out
    except OSError as error:
        raise BridgeError(
            f"{link.name}: cannot search over IPv{version}: {error.strerror}; check that it is up and can multicast"
        ) from None


def _note(payload: bytes, version: int, sender: str, respondents: dict[str, _Respondent]) -> None:
    with suppress(MalformedSsdp):
        message = parse(payload)
        is_printer = message.headers.get("st", "").lower() in map(str.lower, PRINTER_TYPES)
        key = message.uuid or message.headers.get("usn", sender).partition("::")[0]
        if message.kind is Kind.REPLY and is_printer and (key in respondents or len(respondents) < MAX_DEVICES):
            device = respondents.setdefault(key, _Respondent(BrowseResult(sender, message.uuid, None)))
            device.locations.setdefault(version, message.headers.get("location", ""))


async def _describe(device: _Respondent, fetcher: Fetcher, table: Table) -> None:
    for _, location in sorted(device.locations.items()):
        with suppress(FetchError, UnreadableDescription):
            document = await fetcher.fetch(location, MAX_DESCRIPTION_OCTETS)
            description = read_description(document, table, device.found.uuid)
            facts = description.facts
            device.found = BrowseResult(
                name=clean_name(facts.get("name", "")) or device.found.name,
                uuid=device.found.uuid or facts.get("uuid"),
                uri=next(iter(description.uris), None),
                location=facts.get("location"),
            )
            return
