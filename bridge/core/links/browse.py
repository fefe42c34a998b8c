"""Browses a link as a client would, and groups what each protocol shows by printer."""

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
    """Describes one printer as clients see it, over all protocols. The field names are those of the JSON."""

    name: str
    uuid: str | None
    location: str | None
    uris: tuple[str, ...]
    protocols: tuple[str, ...]


async def browse_link(
    link: Link, protocols: Mapping[str, LinkProtocol[Any, Any]], table: Table, seconds: float
) -> tuple[list[BrowsedPrinter], list[str]]:
    """Return the printers on a link in order of name, and a line for each protocol that could not be browsed."""
    problems: list[str] = []

    async def browse(protocol: str) -> list[tuple[str, BrowseResult]]:
        try:
            found = await protocols[protocol].browse(link, table, seconds)
        except Exception as error:
            problems.append(cause_of(error, protocol))
            return []
        return [(protocol, result) for result in found]

    printers: dict[str, list[tuple[str, BrowseResult]]] = {}
    for results in await asyncio.gather(*map(browse, protocols)):
        for protocol, found in results:
            printers.setdefault(found.uuid or found.name, []).append((protocol, found))
    return sorted(map(_merged, printers.values()), key=lambda seen: seen.name.casefold()), problems


def _merged(results: list[tuple[str, BrowseResult]]) -> BrowsedPrinter:
    first = results[0][1]
    return BrowsedPrinter(
        name=first.name,
        uuid=first.uuid,
        location=next((found.location for _, found in results if found.location), None),
        uris=tuple(dict.fromkeys(found.uri for _, found in results if found.uri)),
        protocols=tuple(dict.fromkeys(protocol for protocol, _ in results)),
    )
