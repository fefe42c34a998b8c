"""The other sites' printers that this bridge publishes. Only those that one of its filters takes are in memory."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count, dropwhile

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

_ALIASES = "guests' names"


@dataclass(frozen=True, slots=True)
class _Guest:
    at_home: Printer
    attributes: bytes | None  # packed, if a filter needs them


class RemotePrinters:
    """A guest has its own name and UUID here too, unless a printer of this site or an earlier guest has them."""

    def __init__(self, fleet: Fleet) -> None:
        self.printers: dict[str, Printer] = {}  # as they are published here
        self.watchers: list[Callable[[str], None]] = []  # called with the id of a printer that has changed
        self.ready = asyncio.Event()  # set while the guests are those of the present filters
        self._fleet = fleet
        self._filters: tuple[str, ...] = ()
        self._guests: dict[str, _Guest] = {}
        self._read: dict[str, SiteState] = {}  # each site as it was when it was last read
        self._doubted: set[str] = set()  # sites whose revision numbers may not tell all that has changed
        self._set_back_at: dict[str, float] = {}  # when each site's revision was found to be lower than before
        self._aliases: dict[str, list[str]] = fleet.store.get_meta(_ALIASES) or {}  # the name at home, and the one here
        self._marked: dict[str | None, set[str]] = defaultdict(set)  # by each of their `_marks`
        self._barred: dict[str, str] = {}  # by guest: the printer of ours that has its address
        self.ready.set()
        fleet.watchers.append(self._make_room)

    @property
    def are_wanted(self) -> bool:
        return bool(self._filters) or not self.ready.is_set()

    def configure(self, filters: Iterable[str | None]) -> None:
        inviting = tuple(dict.fromkeys(each for each in filters if each and filter_uses_site(each)))
        if self._fleet.store.sites and inviting != self._filters:
            self._filters = inviting
            self.doubt_all()
            self.ready.clear()

    def doubt_all(self) -> None:
        """Has every site read whole at the next `catch_up`, since the database may have been replaced meanwhile."""
        self._doubted |= self._read.keys()

    async def catch_up(self) -> None:
        """Raises `StoreError`, with every guest kept. A site that cannot be read does not hold up the others."""
        sites, filters, failure, has_shrunk = self._fleet.store.sites, self._filters, None, False
        if sites is None:
            return
        states = await in_thread(sites.states)
        vanished = {name: SiteState(name, 0, False, Status.GONE) for name in self._read.keys() - states.keys()}
        if vanished:  # one that was renamed has lost nothing, so it is not waited for
            for name in vanished.keys() & await in_thread(partial(renamed_sites, self._fleet.store, states)):
                self._read.pop(name, None)
        for site in (states | vanished).values():
            if site.name == self._fleet.store.site or (since := self._read_from(site)) is None:
                continue
            try:
                news = await in_thread(partial(self._news, sites, site, since, filters))
            except StoreError as error:
                failure = error
                continue
            if filters is not self._filters:
                return
            if not since:
                news = {each: None for each, old in self._guests.items() if old.at_home.site == site.name} | news
            for printer_id, guest in news.items():
                self._put(printer_id, guest)
            has_shrunk |= not since or any(news[printer_id] is None for printer_id in news.keys() & self._aliases)
            self._note_read(site, has_vanished=site.name in vanished)
        if failure:
            raise failure
        if has_shrunk and not self._set_back_at:
            await self._prune_aliases(sites)
        if filters is self._filters:
            self.ready.set()

    def _read_from(self, site: SiteState) -> int | None:
        """Returns the revision after which a site's changes are to be read, 0 to read it whole, or None not to."""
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
        """Forgets the aliases of printers that no site has any longer. One that is only hidden or gone may return."""
        if unused := self._aliases.keys() - self._guests.keys():
            unused -= await in_thread(partial(sites.existing, unused))
        if unused:
            self._aliases = {
                printer_id: names for printer_id, names in self._aliases.items() if printer_id not in unused
            }
            self._fleet.set_meta(_ALIASES, dict(self._aliases))

    def lacks_attributes(self, printer_id: str) -> bool:
        """Says whether a printer is a guest whose attributes have not been read for the present filters yet."""
        guest = self._guests.get(printer_id)
        return guest is not None and guest.attributes is None and any(map(filter_uses_attributes, self._filters))

    def attributes(self, printer_id: str) -> Attributes | None:
        guest = self._guests.get(printer_id)
        return unpack_attributes(guest.attributes) if guest and guest.attributes else None

    def publishing(self, uuid: str | None) -> str | None:
        """The id of the guest that is published under a UUID."""
        return next(iter(self._marked.get(uuid, ())), None)

    def give_up_name(self, printer_id: str, lost: str) -> None:
        """Because something on a link has it, unless that was done already."""
        if printer_id in self.printers and self.printers[printer_id].name == lost:
            self._put(printer_id, self._guests[printer_id], lost)

    def against(self, guest: Printer) -> str | None:
        """Why a guest's address would lead this site's clients to another printer, if it would."""
        for address in guest.addresses:
            for uri in guest.uris:
                ours = self._fleet.at(address, parse_uri(uri))
                if (
                    ours
                    and not ours.gone
                    and (ours.device_identity.uuid or ours.id) != self._guests[guest.id].at_home.uuid
                ):
                    self._barred[guest.id] = ours.id
                    return f"its address, {address}, leads to {ours.name} at this site; leave it out with the filter"
        return None

    def _news(self, sites: Sites, site: SiteState, since: int, filters: tuple[str, ...]) -> dict[str, _Guest | None]:
        """Blocks. None stands for a printer that is no guest, or no longer."""
        possible = [each for each in filters if evaluate_partial(each, site=site.name) is not False]
        store, needs_attributes = self._fleet.store.of_site(site.name), any(map(filter_uses_attributes, filters))
        news: dict[str, _Guest | None] = {}
        for printer_id, printer in sites.changes(site, since) if possible and site.status is not Status.GONE else ():
            read = cache(store.attributes)
            if printer and _is_on_offer(printer) and any(passes(printer, each, read) for each in possible):
                news[printer_id] = _Guest(printer, pack_attributes(read(printer_id)) if needs_attributes else None)
            else:
                news[printer_id] = None
        return news

    def _put(self, printer_id: str, guest: _Guest | None, lost: str | None = None) -> None:
        before = (self._guests.pop(printer_id, None), self.printers.pop(printer_id, None))
        if guest is None:
            self._barred.pop(printer_id, None)
        for mark in _marks(before[1]):
            self._marked[mark].discard(printer_id)
            if not self._marked[mark]:
                del self._marked[mark]
        if guest:
            self._guests[printer_id] = guest
            self.printers[printer_id] = self._as_known_here(guest.at_home, lost)
            for mark in _marks(self.printers[printer_id]):
                self._marked[mark].add(printer_id)
        if (guest, self.printers.get(printer_id)) != before:
            self._tell(printer_id)

    def _as_known_here(self, printer: Printer, lost: str | None) -> Printer:
        """An alias is stored, so that it lasts through a restart or a failover."""
        was_called, alias = self._aliases.get(printer.id, ("", ""))
        name = alias if was_called == printer.name else printer.name
        if name == lost or not self._is_free(name):
            aliases = (with_site(printer.name, printer.site, number) for number in count(1))
            untried = aliases if lost in (None, printer.name) else dropwhile(lambda each: each != lost, aliases)
            name = next(each for each in untried if each != lost and self._is_free(each))
            self._aliases[printer.id] = [printer.name, name]
            self._fleet.set_meta(_ALIASES, dict(self._aliases))
        uuid = printer.published_uuid
        if self._fleet.publishing(uuid) or self.publishing(uuid):
            uuid = stand_in_uuid(printer.id)
        is_the_same = (name, uuid) == (printer.name, printer.published_uuid)
        return printer if is_the_same else replace(printer, name=name, published_uuid=uuid)

    def _is_free(self, name: str) -> bool:
        return self._fleet.is_free(name) and _name_mark(name) not in self._marked

    def _make_room(self, own_id: str) -> None:
        if not self._guests:
            return
        sharing = {each for mark in _marks(self._fleet.printers.get(own_id)) for each in self._marked.get(mark, ())}
        barred = {guest_id for guest_id, barring in self._barred.items() if barring == own_id}
        for printer_id in (sharing | barred) & self._guests.keys():
            self._barred.pop(printer_id, None)  # `against` bars it again if need be
            self._put(printer_id, self._guests[printer_id])
            self._tell(printer_id)

    def _tell(self, printer_id: str) -> None:
        for watcher in self.watchers:
            watcher(printer_id)


def _is_on_offer(printer: Printer) -> bool:
    return printer.status in (Status.OK, Status.STALE) and not printer.hidden


def _marks(printer: Printer | None) -> set[str | None]:
    """What clients would confuse it with another printer by."""
    return {_name_mark(printer.name), printer.published_uuid, *printer.addresses} if printer else set()


def _name_mark(name: str) -> str:
    return f"name {name.casefold()}"
