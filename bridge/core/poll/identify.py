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
from bridge.record.identity import Arrival, Decision, DeviceIdentity, Known, Need, Place, decide, is_replaced
from bridge.record.printer import Facts, Origin
from bridge.record.rows import listed_settings
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.stored import StoredPrinter, identity_from, protocol_of
from bridge.record.uri import PrinterUri, address_of, parse_uri

MAX_CLAIMANTS = 64  # a UUID that more printers than this have says nothing about any of them


class Inquiry:
    """Holds what has been found out about one answer, and puts it to `decide` together with what the fleet knows.

    `live_adverts` are heard at present, and `departing` are the sightings that have just left their source.
    """

    def __init__(
        self,
        fleet: Fleet,
        answer: QueryResult,
        live_adverts: Collection[SightingRef],
        departing: Collection[SightingRef] = (),
        snmp_reader: SnmpReader | None = None,
    ) -> None:
        self.fleet = fleet
        self.answer = answer
        self.departing = departing
        self.certificate = answer.description.certificate
        self.certificate_asked = self.certificate is not None or answer.refusal is not None
        self.snmp: Facts | None = None  # None until it is read; empty if it did not answer
        self.at_old_address: dict[str, DeviceIdentity | None] = {}  # by printer id: what answers there, if anything
        self._live_adverts = live_adverts
        # A server's SNMP speaks of the server, and not of any one of its queues.
        self._snmp_reader = None if is_queue_path(answer.target.uri.path) else snmp_reader
        self._resolved: dict[str, tuple[str, ...]] = {}  # by host name

    @property
    def there(self) -> StoredPrinter | None:
        """Return the printer that the fleet has at the answer's address, port and path."""
        fleet, address, uri = self.fleet, self.answer.target.address, self.answer.target.uri
        return fleet.at(address, uri) or fleet.snmp_only_at(address) or fleet.ousted_from(address, uri)

    def decide(self) -> Decision | Need:
        """Decide from the fleet as it is now. Does not wait, so the result holds until the caller does."""
        arrival, there = self._arrival(), self.there
        here = self._known(there) if there and self._place(there) is Place.HERE else None
        return decide(arrival, here, self._others(arrival.identity, there, here))

    async def fetch(self, need: Need, query: PrinterQuery) -> None:
        """Get a piece of evidence other than the certificate, which takes verification. Raises `BridgeError`."""
        stored = self.fleet.stored_printers[need.printer_id]
        if need.kind is Need.Kind.ADVERT_TO_END:
            raise BridgeError(f"it advertises another UUID than {stored.name}, whose advert is still heard there")
        if need.kind is Need.Kind.OLD_ADDRESS:
            await self.resolve_names(stored)
            self.at_old_address[stored.id] = await identity_at_main_address(query, stored)
            return
        self.snmp = {}
        with suppress(BridgeError):
            self.snmp = await self._snmp_reader.read(self.answer.target.address) if self._snmp_reader else {}

    async def resolve_names(self, stored: StoredPrinter) -> None:
        """Look up the host names of a printer's other sightings, so that `addresses_in` knows them."""
        for sighting in stored.sightings:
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

    def is_beside(self, stored: StoredPrinter) -> bool:
        """Tell whether a printer was asked at its main address, and answered there as itself."""
        seen = self.at_old_address.get(stored.id)
        return seen is not None and self._is_itself(stored.device_identity, seen)

    def with_own_addresses(self, known: StoredPrinter | None) -> tuple[QueryResult, StoredPrinter | None]:
        """Return the answer and the known printer, cut down to the addresses that are known to be that printer's.

        Verification tries every address that either gives, and a clone at one of them would pass.
        """
        answer = self.answer
        if known is None or all(held.ref == answer.sighting.ref for held in known.sightings):
            return answer, known
        proven = known.addresses if answer.target.address in known.addresses or self.is_beside(known) else ()
        sightings = tuple(held for held in known.sightings if self.leads_to(held, (*answer.addresses, *proven)))
        further = [address for address in proven if any(self.leads_to(held, [address]) for held in sightings)]
        addresses = tuple(dict.fromkeys((*answer.addresses, *further)))
        return replace(answer, addresses=addresses), replace(known, sightings=sightings)

    def _arrival(self) -> Arrival:
        answer, sighting = self.answer, self.answer.sighting
        facts, origin = (sighting.advert, Origin.ADVERT) if answer.refusal else (answer.facts, Origin.IPP)
        has_ended = sighting.fleeting and sighting.ref not in self._live_adverts
        # An advert that has ended says nothing of a device that answers for itself now.
        uuid = None if has_ended and not answer.refusal else sighting.advert.get("uuid")
        advertised = ((protocol_of(sighting), uuid),) if uuid else ()
        return Arrival(
            identity=identity_from(facts, self.certificate, origin, self.snmp, advertised),
            listed=sighting.listed,
            queue=is_queue_path(answer.target.uri.path),
            new_own_advert=answer.target.address in sighting.senders and not self.fleet.holder_of(sighting.ref),
            ended_advert=has_ended,
            certificate_asked=self.certificate_asked,
            snmp_asked=self.snmp is not None or self._snmp_reader is None,
        )

    def _others(self, identity: DeviceIdentity, there: StoredPrinter | None, here: Known | None) -> Iterator[Known]:
        fleet = self.fleet
        ids = fleet.sharing_a_trait(identity, MAX_CLAIMANTS)
        ids |= {stored.id for stored in (there, fleet.holder_of(self.answer.sighting.ref)) if stored}
        if self.answer.sighting.listed and not (identity.uuid or identity.serial):  # only an edited row can lead to it
            holders = map(fleet.holder_of, self.departing if len(self.departing) <= MAX_CLAIMANTS else ())
            nearby = fleet.at_address(self.answer.target.address) if self.departing else []
            ids |= {stored.id for stored in (*holders, *nearby) if stored}
        for printer_id in sorted(ids - {here.id if here else ""}):
            yield self._known(fleet.stored_printers[printer_id])

    def _known(self, stored: StoredPrinter) -> Known:
        sighting, target, reachability = self.answer.sighting, self.answer.target, stored.route
        identity, holds = stored.device_identity, stored.sighting(sighting.ref) is not None
        protocol = protocol_of(sighting)
        known = Known(
            id=stored.id,
            identity=identity,
            place=self._place(stored),
            gone=stored.gone,
            advertising=any(
                held.ref in self._live_adverts and protocol_of(held) == protocol for held in stored.sightings
            ),
            holds_sighting=holds,
        )
        if known.place is Place.HERE:
            return known
        seen = self.at_old_address.get(stored.id)
        answers = self.is_beside(stored)
        rows = [row for row in stored.sightings if row.listed and row.ref != sighting.ref]
        staying = [row for row in rows if row.ref not in self.departing]
        is_ousted = reachability is None or (seen is not None and not answers)  # so its rows lead to another device
        settings = listed_settings(replace(stored, sightings=tuple(staying)))
        # Its row has been given this URI, and the URI that it had has gone to a row with other settings.
        is_rewritten = bool(sighting.settings) and sighting.settings == stored.row_settings != settings
        is_asked_by_row = (
            holds and sighting.listed and (reachability.via == sighting.ref if reachability else not staying)
        )
        return replace(
            known,
            identity=_refreshed(identity, seen) if answers and seen else identity,
            answers=answers if stored.id in self.at_old_address or reachability is None else None,
            named_by_row=is_asked_by_row,
            was_here=stored.guess is not None and stored.guess.left(target.address, self._own_names(), time.time()),
            listed_elsewhere=not (is_ousted or is_rewritten)
            and any(not self.leads_to(row, self.answer.addresses) for row in staying),
            listed_as_other_queue=any(_are_two_queues(parse_uri(row.uris[0]), sighting) for row in staying),
            other_tags=_tags(settings) != _tags(sighting.settings),
            row_edited=is_rewritten or (sighting.listed and len(staying) < len(rows)),
            shares_sighting=reachability is not None and self._is_named_with(stored, reachability.addresses[0]),
            other_family=reachability is not None and (":" in reachability.addresses[0]) != (":" in target.address),
            same_path=reachability is None or parse_uri(reachability.uri).path == target.uri.path,
        )

    def _own_names(self) -> tuple[str | None, str | None]:
        return identity_from(self.answer.sighting.advert if self.answer.refusal else self.answer.facts, None).names

    def _is_itself(self, known: DeviceIdentity, seen: DeviceIdentity) -> bool:
        """Tell whether a printer answered at its address, and not a clone with which it has changed places."""
        name_has_moved = seen.names != known.names == self._own_names()
        key_has_moved = seen.certificate is not None and seen.certificate != known.certificate == self.certificate
        return not (is_replaced(known, seen) or name_has_moved or (key_has_moved and self.certificate))

    def _place(self, stored: StoredPrinter) -> Place:
        address, there = self.answer.target.address, self.there
        if there and there.id == stored.id:
            return Place.SECOND_ADDRESS if address in stored.addresses[1:] else Place.HERE
        return Place.SAME_HOST if address in stored.addresses else Place.ELSEWHERE

    def _is_named_with(self, stored: StoredPrinter, main: str) -> bool:
        """Tell whether the answer's sighting, or the printer's own advert, gives both addresses."""
        address = self.answer.target.address
        return main in self.answer.addresses or any(
            address in held.addresses and main in held.senders for held in stored.sightings
        )


async def identity_at_main_address(query: PrinterQuery, stored: StoredPrinter) -> DeviceIdentity | None:
    """Ask at a printer's main address, and return the identity of whatever answers, with any certificate."""
    reachability = stored.route
    if reachability is None:
        return None
    host = parse_uri(reachability.uri).host
    secure = (parse_uri(endpoint.uri) for endpoint in reachability.endpoints if endpoint.uri.startswith("ipps:"))
    via = stored.sighting(reachability.via) or next(iter(stored.sightings), None)
    probe = Sighting(
        source=reachability.via[0],
        key=reachability.via[1],
        uris=(reachability.uri,),
        addresses=reachability.addresses[:1],
        listed=True,
    )
    probe = replace(probe, login=via.login, advert=via.advert) if via else probe
    try:
        answer = await query.ask(probe, stored)
    except BridgeError:
        return None
    if answer.refusal:
        return None if Origin.IPP in stored.layers else stored.device_identity
    certificate = answer.description.certificate
    if certificate is None and (uri := next(secure, None)):
        with suppress(BridgeError):
            over_tls = replace(answer.target, uri=replace(uri, host=host))
            certificate = (await query.confirm(over_tls)).certificate
    return identity_from(answer.facts, certificate)


def _refreshed(stored: DeviceIdentity, seen: DeviceIdentity) -> DeviceIdentity:
    """Update a printer's identity with what it has just said: new firmware shows at all of its addresses at once."""
    certificate = seen.certificate or stored.certificate
    return replace(stored, uuid=seen.uuid, model=seen.model, names=seen.names, certificate=certificate)


def _are_two_queues(listed: PrinterUri, sighting: Sighting) -> bool:
    """Two URIs that the administrator has spelled out are two printers, unless one is the other over TLS."""
    new = parse_uri(sighting.uris[0])
    return bool(listed.path and new.path) and (listed.path != new.path or listed.scheme == new.scheme)


def _tags(settings: Facts) -> set[str]:
    return set(settings.get("tags", ()))
