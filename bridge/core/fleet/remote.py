"""Follows the other sites' printers that this bridge publishes. Only those that pass a filter are in memory."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count, dropwhile, product

from bridge.core.fleet.fleet import Fleet
from bridge.net.threads import in_thread
from bridge.record.attributes import Attributes
from bridge.record.identity import stand_in_uuid
from bridge.record.names import with_site
from bridge.record.printer import Printer, Status
from bridge.record.uri import parse_uri
from bridge.record.views import evaluate_partial, filter_uses_attributes, filter_uses_site, passes
from bridge.store.database import StoreError
from bridge.store.former_sites import renamed_sites
from bridge.store.serialization import pack_attributes, unpack_attributes
from bridge.store.sites import Sites, SiteState

log = logging.getLogger(__name__)

REWRITE_WAIT_S = 30  # for a site to write again what the database has lost; then the database is believed

_ALIASES = "guests' names"  # a topic in the store


@dataclass(frozen=True, slots=True)
class _Entry:
    """Holds a remote printer as its own site has it."""

    at_home: Printer
    attributes: bytes | None  # packed, if a filter needs them


class RemotePrinters:
    """Reads the other sites' printers from the shared store, and keeps them as they are to be published here.

    A remote printer keeps its name and UUID, unless a printer of this site or an earlier remote one has them.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.printers: dict[str, Printer] = {}  # as they are published here
        self.watchers: list[Callable[[str], None]] = []  # called with the id of a printer that has changed
        self.ready = asyncio.Event()  # set while the printers are those of the present filters
        self._fleet = fleet
        self._filters: tuple[str, ...] = ()
        self._entries: dict[str, _Entry] = {}
        self._read: dict[str, SiteState] = {}  # each site as it was when it was last read
        self._doubted: set[str] = set()  # sites whose revision numbers may not tell all that has changed
        self._set_back_at: dict[str, float] = {}  # when each site's revision was found to be lower than before
        self._aliases: dict[str, list[str]] = fleet.store.get_meta(_ALIASES) or {}  # the name at home, and the one here
        self._by_clash_key: dict[str | None, set[str]] = defaultdict(set)  # printer ids by each of their `_clash_keys`
        self._barred: dict[str, str] = {}  # by remote printer: the one of ours that has its address
        self.ready.set()
        fleet.watchers.append(self._review_clashes)

    @property
    def are_wanted(self) -> bool:
        """Tell whether the other sites need to be read."""
        return bool(self._filters) or not self.ready.is_set()

    def configure(self, filters: Iterable[str | None]) -> None:
        """Take the filters of a new config. Only one that names `site` can let a remote printer in."""
        site_filters = tuple(dict.fromkeys(text for text in filters if text and filter_uses_site(text)))
        if self._fleet.store.sites and site_filters != self._filters:
            self._filters = site_filters
            self.doubt_all()
            self.ready.clear()

    def doubt_all(self) -> None:
        """Have every site read whole at the next `catch_up`, since the database may have been replaced meanwhile."""
        self._doubted |= self._read.keys()

    async def catch_up(self) -> None:
        """Read what has changed at the other sites.

        A site that cannot be read keeps its printers and holds up no other; `StoreError` is raised at the end.
        """
        sites, filters, failure, has_shrunk = self._fleet.store.sites, self._filters, None, False
        if sites is None:
            return
        states = await in_thread(sites.states)
        vanished = await self._vanished_sites(states)
        for site in (states | vanished).values():
            if site.name == self._fleet.store.site or (since := self._read_from(site)) is None:
                continue
            try:
                changes = await in_thread(partial(self._read_changes, sites, site, since, filters))
            except StoreError as error:
                failure = error
                continue
            if filters is not self._filters:
                return
            self._apply(site, changes, is_whole=not since)
            has_shrunk |= not since or any(changes[printer_id] is None for printer_id in changes.keys() & self._aliases)
            self._note_read(site, has_vanished=site.name in vanished)
        if failure:
            raise failure
        if has_shrunk and not self._set_back_at:
            await self._prune_aliases(sites)
        if filters is self._filters:
            self.ready.set()

    async def _vanished_sites(self, states: dict[str, SiteState]) -> dict[str, SiteState]:
        """Return an empty state for each site that was read before and is no longer in the store."""
        vanished = {name: SiteState(name, 0, False, Status.GONE) for name in self._read.keys() - states.keys()}
        if vanished:  # one that was renamed has lost nothing, so it is not waited for
            for name in vanished.keys() & await in_thread(partial(renamed_sites, self._fleet.store, states)):
                self._read.pop(name, None)
        return vanished

    def _apply(self, site: SiteState, changes: dict[str, _Entry | None], is_whole: bool) -> None:
        """Apply a site's changes. After a whole read, a printer that is not among them is removed."""
        if is_whole:
            known = (printer_id for printer_id, old in self._entries.items() if old.at_home.site == site.name)
            changes = dict.fromkeys(known) | changes
        for printer_id, entry in changes.items():
            self._put(printer_id, entry)

    def _read_from(self, site: SiteState) -> int | None:
        """Return the revision after which a site's changes are to be read, 0 to read it whole, or None not to."""
        before = self._read.get(site.name)
        if before and site.revision < before.revision:
            if site.name not in self._set_back_at:
                log.warning("the site %s: the database has lost its latest changes; we wait for them", site.name)
            self._doubted.add(site.name)
            waited = time.monotonic() - self._set_back_at.setdefault(site.name, time.monotonic())
            return 0 if waited >= REWRITE_WAIT_S else None
        if before is None or before.status is not site.status or site.name in self._doubted:
            return 0
        return None if site.revision == before.revision else before.revision

    def _note_read(self, site: SiteState, has_vanished: bool) -> None:
        self._doubted.discard(site.name)
        self._set_back_at.pop(site.name, None)
        self._read[site.name] = site
        if has_vanished:
            del self._read[site.name]

    async def _prune_aliases(self, sites: Sites) -> None:
        """Forget the aliases of printers that no site has any longer. One that is only hidden or gone may return."""
        if unused := self._aliases.keys() - self._entries.keys():
            unused -= await in_thread(partial(sites.existing, unused))
        if unused:
            self._aliases = {
                printer_id: names for printer_id, names in self._aliases.items() if printer_id not in unused
            }
            self._fleet.set_meta(_ALIASES, dict(self._aliases))

    def lacks_attributes(self, printer_id: str) -> bool:
        """Tell whether a printer is a remote one whose attributes have not been read for the present filters yet."""
        entry = self._entries.get(printer_id)
        return entry is not None and entry.attributes is None and any(map(filter_uses_attributes, self._filters))

    def attributes(self, printer_id: str) -> Attributes | None:
        entry = self._entries.get(printer_id)
        return unpack_attributes(entry.attributes) if entry and entry.attributes else None

    def publishing(self, uuid: str | None) -> str | None:
        """Return the id of the remote printer that is published under a UUID."""
        return next(iter(self._by_clash_key.get(uuid, ())), None)

    def give_up_name(self, printer_id: str, lost: str) -> None:
        """Give a remote printer a new local name, such as "Lab (north)", because something on a link has `lost`.

        Does nothing if it no longer has that name: several links may report one conflict.
        """
        if printer_id in self.printers and self.printers[printer_id].name == lost:
            self._put(printer_id, self._entries[printer_id], lost)

    def address_conflict(self, printer: Printer) -> str | None:
        """Return why a remote printer's address would lead this site's clients to another printer, if it would."""
        for address, uri in product(printer.addresses, printer.uris):
            ours = self._fleet.at(address, parse_uri(uri))
            if ours is None or ours.gone:
                continue
            if (ours.device_identity.uuid or ours.id) != self._entries[printer.id].at_home.uuid:
                self._barred[printer.id] = ours.id
                return f"its address, {address}, leads to {ours.name} at this site; leave it out with the filter"
        return None

    def _read_changes(
        self, sites: Sites, site: SiteState, since: int, filters: tuple[str, ...]
    ) -> dict[str, _Entry | None]:
        """Read a site's changed printers, which blocks. None stands for one that is not to be published here."""
        possible = [text for text in filters if evaluate_partial(text, site=site.name) is not False]
        store, needs_attributes = self._fleet.store.of_site(site.name), any(map(filter_uses_attributes, filters))
        changes: dict[str, _Entry | None] = {}
        if not possible or site.status is Status.GONE:
            return changes
        for printer_id, printer in sites.changes(site, since, possible):
            read = cache(store.attributes)
            if printer and _is_on_offer(printer) and any(passes(printer, text, read) for text in possible):
                changes[printer_id] = _Entry(printer, pack_attributes(read(printer_id)) if needs_attributes else None)
            else:
                changes[printer_id] = None
        return changes

    def _put(self, printer_id: str, entry: _Entry | None, lost: str | None = None) -> None:
        before = (self._entries.pop(printer_id, None), self.printers.pop(printer_id, None))
        if entry is None:
            self._barred.pop(printer_id, None)
        for key in _clash_keys(before[1]):
            self._by_clash_key[key].discard(printer_id)
            if not self._by_clash_key[key]:
                del self._by_clash_key[key]
        if entry:
            self._entries[printer_id] = entry
            self.printers[printer_id] = self._as_known_here(entry.at_home, lost)
            for key in _clash_keys(self.printers[printer_id]):
                self._by_clash_key[key].add(printer_id)
        if (entry, self.printers.get(printer_id)) != before:
            self._notify(printer_id)

    def _as_known_here(self, printer: Printer, lost: str | None) -> Printer:
        """Return a remote printer with a name and UUID that are free here.

        An alias is stored, so that it lasts through a restart or a failover.
        """
        was_called, alias = self._aliases.get(printer.id, ("", ""))
        name = alias if was_called == printer.name else printer.name
        if name == lost or not self._is_free(name):
            aliases = (with_site(printer.name, printer.site, number) for number in count(1))
            untried = aliases if lost in (None, printer.name) else dropwhile(lambda tried: tried != lost, aliases)
            name = next(candidate for candidate in untried if candidate != lost and self._is_free(candidate))
            self._aliases[printer.id] = [printer.name, name]
            self._fleet.set_meta(_ALIASES, dict(self._aliases))
        uuid = printer.published_uuid
        if self._fleet.publishing(uuid) or self.publishing(uuid):
            uuid = stand_in_uuid(printer.id)
        is_the_same = (name, uuid) == (printer.name, printer.published_uuid)
        return printer if is_the_same else replace(printer, name=name, published_uuid=uuid)

    def _is_free(self, name: str) -> bool:
        return self._fleet.is_free(name) and _name_key(name) not in self._by_clash_key

    def _review_clashes(self, own_id: str) -> None:
        """Review the remote printers that share a name, UUID or address with a printer of ours that has changed."""
        if not self._entries:
            return
        keys = _clash_keys(self._fleet.printers.get(own_id))
        sharing = {printer_id for key in keys for printer_id in self._by_clash_key.get(key, ())}
        barred = {remote_id for remote_id, barring in self._barred.items() if barring == own_id}
        for printer_id in (sharing | barred) & self._entries.keys():
            self._barred.pop(printer_id, None)  # `address_conflict` bars it again if need be
            self._put(printer_id, self._entries[printer_id])
            self._notify(printer_id)

    def _notify(self, printer_id: str) -> None:
        for watcher in self.watchers:
            watcher(printer_id)


def _is_on_offer(printer: Printer) -> bool:
    return printer.status in (Status.OK, Status.STALE) and not printer.hidden


def _clash_keys(printer: Printer | None) -> set[str | None]:
    """Return the values by which clients would confuse a printer with another that has one of them."""
    return {_name_key(printer.name), printer.published_uuid, *printer.addresses} if printer else set()


def _name_key(name: str) -> str:
    return f"name {name.casefold()}"
