"""Reads printers by SNMP, which fills what IPP has left unknown, and keeps the devices that have only SNMP."""

import re
import secrets
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import replace

from bridge.contracts.adapter import SnmpReader
from bridge.core.fleet.fleet import Fleet
from bridge.core.health import cause_of
from bridge.core.poll.identify import MAX_CLAIMANTS
from bridge.core.poll.levels import with_report
from bridge.core.poll.merging import new_record, withdraw_address
from bridge.core.poll.queues import is_queue_path
from bridge.net.pool import run_all
from bridge.record.errors import BridgeError
from bridge.record.identity import (
    Arrival,
    Decision,
    DeviceIdentity,
    Known,
    Outcome,
    Place,
    Trait,
    compare,
    decide,
    is_replaced,
)
from bridge.record.printer import VOLATILE_FIELDS, Facts, Origin
from bridge.record.sighting import Sighting
from bridge.record.stored import StoredPrinter, identity_from
from bridge.record.supplies import has_level
from bridge.record.uri import parse_uri

CONCURRENT_READS = 32
JUST_ANSWERED_S = 30  # so soon after an answer over IPP, SNMP is taken to speak of the same device


class SnmpPoller:
    """Reads printers by SNMP, and adds the facts to their records unless another device may have given them."""

    def __init__(self, fleet: Fleet, meter: SnmpReader) -> None:
        self._fleet = fleet
        self.reader = meter
        # When each printer was last read. That is not stored, so at the start its last answer over IPP stands in.
        self._read_at = {printer_id: fleet.last_seen(printer_id) for printer_id in fleet.stored_printers}
        # Called with a printer's id and the facts, when they may be those of another device.
        self.on_other_device: Callable[[str, Facts], Awaitable[object]] | None = None

    def is_wanted(self, job: object) -> bool:
        """Tell whether a printer should be read. A queue is not, since its server's SNMP speaks of the server."""
        stored = self._fleet.stored_printers.get(job) if isinstance(job, str) else None
        if stored is None or stored.gone or stored.route is None:
            return False
        uri = parse_uri(stored.route.uri)
        on_port = self._fleet.on_port(stored.addresses[0], uri.port)
        return not is_queue_path(uri.path) and all(other.id == stored.id for other in on_port)

    async def poll(self, job: object) -> bool:
        """Read one printer. A failure keeps the values that we had, with a note, and is not worth an early retry."""
        if not (isinstance(job, str) and self.is_wanted(job)):
            return True
        address = self._fleet.stored_printers[job].addresses[0]
        try:
            facts, notes = {Origin.SNMP: await self.reader.read(address)}, []
        except Exception as error:
            facts, notes = {}, [cause_of(error, "SNMP")]
        stored = self._fleet.stored_printers.get(job)
        if stored is None or address not in stored.addresses:
            return True
        if not (facts and self._is_in_doubt(stored, facts[Origin.SNMP])):
            self._fleet.put(self._with_read(stored, facts.get(Origin.SNMP)).noting("snmp", notes))
            if facts:
                self._fleet.note_usage(job, Origin.SNMP)
        elif self.on_other_device and not stored.problem:
            self._fleet.put(stored.noting("snmp", notes))
            await self.on_other_device(job, facts[Origin.SNMP])
        return True

    def _with_read(self, stored: StoredPrinter, facts: Facts | None) -> StoredPrinter:
        """Give a printer the facts of a read. After a failed one it keeps what it has, and its levels get a date."""
        last_time = self._read_at.get(stored.id) or self._fleet.last_seen(stored.id)
        if facts is not None:
            self._read_at[stored.id] = time.time()
        elif any(map(has_level, (old := stored.layers.get(Origin.SNMP, {})).get("supplies", ()))):
            facts = {name: value for name, value in old.items() if name != "supplies"}
        else:
            return stored
        return with_report(self._fleet, stored, Origin.SNMP, facts, last_time)

    def _is_in_doubt(self, stored: StoredPrinter, facts: Facts) -> bool:
        """Tell whether facts may be another device's, so that IPP must confirm who is at the address."""
        if Origin.SNMP in stored.layers:
            return is_another_device(stored, facts)
        has_just_answered = not stored.problem and time.time() - self._fleet.last_seen(stored.id) < JUST_ANSWERED_S
        return not has_just_answered and self.on_other_device is not None and bool(facts.keys() & {"serial", "mac"})

    async def sweep(self, printer_ids: Iterable[str]) -> None:
        """Read each of these printers once."""
        await run_all(self.poll, printer_ids, CONCURRENT_READS)

    async def visit(self, sighting: Sighting) -> str:
        """Read and file a device that has no IPP, and return its id. Raises `BridgeError` if it does not answer."""
        address = parse_uri(sighting.uris[0]).host
        return self.file(sighting, address, await self.reader.read(address))

    def file(self, sighting: Sighting, address: str, facts: Facts, notes: Sequence[str] = ()) -> str:
        """File what a device without IPP has said, with notes on why it has none. Raises `BridgeError`."""
        fleet = self._fleet
        if fleet.answers_ipp_at(address):
            raise BridgeError("it is known already, at another port")
        decision = self._decide(address, facts)
        there, holder = fleet.snmp_only_at(address), fleet.holder_of(sighting.ref)
        if holder and holder.route and address in holder.addresses:
            if is_replaced(holder.device_identity, _identity(facts)) or is_another_device(holder, facts):
                withdraw_address(fleet, holder, address)
            else:
                decision = Decision(Outcome.SAME, "", holder.id)
        if decision.outcome in (Outcome.SAME, Outcome.MOVED):
            stored = _without_ipp(fleet.stored_printers[decision.printer_id or ""])
        else:
            stored = replace(new_record(fleet, secrets.token_hex(6), decision, address), pending=False)
        if there and there.id != stored.id:
            withdraw_address(fleet, there, address)
        if holder and holder.id != stored.id:
            fleet.drop_sighting(sighting.ref, f"another device now answers at {address}")
        stored = with_report(fleet, stored, Origin.SNMP, facts, fleet.last_seen(stored.id))
        kept = {held.ref: held for held in stored.sightings if held.listed or sighting.listed}
        sightings = tuple((kept | {sighting.ref: sighting}).values())
        stored = replace(stored.answering(), sightings=sightings, metered_at=address)
        fleet.put(stored.noting("ipp", notes))
        fleet.mark_seen(stored.id)
        fleet.note_usage(stored.id, Origin.SNMP)
        return stored.id

    def _decide(self, address: str, facts: Facts) -> Decision:
        """Decide which of the devices that have only SNMP has answered. Their last polls say who still answers."""
        fleet, identity = self._fleet, _identity(facts)
        there = fleet.snmp_only_at(address)
        here = Known(id=there.id, identity=_comparable(there, facts), place=Place.HERE, answers=True) if there else None
        similar = (
            fleet.stored_printers[printer_id] for printer_id in sorted(fleet.sharing_a_trait(identity, MAX_CLAIMANTS))
        )
        others = [
            Known(
                id=other.id, identity=other.device_identity, answers=other.metered_at is not None and not other.problem
            )
            for other in similar
            if other is not there and other.route is None and other.device_identity.origin == Origin.SNMP
        ]
        decision = decide(Arrival(identity=identity), here, others)
        assert isinstance(decision, Decision), "all the evidence was given"
        return decision


def _identity(facts: Facts) -> DeviceIdentity:
    return identity_from(facts, None, Origin.SNMP, facts)


def _without_ipp(stored: StoredPrinter) -> StoredPrinter:
    """Take from a printer that has lost IPP its URIs, and the counters and states that would hide SNMP's newer ones."""
    if stored.route is None:
        return stored
    lasting = {name: value for name, value in stored.layers.get(Origin.IPP, {}).items() if name not in VOLATILE_FIELDS}
    layers = {**stored.layers, Origin.IPP: lasting}
    return replace(stored, route=None, layers=layers, certificate=stored.device_identity.certificate)


def _comparable(stored: StoredPrinter, facts: Facts) -> DeviceIdentity:
    """Return a device's identity, without its model if the new facts only word that differently.

    Another release or mapping table may cut the versions off a sysDescr, or find a real name for a "Generic" one.
    """
    identity = stored.device_identity
    old, new = identity.model or "", facts.get("make_and_model", "")
    is_shortened = new and old != new and re.search(rf"(?<!\w){re.escape(new)}(?![\w-])", old)
    has_same_mac = identity.mac is not None and identity.mac == facts.get("mac")
    has_gained_model = has_same_mac and "model" in facts and "model" not in stored.layers.get(Origin.SNMP, {})
    is_reworded = is_shortened or has_gained_model or (old.startswith("Generic") and old != new)
    return replace(identity, model=None, maker=None) if is_reworded else identity


def is_another_device(stored: StoredPrinter, facts: Facts) -> bool:
    """Tell whether SNMP describes another device than it did at the last read."""
    old = stored.layers.get(Origin.SNMP, {})
    match = compare(_identity(old), _identity(facts))
    return bool(match.differ & {Trait.SERIAL, Trait.MAC}) or (bool(stored.problem) and Trait.MODEL in match.differ)
