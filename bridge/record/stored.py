"""Defines all that the bridge stores about one printer, and assembles the published record from it.

The names of the fields are in users' stores, so none can change without a migration.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from bridge.record.construction import printer_from
from bridge.record.identity import DeviceIdentity
from bridge.record.printer import Facts, Origin, Printer, Status, interned
from bridge.record.reconciling import all_counters, counter_notes, reconciled
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.times import rfc3339
from bridge.record.values import Endpoint, ScanService

VERIFY_EVERY_S = 3600  # sooner if anything that was tried has changed
GUESS_LASTS_S = 30 * 86400  # after that, a likeness at a printer's former address is a newcomer

_LEAST_TRUSTED_FIRST = tuple(reversed(Origin))
_SUBTYPES = "advertised_subtypes"


@dataclass(frozen=True, slots=True, kw_only=True)
class Reachability:
    """Records the URIs, addresses and host names at which a printer has answered."""

    via: SightingRef  # the sighting that led to it
    uri: str  # as we ask it: the host is the sighting's, and may mean nothing to clients
    dialect: str = ""  # the name of the request variant that worked
    endpoints: tuple[Endpoint, ...]  # as clients are told them, `uri` first
    addresses: tuple[str, ...]  # the one that we ask first
    hosts: tuple[str, ...] = ()
    tls: str | None = None
    certificate: str | None = None  # the SHA-256 of the one that it last showed
    basis: str = ""  # a digest of the URIs, addresses and names that were tried
    surveyed: float = 0  # when they were
    since: float = 0  # when it first answered at this address
    admin_urls: tuple[str, ...] = ()  # its printer-more-info when it is called by each of `hosts`; "" for none
    certificate_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # on what it offers and we cannot publish

    def is_fresh(self, now: float) -> bool:
        """Tell whether the printer's endpoints and request variant were verified recently enough to rely on."""
        return abs(now - self.surveyed) < VERIFY_EVERY_S


@dataclass(frozen=True, slots=True)
class CatalogCacheInfo:
    """Records how fresh the labels from a printer's message catalog are."""

    basis: str  # a digest of its URL and of the keys that were looked up
    checked: float
    modified: str | None = None  # its Last-Modified
    problem: str | None = None


@dataclass(frozen=True, slots=True)
class Guess:
    """Keeps what a printer was before another address was taken for its own, so that this can be undone."""

    address: str
    names: tuple[str | None, str | None]  # as in `DeviceIdentity`
    time: float
    hidden: bool
    pending: bool
    pin: str | None
    settings: Facts = field(default_factory=dict)  # what `set` has stored for the device at `address`
    other_settings: Facts = field(default_factory=dict)  # and for the one that was taken for it

    def left(self, address: str, names: tuple[str | None, str | None], now: float) -> bool:
        """Tell whether a device with these names at this address is the one that was taken to have left it."""
        return (address, names) == (self.address, self.names) and now - self.time < GUESS_LASTS_S


@dataclass(frozen=True, slots=True, kw_only=True)
class StoredPrinter:
    """Holds all that is kept about one printer: its sightings, its facts by origin, and what was decided for it."""

    id: str
    site: str
    name: str = ""
    wanted_name: str = ""  # what `name` was made from; while this lasts, so does `name`
    published_uuid: str | None = None
    sightings: tuple[Sighting, ...] = ()
    layers: Mapping[Origin, Facts] = field(default_factory=dict)
    notes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by what they are about
    route: Reachability | None = None  # None once another device has its address
    metered_at: str | None = None  # the address of a device that answers SNMP and no IPP
    pin: str | None = None  # the certificate that is trusted
    catalog: CatalogCacheInfo | None = None
    attributes_digest: str = ""
    first_seen: float = 0
    problem: str | None = None  # why the last poll failed, or why it is gone
    silent: float = 0  # seconds of silence, counted while a bridge was there to notice
    failed_at: float | None = None  # the time of the last poll, if that failed
    gone: bool = False
    hidden: bool = False
    pending: bool = False
    certificate: str | None = None  # the one that it last showed, kept here once `route` is None
    ousted_from: str | None = None  # where another device answers in its stead, until that has a record
    identity: str = ""  # the latest decision on who it is, as a sentence
    guess: Guess | None = None
    resembles: str | None = None  # the id of a silent printer that it may be
    held_back: bool = False  # it is `hidden` only because of that
    row_settings: Facts | None = None  # what its rows gave it when it last answered; None if it is on no list
    foreign_rows: Mapping[str, Facts] = field(default_factory=dict)  # by URI: rows written for another printer
    rows_left_behind: tuple[str, ...] = ()  # the URIs of its rows that lead to none of its addresses
    settings: Facts = field(default_factory=dict)  # what `set` has stored; it beats the rows and the rules
    scan_services: tuple[ScanService, ...] = ()  # as they were last heard, so that they outlast the device's sleep

    @property
    def status(self) -> Status:
        if self.gone:
            return Status.GONE
        if self.pending and (self.held_back or not self.hidden):  # to hide a printer is to answer no
            return Status.PENDING
        return Status.STALE if self.problem else Status.OK

    @property
    def device_identity(self) -> DeviceIdentity:
        """Collect what tells this device from others, from the most trusted origin that has facts about it."""
        origins = (Origin.SNMP,) if self.metered_at else (Origin.IPP, Origin.ADVERT, Origin.SNMP)
        origin = next(filter(self.layers.get, origins), Origin.IPP)
        certificate = (self.route and self.route.certificate) or self.certificate or self.pin
        advertised = tuple((protocol_of(held), held.advert["uuid"]) for held in self.sightings if "uuid" in held.advert)
        identity = identity_from(
            self.layers.get(origin, {}), certificate, origin, self.layers.get(Origin.SNMP), advertised
        )
        plain = tuple(protocol_of(held) for held in self.sightings if held.link and "uuid" not in held.advert)
        pinned = None if self.pin == certificate else self.pin
        return replace(identity, advertised_without_uuid=plain, pinned=pinned) if plain or pinned else identity

    @property
    def addresses(self) -> tuple[str, ...]:
        if self.route:
            return self.route.addresses
        return () if self.metered_at is None else (self.metered_at,)

    def sighting(self, ref: SightingRef) -> Sighting | None:
        return next((sighting for sighting in self.sightings if sighting.ref == ref), None)

    def answering(self) -> "StoredPrinter":
        """Return a copy without the marks of failed polls, for a printer that has just answered."""
        return replace(self, problem=None, silent=0, failed_at=None, gone=False)

    def noting(self, topic: str, notes: Sequence[str]) -> "StoredPrinter":
        """Return a copy in which these are all the notes on a topic."""
        if self.notes.get(topic, ()) == tuple(notes):
            return self
        others = {name: kept for name, kept in self.notes.items() if name != topic}
        return replace(self, notes=others | {topic: tuple(notes)} if notes else others)


def identity_from(
    facts: Facts,
    certificate: str | None,
    origin: Origin = Origin.IPP,
    snmp: Facts | None = None,
    advertised: tuple[tuple[str, str], ...] = (),
) -> DeviceIdentity:
    """Pick a device's identity out of the facts from one origin, and out of what SNMP says of the same device."""
    return DeviceIdentity(
        facts.get("uuid"),
        facts.get("serial"),
        facts.get("make_and_model"),
        certificate,
        maker=facts.get("manufacturer"),
        names=(facts.get("printer_name"), facts.get("dns_sd_name")),
        origin=origin,
        snmp_serial=snmp.get("serial") if snmp else None,
        mac=snmp.get("mac") if snmp else None,
        advertised=advertised,
    )


def protocol_of(sighting: Sighting) -> str:
    """Name the protocol of a sighting's advert, whichever link or zone it came from."""
    if sighting.link:
        return sighting.source.partition(" on ")[0]
    return "dnssd" if "dns_sd_name" in sighting.advert else sighting.source


def merged(layers: Mapping[Origin, Facts]) -> dict[str, Any]:
    """Merge the facts of all origins, taking each value from the most trusted one that has it."""
    facts: dict[str, Any] = {}
    for origin in _LEAST_TRUSTED_FIRST:
        facts.update(layers.get(origin, ()))
    return facts


def assemble(dossier: StoredPrinter, last_seen: float | None = None) -> Printer:
    """Build a printer's record from what is stored about it, and from the time of its last answer."""
    layers = reconciled(dossier.layers)
    facts = merged(layers)
    values: dict[str, Any] = {}
    if isinstance(facts.get("counters"), dict):  # anything else is from a site's own row, as in the next case
        del facts["counters"]
    if (subtypes := facts.get(_SUBTYPES)) is not None and subtypes is layers.get(Origin.ADVERT, {}).get(_SUBTYPES):
        values[_SUBTYPES] = facts.pop(_SUBTYPES)
    if reachability := dossier.route:
        values |= {
            "uri": reachability.endpoints[0].uri,
            "auth": reachability.endpoints[0].auth,
            "endpoints": reachability.endpoints,
            "hosts": reachability.hosts,
            "tls": reachability.tls,
            "admin_urls": reachability.admin_urls,
            "certificate_names": reachability.certificate_names,
        }
    # An advert that reached a link through a reflector does not make the printer that link's.
    direct = [
        sighting for sighting in dossier.sightings if sighting.link is None or sighting.nearby or sighting.senders
    ]
    values |= {
        "sources": interned(tuple(sorted({sighting.source for sighting in direct}))),
        "links": interned(tuple(sorted({sighting.link for sighting in direct if sighting.link}))),
        "addresses": dossier.addresses,
        "id": dossier.id,
        "name": dossier.name,
        "site": dossier.site,
        "status": dossier.status,
        "hidden": dossier.hidden,
        "scan_services": dossier.scan_services,
        "problem": dossier.problem,
        "published_uuid": dossier.published_uuid,
        "first_seen": rfc3339(dossier.first_seen),
        "last_seen": rfc3339(last_seen),
        "counters": all_counters(layers),
        "origins": _origins(*[tuple(layers.get(origin, ())) for origin in _LEAST_TRUSTED_FIRST]),
        "notes": (
            *(note for topic in sorted(dossier.notes) for note in dossier.notes[topic]),
            *(reachability.notes if reachability else ()),
            *counter_notes(layers),
        ),
    }
    return printer_from(facts, values)


@lru_cache(maxsize=512)
def _origins(*names_by_origin: tuple[str, ...]) -> Mapping[str, Origin]:
    """Map each row to its most trusted origin. It is cached so that printers of one model share the result."""
    return {name: origin for origin, names in zip(_LEAST_TRUSTED_FIRST, names_by_origin, strict=True) for name in names}
