"""Runs the whole cycle dry, and says how each source, printer, link and directory fared."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from bridge.config.model import Config
from bridge.config.registry import directory_type
from bridge.contracts.adapter import Source, SourceResult
from bridge.core.setup import ResolvedConfig, on_link
from bridge.core.sync.cycle import SyncResult, sync_once
from bridge.core.sync.directories import SyncOptions
from bridge.core.sync.placement import place_on_link
from bridge.core.sync.status import publish_targets
from bridge.doctor.crowding import check_crowding
from bridge.doctor.filters import check_filters
from bridge.doctor.findings import Finding, alike, printers
from bridge.net.links import Link
from bridge.record.eligibility import Excluded
from bridge.record.errors import BridgeError, NotPublishable
from bridge.record.printer import Status
from bridge.record.sighting import Sighting
from bridge.store.store import Store


class _Watched(Source):
    """A source that remembers what it gave."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.sightings: tuple[Sighting, ...] = ()

    @property
    def name(self) -> str:
        return self._source.name

    async def read(self) -> SourceResult:
        reading = await self._source.read()
        self.sightings = reading.sightings
        return reading


async def rehearse(config: Config, setup: ResolvedConfig, copy: Store, links: Mapping[str, Link]) -> list[Finding]:
    """Writes to `copy` alone."""
    sources = [_Watched(each) for each in setup.sources]
    report = await sync_once(replace(setup, sources=tuple(sources)), copy, SyncOptions(dry_run=True))
    return [
        *_check_sources(sources, report),
        *_check_listeners(setup, report, links),
        *_check_printers(sources, report),
        *check_filters(config, report.cycle),
        *_check_outlets(setup, report, links),
        *_check_directories(config, report),
        *alike("warning", "directory", report.warnings),
    ]


def _problems(report: SyncResult, kind: str, name: str) -> list[str]:
    parts = (part for part in report.status.parts if (part.kind, part.name) == (kind, name))
    return [problem for part in parts for problem in part.problems]


def _check_sources(sources: list[_Watched], report: SyncResult) -> Iterator[Finding]:
    for source in sources:
        if problems := _problems(report, "source", source.name):
            yield from alike("failure", "source", problems)
        elif source.sightings:
            yield Finding("ok", "source", f"{source.name}: lists {printers(len(source.sightings))}")
        elif source is not sources[0]:  # the config's own list may well be empty
            yield Finding("warning", "source", f"{source.name}: lists no printer; correct the [[source]], or remove it")


def _check_listeners(setup: ResolvedConfig, report: SyncResult, links: Mapping[str, Link]) -> Iterator[Finding]:
    for protocol, interface in setup.discovered(links):
        name = on_link(protocol, interface)
        if problems := _problems(report, "link", name):
            yield from alike("failure", "source", problems)
        else:
            count = sum(name in each.sources for each in report.fleet.printers.values())
            yield Finding("ok", "source", f"{name}: {printers(count)} known from there")


def _check_printers(sources: list[_Watched], report: SyncResult) -> Iterator[Finding]:
    """As for `sync`, only a printer on a list that has never answered is a failure."""
    listed = tuple(each.label for source in sources for each in source.sightings if not each.fleeting)
    unanswered = report.status.unanswered
    yield from alike("failure", "printer", [each for each in unanswered if each.startswith(listed)])
    yield from alike("warning", "printer", [each for each in unanswered if not each.startswith(listed)])
    wanted = [each for each in report.fleet.printers.values() if each.sources and not each.hidden]
    silent = [f"{each.name}: is {each.status}: {each.problem}" for each in wanted if each.problem]
    yield from alike("warning", "printer", silent)
    pending = [each for each in wanted if each.status is Status.PENDING]
    fix = "give that with printer-bridge approve, once the service or a sync has seen it"
    yield from alike("warning", "printer", [f"{each.name}: waits for approval; {fix}" for each in pending])
    if len(wanted) > len(silent):
        yield Finding("ok", "printer", f"{printers(len(wanted) - len(silent))} answered")
    elif not (silent or unanswered):
        yield Finding("warning", "printer", "none was found; add a [[printer]], a [[source]] or a link with discover")


def _check_outlets(setup: ResolvedConfig, report: SyncResult, links: Mapping[str, Link]) -> Iterator[Finding]:
    cycle, publisher = report.cycle, report.cycle.publisher
    for outlet in publish_targets(setup.links, links):
        if outlet.interface not in links:
            continue
        adverts, withheld = [], []
        for printer in cycle.printers.values():
            try:
                placed = place_on_link(printer, outlet, setup, cycle.attributes, cycle.store.site)
                adverts.append(setup.protocols[outlet.protocol].advert(placed, publisher))
            except Excluded:
                pass
            except NotPublishable as reason:
                withheld.append(f"{printer.name}: is withheld from {outlet.place}: {reason}")
        yield check_crowding(outlet.place, setup.protocols[outlet.protocol], links[outlet.interface], adverts)
        yield from alike("warning", "printer", withheld)


def _check_directories(config: Config, report: SyncResult) -> Iterator[Finding]:
    for section in config.directory:
        name = section.name
        yield from alike("failure", "directory", _problems(report, "directory", name))
        plan = report.plans.get(name)
        if plan is None:  # it has failed, or is a zone that is only exported
            continue
        kind = directory_type(section)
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
            f"{report.cycle.printers[printer_id].name}: is withheld from {name}: {reason}"
            for printer_id, (_, reason) in report.status.exceptions.get(name, {}).items()
        ]
        yield from alike("warning", "printer", withheld)
