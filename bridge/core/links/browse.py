"""What a client on a link sees, by printer and protocol."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bridge.contracts.adapter import BrowseResult
from bridge.contracts.descriptor import LinkProtocol
from bridge.core.health import cause_of
from bridge.mapping.table import Table
from bridge.net.links import Link


@dataclass(frozen=True, slots=True)
class BrowsedPrinter:
    name: str
    uuid: str | None
    location: str | None
    uris: tuple[str, ...]
    protocols: tuple[str, ...]


async def browse_link(
    link: Link, protocols: Mapping[str, LinkProtocol[Any, Any]], table: Table, seconds: float
) -> tuple[list[BrowsedPrinter], list[str]]:
    """The printers by name, and a line for each protocol that could not be browsed."""
    problems: list[str] = []

    async def browse(protocol: str) -> list[tuple[str, BrowseResult]]:
        try:
            found = await protocols[protocol].browse(link, table, seconds)
        except Exception as error:
            problems.append(cause_of(error, protocol))
            return []
        return [(protocol, each) for each in found]

    printers: dict[str, list[tuple[str, BrowseResult]]] = {}
    for results in await asyncio.gather(*map(browse, protocols)):
        for protocol, found in results:
            printers.setdefault(found.uuid or found.name, []).append((protocol, found))
    return sorted(map(_merged, printers.values()), key=lambda seen: seen.name.casefold()), problems


def _merged(sights: list[tuple[str, BrowseResult]]) -> BrowsedPrinter:
    first = sights[0][1]
    return BrowsedPrinter(
        name=first.name,
        uuid=first.uuid,
        location=next((found.location for _, found in sights if found.location), None),
        uris=tuple(dict.fromkeys(found.uri for _, found in sights if found.uri)),
        protocols=tuple(dict.fromkeys(protocol for protocol, _ in sights)),
    )
