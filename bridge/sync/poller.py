"""Asks printers, and brings the fleet into line with their answers and their silence."""

import logging
import marshal
import secrets
import time
import zlib
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeAlias

from bridge.ipp.target import CertificateChanged, Fault, IppError
from bridge.record.attributes import Attributes
from bridge.record.dossier import Dossier, Route
from bridge.record.errors import BridgeError
from bridge.record.identity import is_replaced
from bridge.record.printer import Origin
from bridge.record.reach import with_reachable_urls
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.uri import parse_uri
from bridge.sync.asking import Answer, Asker, addresses_of
from bridge.sync.fleet import Fleet
from bridge.sync.health import cause_of
from bridge.sync.identify import identify, in_place
from bridge.sync.labels import read_labels
from bridge.sync.metering import Metering
from bridge.sync.queues import DELETED, is_cups_queue, sharing_problem
from bridge.sync.silence import SilenceClock
from bridge.sync.survey import reported_uris, survey

log = logging.getLogger(__name__)

Job: TypeAlias = str | SightingRef  # the id of a printer, or the ref of a stray

MAX_PRINTERS = 50_000  # beyond this, only those that the administrator lists are added
MAX_ADVERTS = 8  # of one printer, in one protocol on one link; a real one has one or two

# These change by themselves, which is no change to the printer.
_COUNTERS = ("printer-up-time", "printer-current-time", "printer-state-change-", "printer-config-change-")


@dataclass(frozen=True, slots=True)
class Stray:
    """A sighting that has not led to a printer yet."""

    sighting: Sighting
    problem: str | None = None


class Poller:
    def __init__(self, fleet: Fleet, asker: Asker, clock: SilenceClock, grace: float) -> None:
        self.fleet = fleet
        self.asker = asker
        self.grace = grace
        self.strays: dict[SightingRef, Stray] = {}
        self.on_air: set[SightingRef] = set()  # the fleeting sightings that their source sees at present
        self.metering: Metering | None = None
        self._clock = clock

    async def poll(self, job: Job) -> bool:
        """Asks a printer, by its id, or a stray, by its ref. Returns whether it answered; raises nothing."""
        return await (self._poll_printer(job) if isinstance(job, str) else self._poll_stray(job))

    def is_wanted(self, job: Job) -> bool:
        """Whether there is still anything to ask."""
        if isinstance(job, str):
            dossier = self.fleet.dossiers.get(job)
            return dossier is not None and any(not dossier.gone or self._is_current(each) for each in dossier.sightings)
        return job in self.strays

    def _is_current(self, sighting: Sighting) -> bool:
        return not sighting.fleeting or sighting.ref in self.on_air

    async def _poll_stray(self, ref: SightingRef) -> bool:
        if ref not in self.strays:
            return False
        sighting = self.strays[ref].sighting
        try:
            for address, uri in product(sighting.addresses, sighting.uris):  # spares the printer a flood of requests
                self._check_room(self.fleet.at(address, parse_uri(uri)), sighting)
            await self._visit(sighting)
        except Exception as error:
            problem = cause_of(error, sighting.label)
            if (stray := self.strays.get(ref)) and stray.problem != problem:
                self.strays[ref] = replace(stray, problem=problem)
                log.log(logging.DEBUG if sighting.fleeting else logging.ERROR, "%s", problem)
            return False
        return True

    async def _poll_printer(self, printer_id: str) -> bool:
        if not self.is_wanted(printer_id):
            return False
        dossier = self.fleet.dossiers[printer_id]
        via = dossier.route.via if dossier.route else None
        answered, failures = False, []
        for sighting in sorted(dossier.sightings, key=lambda each: (each.ref != via, not each.listed)):
            try:
                if not answered:
                    answered = await self._visit(sighting, lead=True) == printer_id
                elif self._is_current(sighting) and await self._points_elsewhere(sighting, printer_id):
                    await self._visit(sighting)
            except Exception as error:
                failures.append((error, cause_of(error, sighting.uris[0])))
        not_found = not (answered or dossier.gone) and any(getattr(error, "not_found", False) for error, _ in failures)
        is_deleted = not_found and await is_cups_queue(self.fleet, dossier)
        now = self.fleet.dossiers.get(printer_id)
        # If its route has changed meanwhile, it was found elsewhere while we waited here.
        if not answered and failures and now and now.sightings and now.route == dossier.route:
            if is_deleted:
                self.fleet.put(replace(now, gone=True, problem=DELETED))
            else:
                self._note_silence(now, *failures[0])
        return answered

    async def _points_elsewhere(self, sighting: Sighting, printer_id: str) -> bool:
        """A printer has left this address, and another may have come to it."""
        addresses = await addresses_of(sighting)
        dossier = self.fleet.dossiers.get(printer_id)
        return dossier is not None and (dossier.route is None or set(addresses).isdisjoint(dossier.route.addresses))

    async def _visit(self, sighting: Sighting, lead: bool = False) -> str | None:
        """Asks at a sighting, and files the answer under the printer that gave it, whose id is returned.

        `lead` says that no better sighting of the same printer has answered.
        """
        holder = self.fleet.holder_of(sighting.ref)
        try:
            answer = await self.asker.ask(sighting, holder)
        except BridgeError:
            if not (sighting.snmp_only and self.metering) or (holder and holder.route):
                raise
            printer_id = await self.metering.visit(sighting)
            self.strays.pop(sighting.ref, None)
            self._clock.reset(printer_id)
            return printer_id
        there = self.fleet.at(answer.target.address, answer.target.uri)
        if answer.refusal and there and Origin.IPP in there.layers:  # what it once told us itself is worth more
            raise BridgeError(answer.refusal)
        fresh_id = secrets.token_hex(6)
        known, moved = in_place(self.fleet, answer), False
        surveyed: dict[str, tuple[Route, Answer]] = {}
        while True:  # a survey takes time and needs the id, while identifying needs the certificate that it finds
            printer_id = known.id if known else fresh_id
            if printer_id not in surveyed and (known is None or moved or _takes_over(known, sighting, lead)):
                surveyed[printer_id] = await self._survey(answer, printer_id, known)
            certificate = next((route.certificate for route, _ in surveyed.values()), None)
            known, moved = await identify(self.fleet, self.asker, answer, certificate)
            if (known.id if known else fresh_id) == printer_id and (printer_id in surveyed or not moved):
                break
        route, answer = surveyed.get(printer_id, (None, answer))
        if known is None and not sighting.listed and len(self.fleet.dossiers) >= MAX_PRINTERS:
            raise BridgeError(f"the inventory has reached its limit of {MAX_PRINTERS} printers; forget some")
        if not moved:
            self._check_room(known, sighting)
        newcomer = Dossier(id=fresh_id, site=self.fleet.store.site, first_seen=time.time(), pending=True)
        return self._file(answer, known or newcomer, route)

    def _check_room(self, known: Dossier | None, sighting: Sighting) -> None:
        """Anybody on a link can make up adverts that lead to a real printer, and each would be kept with it."""
        if known is None or known.problem or not sighting.fleeting or known.sighting(sighting.ref):
            return
        if sum(each.source == sighting.source and each.ref in self.on_air for each in known.sightings) >= MAX_ADVERTS:
            raise BridgeError(f"{MAX_ADVERTS} other adverts already lead to {known.name}; find out what sends them")

    async def _survey(self, answer: Answer, printer_id: str, known: Dossier | None) -> tuple[Route, Answer]:
        """The route, and the answer with URLs that clients can reach and with the labels of its catalog."""
        route = await survey(self.asker, answer, printer_id, known)
        facts = with_reachable_urls(
            answer.facts, self.asker.table.url_rows, route, list(reported_uris(answer.description))
        )
        labels, stamp = await read_labels(self.asker.client, answer, facts, route, known)
        notes = (*answer.notes, stamp.problem) if stamp and stamp.problem else answer.notes
        return route, replace(
            answer, facts={**facts, "labels": labels} if labels else facts, notes=notes, catalog=stamp
        )

    def _file(self, answer: Answer, dossier: Dossier, route: Route | None) -> str | None:
        ref = answer.sighting.ref
        holder, stray = self.fleet.holder_of(ref), self.strays.pop(ref, None)
        sighting = holder.sighting(ref) if holder else stray.sighting if stray else None
        if sighting is None:  # its source dropped it while we were asking
            return None
        ousted = self.fleet.at(answer.target.address, answer.target.uri)
        if ousted and ousted.id != dossier.id:
            self._withdraw_address(ousted, answer.target.address)
        if holder and holder.id != dossier.id:
            self.fleet.drop_sighting(ref, f"{sighting.uris[0]} now leads to another device")
            if not self._is_current(sighting) or sighting.advert.get("uuid", "") == holder.traits.uuid:
                return None  # the advert was the old printer's, and says nothing of this one
        if not dossier.sighting(ref):
            dossier = replace(dossier, sightings=(*dossier.sightings, sighting))
        if route is None:
            self.fleet.put(self._without_outdated_sightings(dossier))
        else:
            self._file_answer(answer, self._without_outdated_sightings(replace(dossier, route=route)), route)
        return dossier.id

    def _file_answer(self, answer: Answer, dossier: Dossier, route: Route) -> None:
        attributes = answer.description.attributes
        digest = _digest(attributes)
        updated = replace(
            dossier.answering(),
            layers=dossier.layers if answer.refusal else {**dossier.layers, Origin.IPP: answer.facts},
            catalog=answer.catalog,
            metered_at=None,
            attributes_digest=digest,
            pin=(answer.sighting.login.tls != "verify" and dossier.pin) or route.certificate,
            pending=dossier.pending or dossier.metered_at is not None,  # it could not be published until now
        )
        updated = updated.noting("ipp", answer.notes).noting("certificate", _certificate_notes(updated, route))
        if problem := sharing_problem(attributes):
            updated = replace(updated, gone=True, problem=problem)
        self._clock.reset(dossier.id)
        self.fleet.put(updated, attributes if digest != dossier.attributes_digest else None)
        self.fleet.mark_seen(dossier.id)

    def _without_outdated_sightings(self, dossier: Dossier) -> Dossier:
        """An advert that has ended is kept, for a printer that sleeps, until it has moved or has a newer one."""
        route = dossier.route
        renewed = {each.source for each in dossier.sightings if self._is_current(each)}
        return replace(
            dossier,
            sightings=tuple(
                each
                for each in dossier.sightings
                if self._is_current(each)
                or route is None
                or each.ref == route.via
                or (each.source not in renewed and not set(each.addresses).isdisjoint(route.addresses))
            ),
        )

    def _note_silence(self, dossier: Dossier, error: Exception, problem: str) -> None:
        if dossier.gone:
            return
        if dossier.route and isinstance(error, IppError) and error.fault is Fault.PATH and self._is_usurped(dossier):
            self._withdraw_address(dossier, dossier.route.addresses[0])
            return
        if dossier.route and isinstance(error, CertificateChanged):  # so that `approve` has it to trust
            dossier = replace(dossier, route=replace(dossier.route, certificate=error.certificate))
        silent = dossier.silent + self._clock.since_last_failure(dossier)
        at_home = dossier.route.addresses if dossier.route else ()
        if any(each.ref in self.on_air and not set(each.senders).isdisjoint(at_home) for each in dossier.sightings):
            silent = 0  # an advert from its own address shows life
        self.fleet.put(
            replace(dossier, problem=problem, silent=silent, failed_at=time.time(), gone=silent >= self.grace)
        )

    def _is_usurped(self, dossier: Dossier) -> bool:
        """Whether another device, with another path, has come to a printer's port since it last answered."""
        assert dossier.route
        port, last_seen = parse_uri(dossier.route.uri).port, self.fleet.last_seen(dossier.id)
        return any(
            other.route and other.route.since > last_seen and is_replaced(dossier.traits, other.traits)
            for other in self.fleet.on_port(dossier.route.addresses[0], port)
        )

    def _withdraw_address(self, dossier: Dossier, address: str) -> None:
        """Clients must not send this printer's jobs to the device that now has its address."""
        route = dossier.route
        if route and route.addresses[0] != address:
            others = tuple(each for each in route.addresses if each != address)
            self.fleet.put(replace(dossier, route=replace(route, addresses=others)))
        else:
            self.fleet.put(replace(dossier, route=None, gone=True, problem=f"another device now answers at {address}"))


def _takes_over(known: Dossier, sighting: Sighting, lead: bool) -> bool:
    """Whether a sighting becomes the one by which its printer is asked and published."""
    present = known.sighting(known.route.via) if known.route else None
    if present is None or present.ref == sighting.ref or known.problem:
        return True
    return (lead and known.sighting(sighting.ref) is not None) or (sighting.listed and not present.listed)


def _certificate_notes(dossier: Dossier, route: Route) -> list[str]:
    if route.certificate in (None, dossier.pin):
        return []
    return [
        f"its certificate has changed (SHA-256 {dossier.pin} to {route.certificate}), so no password is sent to it; "
        f"if that is expected, run: printer-bridge approve {dossier.id}"
    ]


def _digest(attributes: Attributes) -> str:
    lasting = [item for item in attributes.items() if not item[0].startswith(_COUNTERS)]
    return f"{zlib.crc32(marshal.dumps(lasting, 2)):08x}"  # quicker than repr; version 2 ignores object identity
