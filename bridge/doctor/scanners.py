"""Checks that the scanners which a link asks for can be found, and reports how many each link gets."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from bridge.core.setup import SCANNER_PROTOCOL, ResolvedConfig
from bridge.core.sync.cycle import SyncResult
from bridge.core.sync.placement import place_on_link
from bridge.core.sync.scanners import NOT_BEHIND_GATEWAY
from bridge.core.sync.status import PublishTarget, publish_targets
from bridge.doctor.findings import Finding, findings_for
from bridge.net.links import Link
from bridge.record.errors import NotPublishable
from bridge.record.values import ScanService
from bridge.record.wording import count_of


def check_scanners(setup: ResolvedConfig, result: SyncResult, links: Mapping[str, Link]) -> Iterator[Finding]:
    """Report on the scanners of a dry run. There is nothing to report unless a link asks for them."""
    if result.cycle.scanners is None:
        return
    targets = [target for target in publish_targets(setup.links, links) if target.scanner_filters]
    if not targets and result.cycle.store.sites is None:  # else they may be found for another site
        yield Finding("warning", "scanner", "none is published; put scanners = true on the [[link]] that has publish")
    for target in targets:
        if target.gateway:
            yield Finding("warning", "scanner", f"{target.place}: gets no scanners: {NOT_BEHIND_GATEWAY}")
        elif count := _count_scanners(setup, result, target):
            yield Finding("ok", "scanner", f"{target.place}: gets {count_of(count, 'scanner')}")
        elif any(SCANNER_PROTOCOL in link.discover for link in setup.links):
            fix = "none of its printers advertises one; switch eSCL (AirScan) on at the devices"
            yield Finding("warning", "scanner", f"{target.place}: gets no scanners: {fix}")
        else:
            fix = 'they are found only by their adverts; add discover = ["dnssd"] for the printers\' link'
            yield Finding("warning", "scanner", f"{target.place}: gets no scanners: {fix}")
    yield from findings_for("warning", "scanner", result.cycle.scanners.unused())


def _count_scanners(setup: ResolvedConfig, result: SyncResult, target: PublishTarget) -> int:
    """Count the scanners on a link. The queues of one device have one between them."""
    scanners: set[tuple[str, ScanService]] = set()
    for printer in result.printers.values():
        with suppress(NotPublishable):
            if printer.scan_services:
                placed = place_on_link(printer, target, setup, result.printers.attributes, result.site)
                scanners.update((printer.site, service) for service in placed.scan_services[:1])
    return len(scanners)
