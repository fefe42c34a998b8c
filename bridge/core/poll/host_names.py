"""Finds the host names that a printer itself goes by, which its certificate and its URLs bear."""

import asyncio
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from bridge.core.poll.endpoints import reported_uris
from bridge.core.poll.query import QueryResult
from bridge.net.resolve import addresses_of
from bridge.record.errors import BridgeError
from bridge.record.printer import is_bridge_host
from bridge.record.rows import hostname_note
from bridge.record.stored import StoredPrinter
from bridge.record.uri import UriError, address_of, is_mdns_name, parse_uri

MAX_OWN_NAMES = 2  # tried in .local, and as many in unicast DNS; each costs a request
LOOK_UP_S = 5


def own_mdns_names(answer: QueryResult, known: StoredPrinter | None, certificate_names: Sequence[str]) -> list[str]:
    """List a printer's names in .local, best first: its advert's SRV target, then its certificate's, then its URLs'."""
    adverts = (
        sighting.uris[0] for sighting in (known.sightings if known else ()) if answer.target.address in sighting.senders
    )
    names = (
        answer.target.uri.host,
        *_hosts_of(adverts),
        *certificate_names,
        *(uri.host for uri in reported_uris(answer.description)),
        *_hosts_of((answer.facts.get("more_info", ""), *answer.facts.get("icons", ()))),
    )
    return [name for name in _usable(names) if is_mdns_name(name)][:MAX_OWN_NAMES]


async def own_dns_names(answer: QueryResult, certificate_names: Sequence[str]) -> list[str]:
    """List the names in unicast DNS that a printer's certificate bears, if DNS confirms that they are its own."""
    confirmed = []
    for name in [name for name in _usable(certificate_names) if not is_mdns_name(name)][:MAX_OWN_NAMES]:
        with suppress(BridgeError):
            if answer.target.address in await addresses_of(replace(answer.sighting, uris=(name,), addresses=())):
                confirmed.append(name)
    return confirmed


async def hostname_notes(answer: QueryResult, zones: Sequence[str], addresses: Sequence[str]) -> list[str]:
    """Say so if DNS does not lead from a printer's `hostname` setting to it. In `zones` the bridge sees to that."""
    name = answer.sighting.settings.get("hostname")
    if not name or any(name.endswith(f".{zone}") for zone in zones):
        return []
    try:
        async with asyncio.timeout(LOOK_UP_S):
            found = await addresses_of(replace(answer.sighting, uris=(name,), addresses=()))
    except (BridgeError, TimeoutError):
        return [hostname_note(name, "does not resolve")]
    return [hostname_note(name, f"resolves to {found[0]}")] if set(found).isdisjoint(addresses) else []


def _usable(names: Iterable[str]) -> list[str]:
    """Keep the full host names that can be one printer's: no address, wildcard, localhost or name of a bridge's."""
    return [
        name
        for name in dict.fromkeys(_hosts_of(names))
        if "." in name and not (address_of(name) or is_bridge_host(name) or "localhost" in name.split("."))
    ]


def _hosts_of(urls: Iterable[str]) -> Iterator[str]:
    for url in urls:
        with suppress(UriError):
            yield parse_uri(url).host
