"""Reads printers by SNMP, which fills what IPP has left unknown, and keeps the devices that have only SNMP."""

import logging
import secrets
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import replace

from bridge.contracts.adapter import SnmpReader
from bridge.core.fleet.fleet import Fleet
from bridge.core.health import cause_of
from bridge.core.poll.identify import MAX_CLAIMANTS
from bridge.core.poll.merging import new_record, withdraw_address
from bridge.core.poll.queues import is_queue_path
from bridge.net.pool import run_all
from bridge.record.errors import BridgeError
from bridge.record.identity import Arrival, Decision, Known, Outcome, Place, Trait, compare, decide
from bridge.record.printer import Facts, Origin
from bridge.record.sighting import Sighting
from bridge.record.stored import StoredPrinter, identity_from
from bridge.record.uri import parse_uri

log = logging.getLogger(__name__)

CONCURRENT_READS = 32
JUST_ANSWERED_S = 30  # so soon after an answer over IPP, SNMP is taken to speak of the same device


class SnmpPoller:
    def __init__(self, fleet: Fleet, meter: SnmpReader) -> None:
        self._fleet = fleet
        self.meter = meter
        # Called with a printer's id and the facts, when they may be those of another device.
        self.on_other_device: Callable[[str, Facts], Awaitable[object]] | None = None

    def is_wanted(self, job: object) -> bool:
        """A server's SNMP speaks of the server, and not of any one of its queues."""
        dossier = self._fleet.stored_printers.get(job) if isinstance(job, str) else None
        if dossier is None or dossier.gone or dossier.route is None:
            return False
        uri = parse_uri(dossier.route.uri)
        return not is_queue_path(uri.path) and all(
            each.id == dossier.id for each in self._fleet.on_port(dossier.addresses[0], uri.port)
        )

    async def poll(self, job: object) -> bool:
        """Reads one printer. A failure keeps the values that we had, with a note, and is not worth an early retry."""
        if not (isinstance(job, str) and self.is_wanted(job)):
            return True
        address = self._fleet.stored_printers[job].addresses[0]
        try:
            facts, notes = {Origin.SNMP: await self.meter.read(address)}, []
        except Exception as error:
            facts, notes = {}, [cause_of(error, "SNMP")]
        dossier = self._fleet.stored_printers.get(job)
        if dossier is None or address not in dossier.addresses:
            return True
        if not (facts and self._is_in_doubt(dossier, facts[Origin.SNMP])):
            self._fleet.put(replace(dossier, layers={**dossier.layers, **facts}).noting("snmp", notes))
        elif self.on_other_device and not dossier.problem:
            self._fleet.put(dossier.noting("snmp", notes))
            await self.on_other_device(job, facts[Origin.SNMP])
        return True

    def _is_in_doubt(self, dossier: StoredPrinter, facts: Facts) -> bool:
        """Tell whether facts may be another device's, so that IPP must confirm who is at the address."""
        if Origin.SNMP in dossier.layers:
            return _is_another(dossier, facts)
        has_just_answered = not dossier.problem and time.time() - self._fleet.last_seen(dossier.id) < JUST_ANSWERED_S
        return not has_just_answered and self.on_other_device is not None and bool(facts.keys() & {"serial", "mac"})

    async def sweep(self, printer_ids: Iterable[str]) -> None:
        await run_all(self.poll, printer_ids, CONCURRENT_READS)

    async def visit(self, sighting: Sighting) -> str:
        """Files a device that has no IPP, and returns its id. Raises `BridgeError` if it does not answer."""
        fleet, address = self._fleet, parse_uri(sighting.uris[0]).host
        facts = await self.meter.read(address)
        if fleet.has_route_to(address):
            raise BridgeError("it is known already, at another port")
        decision = self._decide(address, facts)
        there, holder = fleet.metered_at(address), fleet.holder_of(sighting.ref)
        if decision.outcome in (Outcome.SAME, Outcome.MOVED):
            dossier = fleet.stored_printers[decision.printer_id or ""]
        else:
            dossier = replace(new_record(fleet, secrets.token_hex(6), decision, address), pending=False)
        if there and there.id != dossier.id:
            withdraw_address(fleet, there, address)
        if holder and holder.id != dossier.id:
            fleet.drop_sighting(sighting.ref, f"another device now answers at {address}")
        layers = {**dossier.layers, Origin.SNMP: facts}
        fleet.put(replace(dossier.answering(), sightings=(sighting,), metered_at=address, layers=layers))
        fleet.mark_seen(dossier.id)
        return dossier.id

    def _decide(self, address: str, facts: Facts) -> Decision:
        """Decide which of the devices that have only SNMP has answered. Their last polls say who still answers."""
        fleet, traits = self._fleet, identity_from(facts, None, Origin.SNMP, facts)
        there = fleet.metered_at(address)
        here = Known(id=there.id, traits=there.device_identity, place=Place.HERE, answers=True) if there else None
        likenesses = (
            fleet.stored_printers[printer_id] for printer_id in sorted(fleet.sharing_a_trait(traits, MAX_CLAIMANTS))
        )
        others = [
            Known(id=other.id, traits=other.device_identity, answers=other.metered_at is not None and not other.problem)
            for other in likenesses
            if other is not there and other.route is None and other.device_identity.origin == Origin.SNMP
        ]
        decision = decide(Arrival(traits=traits), here, others)
        assert isinstance(decision, Decision), "all the evidence was given"
        return decision


def _is_another(dossier: StoredPrinter, facts: Facts) -> bool:
    """Tell whether SNMP describes another device than it did at the last read."""
    old = dossier.layers.get(Origin.SNMP, {})
    match = compare(identity_from(old, None, Origin.SNMP, old), identity_from(facts, None, Origin.SNMP, facts))
    return bool(match.differ & {Trait.SERIAL, Trait.MAC}) or (bool(dossier.problem) and Trait.MODEL in match.differ)
