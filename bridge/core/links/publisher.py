"""Keeps each open responder fed with the adverts of the printers that belong on its link."""

import asyncio
import logging
from collections.abc import Iterable
from dataclasses import dataclass, field

from bridge.contracts.adapter import Advert, AdvertGone, AdvertSeen, Owner, PublishReport, PublishState
from bridge.contracts.places import SessionKey
from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.remote import RemotePrinters
from bridge.core.health import cause_of
from bridge.core.links.duplicates import OtherPublishers, Reflectors
from bridge.core.links.ipc import Channel, Update, Withdrawal
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.known_printers import KnownPrinters
from bridge.core.sync.placement import place_on_link
from bridge.core.sync.status import PublishTarget, Unpublished
from bridge.record.eligibility import Excluded
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer
from bridge.store.store import Store

log = logging.getLogger(__name__)

PRINTERS_PER_MESSAGE = 32  # so few that neither process is kept from its other work for long
LONGEST_TURN_S = 0.5  # of sending such messages without a pause

_Rendered = dict[tuple[object, ...], Advert]  # one printer's adverts, by what links must have in common to share one


class _StandBy(NotPublishable):
    """Says that somebody else publishes the printer, so that we fall silent without a goodbye."""


@dataclass(slots=True)
class OpenResponder:
    """Holds what the service knows of one open responder."""

    target: PublishTarget
    other_publishers: OtherPublishers
    given: set[str] = field(default_factory=set)  # the printers whose adverts the responder has
    unpublished: Unpublished = field(default_factory=dict)
    scanners: Unpublished = field(default_factory=dict)  # the last that was reported of each printer's scanner


class LinkPublisher:
    """Decides what each open responder publishes, renders the adverts, and sends them to the link process."""

    def __init__(self, setup: ResolvedConfig, store: Store, owner: Owner, fleet: Fleet, remote: RemotePrinters) -> None:
        self.setup = setup  # whoever replaces it calls `review`
        self.open: dict[SessionKey, OpenResponder] = {}
        self.reflectors = Reflectors()
        self._store = store
        self._owner = owner
        self._fleet = fleet
        self._remote = remote
        self._printers = KnownPrinters(fleet, remote)
        self._wakeup = asyncio.Event()
        self._changed: dict[str, None] = {}  # printer ids, in order
        self._deferred: set[str] = set()  # until the lease is ours again
        self._printers.watch(lambda printer_id: self.review([printer_id]))

    def add_responder(self, target: PublishTarget) -> None:
        """Begin to feed a responder that has just been asked to open."""
        self.open[target.key] = OpenResponder(target, OtherPublishers(self._owner.mark))
        self.review()

    def review(self, printer_ids: Iterable[str] | None = None) -> None:
        """Have the adverts of these printers, or of all, made again. A responder ignores one that has not changed."""
        if self.open:
            self._changed.update(dict.fromkeys(self._printers if printer_ids is None else printer_ids))
            self._wakeup.set()

    def resume(self) -> None:
        """Tell the responders what was kept from them while the lease had lapsed."""
        if self._deferred and self._store.lease.is_ours:
            self.review(self._deferred)
            self._deferred = set()

    async def feed(self, channel: Channel) -> None:
        """Send the adverts and withdrawals of the reviewed printers to the link process, until cancelled.

        It goes on for as long as the service's other work has just taken, or a sweep on a slow machine would starve it.
        """
        clock, turn_ends = asyncio.get_running_loop().time, 0.0
        while True:
            await self._wakeup.wait()
            self._wakeup.clear()
            changed, self._changed = list(self._changed), {}
            for start in range(0, len(changed), PRINTERS_PER_MESSAGE):
                updates: dict[SessionKey, dict[str, Advert | Withdrawal]] = {}
                for printer_id in changed[start : start + PRINTERS_PER_MESSAGE]:
                    rendered: _Rendered = {}
                    for key, responder in self.open.items():
                        if update := self._update_for(responder, printer_id, rendered):
                            updates.setdefault(key, {})[printer_id] = update
                if updates:
                    channel.send(Update(updates))
                await channel.drain()
                if (paused_at := clock()) >= turn_ends:
                    await asyncio.sleep(0)
                    turn_ends = clock() + min(clock() - paused_at, LONGEST_TURN_S)

    def note_report(self, key: SessionKey, report: PublishReport) -> None:
        """Record what a responder says of a printer, unless the printer has been withdrawn since."""
        responder = self.open.get(key)
        if responder and report.printer_id in responder.given and report.printer_id in self._printers:
            if report.is_scanner:
                responder.scanners[report.printer_id] = (report.standing, report.detail)
            else:
                self._record(responder, report)

    def note_other_advert(self, key: SessionKey, event: AdvertSeen | AdvertGone) -> None:
        """Stand by for a printer that somebody else advertises on a responder's link, or take it over again."""
        responder = self.open.get(key)
        if responder and not self._detects_other_publishers(responder):
            self.review(responder.other_publishers.hear(event, self._fleet, self._remote))

    def _update_for(self, responder: OpenResponder, printer_id: str, rendered: _Rendered) -> Advert | Withdrawal | None:
        """Return what a responder is to be told of a printer, if anything."""
        printer = self._printers.get(printer_id)
        if self._remote.lacks_attributes(printer_id):  # it is reviewed when they come
            return None
        if self._must_wait(responder, printer_id, printer):
            self._deferred.add(printer_id)
            return None
        try:
            if printer is None:
                raise Excluded("it was forgotten")
            advert = self._advert(responder, printer, rendered)
        except Excluded:
            responder.unpublished.pop(printer_id, None)
            # A goodbye would also cancel the printer's own advert. A responder that detects it knows if one is owed.
            advertises_itself = printer is not None and self._was_found_at(responder, printer)
            goodbye = self._detects_other_publishers(responder) or not advertises_itself
        except Exception as error:
            goodbye = not isinstance(error, _StandBy)
            reason = str(error) if isinstance(error, NotPublishable) else cause_of(error, printer_id)
            state = PublishState.WITHHELD if goodbye else PublishState.STANDBY
            self._record(responder, PublishReport(printer_id, state, detail=reason))
        else:
            if printer_id not in responder.given:
                responder.given.add(printer_id)
                responder.unpublished[printer_id] = (PublishState.WAITING, "")
            return advert
        if printer_id not in responder.given:
            return None
        responder.given.remove(printer_id)
        responder.scanners.pop(printer_id, None)
        return Withdrawal(goodbye and self._store.lease.is_ours)

    def _must_wait(self, responder: OpenResponder, printer_id: str, printer: Printer | None) -> bool:
        """Tell whether a change must wait for the lease.

        Without the lease a standby may be answering too, from the store. So we may only fall silent.
        """
        if self._store.lease.is_ours or (printer and self._standby_reason(responder, printer)):
            return False
        return printer_id in responder.given or not self._fleet.is_stored(printer_id)

    def _detects_other_publishers(self, responder: OpenResponder) -> bool:
        return self.setup.protocols[responder.target.protocol].detects_other_publishers

    def _is_ours(self, printer: Printer) -> bool:
        return printer.site == self._store.site

    def _was_found_at(self, responder: OpenResponder, printer: Printer) -> bool:
        return self._is_ours(printer) and responder.target.place in printer.sources

    def _standby_reason(self, responder: OpenResponder, printer: Printer) -> str | None:
        reason, target = responder.other_publishers.standby_reason(printer), responder.target
        if reason is None and self._is_ours(printer):
            return self.reflectors.standby_reason(printer, target.protocol, target.interface)
        return reason

    def _advert(self, responder: OpenResponder, printer: Printer, rendered: _Rendered) -> Advert:
        """Return a printer's advert for a responder. Raises `NotPublishable`."""
        target, setup = responder.target, self.setup
        at_home, printer = printer, place_on_link(printer, target, setup, self._printers.attributes, self._store.site)
        if not self._is_ours(printer) and (
            reason := self._remote.address_conflict(at_home if target.gateway else printer)
        ):
            raise NotPublishable(reason)
        if target.gateway:
            responder.other_publishers.behind_gateway[printer.published_uuid] = printer.id
        if reason := self._standby_reason(responder, printer):
            raise _StandBy(reason)
        kind = (target.protocol, target.gateway_addresses, target.loopback, bool(printer.scan_services))
        if kind not in rendered:
            rendered[kind] = setup.protocols[target.protocol].advert(printer, setup.render_context(self._owner))
        return rendered[kind]

    def _record(self, responder: OpenResponder, report: PublishReport) -> None:
        """Keep a printer's publish state and log a change of it. After a name conflict, have the printer renamed."""
        printer_id, state, place = report.printer_id, report.standing, responder.target.place
        before = responder.unpublished.pop(printer_id, None)
        if state is not PublishState.PUBLISHED or report.detail:  # a published printer's detail is a note
            responder.unpublished[printer_id] = (state, report.detail)
        detail = report.detail and f": {report.detail}"
        if state is PublishState.CONFLICT:
            self._fleet.give_up_name(printer_id, report.name, f"in {place}{detail}")
            self._remote.give_up_name(printer_id, report.name)
        elif state is not PublishState.WAITING and before != responder.unpublished.get(printer_id):
            printer = self._printers[printer_id]
            is_usual = state is PublishState.STANDBY and self._was_found_at(responder, printer)
            level = logging.INFO if state is PublishState.PUBLISHED or is_usual else logging.WARNING
            log.log(level, "%s: %s in %s%s", printer.name, state, place, detail, extra={"topic": state, "place": place})
