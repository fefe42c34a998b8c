"""Says where a printer is published, and why not elsewhere, by the rules that the cycle itself follows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from bridge.contracts.adapter import PublishState
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.placement import place_on_link
from bridge.core.sync.status import ServiceStatus, publish_targets
from bridge.record.attributes import Attributes
from bridge.record.eligibility import place
from bridge.record.errors import NotPublishable
from bridge.record.identity import Trait, compare, in_words
from bridge.record.printer import Printer
from bridge.record.uri import is_loopback
from bridge.store.serialization import read_dossier
from bridge.store.store import Store


@dataclass(frozen=True, slots=True)
class Explanation:
    place: str
    standing: PublishState
    reason: str = ""  # empty if it is published
    notes: tuple[str, ...] = ()

    def sentence(self, name: str) -> str:
        if self.standing is PublishState.PUBLISHED:
            return f"{name} is published in {self.place}."
        return f"{name} is not published in {self.place}, because {self.reason}."


def verdicts(
    printer: Printer,
    site: str,
    setup: ResolvedConfig,
    status: ServiceStatus,
    attributes: Callable[[str], Attributes],
    brief: bool = False,
) -> Iterator[Explanation]:
    """One for each protocol on each link of `site`, then one for each directory. `brief` leaves out adverts' notes."""
    publisher = setup.publisher(None)
    for outlet in status.outlets if status.serving else publish_targets(setup.links, {}):
        try:
            published = place_on_link(printer, outlet, setup, attributes, site)
            notes = () if brief else setup.protocols[outlet.protocol].advert(published, publisher).notes
        except NotPublishable as reason:
            yield Explanation(outlet.place, PublishState.WITHHELD, str(reason))
            continue
        if status.serving:
            yield _as_reported(printer, outlet.place, _problems(status, outlet.place, outlet.interface), status, notes)
        else:
            yield Explanation(outlet.place, PublishState.WAITING, "the service is not running", notes)
    for plan in setup.directories:
        directory = plan.open(publisher)
        try:
            place(printer, [plan.filter], attributes, loopback=is_loopback(directory.host), site=site)
        except NotPublishable as reason:
            yield Explanation(directory.name, PublishState.WITHHELD, str(reason))
        else:
            yield _as_reported(printer, directory.name, _problems(status, directory.name), status, ())


def identity_of(store: Store, printer_id: str) -> str:
    """Say by what a printer is known, and what was last decided about who it is. Raises `StoreError`."""
    dossier = read_dossier(store.database, printer_id)
    if dossier is None:
        return ""
    traits = compare(dossier.traits, dossier.traits).agree - {Trait.MAKER, Trait.MODEL, Trait.NAME}
    known_by = f"It is known by its {in_words(traits)}." if traits else "It is known only by its address and model."
    return f"{known_by} {dossier.identity}".strip()


def without_made_up_uuid(printer: Printer) -> Printer:
    """Take from a record that is stored nowhere the UUID made from its id, which no stored printer will ever have."""
    if printer.published_uuid == printer.uuid:
        return printer
    note = "it has no UUID, and gets a lasting one when it enters the inventory; printer-bridge explain shows that"
    return replace(printer, published_uuid=None, notes=(*printer.notes, note))


def _problems(status: ServiceStatus, *names: str) -> list[str]:
    return [problem for part in status.parts if part.name in names for problem in part.problems]


def _as_reported(
    printer: Printer, name: str, problems: Sequence[str], status: ServiceStatus, notes: tuple[str, ...]
) -> Explanation:
    if name not in status.exceptions:
        return Explanation(
            name, PublishState.WAITING, problems[0] if problems else "nothing has been published there yet", notes
        )
    standing, detail = status.exceptions[name].get(printer.id, (PublishState.PUBLISHED, ""))
    if standing is PublishState.WAITING:
        detail = detail or "its name is still being checked on the link"
    return Explanation(name, standing, detail, (*notes, *problems))
