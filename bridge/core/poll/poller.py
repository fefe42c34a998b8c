"""Polls printers over IPP, and brings the fleet into line with their answers and their silence."""

import logging
import secrets
import time
from contextlib import nullcontext
from dataclasses import replace
from itertools import product

from bridge.core.fleet.fleet import Fleet
from bridge.core.health import cause_of
from bridge.core.poll import merging
from bridge.core.poll.filing import Filing, IdentifiedAnswer
from bridge.core.poll.grace import GraceTimer
from bridge.core.poll.identify import Inquiry
from bridge.core.poll.query import PrinterQuery, QueryResult
from bridge.core.poll.queues import DELETED, is_cups_queue
from bridge.core.poll.sightings import PollTarget, SightingTracker, UnresolvedSighting
from bridge.core.poll.snmp import SnmpPoller
from bridge.core.poll.unanswered import UnansweredRows
from bridge.core.poll.verify import complete_answer, verify
from bridge.core.poll.without_ipp import read_listed
from bridge.ipp.target import CertificateChanged, Fault, IppError
from bridge.mapping.table import Table
from bridge.net.resolve import addresses_of
from bridge.record.errors import BridgeError
from bridge.record.identity import Decision, Need, Outcome, is_replaced
from bridge.record.printer import Facts, Origin
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.stored import Reachability, StoredPrinter
from bridge.record.uri import parse_uri

log = logging.getLogger(__name__)

__all__ = ["PollTarget", "Poller", "UnresolvedSighting"]

MAX_PRINTERS = 50_000  # beyond this, only those that the administrator lists are added; the others are reported
# Adverts of one printer, in one protocol on one link; a real one has one or two. Further ones are turned down while the
# printer answers, and `list` names them.
MAX_ADVERTS = 8
# Printers that are asked out of turn because one answer has affected them; the others wait for their turn.
MAX_FOLLOW_UPS = 8


class Poller:
    """Polls one printer or unresolved sighting over IPP, decides who has answered, and updates the fleet.

    A printer that stays silent turns stale, and is gone after `grace` seconds as `clock` counts them.
    """

    def __init__(self, fleet: Fleet, asker: PrinterQuery, clock: GraceTimer, grace: float) -> None:
        self.fleet = fleet
        self.query = asker
        self.grace = grace
        self.sightings = SightingTracker(fleet)
        self.unresolved = self.sightings.unresolved
        self.unanswered_rows = UnansweredRows(fleet, self.unresolved)
        self.live_adverts = self.sightings.live_adverts
        self._edits = self.sightings.edits
        self._filing = Filing(fleet, self.sightings)
        self._snmp_poller: SnmpPoller | None = None
        self._grace_timer = clock
        # By printer id: the time of its last verification, and the sightings of further addresses checked since.
        self._checked: dict[str, tuple[float, set[SightingRef]]] = {}
        fleet.watchers.append(self._drop_if_forgotten)

    def configure(self, table: Table, zones: tuple[str, ...], grace: float) -> None:
        """Apply a new config. Polls that are under way keep their connections."""
        self.query, self.grace = self.query.with_config(table, zones), grace

    @property
    def snmp_poller(self) -> SnmpPoller | None:
        return self._snmp_poller

    @snmp_poller.setter
    def snmp_poller(self, snmp_poller: SnmpPoller | None) -> None:
        self._snmp_poller = snmp_poller
        if snmp_poller:
            snmp_poller.on_other_device = self._poll_with

    async def poll(self, job: PollTarget) -> bool:
        """Poll a printer, by its id, or an unresolved sighting, by its ref. Return whether it answered; never raise."""
        return await self._poll_with(job, None)

    async def _poll_with(self, job: PollTarget, snmp: Facts | None) -> bool:
        """Ask a printer, and then those whose records its answer has left unsettled, such as one whose address it took.

        `snmp` is what has just been read at the printer's address.
        """
        affected: list[str] = []
        if isinstance(job, str):
            answered = await self._poll_printer(job, affected, snmp)
        else:
            answered = await self._poll_unresolved(job, affected)
        for _ in range(MAX_FOLLOW_UPS):
            if not affected:
                break
            await self._poll_printer(affected.pop(0), affected)
        return answered

    def is_wanted(self, job: PollTarget) -> bool:
        """Tell whether a target still has a sighting that is worth polling."""
        if isinstance(job, str):
            stored = self.fleet.stored_printers.get(job)
            return stored is not None and any(
                not stored.gone or self.sightings.is_current(held) for held in stored.sightings
            )
        return job in self.unresolved

    async def _poll_unresolved(self, ref: SightingRef, affected: list[str]) -> bool:
        if ref not in self.unresolved:
            return False
        sighting = self.unresolved[ref].sighting
        try:
            for address, uri in product(sighting.addresses, sighting.uris):  # spares the printer a flood of requests
                self._check_advert_limit(self.fleet.at(address, parse_uri(uri)), sighting)
            await self._poll_at(sighting, affected)
        except Exception as error:
            problem = cause_of(error, sighting.label)
            unlisted = None if sighting.fleeting else await self._edits.unlisted_at(sighting, self.grace)
            if unlisted and (waiting := self.unresolved.pop(ref, None)):
                self.fleet.put(replace(unlisted, sightings=(waiting.sighting,), gone=False, problem=problem))
            problem = f"{sighting.settings['name']}: {problem}" if "name" in sighting.settings else problem
            if (waiting := self.unresolved.get(ref)) and waiting.problem != problem:
                self.unresolved[ref] = replace(waiting, problem=problem)
                log.log(
                    logging.DEBUG if sighting.fleeting else logging.ERROR, "%s", problem, extra={"topic": "no answer"}
                )
            return False
        return True

    async def _poll_printer(self, printer_id: str, affected: list[str], snmp: Facts | None = None) -> bool:
        if not self.is_wanted(printer_id):
            return False
        stored = self.fleet.stored_printers[printer_id]
        answered, failures = False, []
        for sighting in _in_polling_order(stored):
            try:
                if not answered:
                    answered = await self._poll_at(sighting, affected, printer_id, snmp) == printer_id
                elif self.sightings.is_current(sighting):
                    await self._check_further_address(sighting, printer_id, affected)
            except Exception as error:
                failures.append((error, cause_of(error, sighting.uris[0])))
        if answered:
            self._join_if_duplicate(printer_id, affected)
            return True
        not_found = not stored.gone and any(getattr(error, "not_found", False) for error, _ in failures)
        is_deleted = not_found and await is_cups_queue(self.fleet, stored)
        now = self.fleet.stored_printers.get(printer_id)
        # If its reachability has changed meanwhile, it was found elsewhere while we waited here.
        if failures and now and now.sightings and now.route == stored.route:
            if is_deleted:
                self.fleet.put(replace(now, gone=True, problem=DELETED))
            else:
                self._note_silence(now, *failures[0])
                if self.snmp_poller and self.fleet.stored_printers[printer_id].gone and not now.gone:
                    affected.append(printer_id)  # from now on SNMP may stand in for IPP
        return False

    async def _check_further_address(self, sighting: Sighting, printer_id: str, affected: list[str]) -> None:
        """Ask at a sighting that does not lead to its printer's main address: another device may be there.

        An address that the printer has left is asked at every poll; a second one of its own, once per verification.
        """
        addresses = await addresses_of(sighting)
        stored = self.fleet.stored_printers.get(printer_id)
        if stored is None or stored.route is None or stored.addresses[0] in addresses:
            return
        verified_at, checked = self._checked.get(printer_id, (None, set()))
        checked = checked if verified_at == stored.route.surveyed else set()
        if sighting.ref in checked and not set(addresses).isdisjoint(stored.addresses):
            return
        if await self._poll_at(sighting, affected) == printer_id:
            self._checked[printer_id] = stored.route.surveyed, checked | {sighting.ref}

    def _join_if_duplicate(self, printer_id: str, affected: list[str]) -> None:
        """Join a printer that has answered with its duplicate, if the evidence now shows one."""
        stored = self.fleet.stored_printers.get(printer_id)
        if stored and stored.route and not stored.problem and (kept := merging.join_duplicate(self.fleet, stored)):
            affected.append(kept)

    def _drop_if_forgotten(self, printer_id: str) -> None:
        if printer_id not in self.fleet.stored_printers:
            self._checked.pop(printer_id, None)
            self._grace_timer.reset(printer_id)

    async def _poll_at(
        self, sighting: Sighting, affected: list[str], polled_id: str | None = None, snmp: Facts | None = None
    ) -> str | None:
        """Ask at a sighting, and file the answer under the printer that gave it, whose id is returned.

        `polled_id` is the printer that holds the sighting, if no better one of its sightings has answered. The ids of
        printers that should be asked next are added to `affected`.
        """
        holder = self.fleet.holder_of(sighting.ref)
        is_verified = holder and holder.route and holder.route.is_fresh(time.time())  # then one request will do
        async with nullcontext() if is_verified else self.query.client.keeping_alive():
            return await self._ask_and_file(sighting, holder, affected, polled_id, snmp)

    async def _ask_and_file(
        self,
        sighting: Sighting,
        holder: StoredPrinter | None,
        affected: list[str],
        polled_id: str | None,
        snmp: Facts | None,
    ) -> str | None:
        try:
            answer = await self._ask(sighting, holder)
        except BridgeError as failure:
            if not (self.snmp_poller and (sighting.snmp_only or sighting.listed)):
                raise
            if holder and holder.route and not (holder.gone and sighting.listed):
                raise
            if sighting.snmp_only:
                printer_id = await self.snmp_poller.visit(sighting)
            elif found := await read_listed(self.fleet, self.sightings, self.snmp_poller, sighting, failure):
                printer_id = found
            else:
                raise
            self.unresolved.pop(sighting.ref, None)
            self._grace_timer.reset(printer_id)
            return printer_id
        snmp_reader = self.snmp_poller.reader if self.snmp_poller else None
        inquiry = Inquiry(self.fleet, answer, self.live_adverts, self._edits.departing, snmp_reader)
        if holder and holder.addresses[:1] == (answer.target.address,):
            inquiry.snmp = snmp
        identified = await self._identify(inquiry, polled_id)
        if identified.decision.outcome is Outcome.SPLIT:  # unless the printer has moved since it answered here
            again = await self._ask(sighting, holder)
            if again.target.address != answer.target.address or is_replaced(answer.identity, again.identity):
                return None
            identified = await self._identify(inquiry, polled_id)
        return self._file(identified, affected)

    def _file(self, identified: IdentifiedAnswer, affected: list[str]) -> str | None:
        """File an answer, or turn it down with `BridgeError`. Return the id of its printer, if it was filed."""
        answer, decision, ref = identified.answer, identified.decision, identified.answer.sighting.ref
        holder, waiting = self.fleet.holder_of(ref), self.unresolved.get(ref)
        sighting = holder.sighting(ref) if holder else waiting.sighting if waiting else None
        if sighting is None:  # its source dropped it while we were asking
            return None
        is_full = len(self.fleet.stored_printers) >= MAX_PRINTERS
        if decision.outcome in (Outcome.SAME, Outcome.SECOND_INTERFACE):
            known = self.fleet.stored_printers[decision.printer_id or ""]
            if answer.refusal and Origin.IPP in known.layers and not known.gone:  # what it once told us is worth more
                raise BridgeError(answer.refusal)
            self._check_advert_limit(known, sighting)
        elif decision.outcome in merging.NEWCOMERS and not sighting.listed and is_full:
            raise BridgeError(f"the inventory has reached its limit of {MAX_PRINTERS} printers; forget some")
        self.unresolved.pop(ref, None)
        printer_id = self._filing.file(identified, sighting, affected)
        if decision.outcome is Outcome.SPLIT and decision.printer_id:
            self.fleet.usage.split(decision.printer_id)
        if printer_id and identified.reachability:
            self._grace_timer.reset(printer_id)
            if not answer.refusal:
                self.fleet.note_usage(printer_id, Origin.IPP)
        return printer_id

    async def _ask(self, sighting: Sighting, holder: StoredPrinter | None) -> QueryResult:
        return await self.query.ask(sighting, await self._pin_holder(sighting, holder))

    async def _pin_holder(self, sighting: Sighting, holder: StoredPrinter | None) -> StoredPrinter | None:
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

    async def _identify(self, inquiry: Inquiry, polled_id: str | None) -> IdentifiedAnswer:
        """Decide whose answer it is, and verify its endpoints if the printer is to be polled by this sighting.

        The decision holds at the moment of return, whatever else was filed while evidence was being fetched.
        """
        fresh_id = secrets.token_hex(6)
        verified: dict[str, tuple[QueryResult, Reachability]] = {}  # by printer id, which is in the host names tried
        while True:
            decision = inquiry.decide()
            if isinstance(decision, Need):
                if decision.kind is Need.Kind.CERTIFICATE:  # verification tries TLS
                    verified[fresh_id] = await self._verify(inquiry, fresh_id, None)
                else:
                    await inquiry.fetch(decision, self.query)
                continue
            printer_id, known = self._subject_of(decision, inquiry, fresh_id)
            if known and not self._takes_over(known, inquiry, decision, polled_id):
                return IdentifiedAnswer(inquiry, decision, fresh_id, inquiry.answer, None)
            if printer_id not in verified:
                verified[printer_id] = await self._verify(inquiry, printer_id, known)
                # The fleet may have changed meanwhile. But the decision stands if this printer's record has not.
                if not (known and decision.outcome is Outcome.SAME and inquiry.there is known):
                    continue
            return IdentifiedAnswer(inquiry, decision, fresh_id, *verified[printer_id])

    def _subject_of(self, decision: Decision, inquiry: Inquiry, fresh_id: str) -> tuple[str, StoredPrinter | None]:
        """Return the id under which an answer will be filed, and the record that it continues, if any."""
        known = self.fleet.stored_printers.get(decision.printer_id or "")
        if known is None or decision.outcome is Outcome.REPLACED:
            return fresh_id, None
        if decision.outcome is Outcome.SPLIT:
            return known.id if merging.is_original(known, inquiry) else fresh_id, None
        return known.id, known

    async def _verify(
        self, inquiry: Inquiry, printer_id: str, known: StoredPrinter | None
    ) -> tuple[QueryResult, Reachability]:
        """Verify how a printer can be reached, and complete its answer. A new one's certificate becomes evidence."""
        if known and known.sightings[1:]:
            await inquiry.resolve_names(known)
        answer, narrowed = inquiry.with_own_addresses(known)
        reachability = await verify(self.query, answer, printer_id, narrowed)
        if known is None:
            inquiry.certificate, inquiry.certificate_asked = inquiry.certificate or reachability.certificate, True
        return await complete_answer(self.query, answer, reachability, narrowed), reachability

    def _takes_over(self, known: StoredPrinter, inquiry: Inquiry, decision: Decision, polled_id: str | None) -> bool:
        """Tell whether a sighting becomes the one by which its printer is asked and published."""
        if decision.outcome is Outcome.MOVED:
            return True
        sighting = inquiry.answer.sighting
        present = known.sighting(known.route.via) if known.route else None
        if sighting.listed and not (present and present.listed and present.ref not in self._edits.departing):
            return True
        if decision.outcome is Outcome.SECOND_INTERFACE and not (present and present.ref == sighting.ref):
            return decision.is_proven and (present is None or polled_id == known.id)
        if present is None or present.ref == sighting.ref or known.problem or polled_id == known.id:
            return True
        return self.sightings.is_current(sighting) and not self.sightings.is_current(present) and bool(sighting.link)

    def _check_advert_limit(self, known: StoredPrinter | None, sighting: Sighting) -> None:
        """Raise `BridgeError` if a printer has too many adverts to take another.

        Anybody on a link can make up adverts that lead to a real printer, and held would be kept with it.
        """
        if known is None or known.problem or not sighting.fleeting or known.sighting(sighting.ref):
            return
        adverts = sum(held.source == sighting.source and held.ref in self.live_adverts for held in known.sightings)
        if adverts >= MAX_ADVERTS:
            raise BridgeError(f"{MAX_ADVERTS} other adverts already lead to {known.name}; find out what sends them")

    def _note_silence(self, stored: StoredPrinter, error: Exception, problem: str) -> None:
        """Record a failed poll, which makes a printer stale, or gone once its silence has lasted for `grace`."""
        if stored.gone:
            return
        if (
            stored.route
            and isinstance(error, IppError)
            and error.fault is Fault.PATH
            and self._is_address_taken(stored)
        ):
            merging.withdraw_address(self.fleet, stored, stored.route.addresses[0])
            return
        if stored.route and isinstance(error, CertificateChanged):  # so that `approve` has it to trust
            stored = replace(stored, route=replace(stored.route, certificate=error.certificate))
        silent = stored.silent + self._grace_timer.since_last_failure(stored)
        at_home = stored.route.addresses if stored.route else ()
        live = (held for held in stored.sightings if held.ref in self.live_adverts)
        if any(sender in at_home for advert in live for sender in advert.senders):
            silent = 0  # an advert from its own address shows life
        self.fleet.put(
            replace(stored, problem=problem, silent=silent, failed_at=time.time(), gone=silent >= self.grace)
        )

    def _is_address_taken(self, stored: StoredPrinter) -> bool:
        """Tell whether another device, with another path, has come to a printer's port since it last answered."""
        assert stored.route
        port, last_seen = parse_uri(stored.route.uri).port, self.fleet.last_seen(stored.id)
        return any(
            other.route and other.route.since > last_seen and is_replaced(stored.device_identity, other.device_identity)
            for other in self.fleet.on_port(stored.route.addresses[0], port)
        )


def _in_polling_order(stored: StoredPrinter) -> list[Sighting]:
    """Sort a printer's sightings: the one that answered last, then its rows, then adverts of its main address."""
    via, main = (stored.route.via, stored.route.addresses[0]) if stored.route else (None, None)
    return sorted(stored.sightings, key=lambda held: (held.ref != via, not held.listed, main not in held.addresses))
