"""Brings one directory into line with the printers: read, plan, apply."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field

from bridge.record.attributes import Attributes
from bridge.record.errors import BridgeError, Withheld
from bridge.record.printer import Printer
from bridge.record.uri import is_loopback
from bridge.record.views import names_site, passes
from bridge.store.store import Store
from bridge.sync.contracts import Directory
from bridge.sync.placement import NotMeant, place
from bridge.sync.plan import MAX_DELETED_PERCENT, Plan, make_plan

MAX_REFUSALS_SHOWN = 5
FILTERS_TOPIC = "directories"  # the paper in which a site tells the others which directories it writes


@dataclass(frozen=True, slots=True)
class Options:
    dry_run: bool = False
    force: bool = False  # deletes however many entries the plan says
    adopt: bool = False
    confirmed: Collection[str] = ()  # held keys that the administrator has let go


@dataclass(frozen=True, slots=True)
class Result:
    plan: Plan
    problems: tuple[str, ...]
    absent: Mapping[str, str] = field(default_factory=dict)  # why a printer that should be there is not, by its id
    warning: str | None = None


def sync_directory(
    directory: Directory,
    condition: str | None,
    printers: Iterable[Printer],
    attributes: Callable[[str], Attributes],
    store: Store,
    options: Options,
) -> Result:
    """Blocks. Raises `BridgeError`, having changed nothing, unless the directory could be read whole."""

    def check_lease() -> None:
        if not store.lease.is_ours:
            raise BridgeError("is not written while this bridge lacks its site's lease")

    writers = _writers(directory.name, store) if names_site(condition) else {}
    with directory.connect() as session:
        present = session.read(options.adopt)
        wanted, absent = {}, {}
        for printer in printers:
            try:
                loopback = is_loopback(directory.host)
                published = place(printer, [condition], attributes, loopback=loopback, site=store.site)
                if not _is_left_to_another(printer, store.site, writers, attributes):
                    wanted[printer.id] = session.entry(published)
            except NotMeant:
                pass
            except Withheld as reason:
                absent[printer.id] = str(reason)
        held = held_keys(store, directory.name)
        confirmed = {entry.key for entry in present} if options.force else options.confirmed
        plan = make_plan(present, wanted.values(), held, confirmed)
        if {entry.key for entry in plan.held} != held:
            store.file(f"held {directory.name}", [entry.key for entry in plan.held])
        refused = session.apply(plan.changes, check_lease) if plan.changes and not options.dry_run else {}
    absent |= {printer_id: refused[entry.key] for printer_id, entry in wanted.items() if entry.key in refused}
    warning = _note_losses(directory, store, plan, {entry.key for entry in present}, refused)
    return Result(plan, _problems(directory.name, plan, refused), absent, warning)


def held_keys(store: Store, directory_name: str) -> set[str]:
    return set(store.paper(f"held {directory_name}") or ())


def _writers(directory_name: str, store: Store) -> dict[str, str | None]:
    """The other sites that name a directory, each with its filter."""
    others = [site for site in store.sites.states() if site != store.site] if store.sites else []
    papers = {site: store.of_site(site).paper(FILTERS_TOPIC) or {} for site in others}
    return {site: filters[directory_name] for site, filters in papers.items() if directory_name in filters}


def _is_left_to_another(
    printer: Printer, site: str, writers: Mapping[str, str | None], attributes: Callable[[str], Attributes]
) -> bool:
    """Of the sites whose filters take a printer, its own writes its entry, else the first by name."""
    return printer.site != site and any(
        (other == printer.site or (other < site and names_site(condition))) and passes(printer, condition, attributes)
        for other, condition in writers.items()
    )


def _note_losses(
    directory: Directory, store: Store, plan: Plan, present: set[str], refused: Collection[str]
) -> str | None:
    """Counts, for each entry, how often somebody else has deleted it, and warns from the second time on."""
    topic = f"losses {directory.name}"
    before: dict[str, int] = store.paper(topic) or {}
    made = [change for change in plan.changes if change.entry.key not in refused]
    added = [change.new for change in made if change.new and not change.old]
    deleted = {change.old.key for change in made if change.old and not change.new}
    losses = {key: before.get(key, 0) for key in present - deleted}
    losses |= {entry.key: before.get(entry.key, -1) + 1 for entry in added}
    if losses != before:
        store.file(topic, losses)
    again = [entry.label for entry in added if losses[entry.key] > 1]
    if not again:
        return None
    others = f" and {len(again) - 1} more" if again[1:] else ""
    hint = getattr(directory, "loss_hint", "find out what else writes there")
    return f"{directory.name}: something has deleted {again[0]}{others} more than once, and we put it back; {hint}"


def _problems(name: str, plan: Plan, refused: Mapping[str, str]) -> tuple[str, ...]:
    labels = {change.entry.key: change.entry.label for change in plan.changes}
    problems = [f"{name}: {labels[key]}: {cause}" for key, cause in list(refused.items())[:MAX_REFUSALS_SHOWN]]
    if len(refused) > MAX_REFUSALS_SHOWN:
        problems.append(f"{name}: {len(refused) - MAX_REFUSALS_SHOWN} more changes were refused")
    if plan.held:
        problems.append(
            f"{name}: the plan deletes {len(plan.held)} of {plan.owned} entries (limit {MAX_DELETED_PERCENT}%), so "
            "those deletions are held; review them with sync --dry-run, then run sync --force, "
            "or confirm if the service is running"
        )
    return tuple(problems)
