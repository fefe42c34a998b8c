"""Files an answer under the printer that gave it. Nothing here waits, so the fleet is never seen half changed."""

import marshal
import time
import zlib
from collections.abc import Collection
from dataclasses import dataclass, replace

from bridge.core.fleet.fleet import Fleet, place_key
from bridge.core.poll import merging
from bridge.core.poll.edits import Edits
from bridge.core.poll.identify import Inquiry
from bridge.core.poll.query import QueryResult
from bridge.core.poll.queues import sharing_problem
from bridge.record.attributes import Attributes
from bridge.record.identity import Decision, Outcome
from bridge.record.printer import Facts, Origin
from bridge.record.rows import confirming_rows
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.stored import Reachability, StoredPrinter, protocol_of

LISTEN_FIRST_S = 10  # after a start or a printer's move, an advert that has not been heard yet may still come

# These change by themselves, which is no change to the printer.
_COUNTERS = ("printer-up-time", "printer-current-time", "printer-state-change-", "printer-config-change-")


@dataclass(frozen=True, slots=True)
class Finding:
    """Holds an answer, the decision on whose it is, and the route that goes with it."""

    inquiry: Inquiry
    decision: Decision
    fresh_id: str  # for the new record, if the decision calls for one
    answer: QueryResult  # after the survey, if there was one
    route: Reachability | None  # None if the printer goes on being asked by another sighting


class Filing:
    """Carries out decisions. `on_air` are the adverts that are heard at present."""

    def __init__(self, fleet: Fleet, edits: Edits, on_air: Collection[SightingRef]) -> None:
        self.all_heard_at = time.monotonic() + LISTEN_FIRST_S
        self._fleet = fleet
        self._edits = edits
        self._on_air = on_air

    def is_current(self, sighting: Sighting) -> bool:
        return not sighting.fleeting or sighting.ref in self._on_air

    def file(self, finding: Finding, sighting: Sighting, affected: list[str]) -> str | None:
        """Return the id of the printer that answered, or None if the sighting says nothing of that printer.

        Adds to `affected` the ids of other printers that should be asked next.
        """
        fleet, inquiry, decision = self._fleet, finding.inquiry, finding.decision
        dossier, other_half = self._record_for(finding)
        if other_half is None:
            taker = self._clear_the_place(finding, sighting, dossier, affected)
            if taker is None:
                return None
            dossier = taker
        elif other_half.id == decision.printer_id:  # the original goes first, since it may give up the other's name
            fleet.put(other_half)
        is_joining = dossier.sighting(sighting.ref) is None
        if is_joining:
            dossier = replace(dossier, sightings=(*dossier.sightings, sighting))
            dossier = self._edits.without_predecessor(dossier, sighting)
        if finding.route:
            dossier = replace(dossier, route=finding.route)
        dossier = _with_rows_checked(self.without_outdated_adverts(dossier, is_joining), inquiry)
        dossier = merging.without_settled_doubt(fleet, dossier)
        if finding.route:
            self._file_answer(finding.answer, _with_snmp(dossier, inquiry.snmp), finding.route)
        else:
            fleet.put(dossier)
        if other_half and other_half.id != decision.printer_id:
            fleet.put(other_half)
        self._note_bystanders(finding, dossier.id, other_half, affected)
        return dossier.id

    def _record_for(self, finding: Finding) -> tuple[StoredPrinter, StoredPrinter | None]:
        """Return the record under which an answer is filed and, after a split, the other half. Changes nothing."""
        decision, inquiry, address = finding.decision, finding.inquiry, finding.answer.target.address
        if decision.outcome in merging.NEWCOMERS:
            listed = finding.answer.sighting.listed
            return merging.new_record(self._fleet, finding.fresh_id, decision, address, listed), None
        known = self._fleet.stored_printers[decision.printer_id or ""]
        if decision.outcome is Outcome.SPLIT:
            return merging.split(known, decision, inquiry, finding.fresh_id)
        if decision.outcome is Outcome.MOVED:
            return merging.moved(known, decision, inquiry), None
        if decision.outcome is Outcome.SECOND_INTERFACE:
            return merging.with_interface(known, decision, inquiry), None
        return merging.stayed(known, decision, address), None

    def _clear_the_place(
        self, finding: Finding, sighting: Sighting, dossier: StoredPrinter, affected: list[str]
    ) -> StoredPrinter | None:
        """Take the address and the sighting from the printers that had them, and return `dossier` prepared for them.

        Returns None if the sighting is an advert that stays with its old printer.
        """
        fleet, target = self._fleet, finding.answer.target
        ousted, holder = finding.inquiry.there, fleet.holder_of(sighting.ref)
        giver = holder if holder and holder.id != dossier.id else None
        is_left_over = giver is not None and self._is_left_over(sighting, finding.answer, giver, dossier)
        if ousted and ousted.id != dossier.id:
            place = place_key(target.address, target.uri) if is_left_over else None
            merging.withdraw_address(fleet, ousted, target.address, place)
            affected += [] if is_left_over else [ousted.id]
        if is_left_over:
            if not (self.is_current(sighting) or "uuid" in sighting.advert):  # then it is no evidence either
                fleet.drop_sighting(sighting.ref, f"{sighting.uris[0]} now leads to another device")
            return None
        return (
            merging.hand_over(fleet, sighting, fleet.stored_printers[giver.id], dossier, target.address)
            if giver
            else dossier
        )

    def _is_left_over(
        self, sighting: Sighting, answer: QueryResult, giver: StoredPrinter, taker: StoredPrinter
    ) -> bool:
        """Tell whether an advert is still its old printer's, and says nothing of the device that has answered there."""
        if not self.is_current(sighting):
            return True
        if not sighting.fleeting or answer.refusal:
            return False
        uuid = sighting.advert.get("uuid")
        is_takers = uuid and uuid in (
            answer.facts.get("uuid"),
            *(known for _, known in taker.device_identity.advertised),
        )
        if uuid and not is_takers and answer.facts.get("uuid"):
            return True
        if is_takers and uuid != giver.layers.get(Origin.IPP, {}).get("uuid"):
            return False
        old = _likeness(sighting.advert, giver.layers.get(Origin.IPP) or sighting.advert)
        new = _likeness(sighting.advert, answer.facts)
        return new < old or (uuid is not None and not (new or is_takers))

    def _note_bystanders(
        self, finding: Finding, filed_id: str, other_half: StoredPrinter | None, affected: list[str]
    ) -> None:
        """Record what was seen of other printers on the way to a decision, and have those asked that need it."""
        fleet, decision = self._fleet, finding.decision
        has_answered = [printer_id for printer_id, seen in finding.inquiry.at_old_address.items() if seen]
        if other_half:
            fleet.add_event(other_half.id, "split", f"is another device than printer {filed_id}")
            fleet.add_event(filed_id, "split", f"is another device than printer {other_half.id}")
            if has_answered:
                fleet.mark_seen(other_half.id)
            affected.append(other_half.id)
        elif decision.outcome is Outcome.MOVED and filed_id in has_answered:
            affected.append(filed_id)  # another device has its old address, to which its row may still lead
        elif decision.outcome in merging.NEWCOMERS and decision.resembles is None:
            for printer_id in filter(fleet.stored_printers.__contains__, has_answered):
                fleet.mark_seen(printer_id)  # which shows later that the two are not one device that has moved

    def _file_answer(self, answer: QueryResult, dossier: StoredPrinter, route: Reachability) -> None:
        attributes = answer.description.attributes
        digest = _digest(attributes)
        updated = replace(
            dossier,
            problem=(problem := sharing_problem(attributes)),
            gone=problem is not None,
            silent=0,
            failed_at=None,
            layers=dossier.layers if answer.refusal else {**dossier.layers, Origin.IPP: answer.facts},
            catalog=answer.catalog,
            metered_at=None,
            attributes_digest=digest,
            pin=(answer.sighting.login.tls != "verify" and dossier.pin) or route.certificate,
            certificate=None,
            ousted_from=None,
            pending=dossier.pending or dossier.metered_at is not None,  # it could not be published until now
        )
        updated = updated.noting("ipp", answer.notes).noting("certificate", _certificate_notes(updated, route))
        self._fleet.put(updated, attributes if digest != dossier.attributes_digest else None)
        self._fleet.mark_seen(dossier.id)

    def without_outdated_adverts(self, dossier: StoredPrinter, has_new: bool = False) -> StoredPrinter:
        """Drop the adverts that have ended, unless they are all that is known of a printer that sleeps.

        An ended advert goes when the printer has left its address, has a newer one from the same source, or is
        advertised only on other links. `has_new` says that a sighting has just been added.
        """
        route = dossier.route
        current = [held for held in dossier.sightings if self.is_current(held)]
        if route is None or len(current) == len(dossier.sightings):
            return dossier
        at_home = [held for held in current if held.addresses[:1] in ((), route.addresses[:1])]
        renewed = {held.source for held in current}
        has_heard_all = has_new or time.monotonic() >= self.all_heard_at
        links = {held.link for held in current if held.link} if has_heard_all else set()

        def is_kept(held: Sighting) -> bool:
            if held in current or (held.ref == route.via and not at_home):
                return True
            if _is_just_moved(route) and protocol_of(held) not in map(protocol_of, current):
                return True  # its successor is still on its way, and the name must not change meanwhile
            has_left = bool(held.addresses) and set(held.addresses).isdisjoint(route.addresses)
            is_old_find = not held.addresses and held.ref != route.via  # a scan's, which says nothing else
            return not (
                has_left or is_old_find or held.source in renewed or (links and held.link not in {None, *links})
            )

        kept = tuple(filter(is_kept, dossier.sightings))
        return dossier if len(kept) == len(dossier.sightings) else replace(dossier, sightings=kept)


def _likeness(advert: Facts, facts: Facts) -> int:
    """Count in how many of its name and model an advert fits a printer's own facts."""
    names = {facts.get(row) for row in ("dns_sd_name", "printer_name", "info")} - {None}
    model = advert.get("make_and_model")
    return (advert.get("dns_sd_name") in names) + (model is not None and model == facts.get("make_and_model"))


def _with_rows_checked(dossier: StoredPrinter, inquiry: Inquiry) -> StoredPrinter:
    """Note which of its rows lead to a printer that has answered, and that their settings are its own."""
    behind = tuple(
        row.uris[0]
        for row in dossier.sightings
        if row.listed
        and not inquiry.leads_to(row, dossier.addresses)
        and (inquiry.addresses_in(row) is not None or row.uris[0] in dossier.rows_left_behind)
    )
    if behind != dossier.rows_left_behind:
        dossier = replace(dossier, rows_left_behind=behind)
    if behind and dossier.route and _is_just_moved(dossier.route):
        return dossier  # the row that it has left may already have been rewritten for the next device there
    return confirming_rows(dossier)


def _is_just_moved(route: Reachability) -> bool:
    return 0 <= time.time() - route.since < LISTEN_FIRST_S


def _with_snmp(dossier: StoredPrinter, facts: Facts | None) -> StoredPrinter:
    """Keep what SNMP said on the way to the decision, so that the next read is compared with this device's."""
    return replace(dossier, layers={**dossier.layers, Origin.SNMP: facts}) if facts else dossier


def _certificate_notes(dossier: StoredPrinter, route: Reachability) -> list[str]:
    if route.certificate in (None, dossier.pin):
        return []
    return [
        f"its certificate has changed (SHA-256 {dossier.pin} to {route.certificate}), so no password is sent to it; "
        f"if that is expected, run: printer-bridge approve {dossier.id}"
    ]


def _digest(attributes: Attributes) -> str:
    lasting = [item for item in attributes.items() if not item[0].startswith(_COUNTERS)]
    return f"{zlib.crc32(marshal.dumps(lasting, 2)):08x}"  # quicker than repr; version 2 ignores object identity
