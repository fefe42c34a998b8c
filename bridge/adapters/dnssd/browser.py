"""Shows what a DNS-SD client on a link sees. It uses zeroconf and none of our own code, to be a second opinion."""

import asyncio
import socket
from contextlib import suppress

from zeroconf import BadTypeInNameException, DNSQuestionType, IPVersion, ServiceStateChange
from zeroconf.asyncio import AsyncServiceBrowser, AsyncServiceInfo, AsyncZeroconf

from bridge.contracts.adapter import BrowseResult
from bridge.mapping.table import Table
from bridge.net.links import Link
from bridge.record.text import clean_name
from bridge.record.uri import PrinterUri

RESOLVE_LIMIT_MS = 3000
MAX_SERVICES = 5000  # that `browse` lists; zeroconf's cache holds the records of no more

_SCHEMES = {"_ipp._tcp.local.": "ipp", "_ipps._tcp.local.": "ipps"}


async def browse(link: Link, table: Table, seconds: float) -> list[BrowseResult]:
    """Browse a link for `seconds`, and resolve the IPP services that were found."""
    ipv4 = [str(own.ip) for own in link.addresses if own.version == 4]
    client = (
        AsyncZeroconf(ipv4[:1], ip_version=IPVersion.V4Only)
        if ipv4
        else AsyncZeroconf([link.index], ip_version=IPVersion.V6Only)
    )
    heard: dict[str, str] = {}

    def note(service_type: str, name: str, state_change: ServiceStateChange, **_: object) -> None:
        if state_change is ServiceStateChange.Removed:
            heard.pop(name, None)
        elif len(heard) < MAX_SERVICES:
            heard[name] = service_type

    async with client:
        await client.zeroconf.async_wait_for_start()
        # zeroconf listens on every interface, which would show one link's printers as another's.
        for reader in client.zeroconf.engine.readers:
            reader.sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, link.name.encode())
        # Unicast answers would go to just one of the programs that share the port.
        async with AsyncServiceBrowser(client.zeroconf, list(_SCHEMES), [note], question_type=DNSQuestionType.QM):
            await asyncio.sleep(seconds)
            found = await asyncio.gather(*(_resolve(client, table, kind, name) for name, kind in sorted(heard.items())))
    return [result for result in found if result]


async def _resolve(client: AsyncZeroconf, table: Table, service_type: str, name: str) -> BrowseResult | None:
    """Resolve one service. The result has no URI if that fails, and is None for a service on port 0."""
    instance = clean_name(name.removesuffix(f".{service_type}"))
    with suppress(BadTypeInNameException):
        info = AsyncServiceInfo(service_type, name)
        if await info.async_request(client.zeroconf, RESOLVE_LIMIT_MS, DNSQuestionType.QM):
            if not info.port:
                return None
            txt = {key.lower(): [value or ""] for key, value in info.decoded_properties.items()}
            facts = table.read("txt", txt)
            path = txt.get(table.name_in("txt", "uri").lower(), [""])[0]
            uri = PrinterUri(_SCHEMES[service_type], info.parsed_addresses()[0], info.port, f"/{path}")
            return BrowseResult(instance, facts.get("uuid"), str(uri), facts.get("location"))
    return BrowseResult(instance, None, None)
