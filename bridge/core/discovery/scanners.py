"""Files the scanners that listeners hear with the printers of their devices, and takes them away again on proof.

A scanner is stored with every queue of its device. So it outlasts sleep, restarts and a failover as they do, and each
link's filter decides about it by the printers alone.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeAlias

from bridge.contracts.adapter import AdvertGone, AdvertSeen
from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.index import Index
from bridge.core.setup import SCANNER_PROTOCOL, ResolvedConfig, on_link
from bridge.net.supervisor import wait_until_set
from bridge.net.timer_queue import TimerQueue
from bridge.record.printer import Printer
from bridge.record.scanner import is_same_scanner, printers_of, shares_name, shares_uuid
from bridge.record.sighting import Sighting
from bridge.record.stored import StoredPrinter
from bridge.record.uri import RAW_PRINT_PORTS, is_link_local
from bridge.record.values import ScanService

log = logging.getLogger(__name__)

AFTER_GOODBYE_S = 5  # a device that is shutting down has stopped answering IPP by then
AFTER_SILENCE_S = 150  # a device that has fallen asleep loses its printer's advert too within the SRV's 120 s
RECHECK_S = 0.5  # while a printer's answer is awaited
REVIEWS_PER_TURN = 256
MAX_ADVERTS_AT_ADDRESS = 32  # each is compared with every printer there; further ones are not published
MAX_LOGGED = 100  # scanners that are not published; `doctor` finds the rest

_Services: TypeAlias = tuple[ScanService, ...]


@dataclass(frozen=True, slots=True)
class _Heard:
    """Holds a scanner's advert while it lasts."""

    services: _Services  # with only the addresses that the link vouches for
    since: float
    link_holds: Callable[[str], bool]
    problem: str | None  # why it cannot be published with any printer

    @property
    def scanner(self) -> ScanService:
        return self.services[0]

    @property
    def clues(self) -> list[str]:
        """List the values by which its printers are looked for."""
        return [] if self.problem else [*self.scanner.addresses, *filter(None, [self.scanner.uuid])]


class ScannerTracker:
    """Keeps the `scan_services` of the fleet's printers in step with the adverts on the discover links.

    `is_current` tells whether a printer's own advert lasts. Times are seconds since 1970, like `Fleet.last_seen`.
    """

    def __init__(
        self,
        fleet: Fleet,
        setup: ResolvedConfig,
        is_current: Callable[[Sighting], bool],
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._fleet = fleet
        self._setup = setup
        self._is_current = is_current
        self._clock = clock
        self._heard: dict[str, _Heard] = {}  # by link and advert
        self._by_clue = Index()  # the keys of `_heard`
        self._listening: dict[str, Callable[[str], object]] = {}  # by link: what has a printer polled
        self._reviews = TimerQueue[str]()  # of printers
        self._reports = TimerQueue[str]()  # of adverts, which are logged if they have found no printer by then
        self._logged: set[str] = set()
        self._missing_from: dict[str, float] = {}  # by printer: an answer from this time on shows its scanner gone
        self._asked_for: dict[str, float] = {}  # by printer: the time from which an answer is awaited
        self._wakeup = asyncio.Event()
        fleet.watchers.append(self._note_change)
        self.configure(setup)

    def configure(self, setup: ResolvedConfig) -> None:
        self._setup = setup
        for link in setup.links:
            if link.scanners and link.gateway:
                log.warning("%s: gets no scanners, since the gateway passes on only IPP", link.pattern)
        self._review_stored()

    def close(self) -> None:
        self._fleet.watchers.remove(self._note_change)

    def open_link(self, link: str, follow_up: Callable[[str], object]) -> None:
        """Note that a link is being listened to, so that a scanner which stays unheard there may have gone."""
        self._listening[link] = follow_up
        self._review_stored()

    def close_link(self, link: str) -> None:
        """Forget what was heard on a link. Its printers keep their scanners."""
        self._listening.pop(link, None)
        for key in [key for key, heard in self._heard.items() if heard.scanner.link == link]:
            self._forget(key)

    def hear(self, link: str, news: AdvertSeen | AdvertGone, link_holds: Callable[[str], bool]) -> None:
        """Apply an event about a scanner's advert. `link_holds` tells whether an address may be believed there."""
        key, now = f"{link} {news.key}", self._clock()
        former = self._forget(key)
        if isinstance(news, AdvertSeen):
            heard = _checked(news.scan_services, link, link_holds, now)
            if any(len(self._by_clue.get(address)) >= MAX_ADVERTS_AT_ADDRESS for address in heard.scanner.addresses):
                heard = replace(heard, problem=f"{MAX_ADVERTS_AT_ADDRESS} other scanners have its address")
            self._heard[key] = heard
            for clue in heard.clues:
                self._by_clue.add(clue, key)
            self._review_soon(printer.id for printer in self._candidates(heard))
            if former is None or former.problem != heard.problem:
                self._reports.no_later_than(key, now if heard.problem else now + AFTER_SILENCE_S)
        elif former:
            self._reports.cancel(key)
            for printer in self._candidates(former):
                if news.has_expired:
                    self._poll(printer.id)  # which wakes a device that only sleeps
                else:
                    self._missing_from[printer.id] = now + AFTER_GOODBYE_S

    def has(self, link: str, key: str) -> bool:
        """Tell whether an advert on a link is a scanner's."""
        return f"{link} {key}" in self._heard

    def review_at(self, addresses: Iterable[str]) -> None:
        """Have the printers at these addresses reviewed, because a printer's own advert has come from there."""
        printers = (stored for address in addresses for stored in self._fleet.at_address(address))
        self._review_soon(stored.id for stored in printers if stored.scan_services)

    async def run(self) -> None:
        """Do the reviews as they fall due, until cancelled."""
        while True:
            self._wakeup.clear()
            self.settle(REVIEWS_PER_TURN)
            wait = min(self._reviews.next_due, self._reports.next_due) - self._clock()
            await asyncio.sleep(0)
            await wait_until_set(self._wakeup, None if wait == math.inf else max(wait, 0))

    def settle(self, most: int | None = None) -> None:
        """Do the reviews that are due, or `most` of them."""
        now, matched = self._clock(), cache(self._matched)
        for printer_id in self._reviews.take(now, most or len(self._reviews)):
            self._review(printer_id, matched, now)
        for key in self._reports.take(now, most or len(self._reports)):
            reason = self._why_unused(key) if key in self._heard and len(self._logged) < MAX_LOGGED else None
            if reason and reason not in self._logged:
                self._logged.add(reason)
                log.warning("%s", reason, extra={"topic": "advert not followed"})

    def unused(self) -> list[str]:
        """Say of each scanner that is advertised, and belongs to no printer, why that is."""
        return list(filter(None, map(self._why_unused, self._heard)))

    def _why_unused(self, key: str) -> str | None:
        heard = self._heard[key]
        scanner, candidates = heard.scanner, self._candidates(heard)
        if heard.problem:
            reason = heard.problem
        elif any(is_same_scanner(scanner, held) for printer in candidates for held in printer.scan_services):
            return None
        elif not candidates:
            reason = f"no known printer answers at {scanner.addresses[0]}, and a scanner crosses only with its printer"
        elif not self._matched(key):
            reason = f"its advert does not tell to which of the printers at {scanner.addresses[0]} it belongs"
        elif all(printer.problem for printer in candidates):
            reason = "its printer does not answer"
        else:
            reason = "its printer has another scanner, and only one crosses"
        return f"the scanner {scanner.name} on {scanner.link} is not published: {reason}"

    def _forget(self, key: str) -> _Heard | None:
        if heard := self._heard.pop(key, None):
            for clue in heard.clues:
                self._by_clue.discard(clue, key)
            self._review_soon(printer.id for printer in self._candidates(heard))
        return heard

    def _note_change(self, printer_id: str) -> None:
        printer = self._fleet.printers.get(printer_id)
        if printer is None or printer.scan_services or self._keys_near(printer):
            self._review_soon([printer_id])

    def _review_stored(self) -> None:
        self._review_soon(printer.id for printer in self._fleet.printers.values() if printer.scan_services)

    def _review_soon(self, printer_ids: Iterable[str]) -> None:
        for printer_id in printer_ids:
            self._reviews.no_later_than(printer_id, 0)
        self._wakeup.set()

    def _keys_near(self, printer: Printer) -> set[str]:
        clues = (*printer.addresses, printer.published_uuid or "")
        return {key for clue in clues for key in self._by_clue.get(clue)}

    def _candidates(self, heard: _Heard) -> list[Printer]:
        """List the printers that answer at a scanner's address.

        A UUID stands in for the address only where the two are known in different IP versions, so that nobody can add
        a scanner to a printer by claiming its UUID.
        """
        if heard.problem:
            return []
        fleet, addresses = self._fleet, heard.scanner.addresses
        found = {stored.id: fleet.printers[stored.id] for address in addresses for stored in fleet.at_address(address)}
        if namesake := fleet.printers.get(fleet.publishing(heard.scanner.uuid) or ""):
            are_comparable = {":" in address for address in addresses} & {":" in own for own in namesake.addresses}
            if not are_comparable and any(map(heard.link_holds, namesake.addresses)):
                found[namesake.id] = namesake
        return [printer for printer in found.values() if printer.uri]

    def _matched(self, key: str) -> set[str]:
        """Return the ids of the printers that are on an advertised scanner's device."""
        scanner, candidates = self._heard[key].scanner, self._candidates(self._heard[key])
        if self._fleet.publishing(scanner.uuid) and not any(shares_uuid(scanner, printer) for printer in candidates):
            return set()  # it is that of a printer elsewhere, which may be moving here
        return {printer.id for printer in printers_of(scanner, candidates)}

    def _advertised_for(self, printer: Printer, matched: Callable[[str], set[str]]) -> tuple[_Services, float]:
        """Return the services that are advertised for a printer's device, one of each type, and since when."""

        def rank(heard: _Heard) -> tuple[bool, bool, bool, str, str]:
            scanner = heard.scanner
            is_new = not any(is_same_scanner(scanner, held) for held in printer.scan_services)
            return (
                not shares_uuid(scanner, printer),
                is_new,
                not shares_name(scanner, printer),
                scanner.name,
                scanner.link,
            )

        adverts = sorted((self._heard[key] for key in self._keys_near(printer) if printer.id in matched(key)), key=rank)
        own = (heard for heard in adverts if is_same_scanner(heard.scanner, adverts[0].scanner))
        services = _one_of_each_type(service for heard in own for service in heard.services)
        return services, adverts[0].since if adverts else 0

    def _review(self, printer_id: str, matched: Callable[[str], set[str]], now: float) -> None:
        """Give a printer the scanner that is advertised for it, or take away one that has gone."""
        stored, missing_from = self._fleet.stored_printers.get(printer_id), self._missing_from.pop(printer_id, None)
        asked_for = self._asked_for.pop(printer_id, None)
        if stored is None or stored.problem:  # a silent printer keeps what it has
            return
        printer = self._fleet.printers[printer_id]
        advertised, heard_since = self._advertised_for(printer, matched)
        held = tuple(
            service
            for service in stored.scan_services
            if self._setup.has_source(on_link(SCANNER_PROTOCOL, service.link))
        )
        if advertised and not (held and is_same_scanner(advertised[0], held[0])):
            # Another device may have taken the address since the printer last answered there.
            meanwhile, proof_from = (advertised, 0.0) if shares_uuid(advertised[0], printer) else (held, heard_since)
        else:
            meanwhile, proof_from = _one_of_each_type((*advertised, *held)), math.inf
            if meanwhile != advertised and self._would_be_heard(stored, held[0].link):
                proof_from = self._missing_from[printer_id] = missing_from or now + AFTER_SILENCE_S
        if self._fleet.last_seen(printer_id) >= proof_from:
            self._store(stored, advertised)
            return
        self._store(stored, meanwhile)
        if proof_from < math.inf:
            self._reviews.no_later_than(printer_id, max(proof_from, now + RECHECK_S))
        if now >= proof_from:
            self._asked_for[printer_id] = proof_from
            if asked_for != proof_from:
                self._poll(printer_id)

    def _would_be_heard(self, stored: StoredPrinter, link: str) -> bool:
        """Tell whether a scanner's silence means anything: not if its link is unheard, or its printer's advert is."""
        adverts = [held for held in stored.sightings if held.source == on_link(SCANNER_PROTOCOL, link)]
        return link in self._listening and (not adverts or any(map(self._is_current, adverts)))

    def _poll(self, printer_id: str) -> None:
        if follow_up := next(iter(self._listening.values()), None):
            follow_up(printer_id)

    def _store(self, stored: StoredPrinter, services: _Services) -> None:
        if services == stored.scan_services:
            return
        self._fleet.put(replace(stored, scan_services=services))
        if not services:
            self._fleet.add_event(stored.id, "changed", "no longer advertises its scanner")
        elif not stored.scan_services:
            self._fleet.add_event(stored.id, "changed", f'has a scanner, which calls itself "{services[0].name}"')


def _checked(services: _Services, link: str, link_holds: Callable[[str], bool], now: float) -> _Heard:
    """Keep of a scanner's advert the addresses that a link vouches for, and the ports that clients may be sent to."""
    routable = [address for address in services[0].addresses if not is_link_local(address)]
    addresses = tuple(filter(link_holds, routable))
    usable = [service for service in services if service.port not in RAW_PRINT_PORTS]
    problem = None
    if not routable:
        problem = "it has only link-local addresses, which no other link can reach; give it a routable one"
    elif not addresses:
        problem = f"{routable[0]} is outside the subnets of {link}; add it to allow-networks if that is right"
    elif not usable:
        problem = f"its port, {services[0].port}, is a raw print port, where a client's requests would be printed"
    kept = tuple(replace(service, addresses=addresses, link=link) for service in usable or services)
    return _Heard(kept, now, link_holds, problem)


def _one_of_each_type(services: Iterable[ScanService]) -> _Services:
    """Keep the first service of each type, and put them in the order of their types."""
    first: dict[str, ScanService] = {}
    for service in services:
        first.setdefault(service.type, service)
    return tuple(first[kind] for kind in sorted(first))
