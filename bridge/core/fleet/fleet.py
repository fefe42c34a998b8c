"""Holds the site's stored printers in memory, with the records that follow from them and what is not yet saved."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from bridge.core.fleet.index import Index
from bridge.core.fleet.names import NameRegister
from bridge.core.fleet.rules import Policy
from bridge.core.fleet.usage import UsageRecorder
from bridge.net.threads import in_thread
from bridge.record.attributes import Attributes
from bridge.record.history import Event, events_between
from bridge.record.identity import DeviceIdentity, lookup_keys, stand_in_uuid
from bridge.record.names import MAX_NAME_OCTETS, numbered, wanted_name
from bridge.record.notes import is_for_information
from bridge.record.printer import Origin, Printer, interned
from bridge.record.sighting import SightingRef
from bridge.record.stored import StoredPrinter, assemble, merged
from bridge.record.text import octets
from bridge.record.uri import PrinterUri, parse_uri
from bridge.store.serialization import pack_attributes, unpack_attributes
from bridge.store.store import Batch, Store

log = logging.getLogger(__name__)

MAX_UNSAVED_EVENTS = 100_000  # while the store is away; further ones are only logged

EDIT_LASTS_S = 5  # files that are saved together are read within this time of each other

SET_KEYS = "set keys"  # a topic in the store

K = TypeVar("K")
V = TypeVar("V")

_SNMP_ONLY = (0, "")  # in place of a port and a path
_FEW_NAMESAKES = 4  # among more, none is likely to be the replacement of the one that has gone
_TAKEN = "was taken"  # in a stored note, which is the only record that a link has the name


class Fleet:
    """Holds the site's printers, looks them up by sighting, address and identity, and saves what has changed.

    Every change goes through `put`, which keeps names and published UUIDs unique and notifies the watchers.
    """

    def __init__(self, store: Store, policy: Policy) -> None:
        self.store = store
        self.policy = policy
        self.stored_printers: dict[str, StoredPrinter] = {}
        self.printers: dict[str, Printer] = {}
        self.watchers: list[Callable[[str], None]] = []  # called with the id of a printer that has changed
        self.event_watchers: list[Callable[[Event], None]] = []  # called with each new event of the history
        self.refusals: list[tuple[str, str]] = []  # the latest requests that were refused: the id, and why
        self.is_being_edited = False  # a change to a list or the config has been applied only in part
        self._edited_at = -math.inf
        self._actor = ""  # who is making the present change, if a person is
        self._set_fields: Collection[str] = ()  # those that the present change sets
        self._names = NameRegister()
        self._gone_by_name = Index()
        self._just_numbered: set[str] = set()  # they lose the number again if the name comes free in the same change
        self._uuid_holders: dict[str | None, str] = {}  # a gone printer too: it may return
        self._by_sighting: dict[SightingRef, str] = {}
        self._by_address: dict[str, dict[tuple[int, str], str]] = defaultdict(dict)  # and then by port and path
        self._by_trait = Index()
        self._rules: str | None = store.get_meta("rules")
        self.set_keys: set[str] = set(store.get_meta(SET_KEYS) or ())  # all that `set` has ever stored
        self._seen = store.all_seen()
        self.usage = UsageRecorder(store)
        self._attributes: dict[str, bytes] | None = None  # packed, if they are kept in memory
        self._unsaved_meta: dict[str, object] = {}
        self._unsaved: dict[str, StoredPrinter | None] = {}  # None if it is to be deleted
        self._unsaved_ids: set[str] = set()  # of printers that the store has never had
        self._unsaved_attributes: dict[str, bytes] = {}
        self._unsaved_seen: dict[str, float] = {}
        self._unsaved_events: list[Event] = []
        for stored in store.stored_printers():
            if stored.site != store.site:  # the site was renamed
                stored = self._unsaved[stored.id] = replace(stored, site=store.site)
            self._add_to_indexes(stored)
            self.usage.start_from(stored, self.printers[stored.id], self.last_seen(stored.id))

    def holder_of(self, ref: SightingRef) -> StoredPrinter | None:
        """Return the printer that a sighting last led to."""
        return self.stored_printers.get(self._by_sighting.get(ref, ""))

    def at(self, address: str, uri: PrinterUri) -> StoredPrinter | None:
        """Return the printer that last answered at this address, port and path."""
        return self.stored_printers.get(self._by_address.get(address, {}).get((uri.port, uri.path), ""))

    def on_port(self, address: str, port: int) -> Iterator[StoredPrinter]:
        """Yield the printer that last answered at each path of an address and port."""
        here = self._by_address.get(address, {})
        return (self.stored_printers[printer_id] for place, printer_id in here.items() if place[0] == port)

    def at_address(self, address: str) -> list[StoredPrinter]:
        """Return the printers that last answered at an address, on any port and path."""
        printer_ids = dict.fromkeys(self._by_address.get(address, {}).values())
        return [self.stored_printers[printer_id] for printer_id in printer_ids]

    def ousted_from(self, address: str, uri: PrinterUri) -> StoredPrinter | None:
        """Return the printer that has lost this address, port and path to a device that has no record yet."""
        return self.stored_printers.get(min(self._by_trait.get(place_key(address, uri)), default=""))

    def snmp_only_at(self, address: str) -> StoredPrinter | None:
        return self.stored_printers.get(self._by_address.get(address, {}).get(_SNMP_ONLY, ""))

    def answers_ipp_at(self, address: str) -> bool:
        here = self._by_address.get(address, {})
        printer_ids = (printer_id for place, printer_id in here.items() if place != _SNMP_ONLY)
        return any(not self.stored_printers[printer_id].problem for printer_id in printer_ids)

    def publishing(self, uuid: str | None) -> str | None:
        """Return the id of the printer that is published under a UUID."""
        holder = self._uuid_holders.get(uuid) if uuid else None
        return holder if holder and not self.stored_printers[holder].gone else None

    def is_free(self, name: str) -> bool:
        """Tell whether no printer that may be published has this name."""
        return self._names.is_free(name, "")

    def sighting_refs(self) -> Iterable[SightingRef]:
        return self._by_sighting.keys()

    def sharing_a_trait(self, identity: DeviceIdentity, most: int) -> set[str]:
        """Return the ids of the printers that have a trait of this identity, unless more than `most` have it."""
        groups = map(self._by_trait.get, lookup_keys(identity))
        return {printer_id for group in groups if len(group) <= most for printer_id in group}

    def attributes(self, printer_id: str) -> Attributes:
        if packed := (self._attributes or self._unsaved_attributes).get(printer_id):
            return unpack_attributes(packed)
        return self.store.attributes(printer_id) if self._attributes is None else {}

    def keep_attributes(self, stored: dict[str, bytes] | None = None) -> None:
        """Keep every printer's attributes in memory, for filters that must go on working while the store is away.

        Reads the store, unless the caller has read them since the last `save` and passes them as `stored`.
        """
        if self._attributes is None:
            self._attributes = (self.store.all_attributes() if stored is None else stored) | self._unsaved_attributes

    @property
    def kept_attributes(self) -> dict[str, bytes] | None:
        """Return the packed attributes by printer id, or None if only the store has them."""
        return self._attributes

    def last_seen(self, printer_id: str) -> float:
        return self._seen.get(printer_id, 0)

    def mark_seen(self, printer_id: str) -> None:
        self._seen[printer_id] = self._unsaved_seen[printer_id] = time.time()

    def note_usage(self, printer_id: str, origin: Origin) -> None:
        """Count the counters and levels that a printer has just reported, and that `put` has been given."""
        self.usage.note(self.stored_printers[printer_id], self.printers[printer_id], origin, time.time())

    @property
    def has_unsaved_printers(self) -> bool:
        return bool(self._unsaved)

    def is_stored(self, printer_id: str) -> bool:
        """Tell whether the store has a printer, so that its id would outlast a crash."""
        return printer_id not in self._unsaved_ids

    def set_meta(self, topic: str, body: object) -> None:
        """Set an item of metadata, to be saved in one transaction with the printers."""
        self._unsaved_meta[topic] = body

    def put(self, dossier: StoredPrinter, attributes: Attributes | None = None) -> None:
        """Add or replace a stored printer, applying the rules and choosing its name and published UUID.

        A gone printer keeps the name and settings that it last had.
        """
        old = self.stored_printers.get(dossier.id)
        if not dossier.gone or old is None:
            dossier = self.policy.apply(dossier, self.attributes if attributes is None else lambda _: attributes)
            facts = merged(dossier.layers)
            dossier = self._with_uuid(self._with_name(dossier, wanted_name(facts)), facts.get("uuid"), old)
        if dossier == old:
            return
        if attributes is not None:
            self._unsaved_attributes[dossier.id] = pack_attributes(attributes)
            if self._attributes is not None:
                self._attributes[dossier.id] = self._unsaved_attributes[dossier.id]
        before = self.printers.get(dossier.id)
        if old:
            self._remove_from_indexes(old)
        else:
            self._unsaved_ids.add(dossier.id)
        self._add_to_indexes(dossier)
        self._unsaved[dossier.id] = dossier
        if attributes is not None or self.printers[dossier.id] != before:
            self._notify(dossier.id, before)
        if old and not old.gone and (dossier.gone or dossier.name != old.name):
            self._offer_name(old.name)

    def put_all(self, printers: Iterable[StoredPrinter]) -> None:
        """Replace several stored printers as one change, in which they may exchange their names."""
        changed = list(printers)
        for stored in changed:
            self._edited_at = time.monotonic()
            if not stored.gone:
                wanted = wanted_name(merged(self.policy.apply(stored, self.attributes).layers))
                if wanted != stored.wanted_name:
                    self._names.release(stored.name, stored.id)
        for stored in changed:
            # An earlier one's new name may have let this one drop its number.
            now = self.stored_printers[stored.id]
            self.put(replace(stored, name=now.name, wanted_name=now.wanted_name, notes=now.notes))

    def forget(self, printer_id: str) -> None:
        """Remove a printer for good. One that had a number in its name only because of a gone printer loses it."""
        stored = self.stored_printers.pop(printer_id)
        self._remove_from_indexes(stored)
        self._unsaved[printer_id] = None
        self.usage.forget(printer_id)
        for kept in (self._seen, self._attributes or {}):
            kept.pop(printer_id, None)
        self._notify(printer_id, self.printers.pop(printer_id))
        namesakes = self._names.numbered_after(stored.name)
        for namesake in sorted(namesakes) if stored.gone and len(namesakes) <= _FEW_NAMESAKES else ():
            self.drop_number(namesake)
        self._offer_name(stored.name)

    def drop_number(self, printer_id: str) -> None:
        """Rename "Lab (2)" to "Lab", if no other printer and nothing on a link has that name."""
        stored = self.stored_printers[printer_id]
        if not stored.gone and self._has_needless_number(stored):
            self.put(replace(stored, name=numbered(stored.wanted_name, 1)))

    def add_event(self, printer_id: str, kind: str, detail: str) -> None:
        """Put an event in a printer's history that comparing its records would not show."""
        self.record_event(
            Event(time.time(), self.store.site, printer_id, self.stored_printers[printer_id].name, kind, detail)
        )

    @contextmanager
    def changed_by(self, actor: str, set_fields: Collection[str] = ()) -> Iterator[None]:
        """Name a person in the history's events for the changes that are made within. Do not await in there.

        The caller adds a "set" event for the `set_fields`, so no "changed" event repeats them.
        """
        self._actor, self._set_fields = actor, set_fields
        try:
            yield
        finally:
            self._actor, self._set_fields = "", ()

    def follow_policy(self) -> None:
        """Apply the rules to every printer again, if they are not the ones that the store was written under."""
        rules = repr((self.policy.rules, self.policy.manual_approval))
        if self._rules != rules:
            self._rules = rules
            self.set_meta("rules", rules)
            self.put_all(self.stored_printers.values())

    def give_up_name(self, printer_id: str, lost: str, where: str) -> None:
        """Give a printer a new name, such as "Lab (2)", because something on a link has `lost`.

        Does nothing if it no longer has that name: several links may report one conflict.
        """
        stored = self.stored_printers.get(printer_id)
        if stored and not stored.gone and stored.name == lost:
            renamed = replace(stored, name=self._names.choose(stored.wanted_name, printer_id, lost))
            self.put(renamed.noting("name", [f'the name "{lost}" {_TAKEN} {where}']))

    def drop_sighting(self, ref: SightingRef, reason: str) -> None:
        """Take a sighting from its printer. If that has no other, it is gone at once, for this reason."""
        if holder := self.holder_of(ref):
            self.put(without_sightings(holder, [ref], reason))

    async def save(self) -> None:
        """Write what has changed to the store. If that raises `StoreError`, the next call writes it all the same."""
        printers, attributes, seen = dict(self._unsaved), dict(self._unsaved_attributes), dict(self._unsaved_seen)
        meta, usage = dict(self._unsaved_meta), self.usage.unsaved()
        if not self.is_being_edited and time.monotonic() - self._edited_at > EDIT_LASTS_S:
            self._just_numbered.clear()  # from here on, directories and clients may know the names
        if printers or seen or meta or usage or self._unsaved_events:
            forgotten = [printer_id for printer_id, stored in printers.items() if stored is None]
            events = list(self._unsaved_events)
            batch = Batch(list(filter(None, printers.values())), attributes, seen, forgotten, events, meta, usage)
            await in_thread(lambda: self.store.save(batch))
            del self._unsaved_events[: len(events)]
            self._unsaved_ids -= printers.keys()
            _remove_saved(self._unsaved, printers)
            _remove_saved(self._unsaved_attributes, attributes)
            _remove_saved(self._unsaved_seen, seen)
            _remove_saved(self._unsaved_meta, meta)
            self.usage.saved(usage)

    def _notify(self, printer_id: str, old: Printer | None) -> None:
        new = self.printers.get(printer_id)
        for event in events_between(old, new, self._set_fields):
            self.record_event(event)
        for note in new.notes if new else ():
            if old is None or note not in old.notes:
                level = logging.DEBUG if is_for_information(note) else logging.WARNING
                log.log(level, "%s: %s", self.printers[printer_id].name, note, extra={"topic": "note"})
        for watcher in self.watchers:
            watcher(printer_id)

    def record_event(self, event: Event) -> None:
        """Put an event in the history and the log. It may be of a printer that the fleet does not have."""
        if self._actor:
            event = replace(event, detail=f"{event.detail} (by {self._actor})")
        log.log(
            logging.WARNING if event.kind in ("stale", "went") else logging.INFO,
            "%s: %s",
            event.name,
            event.detail,
            extra={"event": event.kind, "printer": event.printer_id},
        )
        if len(self._unsaved_events) < MAX_UNSAVED_EVENTS:
            self._unsaved_events.append(event)
        for watcher in self.event_watchers:
            watcher(event)

    def _with_name(self, stored: StoredPrinter, wanted: str) -> StoredPrinter:
        """Choose a unique name, if the wanted name has changed or another printer has the present one."""
        if wanted != stored.wanted_name or not self._names.is_free(stored.name, stored.id):
            name = self._names.choose(wanted, stored.id)
            if name != numbered(wanted, 1):
                self._just_numbered.add(stored.id)
            notes = [f"its name is cut to {MAX_NAME_OCTETS} octets"] if octets(wanted) > MAX_NAME_OCTETS else []
            stored = replace(stored, wanted_name=wanted, name=name).noting("name", notes)
        return stored.noting("number", self._number_notes(stored))

    def _has_needless_number(self, stored: StoredPrinter) -> bool:
        """Tell whether a printer has a number in its name although the plain name is free."""
        if stored.name == stored.wanted_name or stored.name == (plain := numbered(stored.wanted_name, 1)):
            return False
        is_taken_on_a_link = any(_TAKEN in note for note in stored.notes.get("name", ()))
        return not is_taken_on_a_link and self._names.is_free(plain, stored.id)

    def _number_notes(self, stored: StoredPrinter) -> list[str]:
        """Say how to be rid of a number. That is left to the administrator, since clients have saved the name."""
        if not self._has_needless_number(stored) or len(self._names.numbered_after(stored.name)) > _FEW_NAMESAKES:
            return []
        plain = numbered(stored.wanted_name, 1)
        if former := min(set(self._gone_by_name.get(plain.casefold())) - {stored.id}, default=None):
            command = f"printer-bridge forget {former}"
            return [f'printer {former}, which was called "{plain}", is gone; to give this one its name, run: {command}']
        if stored.hidden or stored.pending:
            return []
        return [f'the name "{plain}" is free now; to give it to this printer, run: printer-bridge approve {stored.id}']

    def _offer_name(self, name: str) -> None:
        """Pass a name that has come free to a printer that wanted it in this same change, and tell any others."""
        namesakes = self._names.numbered_after(name)
        for printer_id in sorted(self._just_numbered.intersection(namesakes)) if self._just_numbered else ():
            if self.is_free(name):
                self.drop_number(printer_id)
        for printer_id in sorted(namesakes) if len(namesakes) <= _FEW_NAMESAKES else ():
            stored = self.stored_printers[printer_id]
            if (noted := stored.noting("number", self._number_notes(stored))) is not stored:
                self.put(noted)

    def _with_uuid(self, stored: StoredPrinter, own: str | None, old: StoredPrinter | None) -> StoredPrinter:
        """Choose the UUID to publish. It is chosen again only when the printer itself gives a new one over IPP.

        No two printers get the same, since clients would take them for one and hide the other.
        """
        published = stored.published_uuid
        uuid_holder = self._uuid_holders.get(own, stored.id) if own else stored.id
        has_changed = old is not None and _ipp_uuid(stored) not in (None, _ipp_uuid(old))
        # Until it can be published and is stored, nobody knows it by a UUID of our making.
        is_unknown = old is None or old.metered_at is not None or not self.is_stored(stored.id)
        may_change = has_changed or (is_unknown and published in (None, stand_in_uuid(stored.id)))
        if own and uuid_holder == stored.id and may_change:
            published = own
        elif published is None or self._uuid_holders.get(published, stored.id) != stored.id:
            published = stand_in_uuid(stored.id)
        if uuid_holder != stored.id:
            notes = [f"printer {uuid_holder} has the same UUID, so it is published as {published}"]
        elif _ipp_uuid(stored) not in (None, published):
            notes = [f"it keeps the UUID by which clients know it, {published}, in place of its own"]
        else:
            notes = []
        return replace(stored, published_uuid=published).noting("uuid", notes)

    def _add_to_indexes(self, stored: StoredPrinter) -> None:
        self.stored_printers[stored.id] = stored
        self.printers[stored.id] = assemble(stored)
        if stored.gone:
            self._gone_by_name.add(stored.name.casefold(), stored.id)
            self._uuid_holders.setdefault(stored.published_uuid, stored.id)
        else:
            self._names.hold(stored.name, stored.id)
            self._uuid_holders[stored.published_uuid] = stored.id
        self._by_sighting.update((held.ref, stored.id) for held in stored.sightings)
        for address, place in _places(stored):
            self._by_address[address][place] = stored.id
        for key in _trait_keys(stored):
            self._by_trait.add(key, stored.id)

    def _remove_from_indexes(self, stored: StoredPrinter) -> None:
        self._names.release(stored.name, stored.id)
        self._gone_by_name.discard(stored.name.casefold(), stored.id)
        _unindex(self._uuid_holders, [stored.published_uuid], stored.id)
        _unindex(self._by_sighting, (held.ref for held in stored.sightings), stored.id)
        for address, place in _places(stored):
            _unindex(self._by_address[address], [place], stored.id)
            if not self._by_address[address]:
                del self._by_address[address]
        for key in _trait_keys(stored):
            self._by_trait.discard(key, stored.id)


def without_sightings(stored: StoredPrinter, refs: Iterable[SightingRef], reason: str) -> StoredPrinter:
    """Take sightings from a stored printer. One that is left with none is gone, for this reason."""
    dropped = set(refs)
    stored = replace(stored, sightings=tuple(held for held in stored.sightings if held.ref not in dropped))
    return stored if stored.sightings or stored.gone else replace(stored, gone=True, problem=reason)


def place_key(address: str, uri: PrinterUri) -> str:
    """Write an address, port and path in the form of `StoredPrinter.ousted_from`."""
    return f"{address} {uri.port} {uri.path}"


def _trait_keys(stored: StoredPrinter) -> set[str]:
    return lookup_keys(stored.device_identity) | ({stored.ousted_from} if stored.ousted_from else set())


def _ipp_uuid(stored: StoredPrinter) -> str | None:
    return stored.layers.get(Origin.IPP, {}).get("uuid")


def _places(stored: StoredPrinter) -> list[tuple[str, tuple[int, str]]]:
    if stored.route is None:
        return [(address, _SNMP_ONLY) for address in stored.addresses]
    uris = [parse_uri(endpoint.uri) for endpoint in stored.route.endpoints]
    return [(address, interned((uri.port, uri.path))) for address in stored.route.addresses for uri in uris]


def _unindex(index: dict[K, str], keys: Iterable[K], printer_id: str) -> None:
    for key in keys:
        if index.get(key) == printer_id:
            del index[key]


def _remove_saved(unsaved: dict[str, V], saved: dict[str, V]) -> None:
    """Remove what has been written, except what changed again while the write was under way."""
    for key, value in saved.items():
        if key in unsaved and unsaved[key] is value:
            del unsaved[key]
