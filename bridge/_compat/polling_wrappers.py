"""Keeps the released functions of polling and identity working, on top of `Inquiry` and `decide`."""

from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.remote import RemotePrinters
from bridge.core.poll.identify import Inquiry
from bridge.core.poll.query import PrinterQuery, QueryResult, access_for
from bridge.core.poll.verify import verify
from bridge.ipp.target import IppError, Target
from bridge.record.errors import BridgeError
from bridge.record.identity import (
    Arrival,
    Decision,
    DeviceIdentity,
    Known,
    Need,
    Outcome,
    decide,
    is_replaced,
    plain_serial,
)
from bridge.record.printer import Origin, Printer
from bridge.record.stored import Reachability, StoredPrinter
from bridge.record.uri import parse_uri


def could_be(known: DeviceIdentity, newcomer: DeviceIdentity) -> bool:
    """Tell whether a newcomer that was found at another address would be taken for `known`, were that silent."""
    decision = decide(Arrival(identity=newcomer), None, [Known(id="", identity=known, answers=False)])
    return isinstance(decision, Decision) and decision.outcome is Outcome.MOVED


def in_place(fleet: Fleet, answer: QueryResult) -> StoredPrinter | None:
    """Return the printer that we know at this very address, port and path, unless another device now answers there."""
    known = fleet.at(answer.target.address, answer.target.uri)
    return known if known and not is_replaced(known.device_identity, answer.identity) else None


async def identify(
    fleet: Fleet, asker: PrinterQuery, answer: QueryResult, certificate: str | None
) -> tuple[StoredPrinter | None, bool]:
    """Return the printer that answered, or None for a new one; and whether it has left its old address."""
    inquiry = Inquiry(fleet, answer, [answer.sighting.ref])
    inquiry.certificate, inquiry.certificate_asked = certificate, True
    while isinstance(decision := inquiry.decide(), Need):
        await inquiry.fetch(decision, asker)
    is_known = decision.outcome in (Outcome.SAME, Outcome.MOVED, Outcome.SECOND_INTERFACE)
    return fleet.stored_printers.get(decision.printer_id or "") if is_known else None, decision.outcome is Outcome.MOVED


async def survey(
    asker: PrinterQuery, answer: QueryResult, printer_id: str, known: StoredPrinter | None
) -> Reachability:
    return await verify(asker, answer, printer_id, known)


async def still_answers(self: PrinterQuery, dossier: StoredPrinter) -> bool:
    """Tell whether a known printer is still at the address where we last found it."""
    route = dossier.route
    sighting = dossier.sighting(route.via) if route else None
    if route is None or sighting is None:
        return False
    try:
        target = Target(
            parse_uri(route.uri), route.addresses[0], await access_for(sighting.login, dossier.pin), route.dialect
        )
        return not is_replaced(dossier.device_identity, self.identity_in(await self.client.describe(target)))
    except BridgeError as failure:
        return isinstance(failure, IppError) and failure.refused and Origin.IPP not in dossier.layers


def against(self: RemotePrinters, guest: Printer) -> str | None:
    return self.address_conflict(guest)


def claiming(self: Fleet, traits: DeviceIdentity) -> set[str]:
    """Return the ids of the printers with the same UUID or, where there is none, the same serial number."""
    return set(self._by_trait.get(traits.uuid or plain_serial(traits.serial) or ""))
