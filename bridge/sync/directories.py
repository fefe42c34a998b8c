"""Brings one directory into line with the printers: read, plan, apply."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field

from bridge.record.attributes import Attributes
from bridge.record.errors import Withheld
from bridge.record.printer import Printer
from bridge.record.uri import is_loopback
from bridge.store.store import Store
from bridge.sync.contracts import Directory
from bridge.sync.placement import NotMeant, place
from bridge.sync.plan import MAX_DELETED_PERCENT, Plan, make_plan

MAX_REFUSALS_SHOWN = 5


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
    with directory.connect() as session:
        present = session.read(options.adopt)
        wanted, absent = {}, {}
        for printer in printers:
            try:
                published = place(printer, [condition], attributes, loopback=is_loopback(directory.host))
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
        refused = session.apply(plan.changes) if plan.changes and not options.dry_run else {}
    absent |= {printer_id: refused[entry.key] for printer_id, entry in wanted.items() if entry.key in refused}
    warning = _note_losses(directory, store, plan, {entry.key for entry in present}, refused)
    return Result(plan, _problems(directory.name, plan, refused), absent, warning)


def held_keys(store: Store, directory_name: str) -> set[str]:
    return set(store.paper(f"held {directory_name}") or ())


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
