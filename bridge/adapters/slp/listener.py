"""Keeps track of the SLP printers on a link. A service agent announces nothing, so it polls."""

import asyncio
import time
from dataclasses import dataclass, replace

from bridge.adapters.slp.advert import PRINTER_TYPE
from bridge.adapters.slp.client import MAX_SERVICES, FoundService, UserAgent
from bridge.adapters.slp.grouping import Listing, queues_in, read_listing
from bridge.contracts.adapter import AdvertGone, AdvertSeen, ListenContext, Listener
from bridge.contracts.dropped_adverts import DroppedAdverts
from bridge.net.device_cache import FIRST_WAIT_S, MAX_ADVERTS, search_waits
from bridge.net.fetch import LOOKUPS_AT_ONCE, addresses_of
from bridge.net.links import Link
from bridge.net.supervisor import Supervisor, note_failure
from bridge.record.uri import address_of, parse_uri

POLL_INTERVAL_S = 30.0  # once the waits have grown; another bridge that we stand by for is missed within this
SEARCH_S = 1.5  # of multicast in one poll; a single pass listens for five seconds
MISSES = 3  # polls in a row, after which a URL is gone; a miss brings the next poll forward
BRIDGE_REREAD_S = 600.0  # a bridge's URLs may be 30,000, so their attributes are not asked for at each poll
ALL_LOOKUPS_LIMIT_S = 2.0  # for the host names of one poll; the others keep the addresses that they had


@dataclass(slots=True)
class _Known:
    """Holds one agent's listing of one URL, and how the latest polls found it."""

    listing: Listing
    read_at: float | None  # None while its attributes have never been had
    misses: int = 0
    unread_polls: int = 0  # in a row, in which it was listed and its attributes could not be had


async def open_listener(link: Link, context: ListenContext) -> Listener:
    """Start polling a link for SLP printers. Raises `BridgeError` if it has no IPv4 address."""
    return _SlpListener(link, context)


class _SlpListener:
    def __init__(self, link: Link, context: ListenContext) -> None:
        self._link = link
        self._context = context
        self._dropped = DroppedAdverts(context)
        self._client = UserAgent(link, context.counters, context.allow_networks, context.owner.mark, self._dropped)
        self._known: dict[tuple[str, str], _Known] = {}  # by agent and URL
        self._addresses: dict[str, tuple[str, ...]] = {}  # by host name, the longest unasked first
        self._dropped_urls: set[str] = set()
        self._reported: dict[str, AdvertSeen] = {}
        self._loops = Supervisor()
        self._loops.start(f"searching by SLP on {link.name}", self._keep_polling)

    async def close(self) -> None:
        await self._loops.stop()
        self._client.close()
        self._dropped.close()

    async def _keep_polling(self) -> None:
        for wait in search_waits(POLL_INTERVAL_S):
            try:
                await self._poll()
            except Exception as error:  # one bad answer must not end the polling
                note_failure(error)
            await asyncio.sleep(FIRST_WAIT_S if any(known.misses for known in self._known.values()) else wait)

    async def _poll(self) -> None:
        recent = time.monotonic() - BRIDGE_REREAD_S
        settled = {key for key, known in self._known.items() if known.listing.mark and (known.read_at or 0) > recent}
        services = await self._client.find(PRINTER_TYPE, SEARCH_S, settled)
        hostless = await asyncio.to_thread(self._merge_poll, services)
        if self._context.follow:
            await self._look_up()
        self._report_dropped(hostless)
        present = await asyncio.to_thread(self._current_adverts)
        for key in sorted(self._reported.keys() - present.keys()):
            del self._reported[key]
            self._context.tell(AdvertGone(key))
        for key, advert in present.items():
            if key not in self._reported and len(self._reported) >= MAX_ADVERTS:
                self._context.counters["dropped"] += 1
            elif self._reported.get(key) != advert:
                self._reported[key] = advert
                self._context.tell(advert)

    def _merge_poll(self, services: list[FoundService]) -> list[str]:
        """Take in the result of a poll, and return the URLs that name no host."""
        hostless = []
        for known in self._known.values():
            known.misses += 1
        for service in services:
            key = service.responder, service.url
            if key in self._known and service.attributes is None:
                self._known[key].misses = 0
                self._known[key].unread_polls += 1
            elif key not in self._known and len(self._known) >= MAX_SERVICES:
                self._context.counters["dropped"] += 1
            elif listing := read_listing(service, self._context.table):
                self._known[key] = _Known(listing, None if service.attributes is None else time.monotonic())
            else:
                self._context.counters["malformed"] += 1
                hostless.append(service.url)
        self._known = {key: known for key, known in self._known.items() if known.misses < MISSES}
        return hostless

    def _report_dropped(self, hostless: list[str]) -> None:
        problems = dict.fromkeys(hostless, "the URL names no host; correct it where it is registered")
        for (agent, url), known in self._known.items():
            if known.unread_polls and not self._is_believed(known):
                problems[url] = (
                    f"{agent} lists it but does not give its attributes, without which it could be a bridge's; "
                    "list the printer by its address"
                )
        for url in self._dropped_urls - problems.keys():
            self._dropped.clear(url)
        for url, problem in problems.items():
            self._dropped.note(url, problem)
        self._dropped_urls = set(problems)

    def _is_believed(self, known: _Known) -> bool:
        """Tell whether a URL is known not to be a bridge's in disguise.

        Without its attributes it could be a bridge's, even ours, unless it comes from the host that it names.
        """
        return known.read_at is not None or known.listing.agent in self._addresses_of(known.listing.uri.host)

    async def _look_up(self) -> None:
        """Resolve the listed host names for a limited time, beginning with those that have waited longest."""
        hosts = {known.listing.uri.host for known in self._known.values() if not known.listing.mark}
        new = {host: () for host in hosts if host not in self._addresses and not address_of(host)}
        self._addresses = new | {host: found for host, found in self._addresses.items() if host in hosts}
        waiting = iter(list(self._addresses))
        ends = time.monotonic() + ALL_LOOKUPS_LIMIT_S

        async def look_up_some() -> None:
            while time.monotonic() < ends and (host := next(waiting, None)):
                old = self._addresses.pop(host)
                self._addresses[host] = await addresses_of(host) or old

        await asyncio.gather(*(look_up_some() for _ in range(LOOKUPS_AT_ONCE)))

    def _current_adverts(self) -> dict[str, AdvertSeen]:
        """Return the advert of each printer that is listed now, by key."""
        listings = (
            known.listing
            for known in self._known.values()
            if known.listing.mark != self._context.owner.mark and self._is_believed(known)
        )
        present = {}
        for advert in queues_in(listings):
            addresses = self._addresses_of(parse_uri(advert.uris[0]).host)
            present[advert.key] = replace(advert, addresses=addresses or (() if advert.mark else advert.senders))
        return present

    def _addresses_of(self, host: str) -> tuple[str, ...]:
        return (host,) if address_of(host) else self._addresses.get(host, ())
