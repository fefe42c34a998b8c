"""Reads printers by SNMP, which fills what IPP has left unknown, and keeps the devices that have only SNMP."""

import asyncio
import logging
import secrets
import time
from collections.abc import Iterable
from dataclasses import replace

from bridge.record.dossier import Dossier, traits_of
from bridge.record.errors import BridgeError
from bridge.record.identity import could_be, is_replaced
from bridge.record.printer import Facts, Origin
from bridge.record.sighting import Sighting
from bridge.record.uri import parse_uri
from bridge.sync.contracts import Meter
from bridge.sync.fleet import Fleet
from bridge.sync.health import cause_of

log = logging.getLogger(__name__)

CONCURRENT_READS = 32


class Metering:
    def __init__(self, fleet: Fleet, meter: Meter) -> None:
        self._fleet = fleet
        self._meter = meter

    def is_wanted(self, job: object) -> bool:
        """A server's SNMP speaks of the server, and not of any one of its queues."""
        dossier = self._fleet.dossiers.get(job) if isinstance(job, str) else None
        if dossier is None or dossier.gone or dossier.route is None:
            return False
        uri = parse_uri(dossier.route.uri)
        is_queue = uri.path.startswith(("/printers/", "/classes/"))
        return not is_queue and all(
            each.id == dossier.id for each in self._fleet.on_port(dossier.addresses[0], uri.port)
        )

    async def poll(self, job: object) -> bool:
        """Reads one printer. A failure keeps the values that we had, with a note, and is not worth an early retry."""
        if not (isinstance(job, str) and self.is_wanted(job)):
            return True
        address = self._fleet.dossiers[job].addresses[0]
        try:
            facts, notes = {Origin.SNMP: await self._meter.read(address)}, []
        except Exception as error:
            facts, notes = {}, [cause_of(error, "SNMP")]
        dossier = self._fleet.dossiers.get(job)
        if dossier and address in dossier.addresses and not (facts and _is_another(dossier, facts[Origin.SNMP])):
            self._fleet.put(replace(dossier, layers={**dossier.layers, **facts}).noting("snmp", notes))
        return True

    async def sweep(self, printer_ids: Iterable[str]) -> None:
        waiting = iter(list(printer_ids))

        async def work() -> None:
            for printer_id in waiting:
                await self.poll(printer_id)

        await asyncio.gather(*(work() for _ in range(CONCURRENT_READS)))

    async def visit(self, sighting: Sighting) -> str:
        """Files a device that has no IPP, and returns its id. Raises `BridgeError` if it does not answer."""
        fleet, address = self._fleet, parse_uri(sighting.uris[0]).host
        facts = await self._meter.read(address)
        if fleet.has_route_to(address):
            raise BridgeError("it is known already, at another port")
        traits = traits_of(facts, None)
        known = fleet.holder_of(sighting.ref)
        if known and is_replaced(known.traits, traits):
            fleet.drop_sighting(sighting.ref, f"another device now answers at {address}")
            known = None
        elsewhere = (fleet.dossiers[each] for each in sorted(fleet.claiming(traits)))
        moved = (each for each in elsewhere if each.metered_at and each.problem and could_be(each.traits, traits))
        known = known or next(moved, None)
        dossier = known or Dossier(id=secrets.token_hex(6), site=fleet.store.site, first_seen=time.time())
        layers = {**dossier.layers, Origin.SNMP: facts}
        fleet.put(replace(dossier.answering(), sightings=(sighting,), metered_at=address, layers=layers))
        fleet.mark_seen(dossier.id)
        return dossier.id


def _is_another(dossier: Dossier, facts: Facts) -> bool:
    """While a printer is silent over IPP, what answers SNMP at its address may be its successor."""
    return bool(dossier.problem) and is_replaced(
        traits_of(dossier.layers.get(Origin.SNMP, {}), None), traits_of(facts, None)
    )
