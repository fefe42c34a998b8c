"""Runs one sync as a dry run, and reports how each source, printer, link and directory fared."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from bridge.adapters.dns.settings import BIND_RECORDS_PER_SET
from bridge.config.model import Config
from bridge.config.registry import directory_type
from bridge.contracts.adapter import Owner, SightingSource, SourceResult
from bridge.contracts.places import ProtocolOnLink
from bridge.contracts.section import DirectorySection
from bridge.core.links.diagnosis import link_uses
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.cycle import SyncResult, sync_once
from bridge.core.sync.directories import SyncOptions
from bridge.core.sync.placement import place_in_zone, place_on_link
from bridge.core.sync.status import publish_targets
from bridge.core.sync.unknown_tags import stored_tags, tag_warnings
from bridge.doctor.crowding import check_crowding
from bridge.doctor.filters import check_filter_matches
from bridge.doctor.findings import Finding, count_printers, findings_for
from bridge.doctor.firewall import openings, passages, unchecked
from bridge.doctor.scanners import check_scanners
from bridge.doctor.traffic import check_traffic, silent_links
from bridge.net.links import Link
from bridge.record.eligibility import Excluded
from bridge.record.errors import BridgeError, NotPublishable
from bridge.record.printer import Printer, Status
from bridge.store.store import Store


class _CountedSource(SightingSource):
    """Wraps a source, and remembers how many sightings it gave, and what it said of the read."""

    def __init__(self, source: SightingSource) -> None:
        self._source = source
        self.count = 0
        self.findings: list[Finding] = []

    @property
    def name(self) -> str:
        return self._source.name

    async def read(self) -> SourceResult:
        result = await self._source.read()
        self.count = len(result.sightings)
        self.findings = [Finding("ok", "source", note) for note in result.notes]
        self.findings += [Finding("warning", "source", warning) for warning in result.warnings]
        return result


async def check_dry_run(config: Config, setup: ResolvedConfig, copy: Store, links: Mapping[str, Link]) -> list[Finding]:
    """Run a sync that writes only to `copy`, and return what it shows."""
    sources = [_CountedSource(source) for source in setup.sources]
    owner, uses = Owner(copy.site, copy.owner_token()), link_uses(setup, links)
    result, silent = await asyncio.gather(
        sync_once(replace(setup, sources=tuple(sources)), copy, SyncOptions(dry_run=True)),
        silent_links(setup, owner, uses),
    )
    setup = result.cycle.setup  # in which a mistyped filter is closed, as the service would have it
    return [
        *await check_traffic(setup, owner, uses, silent, result.own_printers),
        *_check_sources(sources, result),
        *_check_listeners(setup, result, links),
        *_check_printers(result, is_looking=bool(sources[1:] or any(link.discover for link in setup.links))),
        *check_filter_matches(config, result.fleet, result.printers),
        *findings_for("warning", "filter", tag_warnings(setup, stored_tags(copy))),
        *_check_publish_targets(setup, result, links),
        *check_scanners(setup, result, links),
        *_check_zones(setup, result),
        *(finding for section in config.directory for finding in _check_directory(section, result)),
        *findings_for("warning", "directory", result.warnings),
        *_list_unchecked(config, setup, result, links),
    ]


def _problems(result: SyncResult, kind: str, name: str) -> list[str]:
    parts = (part for part in result.status.parts if (part.kind, part.name) == (kind, name))
    return [problem for part in parts for problem in part.problems]


def _check_sources(sources: list[_CountedSource], result: SyncResult) -> Iterator[Finding]:
    for source in sources:
        yield from source.findings
        if problems := _problems(result, "source", source.name):
            yield from findings_for("failure", "source", problems)
        elif source.count:
            yield Finding("ok", "source", f"{source.name}: lists {count_printers(source.count)}")
        elif source is not sources[0]:  # the config's own list may well be empty
            yield Finding("warning", "source", f"{source.name}: lists no printer; correct the [[source]], or remove it")


def _check_listeners(setup: ResolvedConfig, result: SyncResult, links: Mapping[str, Link]) -> Iterator[Finding]:
    for protocol, interface in setup.discovered(links):
        name = str(ProtocolOnLink(protocol, interface))
        if problems := _problems(result, "link", name):
            yield from findings_for("failure", "source", problems)
        elif count := sum(name in printer.sources for printer in result.own_printers):
            yield Finding("ok", "source", f"{name}: {count_printers(count)} known from there")
        else:
            yield Finding("ok", "source", f"{name}: can be listened to, and has given no printer")


def _check_printers(result: SyncResult, is_looking: bool) -> Iterator[Finding]:
    """Report the printers that do not answer. As for `sync`, only a listed one that never has is a failure."""
    of_listed = {unresolved.problem for unresolved in result.unresolved if not unresolved.sighting.fleeting}
    unanswered = result.status.unanswered
    yield from findings_for("failure", "printer", [problem for problem in unanswered if problem in of_listed])
    yield from findings_for("warning", "printer", [problem for problem in unanswered if problem not in of_listed])

    wanted = [printer for printer in result.own_printers if printer.sources and not printer.hidden]
    silent = [f"{printer.name}: is {printer.status}: {printer.problem}" for printer in wanted if printer.problem]
    yield from findings_for("warning", "printer", silent)
    fix = "give that with printer-bridge approve, once the service or a sync has seen it"
    pending = [f"{printer.name}: waits for approval; {fix}" for printer in wanted if printer.status is Status.PENDING]
    yield from findings_for("warning", "printer", pending)
    if len(wanted) > len(silent):
        yield Finding("ok", "printer", f"{count_printers(len(wanted) - len(silent))} answered")
    elif not (silent or unanswered):
        fix = "mend what is reported above" if is_looking else "name one, or add a [[source]] or a link with discover"
        yield Finding("warning", "printer", f"none was found; {fix}")


def _check_publish_targets(setup: ResolvedConfig, result: SyncResult, links: Mapping[str, Link]) -> Iterator[Finding]:
    printers = result.printers
    for target in publish_targets(setup.links, links):
        if target.interface not in links:
            continue
        protocol, adverts, withheld = setup.protocols[target.protocol], [], []
        for printer in printers.values():
            try:
                placed = place_on_link(printer, target, setup, printers.attributes, result.site)
                adverts.append(protocol.advert(placed, result.render_context))
            except Excluded:
                pass
            except NotPublishable as reason:
                withheld.append(f"{printer.name}: is withheld from {target.place}: {reason}")
        yield check_crowding(target.place, protocol, links[target.interface], adverts)
        yield from findings_for("warning", "printer", withheld)


def _list_unchecked(
    config: Config, setup: ResolvedConfig, result: SyncResult, links: Mapping[str, Link]
) -> Iterator[Finding]:
    """Name the traffic that firewalls must pass. Printers that wait for approval count, since they are to follow."""
    placed: dict[str, list[Printer]] = {}
    for target in publish_targets(setup.links, links):
        if target.interface in links and not (target.loopback or target.gateway):
            printers = placed.setdefault(target.interface, [])
            for printer in result.printers.values():
                approved = replace(printer, status=Status.OK) if printer.status is Status.PENDING else printer
                with suppress(NotPublishable):
                    printers.append(place_on_link(approved, target, setup, result.printers.attributes, result.site))
    onward = [passage for name, printers in placed.items() for passage in passages(links[name], printers)]
    has_direct_clients = bool(placed or config.directory or config.dns_server)
    return unchecked(openings(config, setup, links), onward, has_direct_clients)


def _check_zones(setup: ResolvedConfig, result: SyncResult) -> Iterator[Finding]:
    for config in setup.served_zones:
        name, count, withheld = config.zone.place, 0, []
        for printer in result.printers.values():
            try:
                placed = place_in_zone(printer, config, result.printers.attributes, result.site)
                config.render(placed, result.render_context)
                count += 1
            except Excluded:
                pass
            except NotPublishable as reason:
                withheld.append(f"{printer.name}: is withheld from {name}: {reason}")
        yield Finding("ok", "dns-server", f"{name}: would list {count_printers(count)}")
        if count > BIND_RECORDS_PER_SET:
            fix = "raise max-records-per-type on resolvers that run BIND, or spread the printers over more zones"
            yield Finding("warning", "dns-server", f"{name}: BIND refuses a list of over {BIND_RECORDS_PER_SET}; {fix}")
        yield from findings_for("warning", "printer", withheld)


def _check_directory(section: DirectorySection, result: SyncResult) -> Iterator[Finding]:
    name, kind = section.name, directory_type(section)
    yield from findings_for("failure", "directory", _problems(result, "directory", name))
    plan = result.plans.get(name)
    if plan is None:  # it has failed, or is only exported
        return
    yield Finding("ok", "directory", f"{name}: {kind.accepted}; the plan: {plan.summary()}")
    try:
        if kind.check_write(section):
            yield Finding("ok", "write", f"{name}: printers may be added")
        else:
            why = "the server has no harmless way to try it; run printer-bridge sync to find out"
            yield Finding("warning", "write", f"{name}: not checked, since {why}")
    except BridgeError as error:
        yield Finding("failure", "write", str(error))
    withheld = [
        f"{result.printers[printer_id].name}: is withheld from {name}: {reason}"
        for printer_id, (_, reason) in result.status.exceptions.get(name, {}).items()
    ]
    yield from findings_for("warning", "printer", withheld)
