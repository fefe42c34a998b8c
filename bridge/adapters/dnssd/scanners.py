"""Registers, on one link, the scanners that come with the printers' adverts.

A scanner has registrations of its own beside its printer's, under the same rules. So the bridge can stand by for one of
the two and publish the other, and a dispute about a scanner's name never costs a printer its own.
"""

import logging
import math
import random
from dataclasses import replace

from bridge.adapters.dnssd.advert import DnssdAdvert
from bridge.adapters.dnssd.conflicts import ConflictResolver
from bridge.adapters.dnssd.registrations import Registrations
from bridge.adapters.dnssd.wire import PTR, Question
from bridge.adapters.dnssd.zone import SCAN_TYPES, Zone
from bridge.contracts.adapter import LinkContext, PublishReport, PublishState
from bridge.record.names import with_site

log = logging.getLogger(__name__)

# The link is browsed before the first scanner is registered, since nobody has listened for scanners there until then.
# Once is not enough: a host does not at once repeat what it has just said, and Avahi keeps from an address for 0.7 s
# what that has given as a known answer, as our listener does.
FIRST_BROWSES, FIRST_BROWSE_GAP_S = 2, 0.9

_Device = tuple[str | None, ...]


class Scanners:
    """Publishes one scanner for each device, under the name of one of the device's printers on this link."""

    def __init__(self, zone: Zone, context: LinkContext, interface: str, rng: random.Random, now: float) -> None:
        self.registrations = Registrations(zone, replace(context, report=self._note_report), rng, names_differ=True)
        self.conflicts = ConflictResolver(self.registrations, context.owner.mark.encode(), interface, SCAN_TYPES)
        self._interface = interface
        self._report = context.report
        self._reports: dict[_Device, PublishReport] = {}  # the latest on each device's scanner
        self._browses_left, self._starts_at = FIRST_BROWSES, now
        self._adverts: dict[str, DnssdAdvert] = {}  # of the printers that have a scanner, by id
        self._ranks: dict[_Device, dict[str, int]] = {}  # of each device's printers, by id
        self._lost_names: dict[str, int] = {}  # how many, by the id of the printer whose name the scanner has
        self._changed: set[str] = set()  # the printers whose scanners `register_changed` has yet to register

    def follow(self, printer_id: str, advert: DnssdAdvert | None, goodbye: bool = True) -> None:
        """Take note of a printer's advert as this link has it, or with None of its withdrawal."""
        old = self._adverts.pop(printer_id, None)
        devices = {held.scanner.key for held in (old, advert) if held and held.scanner}
        before = set(filter(None, map(self._namesake, devices)))
        if old and old.scanner:
            del self._ranks[old.scanner.key][printer_id]
            if not self._ranks[old.scanner.key]:
                del self._ranks[old.scanner.key]
        if advert and advert.scanner:
            self._adverts[printer_id] = advert
            self._ranks.setdefault(advert.scanner.key, {})[printer_id] = advert.scanner.rank
        if old and advert and old.instance != advert.instance:
            self._lost_names.pop(printer_id, None)
        after = set(filter(None, map(self._namesake, devices)))
        for former in before - after:
            self._lost_names.pop(former, None)
            self._changed.discard(former)
            self.registrations.withdraw(former, goodbye)
        self._changed |= after
        for device in devices - self._ranks.keys():
            self._reports.pop(device, None)
        if advert and advert.scanner and (report := self._reports.get(advert.scanner.key)):
            self._report(replace(report, printer_id=printer_id))  # it may have joined a scanner that is registered

    def retarget(self, printer_id: str, advert: DnssdAdvert, now: float) -> None:
        """Point a printer's scanner to the SRV target that the printer has now, without probing."""
        if printer_id in self._adverts:
            self._adverts[printer_id] = advert
        if printer_id in self._adverts and printer_id not in self._changed:
            self.registrations.retarget(printer_id, self._scanner_advert(printer_id), now)

    def clear(self) -> None:
        """Forget the printers, as the responder leaves the link."""
        self._adverts, self._ranks, self._reports, self._changed = {}, {}, {}, set()

    @property
    def next_due(self) -> float:
        """Return the time at which `register_changed` has work; infinity if there is none."""
        return self._starts_at if self._changed else math.inf

    def register_changed(self, now: float) -> None:
        """Register the scanners that are new, have changed, or have found their names taken."""
        if self._changed and self._browses_left and now >= self._starts_at:
            self._browses_left, self._starts_at = self._browses_left - 1, now + FIRST_BROWSE_GAP_S
            self.conflicts.questions |= dict.fromkeys(Question(kind, PTR) for kind in SCAN_TYPES)
        while self._changed and now >= self._starts_at:
            printer_id = self._changed.pop()
            if self.registrations.publish(printer_id, self._scanner_advert(printer_id), now):
                self.conflicts.expect_newcomer()

    def _namesake(self, device: _Device) -> str | None:
        """Return the id of the printer whose name a device's scanner has here."""
        ranks = self._ranks.get(device, {})
        return min(ranks, key=lambda printer_id: (ranks[printer_id], printer_id), default=None)

    def _scanner_advert(self, printer_id: str) -> DnssdAdvert:
        """Make the advert that has a scanner's services at its printer's host."""
        advert, lost = self._adverts[printer_id], self._lost_names.get(printer_id)
        scanner = advert.scanner
        assert scanner
        return replace(
            advert,
            instance=with_site(advert.instance, "scanner", lost) if lost else advert.instance,
            services=scanner.services,
            hosts=tuple(dict.fromkeys((*advert.hosts, scanner.own_host or advert.host))),
            uuid=scanner.uuid,
            loc=None,
            found_on=(scanner.found_on,),
            scanner=None,
        )

    def _note_report(self, report: PublishReport) -> None:
        if report.standing is PublishState.CONFLICT:
            self._lost_names[report.printer_id] = self._lost_names.get(report.printer_id, 0) + 1
            self._changed.add(report.printer_id)
        is_usual = report.standing in (PublishState.PUBLISHED, PublishState.STANDBY)
        detail = report.detail and f": {report.detail}"
        level = logging.INFO if is_usual else logging.WARNING
        log.log(level, "the scanner %s is %s on %s%s", report.name, _WORDS[report.standing], self._interface, detail)
        self._tell_service(report)

    def _tell_service(self, report: PublishReport) -> None:
        """Report a scanner's state for each of its device's printers."""
        advert = self._adverts.get(report.printer_id)
        if advert is None or advert.scanner is None:
            return
        if report.standing is PublishState.PUBLISHED:
            is_renamed = report.name != advert.instance
            report = replace(report, detail=f'it is called "{report.name}" there' if is_renamed else "")
        report = self._reports[advert.scanner.key] = replace(report, is_scanner=True)
        for printer_id in self._ranks[advert.scanner.key]:
            self._report(replace(report, printer_id=printer_id))


_WORDS = {
    PublishState.PUBLISHED: "published",
    PublishState.STANDBY: "left to another publisher",
    PublishState.CONFLICT: "renamed, since its name is taken",
    PublishState.WITHHELD: "withheld",
}
