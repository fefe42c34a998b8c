"""All that the bridge keeps about one printer, and the record that follows from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from bridge.record.identity import Traits
from bridge.record.parts import Endpoint
from bridge.record.printer import FIELD_NAMES, Facts, Origin, Printer, Status, shared
from bridge.record.sighting import Sighting, SightingRef

RESURVEY_S = 3600  # sooner if anything that was tried has changed


@dataclass(frozen=True, slots=True, kw_only=True)
class Route:
    """How a printer was reached."""

    via: SightingRef
    uri: str  # as we ask it: the host is the sighting's, and may mean nothing to clients
    dialect: str = ""  # the form of request that worked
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
        """Whether what was found out about the printer's ways may still be relied on."""
        return abs(now - self.surveyed) < RESURVEY_S


@dataclass(frozen=True, slots=True)
class CatalogStamp:
    """How fresh the labels from a printer's message catalog are."""

    basis: str  # a digest of its URL and of the keys that were looked up
    checked: float
    modified: str | None = None  # its Last-Modified
    problem: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Dossier:
    id: str
    site: str
    name: str = ""
    wanted_name: str = ""  # what `name` was made from; while this lasts, so does `name`
    published_uuid: str | None = None
    sightings: tuple[Sighting, ...] = ()
    layers: Mapping[Origin, Facts] = field(default_factory=dict)
    notes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by what they are about
    route: Route | None = None  # None once another device has its address
    metered_at: str | None = None  # the address of a device that answers SNMP and no IPP
    pin: str | None = None  # the certificate that is trusted
    catalog: CatalogStamp | None = None
    attributes_digest: str = ""
    first_seen: float = 0
    problem: str | None = None  # why the last poll failed, or why it is gone
    silent: float = 0  # seconds of silence, counted while a bridge was there to notice
    failed_at: float | None = None  # the time of the last poll, if that failed
    gone: bool = False
    hidden: bool = False
    pending: bool = False

    @property
    def status(self) -> Status:
        if self.gone:
            return Status.GONE
        if self.pending:
            return Status.PENDING
        return Status.STALE if self.problem else Status.OK

    @property
    def traits(self) -> Traits:
        facts = next(filter(None, map(self.layers.get, (Origin.IPP, Origin.ADVERT, Origin.SNMP))), {})
        return traits_of(facts, self.pin)

    @property
    def addresses(self) -> tuple[str, ...]:
        if self.route:
            return self.route.addresses
        return () if self.metered_at is None else (self.metered_at,)

    def sighting(self, ref: SightingRef) -> Sighting | None:
        return next((each for each in self.sightings if each.ref == ref), None)

    def answering(self) -> "Dossier":
        return replace(self, problem=None, silent=0, failed_at=None, gone=False)

    def noting(self, topic: str, notes: Sequence[str]) -> "Dossier":
        """With these as all its notes on a topic."""
        if self.notes.get(topic, ()) == tuple(notes):
            return self
        others = {name: kept for name, kept in self.notes.items() if name != topic}
        return replace(self, notes=others | {topic: tuple(notes)} if notes else others)


def traits_of(facts: Facts, certificate: str | None) -> Traits:
    return Traits(facts.get("uuid"), facts.get("serial"), facts.get("make_and_model"), certificate)


def merged(layers: Mapping[Origin, Facts]) -> dict[str, Any]:
    """Each value from the most trusted origin that has one."""
    facts: dict[str, Any] = {}
    for origin in reversed(Origin):
        facts.update(layers.get(origin, {}))
    return facts


def assemble(dossier: Dossier) -> Printer:
    facts = merged(dossier.layers)
    values = {name: facts.pop(name) for name in facts.keys() & FIELD_NAMES}
    if route := dossier.route:
        values |= {
            "uri": route.endpoints[0].uri,
            "auth": route.endpoints[0].auth,
            "endpoints": route.endpoints,
            "hosts": route.hosts,
            "tls": route.tls,
            "admin_urls": route.admin_urls,
            "certificate_names": route.certificate_names,
        }
    # An advert that reached a link through a reflector does not make the printer that link's.
    direct = [each for each in dossier.sightings if each.link is None or each.nearby or each.senders]
    values |= {
        "sources": shared(tuple(sorted({each.source for each in direct}))),
        "links": shared(tuple(sorted({each.link for each in direct if each.link}))),
        "addresses": dossier.addresses,
        "id": dossier.id,
        "name": dossier.name,
        "site": dossier.site,
        "status": dossier.status,
        "hidden": dossier.hidden,
        "problem": dossier.problem,
        "published_uuid": dossier.published_uuid,
        "origins": _origins(tuple(tuple(dossier.layers.get(origin, ())) for origin in Origin)),
        "notes": (
            *(note for topic in sorted(dossier.notes) for note in dossier.notes[topic]),
            *(route.notes if route else ()),
        ),
    }
    return Printer(**values, extra=facts)


@lru_cache(maxsize=512)
def _origins(names_by_origin: tuple[tuple[str, ...], ...]) -> Mapping[str, Origin]:
    """Printers of one model share one of these."""
    least_trusted_first = reversed(list(zip(Origin, names_by_origin, strict=True)))
    return {name: origin for origin, names in least_trusted_first for name in names}
