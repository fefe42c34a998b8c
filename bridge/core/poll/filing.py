"""Files an answer under the printer that gave it. Nothing here waits, so the fleet is never seen half changed."""

import marshal
import zlib
from dataclasses import dataclass, replace

from bridge.core.fleet.fleet import Fleet, place_key
from bridge.core.poll import merging
from bridge.core.poll.identify import MAX_CLAIMANTS, Inquiry
from bridge.core.poll.levels import with_report
from bridge.core.poll.query import QueryResult
from bridge.core.poll.queues import sharing_problem
from bridge.core.poll.sightings import SightingTracker, is_just_moved
from bridge.core.poll.snmp import is_another_device
from bridge.record.attributes import Attributes
from bridge.record.identity import Decision, DeviceIdentity, Outcome
from bridge.record.notes import CERTIFICATE_CHANGED
from bridge.record.printer import Facts, Origin
from bridge.record.rows import confirming_rows
from bridge.record.sighting import Sighting
from bridge.record.stored import Reachability, StoredPrinter

# These change by themselves, which is no change to the printer.
_COUNTERS = ("printer-up-time", "printer-current-time", "printer-state-change-", "printer-config-change-")


@dataclass(frozen=True, slots=True)
class IdentifiedAnswer:
    """Holds an answer, the decision on whose it is, and how that printer is reached."""

    inquiry: Inquiry
    decision: Decision
    fresh_id: str  # for the new record, if the decision calls for one
    answer: QueryResult  # after verification, if there was one
    reachability: Reachability | None  # None if the printer goes on being asked by another sighting


class Filing:
    """Applies identity decisions to the fleet: stores the answer, and takes addresses and sightings from others."""

    def __init__(self, fleet: Fleet, sightings: SightingTracker) -> None:
        self._fleet = fleet
        self._sightings = sightings
        self._edits = sightings.edits

    def file(self, identified: IdentifiedAnswer, sighting: Sighting, affected: list[str]) -> str | None:
        """Return the id of the printer that answered, or None if the sighting says nothing of that printer.

        Adds to `affected` the ids of other printers that should be asked next.
        """
        fleet, inquiry, decision = self._fleet, identified.inquiry, identified.decision
        stored, other_half = self._record_for(identified)
        if other_half is None:
            taker = self._clear_the_place(identified, sighting, stored, affected)
            if taker is None:
                return None
            stored = taker
        elif other_half.id == decision.printer_id:  # the original goes first, since it may give up the other's name
            fleet.put(other_half)
        is_joining = stored.sighting(sighting.ref) is None
        if is_joining:
            stored = replace(stored, sightings=(*stored.sightings, sighting))
            stored = self._edits.without_predecessor(stored, sighting)
        if identified.reachability:
            stored = replace(stored, route=identified.reachability)
        stored = _with_rows_checked(self._sightings.without_outdated_adverts(stored, is_joining), inquiry)
        stored = merging.without_settled_doubt(fleet, stored)
        if identified.reachability:
            self._file_answer(identified.answer, self._with_snmp(stored, inquiry.snmp), identified.reachability)
        else:
            fleet.put(stored)
        if other_half and other_half.id != decision.printer_id:
            fleet.put(other_half)
        self._note_bystanders(identified, stored.id, other_half, affected)
        return stored.id

    def _record_for(self, identified: IdentifiedAnswer) -> tuple[StoredPrinter, StoredPrinter | None]:
        """Return the record under which an answer is filed and, after a split, the other half. Changes nothing."""
        decision, inquiry, address = identified.decision, identified.inquiry, identified.answer.target.address
        if decision.outcome in merging.NEWCOMERS:
            listed = identified.answer.sighting.listed
            return merging.new_record(self._fleet, identified.fresh_id, decision, address, listed), None
        known = self._fleet.stored_printers[decision.printer_id or ""]
        if decision.outcome is Outcome.SPLIT:
            return merging.split(known, decision, inquiry, identified.fresh_id)
        if decision.outcome is Outcome.MOVED:
            return merging.moved(known, decision, inquiry), None
        if decision.outcome is Outcome.SECOND_INTERFACE:
            return merging.with_interface(known, decision, inquiry), None
        return merging.stayed(known, decision, address), None

    def _clear_the_place(
        self, identified: IdentifiedAnswer, sighting: Sighting, stored: StoredPrinter, affected: list[str]
    ) -> StoredPrinter | None:
        """Take the address and the sighting from the printers that had them, and return `stored` prepared for them.

        Returns None if the sighting stays with its old printer.
        """
        fleet, target = self._fleet, identified.answer.target
        ousted, holder = identified.inquiry.there, fleet.holder_of(sighting.ref)
        giver = holder if holder and holder.id != stored.id else None
        if holder is None:
            is_left_over = self._describes_another(sighting, identified.answer)
        else:
            is_left_over = giver is not None and self._is_left_over(sighting, identified.answer, giver, stored)
        if ousted and ousted.id != stored.id:
            place = place_key(target.address, target.uri) if is_left_over else None
            merging.withdraw_address(fleet, ousted, target.address, place)
            affected += [] if is_left_over else [ousted.id]
        if is_left_over:
            if not (self._sightings.is_current(sighting) or "uuid" in sighting.advert):  # then it is no evidence either
                fleet.drop_sighting(sighting.ref, f"{sighting.uris[0]} now leads to another device")
            return None
        if giver is None:
            return stored
        return merging.hand_over(fleet, sighting, fleet.stored_printers[giver.id], stored, target.address)

    def _is_left_over(
        self, sighting: Sighting, answer: QueryResult, giver: StoredPrinter, taker: StoredPrinter
    ) -> bool:
        """Tell whether a sighting is still its old printer's, and says nothing of the device that has answered there.

        That holds for any that its source no longer has: a removed row must not approve, name or tag a newcomer.
        """
        if not self._sightings.is_current(sighting) or sighting.ref in self._edits.departing:
            return True
        if not sighting.fleeting or answer.refusal:
            return False
        uuid = sighting.advert.get("uuid")
        advertised = [known for _, known in taker.device_identity.advertised]
        is_takers = uuid and uuid in (answer.facts.get("uuid"), *advertised)
        if uuid and not is_takers and answer.facts.get("uuid"):
            return True
        if is_takers and uuid != giver.layers.get(Origin.IPP, {}).get("uuid"):
            return False
        old = _likeness(sighting.advert, giver.layers.get(Origin.IPP) or sighting.advert)
        new = _likeness(sighting.advert, answer.facts)
        return new < old or (uuid is not None and not (new or is_takers))

    def _describes_another(self, sighting: Sighting, answer: QueryResult) -> bool:
        """Tell whether a new advert is that of a known printer, which left the address before it was asked there."""
        uuid = sighting.advert.get("uuid")
        if not (sighting.fleeting and uuid) or answer.refusal or uuid == answer.facts.get("uuid"):
            return False
        fleet, likeness = self._fleet, _likeness(sighting.advert, answer.facts)
        owners = (fleet.stored_printers[owner] for owner in fleet.sharing_a_trait(DeviceIdentity(uuid), MAX_CLAIMANTS))
        return any(
            answer.target.address not in owner.addresses
            and _likeness(sighting.advert, owner.layers.get(Origin.IPP, {})) > likeness == 0
            for owner in owners
        )

    def _note_bystanders(
        self, identified: IdentifiedAnswer, filed_id: str, other_half: StoredPrinter | None, affected: list[str]
    ) -> None:
        """Record what was seen of other printers on the way to a decision, and have those asked that need it."""
        fleet, decision = self._fleet, identified.decision
        has_answered = [printer_id for printer_id, seen in identified.inquiry.at_old_address.items() if seen]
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

    def _with_snmp(self, stored: StoredPrinter, facts: Facts | None) -> StoredPrinter:
        """Keep what SNMP said on the way to the decision, so that the next read is compared with this device's."""
        if not facts:
            return stored
        if is_another_device(stored, facts):
            return replace(stored, layers={**stored.layers, Origin.SNMP: facts})
        return with_report(self._fleet, stored, Origin.SNMP, facts, self._fleet.last_seen(stored.id))

    def _file_answer(self, answer: QueryResult, stored: StoredPrinter, reachability: Reachability) -> None:
        attributes = answer.description.attributes
        digest = _digest(attributes)
        if not answer.refusal:
            stored = with_report(self._fleet, stored, Origin.IPP, answer.facts, self._fleet.last_seen(stored.id))
        updated = replace(
            stored,
            problem=(problem := sharing_problem(attributes)),
            gone=problem is not None,
            silent=0,
            failed_at=None,
            catalog=answer.catalog,
            metered_at=None,
            attributes_digest=digest,
            pin=(answer.sighting.login.tls != "verify" and stored.pin) or reachability.certificate,
            certificate=None,
            ousted_from=None,
            pending=stored.pending or stored.metered_at is not None,  # it could not be published until now
        )
        updated = updated.noting("ipp", answer.notes).noting("certificate", _certificate_notes(updated, reachability))
        self._fleet.put(updated, attributes if digest != stored.attributes_digest else None)
        self._fleet.mark_seen(stored.id)


def _likeness(advert: Facts, facts: Facts) -> int:
    """Count in how many of its name and model an advert fits a printer's own facts."""
    names = {facts.get(row) for row in ("dns_sd_name", "printer_name", "info")} - {None}
    model = advert.get("make_and_model")
    return (advert.get("dns_sd_name") in names) + (model is not None and model == facts.get("make_and_model"))


def _with_rows_checked(stored: StoredPrinter, inquiry: Inquiry) -> StoredPrinter:
    """Note which of its rows lead to a printer that has answered, and that their settings are its own."""
    behind = tuple(
        row.uris[0]
        for row in stored.sightings
        if row.listed
        and not inquiry.leads_to(row, stored.addresses)
        and (inquiry.addresses_in(row) is not None or row.uris[0] in stored.rows_left_behind)
    )
    if behind != stored.rows_left_behind:
        stored = replace(stored, rows_left_behind=behind)
    if behind and stored.route and is_just_moved(stored.route):
        return stored  # the row that it has left may already have been rewritten for the next device there
    return confirming_rows(stored)


def _certificate_notes(stored: StoredPrinter, reachability: Reachability) -> list[str]:
    if reachability.certificate in (None, stored.pin):
        return []
    return [
        f"{CERTIFICATE_CHANGED} (SHA-256 {stored.pin} to {reachability.certificate}), "
        f"so no password is sent to it; if that is expected, run: printer-bridge approve {stored.id}"
    ]


def _digest(attributes: Attributes) -> str:
    lasting = [item for item in attributes.items() if not item[0].startswith(_COUNTERS)]
    return f"{zlib.crc32(marshal.dumps(lasting, 2)):08x}"  # quicker than repr; version 2 ignores object identity
