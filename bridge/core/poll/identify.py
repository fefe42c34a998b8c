"""Gathers the evidence on which `record.identity` decides whose answer an answer is."""

import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

from bridge.contracts.adapter import SnmpReader
from bridge.core.fleet.fleet import Fleet
from bridge.core.poll.query import PrinterQuery, QueryResult
from bridge.core.poll.queues import is_queue_path
from bridge.net.resolve import addresses_of
from bridge.record.errors import BridgeError
from bridge.record.identity import Arrival, Decision, DeviceIdentity, Known, Need, Outcome, Place, decide, is_replaced
from bridge.record.printer import Facts, Origin
from bridge.record.rows import listed_settings
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.stored import StoredPrinter, identity_from, protocol_of
from bridge.record.uri import PrinterUri, address_of, parse_uri

MAX_CLAIMANTS = 64  # a UUID that more printers than this have says nothing about any of them


class Inquiry:
    """Holds what has been found out about one answer, and puts it to `decide` together with what the fleet knows.

    `on_air` are the adverts that are heard at present, and `departing` the sightings that have just left their source.
    """

    def __init__(
        self,
        fleet: Fleet,
        answer: QueryResult,
        on_air: Collection[SightingRef],
        departing: Collection[SightingRef] = (),
        meter: SnmpReader | None = None,
    ) -> None:
        self.fleet = fleet
        self.answer = answer
        self.departing = departing
        self.certificate = answer.description.certificate
        self.certificate_asked = self.certificate is not None or answer.refusal is not None
        self.snmp: Facts | None = None  # None until it is read; empty if it did not answer
        self.at_old_address: dict[
            str, DeviceIdentity | None
        ] = {}  # by printer id: what answers there; None if nothing does
        self._on_air = on_air
        # A server's SNMP speaks of the server, and not of any one of its queues.
        self._meter = None if is_queue_path(answer.target.uri.path) else meter
        self._resolved: dict[str, tuple[str, ...]] = {}  # by host name

    @property
    def there(self) -> StoredPrinter | None:
        """Return the printer that the fleet has at the answer's address, port and path."""
        fleet, address, uri = self.fleet, self.answer.target.address, self.answer.target.uri
        return fleet.at(address, uri) or fleet.metered_at(address) or fleet.ousted_from(address, uri)

    def decide(self) -> Decision | Need:
        """Decide from the fleet as it is now. Does not wait, so the result holds until the caller does."""
        arrival, there = self._arrival(), self.there
        here = self._known(there) if there and self._place(there) is Place.HERE else None
        return decide(arrival, here, self._others(arrival.traits, there, here))

    async def fetch(self, need: Need, asker: PrinterQuery) -> None:
        """Get a piece of evidence other than the certificate, which takes a survey. Raises `BridgeError`."""
        dossier = self.fleet.stored_printers[need.printer_id]
        if need.kind is Need.Kind.ADVERT_TO_END:
            raise BridgeError(f"it advertises another UUID than {dossier.name}, whose advert is still heard there")
        if need.kind is Need.Kind.OLD_ADDRESS:
            await self.resolve_names(dossier)
            self.at_old_address[dossier.id] = await traits_at_home(asker, dossier)
            return
        self.snmp = {}
        with suppress(BridgeError):
            self.snmp = await self._meter.read(self.answer.target.address) if self._meter else {}

    async def resolve_names(self, dossier: StoredPrinter) -> None:
        """Look up the host names of a printer's other sightings, so that `addresses_in` knows them."""
        for sighting in dossier.sightings:
            if self.addresses_in(sighting) is None:
                with suppress(BridgeError):
                    self._resolved[parse_uri(sighting.uris[0]).host] = await addresses_of(sighting)

    def addresses_in(self, sighting: Sighting) -> tuple[str, ...] | None:
        """Return the addresses that a sighting leads to; None for a name that has not been looked up."""
        if sighting.ref == self.answer.sighting.ref:
            return self.answer.addresses
        host = parse_uri(sighting.uris[0]).host
        return sighting.addresses or ((host,) if address_of(host) else self._resolved.get(host))

    def leads_to(self, sighting: Sighting, addresses: Collection[str]) -> bool:
        return any(address in addresses for address in self.addresses_in(sighting) or ())

    def is_beside(self, dossier: StoredPrinter) -> bool:
        """Tell whether a printer was asked at its main address, and answered there as itself."""
        seen = self.at_old_address.get(dossier.id)
        return seen is not None and self._is_itself(dossier.device_identity, seen)

    def _arrival(self) -> Arrival:
        answer, sighting = self.answer, self.answer.sighting
        facts, origin = (sighting.advert, Origin.ADVERT) if answer.refusal else (answer.facts, Origin.IPP)
        has_ended = sighting.fleeting and sighting.ref not in self._on_air
        # An advert that has ended says nothing of a device that answers for itself now.
        uuid = None if has_ended and not answer.refusal else sighting.advert.get("uuid")
        advertised = ((protocol_of(sighting), uuid),) if uuid else ()
        return Arrival(
            traits=identity_from(facts, self.certificate, origin, self.snmp, advertised),
            listed=sighting.listed,
            queue=is_queue_path(answer.target.uri.path),
            new_own_advert=answer.target.address in sighting.senders and not self.fleet.holder_of(sighting.ref),
            ended_advert=has_ended,
            certificate_asked=self.certificate_asked,
            snmp_asked=self.snmp is not None or self._meter is None,
        )

    def _others(self, traits: DeviceIdentity, there: StoredPrinter | None, here: Known | None) -> Iterator[Known]:
        fleet = self.fleet
        ids = fleet.sharing_a_trait(traits, MAX_CLAIMANTS)
        ids |= {dossier.id for dossier in (there, fleet.holder_of(self.answer.sighting.ref)) if dossier}
        if self.answer.sighting.listed and not (traits.uuid or traits.serial):  # only an edited row can lead to it
            holders = map(fleet.holder_of, self.departing if len(self.departing) <= MAX_CLAIMANTS else ())
            nearby = fleet.at_address(self.answer.target.address) if self.departing else []
            ids |= {dossier.id for dossier in (*holders, *nearby) if dossier}
        for printer_id in sorted(ids - {here.id if here else ""}):
            yield self._known(fleet.stored_printers[printer_id])

    def _known(self, dossier: StoredPrinter) -> Known:
        sighting, target, route = self.answer.sighting, self.answer.target, dossier.route
        traits, holds = dossier.device_identity, dossier.sighting(sighting.ref) is not None
        protocol = protocol_of(sighting)
        known = Known(
            id=dossier.id,
            traits=traits,
            place=self._place(dossier),
            gone=dossier.gone,
            advertising=any(held.ref in self._on_air and protocol_of(held) == protocol for held in dossier.sightings),
            holds_sighting=holds,
        )
        if known.place is Place.HERE:
            return known
        seen = self.at_old_address.get(dossier.id)
        answers = self.is_beside(dossier)
        rows = [row for row in dossier.sightings if row.listed and row.ref != sighting.ref]
        staying = [row for row in rows if row.ref not in self.departing]
        is_ousted = route is None or (seen is not None and not answers)  # so its rows lead to another device
        settings = listed_settings(replace(dossier, sightings=tuple(staying)))
        # Its row has been given this URI, and the URI that it had has gone to a row with other settings.
        is_rewritten = bool(sighting.settings) and sighting.settings == dossier.row_settings != settings
        is_asked_by_row = holds and sighting.listed and (route.via == sighting.ref if route else not staying)
        return replace(
            known,
            traits=_refreshed(traits, seen) if answers and seen else traits,
            answers=answers if dossier.id in self.at_old_address or route is None else None,
            named_by_row=is_asked_by_row,
            was_here=dossier.guess is not None and dossier.guess.left(target.address, self._own_names(), time.time()),
            listed_elsewhere=not (is_ousted or is_rewritten)
            and any(not self.leads_to(row, self.answer.addresses) for row in staying),
            listed_as_other_queue=any(_are_two_queues(parse_uri(row.uris[0]), sighting) for row in staying),
            other_tags=_tags(settings) != _tags(sighting.settings),
            row_edited=is_rewritten or (sighting.listed and len(staying) < len(rows)),
            shares_sighting=route is not None and self._is_named_with(dossier, route.addresses[0]),
            other_family=route is not None and (":" in route.addresses[0]) != (":" in target.address),
            same_path=route is None or parse_uri(route.uri).path == target.uri.path,
        )

    def _own_names(self) -> tuple[str | None, str | None]:
        return identity_from(self.answer.sighting.advert if self.answer.refusal else self.answer.facts, None).names

    def _is_itself(self, known: DeviceIdentity, seen: DeviceIdentity) -> bool:
        """Tell whether a printer answered at its address, and not a clone with which it has changed places."""
        name_has_moved = seen.names != known.names == self._own_names()
        key_has_moved = seen.certificate is not None and seen.certificate != known.certificate == self.certificate
        return not (is_replaced(known, seen) or name_has_moved or (key_has_moved and self.certificate))

    def _place(self, dossier: StoredPrinter) -> Place:
        address, there = self.answer.target.address, self.there
        if there and there.id == dossier.id:
            return Place.SECOND_ADDRESS if address in dossier.addresses[1:] else Place.HERE
        return Place.SAME_HOST if address in dossier.addresses else Place.ELSEWHERE

    def _is_named_with(self, dossier: StoredPrinter, main: str) -> bool:
        """Tell whether the answer's sighting, or the printer's own advert, gives both addresses."""
        address = self.answer.target.address
        return main in self.answer.addresses or any(
            address in held.addresses and main in held.senders for held in dossier.sightings
        )


async def traits_at_home(asker: PrinterQuery, dossier: StoredPrinter) -> DeviceIdentity | None:
    """Ask at a printer's main address, and return the traits of whatever answers, with any certificate."""
    route = dossier.route
    if route is None:
        return None
    host = parse_uri(route.uri).host
    secure = (parse_uri(endpoint.uri) for endpoint in route.endpoints if endpoint.uri.startswith("ipps:"))
    via = dossier.sighting(route.via) or next(iter(dossier.sightings), None)
    probe = Sighting(
        source=route.via[0], key=route.via[1], uris=(route.uri,), addresses=route.addresses[:1], listed=True
    )
    probe = replace(probe, login=via.login, advert=via.advert) if via else probe
    try:
        answer = await asker.ask(probe, dossier)
    except BridgeError:
        return None
    if answer.refusal:
        return None if Origin.IPP in dossier.layers else dossier.device_identity
    certificate = answer.description.certificate
    if certificate is None and (uri := next(secure, None)):
        with suppress(BridgeError):
            over_tls = replace(answer.target, uri=replace(uri, host=host))
            certificate = (await asker.client.confirm(over_tls)).certificate
    return identity_from(answer.facts, certificate)


def _refreshed(stored: DeviceIdentity, seen: DeviceIdentity) -> DeviceIdentity:
    """Update a printer's traits with what it has just said: new firmware shows at all of its addresses at once."""
    certificate = seen.certificate or stored.certificate
    return replace(stored, uuid=seen.uuid, model=seen.model, names=seen.names, certificate=certificate)


def _are_two_queues(listed: PrinterUri, sighting: Sighting) -> bool:
    """Two URIs that the administrator has spelled out are two printers, unless one is the other over TLS."""
    new = parse_uri(sighting.uris[0])
    return bool(listed.path and new.path) and (listed.path != new.path or listed.scheme == new.scheme)


def _tags(settings: Facts) -> set[str]:
    return set(settings.get("tags", ()))


def in_place(fleet: Fleet, answer: QueryResult) -> StoredPrinter | None:
    """Return the printer that we know at this very address, port and path, unless another device now answers there."""
    known = fleet.at(answer.target.address, answer.target.uri)
    return known if known and not is_replaced(known.device_identity, answer.traits) else None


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
