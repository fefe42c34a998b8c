"""The site's printers in memory: their dossiers, the records that follow from them, and what is not yet saved."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from bridge.core.fleet.index import Index
from bridge.core.fleet.names import NameRegister
from bridge.core.fleet.rules import Policy
from bridge.net.threads import in_thread
from bridge.record.attributes import Attributes
from bridge.record.history import Event, events_between
from bridge.record.identity import DeviceIdentity, claims, plain_serial, stand_in_uuid
from bridge.record.names import MAX_NAME_OCTETS, numbered, wanted_name
from bridge.record.printer import Origin, Printer
from bridge.record.sighting import SightingRef
from bridge.record.stored import StoredPrinter, assemble, merged
from bridge.record.text import octets
from bridge.record.uri import PrinterUri, parse_uri
from bridge.store.serialization import pack_attributes, unpack_attributes
from bridge.store.store import Batch, Store

log = logging.getLogger(__name__)

MAX_UNSAVED_EVENTS = 100_000  # while the store is away

EDIT_LASTS_S = 5  # files that are saved together are read within this time of each other

K = TypeVar("K")
V = TypeVar("V")

_SNMP_ONLY = (0, "")  # in place of a port and a path
_FEW_NAMESAKES = 4  # among more, none is likely to be the replacement of the one that has gone
_TAKEN = "was taken"


class Fleet:
    """Every change goes through `put`, which keeps names and published UUIDs unique and tells the watchers."""

    def __init__(self, store: Store, policy: Policy) -> None:
        self.store = store
        self.policy = policy
        self.stored_printers: dict[str, StoredPrinter] = {}
        self.printers: dict[str, Printer] = {}
        self.watchers: list[Callable[[str], None]] = []  # called with the id of a printer that has changed
        self.event_watchers: list[Callable[[Event], None]] = []  # called with each new event of the history
        self.is_being_edited = False  # a change to a list or the config has been applied only in part
        self._edited_at = -math.inf
        self._names = NameRegister()
        self._gone_by_name = Index()
        self._just_numbered: set[str] = set()  # they lose the number again if the name comes free in the same change
        self._uuid_holders: dict[str | None, str] = {}  # a gone printer too: it may return
        self._by_sighting: dict[SightingRef, str] = {}
        self._by_address: dict[str, dict[tuple[int, str], str]] = defaultdict(dict)  # and then by port and path
        self._by_claim = Index()
        self._rules: str | None = store.get_meta("rules")
        self._seen = store.all_seen()
        self._attributes: dict[str, bytes] | None = None  # packed, if they are kept in memory
        self._unsaved_papers: dict[str, object] = {}
        self._unsaved: dict[str, StoredPrinter | None] = {}  # None if it is to be deleted
        self._unsaved_ids: set[str] = set()  # of printers that the store has never had
        self._unsaved_attributes: dict[str, bytes] = {}
        self._unsaved_seen: dict[str, float] = {}
        self._unsaved_events: list[Event] = []
        for dossier in store.stored_printers():
            if dossier.site != store.site:  # the site was renamed
                dossier = self._unsaved[dossier.id] = replace(dossier, site=store.site)
            self._enter(dossier)

    def holder_of(self, ref: SightingRef) -> StoredPrinter | None:
        return self.stored_printers.get(self._by_sighting.get(ref, ""))

    def at(self, address: str, uri: PrinterUri) -> StoredPrinter | None:
        """The printer that last answered at this address, port and path."""
        return self.stored_printers.get(self._by_address.get(address, {}).get((uri.port, uri.path), ""))

    def on_port(self, address: str, port: int) -> Iterator[StoredPrinter]:
        return (
            self.stored_printers[each] for place, each in self._by_address.get(address, {}).items() if place[0] == port
        )

    def at_address(self, address: str) -> list[StoredPrinter]:
        """Return the printers that last answered at an address, on any port and path."""
        return [
            self.stored_printers[printer_id] for printer_id in dict.fromkeys(self._by_address.get(address, {}).values())
        ]

    def ousted_from(self, address: str, uri: PrinterUri) -> StoredPrinter | None:
        """Return the printer that has lost this address, port and path to a device that has no record yet."""
        return self.stored_printers.get(min(self._by_claim.get(place_key(address, uri)), default=""))

    def metered_at(self, address: str) -> StoredPrinter | None:
        return self.stored_printers.get(self._by_address.get(address, {}).get(_SNMP_ONLY, ""))

    def has_route_to(self, address: str) -> bool:
        here = self._by_address.get(address, {})
        return any(place != _SNMP_ONLY and not self.stored_printers[each].problem for place, each in here.items())

    def publishing(self, uuid: str | None) -> str | None:
        """The id of the printer that is published under a UUID."""
        holder = self._uuid_holders.get(uuid) if uuid else None
        return holder if holder and not self.stored_printers[holder].gone else None

    def is_free(self, name: str) -> bool:
        return self._names.is_free(name, "")

    def sighting_refs(self) -> Iterable[SightingRef]:
        return self._by_sighting.keys()

    def claiming(self, traits: DeviceIdentity) -> set[str]:
        """The ids of the printers with the same UUID or, where there is none, the same serial number."""
        return set(self._by_claim.get(traits.uuid or plain_serial(traits.serial) or ""))

    def sharing_a_trait(self, traits: DeviceIdentity, most: int) -> set[str]:
        """Return the ids of the printers that have one of these traits, unless more than `most` have it."""
        groups = map(self._by_claim.get, claims(traits))
        return {printer_id for group in groups if len(group) <= most for printer_id in group}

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

    def set_meta(self, topic: str, body: object) -> None:
        """A paper that is saved together with the printers."""
        self._unsaved_papers[topic] = body

    def put(self, dossier: StoredPrinter, attributes: Attributes | None = None) -> None:
        """Adds or replaces a dossier. A gone printer keeps the name and settings that it last had."""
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
            self._leave(old)
        else:
            self._unsaved_ids.add(dossier.id)
        self._enter(dossier)
        self._unsaved[dossier.id] = dossier
        if attributes is not None or self.printers[dossier.id] != before:
            self._tell(dossier.id, before)
        if old and not old.gone and (dossier.gone or dossier.name != old.name):
            self._offer_name(old.name)

    def put_all(self, dossiers: Iterable[StoredPrinter]) -> None:
        """Replace several dossiers as one change, in which printers may exchange their names."""
        changed = list(dossiers)
        for dossier in changed:
            self._edited_at = time.monotonic()
            if not dossier.gone:
                wanted = wanted_name(merged(self.policy.apply(dossier, self.attributes).layers))
                if wanted != dossier.wanted_name:
                    self._names.release(dossier.name, dossier.id)
        for dossier in changed:
            # An earlier one's new name may have let this one drop its number.
            now = self.stored_printers[dossier.id]
            self.put(replace(dossier, name=now.name, wanted_name=now.wanted_name, notes=now.notes))

    def forget(self, printer_id: str) -> None:
        """Remove a printer for good. One that had a number in its name only because of a gone printer loses it."""
        dossier = self.stored_printers.pop(printer_id)
        self._leave(dossier)
        self._unsaved[printer_id] = None
        for kept in (self._seen, self._attributes or {}):
            kept.pop(printer_id, None)
        self._tell(printer_id, self.printers.pop(printer_id))
        namesakes = self._names.numbered_after(dossier.name)
        for heir in sorted(namesakes) if dossier.gone and len(namesakes) <= _FEW_NAMESAKES else ():
            self.drop_number(heir)
        self._offer_name(dossier.name)

    def drop_number(self, printer_id: str) -> None:
        """Rename "Lab (2)" to "Lab", if no other printer and nothing on a link has that name."""
        dossier = self.stored_printers[printer_id]
        if not dossier.gone and self._has_needless_number(dossier):
            self.put(replace(dossier, name=numbered(dossier.wanted_name, 1)))

    def add_event(self, printer_id: str, kind: str, detail: str) -> None:
        """Put an event in a printer's history that comparing its records would not show."""
        self._log(Event(time.time(), self.store.site, printer_id, self.stored_printers[printer_id].name, kind, detail))

    def follow_policy(self) -> None:
        """Applies the rules to every printer again, if they are not the ones that the store was written under."""
        rules = repr((self.policy.rules, self.policy.manual_approval))
        if self._rules != rules:
            self._rules = rules
            self.set_meta("rules", rules)
            self.put_all(self.stored_printers.values())

    def give_up_name(self, printer_id: str, lost: str, where: str) -> None:
        """Renames a printer because something on a link has its name, unless that was done already."""
        dossier = self.stored_printers.get(printer_id)
        if dossier and not dossier.gone and dossier.name == lost:
            renamed = replace(dossier, name=self._names.choose(dossier.wanted_name, printer_id, lost))
            self.put(renamed.noting("name", [f'the name "{lost}" {_TAKEN} {where}']))

    def drop_sighting(self, ref: SightingRef, reason: str) -> None:
        """A printer that nothing else has sighted is gone at once, for this reason."""
        if holder := self.holder_of(ref):
            self.put(without_sightings(holder, [ref], reason))

    async def save(self) -> None:
        """Writes what has changed. If that raises `StoreError`, the next call writes it all the same."""
        dossiers, attributes, seen = dict(self._unsaved), dict(self._unsaved_attributes), dict(self._unsaved_seen)
        papers = dict(self._unsaved_papers)
        if not self.is_being_edited and time.monotonic() - self._edited_at > EDIT_LASTS_S:
            self._just_numbered.clear()  # from here on, directories and clients may know the names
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
            self._log(event)
        for note in new.notes if new else ():
            if old is None or note not in old.notes:
                log.warning("%s: %s", self.printers[printer_id].name, note)
        for watcher in self.watchers:
            watcher(printer_id)

    def _log(self, event: Event) -> None:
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

    def _with_name(self, dossier: StoredPrinter, wanted: str) -> StoredPrinter:
        if wanted != dossier.wanted_name or not self._names.is_free(dossier.name, dossier.id):
            name = self._names.choose(wanted, dossier.id)
            if name != numbered(wanted, 1):
                self._just_numbered.add(dossier.id)
            notes = [f"its name is cut to {MAX_NAME_OCTETS} octets"] if octets(wanted) > MAX_NAME_OCTETS else []
            dossier = replace(dossier, wanted_name=wanted, name=name).noting("name", notes)
        return dossier.noting("number", self._number_notes(dossier))

    def _has_needless_number(self, dossier: StoredPrinter) -> bool:
        if dossier.name == dossier.wanted_name or dossier.name == (plain := numbered(dossier.wanted_name, 1)):
            return False
        is_taken_on_a_link = any(_TAKEN in note for note in dossier.notes.get("name", ()))
        return not is_taken_on_a_link and self._names.is_free(plain, dossier.id)

    def _number_notes(self, dossier: StoredPrinter) -> list[str]:
        """Say how to be rid of a number. That is left to the administrator, since clients have saved the name."""
        if not self._has_needless_number(dossier) or len(self._names.numbered_after(dossier.name)) > _FEW_NAMESAKES:
            return []
        plain = numbered(dossier.wanted_name, 1)
        if former := min(set(self._gone_by_name.get(plain.casefold())) - {dossier.id}, default=None):
            command = f"printer-bridge forget {former}"
            return [f'printer {former}, which was called "{plain}", is gone; to give this one its name, run: {command}']
        if dossier.hidden or dossier.pending:
            return []
        return [f'the name "{plain}" is free now; to give it to this printer, run: printer-bridge approve {dossier.id}']

    def _offer_name(self, name: str) -> None:
        """Pass a name that has come free to a printer that wanted it in this same change, and tell any others."""
        namesakes = self._names.numbered_after(name)
        for printer_id in sorted(self._just_numbered.intersection(namesakes)) if self._just_numbered else ():
            if self.is_free(name):
                self.drop_number(printer_id)
        for printer_id in sorted(namesakes) if len(namesakes) <= _FEW_NAMESAKES else ():
            dossier = self.stored_printers[printer_id]
            if (noted := dossier.noting("number", self._number_notes(dossier))) is not dossier:
                self.put(noted)

    def _with_uuid(self, dossier: StoredPrinter, own: str | None, old: StoredPrinter | None) -> StoredPrinter:
        """Choose the UUID to publish. It is chosen again only when the printer itself gives a new one over IPP.

        No two printers get the same, since clients would take them for one and hide the other.
        """
        published, rival = dossier.published_uuid, self._uuid_holders.get(own, dossier.id) if own else dossier.id
        has_changed = old is not None and _ipp_uuid(dossier) not in (None, _ipp_uuid(old))
        # Until it can be published and is stored, nobody knows it by a UUID of our making.
        is_unknown = old is None or old.metered_at is not None or not self.is_stored(dossier.id)
        if (
            own
            and rival == dossier.id
            and (has_changed or (is_unknown and published in (None, stand_in_uuid(dossier.id))))
        ):
            published = own
        elif published is None or self._uuid_holders.get(published, dossier.id) != dossier.id:
            published = stand_in_uuid(dossier.id)
        if rival != dossier.id:
            notes = [f"printer {rival} has the same UUID, so it is published as {published}"]
        elif _ipp_uuid(dossier) not in (None, published):
            notes = [f"it keeps the UUID by which clients know it, {published}, in place of its own"]
        else:
            notes = []
        return replace(dossier, published_uuid=published).noting("uuid", notes)

    def _enter(self, dossier: StoredPrinter) -> None:
        self.stored_printers[dossier.id] = dossier
        self.printers[dossier.id] = assemble(dossier)
        if dossier.gone:
            self._gone_by_name.add(dossier.name.casefold(), dossier.id)
            self._uuid_holders.setdefault(dossier.published_uuid, dossier.id)
        else:
            self._names.hold(dossier.name, dossier.id)
            self._uuid_holders[dossier.published_uuid] = dossier.id
        self._by_sighting.update((each.ref, dossier.id) for each in dossier.sightings)
        for address, place in _places(dossier):
            self._by_address[address][place] = dossier.id
        for claim in _claims(dossier):
            self._by_claim.add(claim, dossier.id)

    def _leave(self, dossier: StoredPrinter) -> None:
        self._names.release(dossier.name, dossier.id)
        self._gone_by_name.discard(dossier.name.casefold(), dossier.id)
        _unindex(self._uuid_holders, [dossier.published_uuid], dossier.id)
        _unindex(self._by_sighting, (each.ref for each in dossier.sightings), dossier.id)
        for address, place in _places(dossier):
            _unindex(self._by_address[address], [place], dossier.id)
            if not self._by_address[address]:
                del self._by_address[address]
        for claim in _claims(dossier):
            self._by_claim.discard(claim, dossier.id)


def without_sightings(dossier: StoredPrinter, refs: Iterable[SightingRef], reason: str) -> StoredPrinter:
    """Take sightings from a dossier. A printer that is left with none is gone, for this reason."""
    dropped = set(refs)
    dossier = replace(dossier, sightings=tuple(held for held in dossier.sightings if held.ref not in dropped))
    return dossier if dossier.sightings or dossier.gone else replace(dossier, gone=True, problem=reason)


def place_key(address: str, uri: PrinterUri) -> str:
    """Write an address, port and path in the form of `StoredPrinter.ousted_from`."""
    return f"{address} {uri.port} {uri.path}"


def _claims(dossier: StoredPrinter) -> set[str]:
    return claims(dossier.device_identity) | ({dossier.ousted_from} if dossier.ousted_from else set())


def _ipp_uuid(dossier: StoredPrinter) -> str | None:
    return dossier.layers.get(Origin.IPP, {}).get("uuid")


def _places(dossier: StoredPrinter) -> list[tuple[str, tuple[int, str]]]:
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
