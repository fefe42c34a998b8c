"""Keeps each open responder fed with the adverts of the printers that belong on its link."""

import asyncio
import logging
from collections.abc import Iterable
from dataclasses import dataclass, field

from bridge.contracts.adapter import Advert, PublishReport, PublishState
from bridge.core.health import cause_of
from bridge.core.links.duplicates import OtherPublishers, Reflectors
from bridge.core.links.ipc import Channel, Update, Withdrawal
from bridge.core.sync.cycle import Cycle
from bridge.core.sync.placement import place_on_link
from bridge.core.sync.status import PublishTarget
from bridge.record.eligibility import Excluded
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer

log = logging.getLogger(__name__)

PRINTERS_PER_MESSAGE = 32  # so few that neither process is kept from its other work for long


class _StandBy(NotPublishable):
    """Somebody else publishes the printer, so we fall silent without a goodbye."""


@dataclass(slots=True)
class OpenResponder:
    """A responder that is open."""

    plan: PublishTarget
    rivals: OtherPublishers
    given: set[str] = field(default_factory=set)  # the printers whose adverts the responder has
    exceptions: dict[str, tuple[PublishState, str]] = field(default_factory=dict)  # those that are not published


class LinkPublisher:
    def __init__(self, cycle: Cycle) -> None:
        self.open: dict[str, OpenResponder] = {}  # by place
        self.reflectors = Reflectors()
        self._cycle = cycle
        self._stirred = asyncio.Event()
        self._changed: dict[str, None] = {}  # printer ids, in order
        self._deferred: set[str] = set()  # until the lease is ours again
        for watchers in (cycle.fleet.watchers, cycle.remote.watchers):
            watchers.append(lambda printer_id: self.review([printer_id]))

    def review(self, printer_ids: Iterable[str] | None = None) -> None:
        """Has the adverts of these printers, or of all, made again. A responder ignores one that has not changed."""
        if self.open:
            self._changed.update(dict.fromkeys(self._cycle.printers if printer_ids is None else printer_ids))
            self._stirred.set()

    def resume(self) -> None:
        """Tells the responders what was kept from them while the lease had lapsed."""
        if self._deferred and self._cycle.store.lease.is_ours:
            self.review(self._deferred)
            self._deferred = set()

    async def feed(self, channel: Channel) -> None:
        while True:
            await self._stirred.wait()
            self._stirred.clear()
            changed, self._changed = list(self._changed), {}
            for start in range(0, len(changed), PRINTERS_PER_MESSAGE):
                update: dict[str, dict[str, Advert | Withdrawal]] = {}
                for printer_id in changed[start : start + PRINTERS_PER_MESSAGE]:
                    built: dict[tuple[str, bool], Advert] = {}
                    for name, outlet in self.open.items():
                        if order := self._order(outlet, printer_id, built):
                            update.setdefault(name, {})[printer_id] = order
                if update:
                    channel.send(Update(update))
                await channel.drain()
                await asyncio.sleep(0)

    def hear(self, name: str, outcome: PublishReport) -> None:
        """Takes a responder's word, unless the printer has been withdrawn since."""
        outlet = self.open.get(name)
        if outlet and outcome.printer_id in outlet.given and outcome.printer_id in self._cycle.printers:
            self._note(outlet, outcome)

    def _order(
        self, outlet: OpenResponder, printer_id: str, built: dict[tuple[str, bool], Advert]
    ) -> Advert | Withdrawal | None:
        """What the responder is to be told of a printer. `built` has its adverts so far, for other links to share."""
        printer = self._cycle.printers.get(printer_id)
        if self._cycle.remote.lacks_attributes(printer_id):  # it is reviewed when they come
            return None
        if self._must_wait(outlet, printer_id, printer):
            self._deferred.add(printer_id)
            return None
        try:
            if printer is None:
                raise Excluded("it was forgotten")
            advert = self._advert(outlet, printer, built)
        except Excluded:
            outlet.exceptions.pop(printer_id, None)
            knows_itself = self._cycle.setup.protocols[
                outlet.plan.protocol
            ].detects_other_publishers  # whether one is owed
            goodbye = knows_itself or not (printer and self._was_found_at(outlet, printer))
        except Exception as error:
            goodbye = not isinstance(error, _StandBy)
            reason = str(error) if isinstance(error, NotPublishable) else cause_of(error, printer_id)
            self._note(
                outlet,
                PublishReport(printer_id, PublishState.WITHHELD if goodbye else PublishState.STANDBY, detail=reason),
            )
        else:
            if printer_id not in outlet.given:
                outlet.given.add(printer_id)
                outlet.exceptions[printer_id] = (PublishState.WAITING, "")
            return advert
        if printer_id not in outlet.given:
            return None
        outlet.given.remove(printer_id)
        return Withdrawal(goodbye and self._cycle.store.lease.is_ours)

    def _must_wait(self, outlet: OpenResponder, printer_id: str, printer: Printer | None) -> bool:
        """Without the lease a standby may be answering too, from the store. So we may only fall silent."""
        if self._cycle.store.lease.is_ours or (printer and self._rival(outlet, printer)):
            return False
        return printer_id in outlet.given or not self._cycle.fleet.is_stored(printer_id)

    def _is_ours(self, printer: Printer) -> bool:
        return printer.site == self._cycle.store.site

    def _was_found_at(self, outlet: OpenResponder, printer: Printer) -> bool:
        return self._is_ours(printer) and outlet.plan.place in printer.sources

    def _rival(self, outlet: OpenResponder, printer: Printer) -> str | None:
        plan = outlet.plan
        reflector = self.reflectors.against(printer, plan.protocol, plan.interface) if self._is_ours(printer) else None
        return outlet.rivals.against(printer) or reflector

    def _advert(self, outlet: OpenResponder, printer: Printer, built: dict[tuple[str, bool], Advert]) -> Advert:
        plan, cycle = outlet.plan, self._cycle
        printer = place_on_link(printer, plan, cycle.setup, cycle.attributes, cycle.store.site)
        if not self._is_ours(printer) and (reason := cycle.remote.against(printer)):
            raise NotPublishable(reason)
        if reason := self._rival(outlet, printer):
            raise _StandBy(reason)
        kind = (plan.protocol, plan.loopback)
        if kind not in built:
            built[kind] = cycle.setup.protocols[plan.protocol].advert(printer, cycle.publisher)
        return built[kind]

    def _note(self, outlet: OpenResponder, outcome: PublishReport) -> None:
        cycle, name = self._cycle, outlet.plan.place
        before = outlet.exceptions.pop(outcome.printer_id, None)
        if outcome.standing is not PublishState.PUBLISHED:
            outlet.exceptions[outcome.printer_id] = (outcome.standing, outcome.detail)
        detail = outcome.detail and f": {outcome.detail}"
        if outcome.standing is PublishState.CONFLICT:
            cycle.fleet.give_up_name(outcome.printer_id, outcome.name, f"in {name}{detail}")
            cycle.remote.give_up_name(outcome.printer_id, outcome.name)
        elif outcome.standing is not PublishState.WAITING and before != outlet.exceptions.get(outcome.printer_id):
            printer = cycle.printers[outcome.printer_id]
            is_usual = outcome.standing is PublishState.STANDBY and self._was_found_at(outlet, printer)
            level = logging.INFO if outcome.standing is PublishState.PUBLISHED or is_usual else logging.WARNING
            log.log(level, "%s: %s in %s%s", printer.name, outcome.standing, name, detail)
