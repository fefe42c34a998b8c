"""The site's printers in memory: their dossiers, the records that follow from them, and what is not yet saved."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from bridge.record.attributes import Attributes
from bridge.record.dossier import Dossier, assemble, merged
from bridge.record.history import Event, events_between
from bridge.record.identity import Traits, stand_in_uuid
from bridge.record.names import MAX_NAME_OCTETS, wanted_name
from bridge.record.printer import Printer
from bridge.record.sighting import SightingRef
from bridge.record.text import octets
from bridge.record.uri import PrinterUri, parse_uri
from bridge.store.documents import pack_attributes, unpack_attributes
from bridge.store.store import Batch, Store
from bridge.sync.naming import NameRegister
from bridge.sync.policy import Policy
from bridge.sync.threads import in_thread

log = logging.getLogger(__name__)

MAX_UNSAVED_EVENTS = 100_000  # while the store is away

K = TypeVar("K")
V = TypeVar("V")

_SNMP_ONLY = (0, "")  # in place of a port and a path


class Fleet:
    """Every change goes through `put`, which keeps names and published UUIDs unique and tells the watchers."""

    def __init__(self, store: Store, policy: Policy) -> None:
        self.store = store
        self.policy = policy
        self.dossiers: dict[str, Dossier] = {}
        self.printers: dict[str, Printer] = {}
        self.watchers: list[Callable[[str], None]] = []  # called with the id of a printer that has changed
        self._names = NameRegister()
        self._uuid_holders: dict[str | None, str] = {}
        self._by_sighting: dict[SightingRef, str] = {}
        self._by_address: dict[str, dict[tuple[int, str], str]] = defaultdict(dict)  # and then by port and path
        self._by_claim: dict[str | None, set[str]] = defaultdict(set)
        self._rules: str | None = store.paper("rules")
        self._seen = store.all_seen()
        self._attributes: dict[str, bytes] | None = None  # packed, if they are kept in memory
        self._unsaved_papers: dict[str, object] = {}
        self._unsaved: dict[str, Dossier | None] = {}  # None if it is to be deleted
        self._unsaved_ids: set[str] = set()  # of printers that the store has never had
        self._unsaved_attributes: dict[str, bytes] = {}
        self._unsaved_seen: dict[str, float] = {}
        self._unsaved_events: list[Event] = []
        for dossier in store.dossiers():
            if dossier.site != store.site:  # the site was renamed
                dossier = self._unsaved[dossier.id] = replace(dossier, site=store.site)
            self._enter(dossier)

    def holder_of(self, ref: SightingRef) -> Dossier | None:
        return self.dossiers.get(self._by_sighting.get(ref, ""))

    def at(self, address: str, uri: PrinterUri) -> Dossier | None:
        """The printer that last answered at this address, port and path."""
        return self.dossiers.get(self._by_address.get(address, {}).get((uri.port, uri.path), ""))

    def on_port(self, address: str, port: int) -> Iterator[Dossier]:
        return (self.dossiers[each] for place, each in self._by_address.get(address, {}).items() if place[0] == port)

    def metered_at(self, address: str) -> Dossier | None:
        return self.dossiers.get(self._by_address.get(address, {}).get(_SNMP_ONLY, ""))

    def has_route_to(self, address: str) -> bool:
        here = self._by_address.get(address, {})
        return any(place != _SNMP_ONLY and not self.dossiers[each].problem for place, each in here.items())

    def publishing(self, uuid: str | None) -> str | None:
        """The id of the printer that is published under a UUID."""
        return self._uuid_holders.get(uuid) if uuid else None

    def is_free(self, name: str) -> bool:
        return self._names.is_free(name, "")

    def sighting_refs(self) -> Iterable[SightingRef]:
        return self._by_sighting.keys()

    def claiming(self, traits: Traits) -> set[str]:
        """The ids of the printers with the same UUID or, where there is none, the same serial number."""
        claim = traits.uuid or traits.serial
        return self._by_claim.get(claim, set()) if claim else set()

    def attributes(self, printer_id: str) -> Attributes:
        if packed := (self._attributes or self._unsaved_attributes).get(printer_id):
            return unpack_attributes(packed)
        return self.store.attributes(printer_id) if self._attributes is None else {}

    def keep_attributes(self, stored: dict[str, bytes] | None = None) -> None:
        """Keeps every printer's attributes in memory, for filters that must go on working while the store is away.

        Reads the store, unless the caller has read them since the last `save` and passes them as `stored`.
        """
        if self._attributes is None:
            self._attributes = (self.store.all_attributes() if stored is None else stored) | self._unsaved_attributes

    @property
    def kept_attributes(self) -> dict[str, bytes] | None:
        """Returns the packed attributes by printer id, or None if only the store has them."""
        return self._attributes

    def last_seen(self, printer_id: str) -> float:
        return self._seen.get(printer_id, 0)

    def mark_seen(self, printer_id: str) -> None:
        self._seen[printer_id] = self._unsaved_seen[printer_id] = time.time()

    @property
    def has_unsaved_printers(self) -> bool:
        return bool(self._unsaved)

    def is_stored(self, printer_id: str) -> bool:
        """Whether its id would outlast a crash."""
        return printer_id not in self._unsaved_ids

    def file(self, topic: str, body: object) -> None:
        """A paper that is saved together with the printers."""
        self._unsaved_papers[topic] = body

    def put(self, dossier: Dossier, attributes: Attributes | None = None) -> None:
        """Adds or replaces a dossier. A gone printer keeps the name and settings that it last had."""
        old = self.dossiers.get(dossier.id)
        if not dossier.gone or old is None:
            dossier = self.policy.apply(dossier, self.attributes if attributes is None else lambda _: attributes)
            facts = merged(dossier.layers)
            dossier = self._with_uuid(self._with_name(dossier, wanted_name(facts)), facts.get("uuid"))
        if dossier == old:
            return
        if attributes is not None:
            self._unsaved_attributes[dossier.id] = pack_attributes(attributes)
            if self._attributes is not None:
                self._attributes[dossier.id] = self._unsaved_attributes[dossier.id]
        before = self.printers.get(dossier.id)
        if old:
            self._leave(old)
        else:
            self._unsaved_ids.add(dossier.id)
        self._enter(dossier)
        self._unsaved[dossier.id] = dossier
        if attributes is not None or self.printers[dossier.id] != before:
            self._tell(dossier.id, before)

    def forget(self, printer_id: str) -> None:
        self._leave(self.dossiers.pop(printer_id))
        self._unsaved[printer_id] = None
        for kept in (self._seen, self._attributes or {}):
            kept.pop(printer_id, None)
        self._tell(printer_id, self.printers.pop(printer_id))

    def follow_policy(self) -> None:
        """Applies the rules to every printer again, if they are not the ones that the store was written under."""
        rules = repr((self.policy.rules, self.policy.manual_approval))
        if self._rules != rules:
            self._rules = rules
            self.file("rules", rules)
            for dossier in list(self.dossiers.values()):
                self.put(dossier)

    def give_up_name(self, printer_id: str, lost: str, where: str) -> None:
        """Renames a printer because something on a link has its name, unless that was done already."""
        dossier = self.dossiers.get(printer_id)
        if dossier and not dossier.gone and dossier.name == lost:
            renamed = replace(dossier, name=self._names.choose(dossier.wanted_name, printer_id, lost))
            self.put(renamed.noting("name", [f'the name "{lost}" was taken {where}']))

    def drop_sighting(self, ref: SightingRef, reason: str) -> None:
        """A printer that nothing else has sighted is gone at once, for this reason."""
        if holder := self.holder_of(ref):
            holder = replace(holder, sightings=tuple(each for each in holder.sightings if each.ref != ref))
            self.put(holder if holder.sightings or holder.gone else replace(holder, gone=True, problem=reason))

    async def save(self) -> None:
        """Writes what has changed. If that raises `StoreError`, the next call writes it all the same."""
        dossiers, attributes, seen = dict(self._unsaved), dict(self._unsaved_attributes), dict(self._unsaved_seen)
        papers = dict(self._unsaved_papers)
        if dossiers or seen or papers:
            forgotten = [printer_id for printer_id, dossier in dossiers.items() if dossier is None]
            events = list(self._unsaved_events)
            batch = Batch(list(filter(None, dossiers.values())), attributes, seen, forgotten, events, papers)
            await in_thread(lambda: self.store.save(batch))
            del self._unsaved_events[: len(events)]
            self._unsaved_ids -= dossiers.keys()
            _remove_saved(self._unsaved, dossiers)
            _remove_saved(self._unsaved_attributes, attributes)
            _remove_saved(self._unsaved_seen, seen)
            _remove_saved(self._unsaved_papers, papers)

    def _tell(self, printer_id: str, old: Printer | None) -> None:
        new = self.printers.get(printer_id)
        for event in events_between(old, new):
            log.log(
                logging.WARNING if event.kind in ("stale", "went") else logging.INFO,
                "%s: %s",
                event.name,
                event.detail,
                extra={"event": event.kind, "printer": printer_id},
            )
            if len(self._unsaved_events) < MAX_UNSAVED_EVENTS:
                self._unsaved_events.append(event)
        for note in new.notes if new else ():
            if old is None or note not in old.notes:
                log.warning("%s: %s", self.printers[printer_id].name, note)
        for watcher in self.watchers:
            watcher(printer_id)

    def _with_name(self, dossier: Dossier, wanted: str) -> Dossier:
        if wanted == dossier.wanted_name and self._names.is_free(dossier.name, dossier.id):
            return dossier
        name = self._names.choose(wanted, dossier.id)
        notes = [f"its name is cut to {MAX_NAME_OCTETS} octets"] if octets(wanted) > MAX_NAME_OCTETS else []
        return replace(dossier, wanted_name=wanted, name=name).noting("name", notes)

    def _with_uuid(self, dossier: Dossier, own: str | None) -> Dossier:
        """Clients take two adverts with one UUID for one printer, and would hide the other."""
        rival = self._uuid_holders.get(own, dossier.id)
        published = own if own and rival == dossier.id else stand_in_uuid(dossier.id)
        notes = [] if rival == dossier.id else [f"printer {rival} has the same UUID, so it is published as {published}"]
        return replace(dossier, published_uuid=published).noting("uuid", notes)

    def _enter(self, dossier: Dossier) -> None:
        self.dossiers[dossier.id] = dossier
        self.printers[dossier.id] = assemble(dossier)
        if not dossier.gone:
            self._names.hold(dossier.name, dossier.id)
            self._uuid_holders[dossier.published_uuid] = dossier.id
        self._by_sighting.update((each.ref, dossier.id) for each in dossier.sightings)
        for address, place in _places(dossier):
            self._by_address[address][place] = dossier.id
        self._by_claim[_claim(dossier)].add(dossier.id)

    def _leave(self, dossier: Dossier) -> None:
        self._names.release(dossier.name, dossier.id)
        _unindex(self._uuid_holders, [dossier.published_uuid], dossier.id)
        _unindex(self._by_sighting, (each.ref for each in dossier.sightings), dossier.id)
        for address, place in _places(dossier):
            _unindex(self._by_address[address], [place], dossier.id)
            if not self._by_address[address]:
                del self._by_address[address]
        self._by_claim[_claim(dossier)].discard(dossier.id)
        if not self._by_claim[_claim(dossier)]:
            del self._by_claim[_claim(dossier)]


def _claim(dossier: Dossier) -> str | None:
    return dossier.traits.uuid or dossier.traits.serial


def _places(dossier: Dossier) -> list[tuple[str, tuple[int, str]]]:
    if dossier.route is None:
        return [(address, _SNMP_ONLY) for address in dossier.addresses]
    uris = [parse_uri(endpoint.uri) for endpoint in dossier.route.endpoints]
    return [(address, (uri.port, uri.path)) for address in dossier.route.addresses for uri in uris]


def _unindex(index: dict[K, str], keys: Iterable[K], printer_id: str) -> None:
    for key in keys:
        if index.get(key) == printer_id:
            del index[key]


def _remove_saved(unsaved: dict[str, V], saved: dict[str, V]) -> None:
    """Leaves what changed again while the write was under way."""
    for key, value in saved.items():
        if key in unsaved and unsaved[key] is value:
            del unsaved[key]
