"""Asks printers, and brings the fleet into line with their answers and their silence."""

import logging
import secrets
import time
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeAlias

from bridge.core.fleet.fleet import Fleet
from bridge.core.health import cause_of
from bridge.core.poll import merging
from bridge.core.poll.catalog import read_labels
from bridge.core.poll.edits import Edits
from bridge.core.poll.filing import Filing, Finding
from bridge.core.poll.grace import GraceTimer
from bridge.core.poll.identify import Inquiry
from bridge.core.poll.query import PrinterQuery, QueryResult
from bridge.core.poll.queues import DELETED, is_cups_queue
from bridge.core.poll.snmp import SnmpPoller
from bridge.core.poll.verify import reported_uris, survey
from bridge.ipp.target import CertificateChanged, Fault, IppError
from bridge.net.resolve import addresses_of
from bridge.record.errors import BridgeError
from bridge.record.identity import Decision, Need, Outcome, is_replaced
from bridge.record.printer import Facts, Origin
from bridge.record.reachability import with_reachable_urls
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.stored import Reachability, StoredPrinter
from bridge.record.uri import parse_uri

log = logging.getLogger(__name__)

PollTarget: TypeAlias = str | SightingRef  # the id of a printer, or the ref of a stray

MAX_PRINTERS = 50_000  # beyond this, only those that the administrator lists are added
MAX_ADVERTS = 8  # of one printer, in one protocol on one link; a real one has one or two
MAX_FOLLOW_UPS = 8  # printers that are asked out of turn because one answer has affected them


@dataclass(frozen=True, slots=True)
class UnresolvedSighting:
    """A sighting that has not led to a printer yet."""

    sighting: Sighting
    problem: str | None = None


class Poller:
    def __init__(self, fleet: Fleet, asker: PrinterQuery, clock: GraceTimer, grace: float) -> None:
        self.fleet = fleet
        self.asker = asker
        self.grace = grace
        self.unresolved: dict[SightingRef, UnresolvedSighting] = {}
        self.live_adverts: set[SightingRef] = set()  # the fleeting sightings that their source sees at present
        self.edits = Edits(fleet)
        self.filing = Filing(fleet, self.edits, self.live_adverts)
        self._metering: SnmpPoller | None = None
        self._clock = clock
        self._checked: dict[str, tuple[float, set[SightingRef]]] = {}  # second addresses, since the survey at that time
        fleet.watchers.append(self._drop_if_forgotten)

    @property
    def snmp_poller(self) -> SnmpPoller | None:
        return self._metering

    @snmp_poller.setter
    def snmp_poller(self, metering: SnmpPoller | None) -> None:
        self._metering = metering
        if metering:
            metering.on_other_device = self._poll_with

    async def poll(self, job: PollTarget) -> bool:
        """Asks a printer, by its id, or a stray, by its ref. Returns whether it answered; raises nothing."""
        return await self._poll_with(job, None)

    async def _poll_with(self, job: PollTarget, snmp: Facts | None) -> bool:
        """Ask a printer, and then those whose records its answer has left unsettled, such as one whose address it took.

        `snmp` is what has just been read at the printer's address.
        """
        affected: list[str] = []
        if isinstance(job, str):
            answered = await self._poll_printer(job, affected, snmp)
        else:
            answered = await self._poll_stray(job, affected)
        for _ in range(MAX_FOLLOW_UPS):
            if not affected:
                break
            await self._poll_printer(affected.pop(0), affected)
        return answered

    def is_wanted(self, job: PollTarget) -> bool:
        """Whether there is still anything to ask."""
        if isinstance(job, str):
            dossier = self.fleet.stored_printers.get(job)
            return dossier is not None and any(
                not dossier.gone or self.filing.is_current(each) for each in dossier.sightings
            )
        return job in self.unresolved

    def drop_outdated_adverts(self, printer_id: str) -> None:
        """Let a printer's current adverts replace those that have ended, also while it does not answer."""
        dossier = self.fleet.stored_printers[printer_id]
        if (pruned := self.filing.without_outdated_adverts(dossier)) is not dossier:
            self.fleet.put(pruned)

    async def _poll_stray(self, ref: SightingRef, affected: list[str]) -> bool:
        if ref not in self.unresolved:
            return False
        sighting = self.unresolved[ref].sighting
        try:
            for address, uri in product(sighting.addresses, sighting.uris):  # spares the printer a flood of requests
                self._check_room(self.fleet.at(address, parse_uri(uri)), sighting)
            await self._visit(sighting, affected)
        except Exception as error:
            problem = cause_of(error, sighting.label)
            heir = None if sighting.fleeting else await self.edits.unlisted_at(sighting, self.grace)
            if heir and (stray := self.unresolved.pop(ref, None)):
                self.fleet.put(replace(heir, sightings=(stray.sighting,), gone=False, problem=problem))
            if (stray := self.unresolved.get(ref)) and stray.problem != problem:
                self.unresolved[ref] = replace(stray, problem=problem)
                log.log(logging.DEBUG if sighting.fleeting else logging.ERROR, "%s", problem)
            return False
        return True

    async def _poll_printer(self, printer_id: str, affected: list[str], snmp: Facts | None = None) -> bool:
        if not self.is_wanted(printer_id):
            return False
        dossier = self.fleet.stored_printers[printer_id]
        answered, failures = False, []
        for sighting in _in_order_of_asking(dossier):
            try:
                if not answered:
                    answered = await self._visit(sighting, affected, printer_id, snmp) == printer_id
                elif self.filing.is_current(sighting):
                    await self._check_further(sighting, printer_id, affected)
            except Exception as error:
                failures.append((error, cause_of(error, sighting.uris[0])))
        if answered:
            self._settle(printer_id, affected)
            return True
        not_found = not dossier.gone and any(getattr(error, "not_found", False) for error, _ in failures)
        is_deleted = not_found and await is_cups_queue(self.fleet, dossier)
        now = self.fleet.stored_printers.get(printer_id)
        # If its route has changed meanwhile, it was found elsewhere while we waited here.
        if failures and now and now.sightings and now.route == dossier.route:
            if is_deleted:
                self.fleet.put(replace(now, gone=True, problem=DELETED))
            else:
                self._note_silence(now, *failures[0])
        return False

    async def _check_further(self, sighting: Sighting, printer_id: str, affected: list[str]) -> None:
        """Ask at a sighting that does not lead to its printer's main address: another device may be there.

        An address that the printer has left is asked at every poll, and a second address of its own once a survey.
        """
        addresses = await addresses_of(sighting)
        dossier = self.fleet.stored_printers.get(printer_id)
        if dossier is None or dossier.route is None or dossier.addresses[0] in addresses:
            return
        surveyed, checked = self._checked.get(printer_id, (None, set()))
        checked = checked if surveyed == dossier.route.surveyed else set()
        if sighting.ref in checked and not set(addresses).isdisjoint(dossier.addresses):
            return
        if await self._visit(sighting, affected) == printer_id:
            self._checked[printer_id] = dossier.route.surveyed, checked | {sighting.ref}

    def _settle(self, printer_id: str, affected: list[str]) -> None:
        """Join a printer that has answered with its duplicate, if the evidence now shows one."""
        dossier = self.fleet.stored_printers.get(printer_id)
        if dossier and dossier.route and not dossier.problem and (kept := merging.join_duplicate(self.fleet, dossier)):
            affected.append(kept)

    def _drop_if_forgotten(self, printer_id: str) -> None:
        if printer_id not in self.fleet.stored_printers:
            self._checked.pop(printer_id, None)
            self._clock.reset(printer_id)

    async def _visit(
        self, sighting: Sighting, affected: list[str], lead_of: str | None = None, snmp: Facts | None = None
    ) -> str | None:
        """Ask at a sighting, and file the answer under the printer that gave it, whose id is returned.

        `lead_of` is the printer that holds the sighting, if no better one of its sightings has answered. The ids of
        printers that should be asked next are added to `affected`.
        """
        holder = self.fleet.holder_of(sighting.ref)
        try:
            answer = await self.asker.ask(sighting, await self._with_pin(sighting, holder))
        except BridgeError:
            if not (sighting.snmp_only and self.snmp_poller) or (holder and holder.route):
                raise
            printer_id = await self.snmp_poller.visit(sighting)
            self.unresolved.pop(sighting.ref, None)
            self._clock.reset(printer_id)
            return printer_id
        meter = self.snmp_poller.meter if self.snmp_poller else None
        inquiry = Inquiry(self.fleet, answer, self.live_adverts, self.edits.departing, meter)
        if holder and holder.addresses[:1] == (answer.target.address,):
            inquiry.snmp = snmp
        finding = await self._identify(inquiry, lead_of)
        if finding.decision.outcome is Outcome.SPLIT:  # unless the printer has moved since it answered here
            again = await self.asker.ask(sighting, await self._with_pin(sighting, holder))
            if again.target.address != answer.target.address or is_replaced(answer.traits, again.traits):
                return None
            finding = await self._identify(inquiry, lead_of)
        return self._file(finding, affected)

    def _file(self, finding: Finding, affected: list[str]) -> str | None:
        """File an answer, or turn it down with `BridgeError`. Returns the id of its printer, if it was filed."""
        answer, decision, ref = finding.answer, finding.decision, finding.answer.sighting.ref
        holder, stray = self.fleet.holder_of(ref), self.unresolved.get(ref)
        sighting = holder.sighting(ref) if holder else stray.sighting if stray else None
        if sighting is None:  # its source dropped it while we were asking
            return None
        if decision.outcome in (Outcome.SAME, Outcome.SECOND_INTERFACE):
            known = self.fleet.stored_printers[decision.printer_id or ""]
            if answer.refusal and Origin.IPP in known.layers and not known.gone:  # what it once told us is worth more
                raise BridgeError(answer.refusal)
            self._check_room(known, sighting)
        elif (
            decision.outcome in merging.NEWCOMERS
            and not sighting.listed
            and len(self.fleet.stored_printers) >= MAX_PRINTERS
        ):
            raise BridgeError(f"the inventory has reached its limit of {MAX_PRINTERS} printers; forget some")
        self.unresolved.pop(ref, None)
        printer_id = self.filing.file(finding, sighting, affected)
        if printer_id and finding.route:
            self._clock.reset(printer_id)
        return printer_id

    async def _with_pin(self, sighting: Sighting, holder: StoredPrinter | None) -> StoredPrinter | None:
        """Return the printer whose trusted certificate guards a sighting's password.

        For a row that is new or edited, that is the printer known at its address.
        """
        if (holder and holder.pin) or not sighting.login.has_password:
            return holder
        port = parse_uri(sighting.uris[0]).port
        for address in await addresses_of(sighting) if holder is None else ():
            for known in (*self.fleet.on_port(address, port), *self.fleet.at_address(address)):
                if known.pin and (not known.gone or known.device_identity.certificate != known.pin):
                    return known
        return holder

    async def _identify(self, inquiry: Inquiry, lead_of: str | None) -> Finding:
        """Decide whose answer it is, and survey the route if the sighting becomes the one by which that is asked.

        The decision holds at the moment of return, whatever else was filed while evidence was being fetched.
        """
        fresh_id = secrets.token_hex(6)
        surveys: dict[
            str, tuple[Reachability, QueryResult]
        ] = {}  # by printer id, which is in the host names that are tried
        while True:
            decision, known, printer_id = inquiry.decide(), None, fresh_id
            if isinstance(decision, Need) and decision.kind is not Need.Kind.CERTIFICATE:
                await inquiry.fetch(decision, self.asker)
                continue
            if isinstance(decision, Decision):
                known = self.fleet.stored_printers.get(decision.printer_id or "")
                if known and decision.outcome is Outcome.SPLIT:
                    printer_id, known = known.id if merging.is_original(known, inquiry) else fresh_id, None
                elif known and decision.outcome is not Outcome.REPLACED:
                    printer_id = known.id
                    if decision.outcome is not Outcome.MOVED and not self._takes_over(
                        known, inquiry, decision, lead_of
                    ):
                        return Finding(inquiry, decision, fresh_id, inquiry.answer, None)
                else:
                    known = None
                if printer_id in surveys:
                    route, answer = surveys[printer_id]
                    return Finding(inquiry, decision, fresh_id, answer, route)
            if known and known.sightings[1:]:
                await inquiry.resolve_names(known)
            surveys[printer_id] = await self._survey(*_for_survey(inquiry, printer_id, known))
            if known and isinstance(decision, Decision) and decision.outcome is Outcome.SAME and inquiry.there is known:
                route, answer = surveys[printer_id]  # the quiet poll: its record is as it was, so the decision stands
                return Finding(inquiry, decision, fresh_id, answer, route)
            inquiry.certificate = inquiry.certificate or (None if known else surveys[printer_id][0].certificate)
            inquiry.certificate_asked |= known is None

    def _takes_over(self, known: StoredPrinter, inquiry: Inquiry, decision: Decision, lead_of: str | None) -> bool:
        """Tell whether a sighting becomes the one by which its printer is asked and published."""
        sighting = inquiry.answer.sighting
        present = known.sighting(known.route.via) if known.route else None
        if sighting.listed and not (present and present.listed and present.ref not in self.edits.departing):
            return True
        if decision.outcome is Outcome.SECOND_INTERFACE and not (present and present.ref == sighting.ref):
            return decision.is_proven and (present is None or lead_of == known.id)
        if present is None or present.ref == sighting.ref or known.problem or lead_of == known.id:
            return True
        return self.filing.is_current(sighting) and not self.filing.is_current(present) and bool(sighting.link)

    def _check_room(self, known: StoredPrinter | None, sighting: Sighting) -> None:
        """Anybody on a link can make up adverts that lead to a real printer, and each would be kept with it."""
        if known is None or known.problem or not sighting.fleeting or known.sighting(sighting.ref):
            return
        if (
            sum(each.source == sighting.source and each.ref in self.live_adverts for each in known.sightings)
            >= MAX_ADVERTS
        ):
            raise BridgeError(f"{MAX_ADVERTS} other adverts already lead to {known.name}; find out what sends them")

    async def _survey(
        self, answer: QueryResult, printer_id: str, known: StoredPrinter | None
    ) -> tuple[Reachability, QueryResult]:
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

    def _note_silence(self, dossier: StoredPrinter, error: Exception, problem: str) -> None:
        if dossier.gone:
            return
        if dossier.route and isinstance(error, IppError) and error.fault is Fault.PATH and self._is_usurped(dossier):
            merging.withdraw_address(self.fleet, dossier, dossier.route.addresses[0])
            return
        if dossier.route and isinstance(error, CertificateChanged):  # so that `approve` has it to trust
            dossier = replace(dossier, route=replace(dossier.route, certificate=error.certificate))
        silent = dossier.silent + self._clock.since_last_failure(dossier)
        at_home = dossier.route.addresses if dossier.route else ()
        if any(
            each.ref in self.live_adverts and not set(each.senders).isdisjoint(at_home) for each in dossier.sightings
        ):
            silent = 0  # an advert from its own address shows life
        self.fleet.put(
            replace(dossier, problem=problem, silent=silent, failed_at=time.time(), gone=silent >= self.grace)
        )

    def _is_usurped(self, dossier: StoredPrinter) -> bool:
        """Whether another device, with another path, has come to a printer's port since it last answered."""
        assert dossier.route
        port, last_seen = parse_uri(dossier.route.uri).port, self.fleet.last_seen(dossier.id)
        return any(
            other.route
            and other.route.since > last_seen
            and is_replaced(dossier.device_identity, other.device_identity)
            for other in self.fleet.on_port(dossier.route.addresses[0], port)
        )


def _in_order_of_asking(dossier: StoredPrinter) -> list[Sighting]:
    """Sort a printer's sightings: the one that answered last, then its rows, then adverts of its main address."""
    via, main = (dossier.route.via, dossier.route.addresses[0]) if dossier.route else (None, None)
    return sorted(dossier.sightings, key=lambda held: (held.ref != via, not held.listed, main not in held.addresses))


def _for_survey(
    inquiry: Inquiry, printer_id: str, known: StoredPrinter | None
) -> tuple[QueryResult, str, StoredPrinter | None]:
    """Return the arguments of a survey, which tries every address that the answer and the known printer's rows give.

    Those are cut down to the addresses that are known to be the printer's, since a clone would pass the trial.
    """
    answer = inquiry.answer
    if known is None or all(held.ref == answer.sighting.ref for held in known.sightings):
        return answer, printer_id, known
    proven = known.addresses if answer.target.address in known.addresses or inquiry.is_beside(known) else ()
    sightings = tuple(held for held in known.sightings if inquiry.leads_to(held, (*answer.addresses, *proven)))
    further = [address for address in proven if any(inquiry.leads_to(held, [address]) for held in sightings)]
    addresses = tuple(dict.fromkeys((*answer.addresses, *further)))
    return replace(answer, addresses=addresses), printer_id, replace(known, sightings=sightings)
