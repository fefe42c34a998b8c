"""Says where a printer is published, and why not elsewhere, by the rules that the cycle itself follows."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from bridge.contracts.adapter import PublishState, RenderContext
from bridge.contracts.zones import ZoneConfig
from bridge.core.fleet.actions import NoSuchPrinter, called_exactly, canonical_uri, find_printer
from bridge.core.health import without_subject
from bridge.core.setup import ResolvedConfig, on_link
from bridge.core.sync.gateway import gateway_notes
from bridge.core.sync.placement import place_in_zone, place_on_link
from bridge.core.sync.status import NeverAnswered, ServiceStatus, publish_targets
from bridge.record.attributes import Attributes
from bridge.record.clients import ClientSupport, client_support
from bridge.record.eligibility import place
from bridge.record.errors import BridgeError, NotPublishable
from bridge.record.identity import Trait, compare, in_words
from bridge.record.printer import Printer
from bridge.record.uri import is_loopback
from bridge.store.serialization import read_stored_printer
from bridge.store.store import Store


@dataclass(frozen=True, slots=True)
class Explanation:
    """Says whether a printer is published in one place, and why not. The field names are those of the JSON."""

    place: str
    standing: PublishState
    reason: str = ""  # empty if it is published
    notes: tuple[str, ...] = ()
    gateway: bool = False  # the clients there print through the gateway

    def sentence(self, name: str) -> str:
        if self.standing is PublishState.PUBLISHED:
            return f"{name} is published in {self.place}."
        return f"{name} is not published in {self.place}, because {self.reason}."


class Unanswering(BridgeError):
    """Says that the printer which was asked for has no record, because it has never answered."""

    def __init__(self, silent: NeverAnswered) -> None:
        cause = without_subject(silent.problem, silent.name)
        super().__init__(f"{silent.name} is published nowhere, because it has never answered: {cause}")
        self.silent = silent


def find_printer_or_row(
    printers: Collection[Printer], words: str, site: str, silent: Sequence[NeverAnswered]
) -> Printer:
    """Find a printer as `find_printer` does. Raises `Unanswering` if the words better fit one of `silent`."""
    wanted, uri = words.casefold(), canonical_uri(words)
    named = (row for row in silent if wanted == row.name.casefold() or uri == row.uri)
    if (row := next(named, None)) and not called_exactly(printers, words):  # "Lab" must not lead to "Lab 2"
        raise Unanswering(row)
    try:
        return find_printer(printers, words, site)
    except NoSuchPrinter:
        rows = [row for row in silent if wanted.strip() and wanted in f"{row.name} {row.uri}".casefold()]
        if rows[1:]:
            some = ", ".join(row.name for row in rows[:5])
            raise BridgeError(
                f'"{words}" fits {len(rows)} printers that have never answered; name one: {some}'
            ) from None
        if rows:
            raise Unanswering(rows[0]) from None
        raise


def verdicts(
    printer: Printer,
    site: str,
    setup: ResolvedConfig,
    status: ServiceStatus,
    attributes: Callable[[str], Attributes],
    brief: bool = False,
) -> Iterator[Explanation]:
    """Explain a printer for each protocol on each link of `site`, and then for each directory and zone.

    `brief` leaves out the adverts' notes, which are costly to make.
    """
    context = setup.render_context(None)
    for target in status.outlets if status.serving else publish_targets(setup.links, {}):
        try:
            published = place_on_link(printer, target, setup, attributes, site)
            notes = () if brief else setup.protocols[target.protocol].advert(published, context).notes
            notes += () if brief else gateway_notes(printer, published, target)
            if not brief and (printer.scan_services or target.scanner_filters):
                from bridge.core.sync.scanners import scanner_notes

                notes += scanner_notes(printer, target, attributes, site, status)
        except NotPublishable as reason:
            yield Explanation(target.place, PublishState.WITHHELD, str(reason))
            continue
        if status.serving:
            problems = _problems(status, target.place, target.interface)
            found = _as_reported(printer, target.place, status, problems, "the responder is not running", notes)
        else:
            found = Explanation(target.place, PublishState.WAITING, "the service is not running", notes)
        yield replace(found, gateway=True) if target.gateway else found
    for config in setup.directories:
        directory = config.open(context)
        try:
            place(printer, [config.filter], attributes, loopback=is_loopback(directory.host), site=site)
        except NotPublishable as reason:
            yield Explanation(directory.name, PublishState.WITHHELD, str(reason))
        else:
            # An update that ran to its end has only problems with single entries, and this printer's own is its reason.
            has_failed = directory.name in status.failed_directories or directory.name not in status.exceptions
            problems = _problems(status, directory.name) if has_failed else []
            yield _as_reported(printer, directory.name, status, problems, "the directory could not be updated")
    for zone in setup.served_zones:
        yield _in_zone(printer, zone, site, status, attributes, None if brief else context)


def _in_zone(
    printer: Printer,
    config: ZoneConfig,
    site: str,
    status: ServiceStatus,
    attributes: Callable[[str], Attributes],
    context: RenderContext | None,
) -> Explanation:
    """Explain a printer for a zone of the bridge's DNS server. Without `context` its records are not made."""
    name = config.zone.place
    try:
        published = place_in_zone(printer, config, attributes, site)
        notes = config.render(published, context).notes if context else ()
    except NotPublishable as reason:
        return Explanation(name, PublishState.WITHHELD, str(reason))
    if not status.serving:
        return Explanation(name, PublishState.WAITING, "the service is not running", notes)
    return _as_reported(printer, name, status, _problems(status, name), "the DNS server is not answering", notes)


def on_interface(explanations: Iterable[Explanation], interface: str, setup: ResolvedConfig) -> list[Explanation]:
    """Keep the explanations for one interface. If there is none, return one that says why."""
    # While no service runs, a place is named by its [[link]]'s pattern and not by an interface.
    names = {interface, *(link.pattern for link in setup.links if link.covers(interface))}
    wanted = {on_link(protocol, name) for protocol in setup.protocols for name in names}
    nowhere = Explanation(interface, PublishState.WITHHELD, "no [[link]] publishes on that interface")
    return [explanation for explanation in explanations if explanation.place in wanted] or [nowhere]


def published_protocols(explanations: Iterable[Explanation]) -> set[str]:
    """Name the protocols in which clients see a printer, ours or another's advert, as `client_support` takes them."""
    seen = (found.place for found in explanations if found.standing in (PublishState.PUBLISHED, PublishState.STANDBY))
    return {"dns" if name.startswith("the zone ") else re.split("[ :]", name)[0] for name in seen}


def clients_of(printer: Printer, explanations: Sequence[Explanation]) -> tuple[ClientSupport, ...]:
    """Judge a printer for each kind of device, by where and how it is published."""
    has_gateway = bool(published_protocols(found for found in explanations if found.gateway))
    return client_support(printer, published_protocols(explanations), has_gateway)


def identity_of(store: Store, printer_id: str) -> str:
    """Say by what a printer is known, and what was last decided about who it is. Raises `StoreError`."""
    stored = read_stored_printer(store.database, printer_id)
    if stored is None:
        return ""
    traits = compare(stored.device_identity, stored.device_identity).agree - {Trait.MAKER, Trait.MODEL, Trait.NAME}
    known_by = f"It is known by its {in_words(traits)}." if traits else "It is known only by its address and model."
    return f"{known_by} {stored.identity}".strip()


def without_made_up_uuid(printer: Printer) -> Printer:
    """Remove a UUID that was made from the id of an unstored record, since no stored printer will ever have it."""
    if printer.published_uuid == printer.uuid:
        return printer
    note = "it has no UUID, and gets a lasting one when it enters the inventory; printer-bridge explain shows that"
    return replace(printer, published_uuid=None, notes=(*printer.notes, note))


def _problems(status: ServiceStatus, *names: str) -> list[tuple[str, str]]:
    """Return the problems of the parts that have these names, each after the name of its part."""
    return [(part.name, problem) for part in status.parts if part.name in names for problem in part.problems]


def _as_reported(
    printer: Printer,
    name: str,
    status: ServiceStatus,
    problems: Sequence[tuple[str, str]],
    failure: str,
    notes: tuple[str, ...] = (),
) -> Explanation:
    """Explain a printer that belongs in a place by what the status says. `failure` words what `problems` lead to."""
    if name not in status.exceptions:
        causes = (f"{failure}: {without_subject(problem, subject)}" for subject, problem in problems)
        return Explanation(name, PublishState.WAITING, next(causes, "nothing has been published there yet"), notes)
    state, detail = status.exceptions[name].get(printer.id, (PublishState.PUBLISHED, ""))
    if state is PublishState.PUBLISHED and detail:
        notes, detail = (detail, *notes), ""
    if state is PublishState.WAITING:
        detail = detail or "its name is still being checked on the link"
    return Explanation(name, state, detail, (*notes, *(problem for _, problem in problems)))
