"""Brings one directory into line with the printers: read, plan, apply."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from bridge.contracts.adapter import Change, Directory, Entry, Interrupted, Owner
from bridge.contracts.ownership import OwnedEntries, Ownership, Unanswered, adoption_advice, match_adopted, read_owned
from bridge.core.sync.leftovers import earlier_names
from bridge.core.sync.plan import MAX_DELETED_PERCENT, Plan, make_plan
from bridge.record.attributes import Attributes
from bridge.record.eligibility import Excluded, place
from bridge.record.errors import BridgeError, NotPublishable
from bridge.record.printer import Printer
from bridge.record.uri import is_loopback, parse_uri
from bridge.record.views import filter_uses_site, passes
from bridge.store.former_sites import ENTRIES_TOPIC, forget_directory, former_marks, written_directories
from bridge.store.store import Store

MAX_REFUSALS_SHOWN = 5  # refused changes that are named for one directory; the rest are counted
FILTERS_TOPIC = "directories"  # the metadata in which a site tells the others which directories it writes


@dataclass(frozen=True, slots=True)
class SyncOptions:
    """Says what an update may do beyond the usual, or that it must write nothing."""

    dry_run: bool = False
    force: bool = False  # deletes however many entries the plan says
    adopt: bool = False
    confirmed: Collection[str] = ()  # held keys that the administrator has let go
    adopt_site: str | None = None  # an earlier name of this site; it implies `adopt`
    unanswered: Unanswered = field(default_factory=Unanswered)  # whose adopted entries must not be deleted
    configured: Collection[str] = ()  # the names of all the site's directories

    @property
    def adopts(self) -> bool:
        return self.adopt or self.adopt_site is not None


@dataclass(frozen=True, slots=True)
class DirectoryResult:
    """Tells how the update of one directory turned out."""

    plan: Plan  # as it turned out
    problems: tuple[str, ...]
    absent: Mapping[str, str] = field(default_factory=dict)  # why a printer that should be there is not, by its id
    warning: str | None = None
    warnings: tuple[str, ...] = ()  # that last until the administrator acts, unlike `warning`
    published: frozenset[str] = frozenset()  # the ids of the printers that have an entry
    named_in_problems: frozenset[str] = frozenset()  # the ids of the absent printers whose refusal `problems` has


def sync_directory(
    directory: Directory,
    condition: str | None,
    printers: Iterable[Printer],
    attributes: Callable[[str], Attributes],
    store: Store,
    options: SyncOptions,
) -> DirectoryResult:
    """Read a directory, plan the changes for the printers that pass `condition`, and apply them.

    Blocks. Raises `BridgeError`, having changed nothing, unless the directory could be read whole.
    """

    def check_lease() -> None:
        if not store.lease.is_ours:
            raise BridgeError("is not written while this bridge lacks its site's lease")

    writers = _other_writers(directory.name, store) if filter_uses_site(condition) else {}
    ownership = ownership_in(directory.name, store, options)
    with directory.connect() as session:
        owned = read_owned(session, ownership)
        wanted, uris, absent = {}, {}, {}
        for printer in printers:
            try:
                loopback = is_loopback(directory.host)
                published = place(printer, [condition], attributes, loopback=loopback, site=store.site)
                if not _is_left_to_another(printer, store.site, writers, attributes):
                    wanted[printer.id] = session.entry(published)
                    uris[wanted[printer.id].key] = _uri_variants(published) if owned.adopted else ()
            except Excluded:
                pass
            except NotPublishable as reason:
                absent[printer.id] = str(reason)
        held = held_keys(store, directory.name)
        plan = _plan(owned, list(wanted.values()), uris, held, options)
        if {entry.key for entry in plan.held} != held:
            store.set_meta(f"held {directory.name}", [entry.key for entry in plan.held])
        _note_adoption(directory.name, store, owned)
        _forget_aliases(directory.name, store, owned, options.configured)
        try:
            refused = session.apply(plan.changes, check_lease) if plan.changes and not options.dry_run else {}
        except Interrupted as interruption:
            if interruption.made and store.lease.is_ours:
                _note_losses(directory, store, owned.entries, interruption.made)
            raise
    refused_ids = {entry.key: printer_id for printer_id, entry in wanted.items() if entry.key in refused}
    absent |= {printer_id: f"its entry could not be written: {refused[key]}" for key, printer_id in refused_ids.items()}
    outcome = plan.with_refusals(refused)
    return DirectoryResult(
        outcome,
        plan_problems(directory.name, plan, refused),
        absent,
        _note_losses(directory, store, owned.entries, outcome.changes),
        _adoption_warnings(directory.name, plan, owned, ownership),
        frozenset(wanted.keys() - absent.keys()),
        frozenset(refused_ids[key] for key in list(refused)[:MAX_REFUSALS_SHOWN] if key in refused_ids),
    )


def ownership_in(directory_name: str, store: Store, options: SyncOptions) -> Ownership:
    """Return the marks that count as ours in a directory: by the state, and by what the administrator now asks for."""
    former = frozenset(Owner(*mark) for mark in former_marks(store))
    adopted = frozenset(Owner(*mark) for mark in store.get_meta(f"adopted {directory_name}") or ())
    ownership = Ownership(Owner(store.site, store.owner_token()), former, adopted)
    if not options.adopts:
        return ownership
    sites = frozenset([store.site, options.adopt_site or store.site])
    return replace(ownership, adopted=adopted | former, adopted_sites=sites)


def _plan(
    owned: OwnedEntries, wanted: list[Entry], uris: Mapping[str, Sequence[str]], held: set[str], options: SyncOptions
) -> Plan:
    """Plan the changes, and keep each adopted entry whose printer may only be asleep. `uris` is by wanted key."""
    present = {entry.key: entry for entry in owned.entries}
    adoption = match_adopted(
        [adopted for adopted in owned.adopted if adopted.entry.key not in uris],
        [(entry, uris[entry.key]) for entry in wanted if entry.key not in present],
        options.unanswered,
    )
    # Only a sync that is told to deletes such entries: a service cannot know that it has heard of every printer.
    is_told = options.force or (options.adopts and not options.unanswered.has_discovery)
    may_delete = is_told and adoption.is_certain
    kept = [present.pop(key) for key in sorted(adoption.unanswered | (set() if may_delete else adoption.unmatched))]
    confirmed = present.keys() if options.force else options.confirmed
    return replace(make_plan(present.values(), wanted, held, confirmed, adoption.predecessors), kept=tuple(kept))


def _uri_variants(printer: Printer) -> list[str]:
    """Return a printer's URIs, each also with every address of the printer as its host."""
    uris = [parse_uri(uri) for uri in printer.uris]
    return [str(replace(uri, host=host)) for uri in uris for host in (uri.host, *printer.addresses)]


def _note_adoption(directory_name: str, store: Store, owned: OwnedEntries) -> None:
    """Remember the adopted marks that entries still have, so that any later sync takes them over without being told."""
    marks = [list(mark) for mark in sorted({(adopted.mark.site, adopted.mark.token) for adopted in owned.adopted})]
    if marks != (store.get_meta(f"adopted {directory_name}") or []):
        store.set_meta(f"adopted {directory_name}", marks)


def _forget_aliases(directory_name: str, store: Store, owned: OwnedEntries, configured: Collection[str]) -> None:
    """Forget a directory's earlier address, if it has our entries before we have written any at this one."""
    if owned.entries and store.get_meta(f"{ENTRIES_TOPIC}{directory_name}") is None:
        for name in earlier_names(directory_name, written_directories(store).keys() - configured):
            forget_directory(store, name)


def _adoption_warnings(name: str, plan: Plan, owned: OwnedEntries, ownership: Ownership) -> tuple[str, ...]:
    warnings = [f"{name}: {adoption_advice(owned.not_adopted, ownership)}"] if owned.not_adopted else []
    if plan.kept:
        others = f" and {len(plan.kept) - 1} more" if plan.kept[1:] else ""
        warnings.append(
            f"{name}: keeps the adopted entry of {plan.kept[0].label}{others}, since the printer may be asleep; it is "
            "taken over when the printer answers; to delete it, take the printers that never answer off the lists, "
            "and run `printer-bridge sync --force`"
        )
    return tuple(warnings)


def held_keys(store: Store, directory_name: str) -> set[str]:
    """Return the keys of the entries whose deletion waits for the administrator."""
    return set(store.get_meta(f"held {directory_name}") or ())


def _other_writers(directory_name: str, store: Store) -> dict[str, str | None]:
    """Return the other sites that write a directory, each with its filter."""
    others = [site for site in store.sites.states() if site != store.site] if store.sites else []
    filters_by_site = {site: store.of_site(site).get_meta(FILTERS_TOPIC) or {} for site in others}
    return {site: filters[directory_name] for site, filters in filters_by_site.items() if directory_name in filters}


def _is_left_to_another(
    printer: Printer, site: str, writers: Mapping[str, str | None], attributes: Callable[[str], Attributes]
) -> bool:
    """Tell whether another site writes a printer's entry.

    Of the sites whose filters take the printer, its own site does, else the first by name.
    """
    return printer.site != site and any(
        (other == printer.site or (other < site and filter_uses_site(condition)))
        and passes(printer, condition, attributes)
        for other, condition in writers.items()
    )


def _note_losses(directory: Directory, store: Store, present: Iterable[Entry], made: Sequence[Change]) -> str | None:
    """Note which entries we have there and how often others have deleted each, and warn from the second time on."""
    topic = f"{ENTRIES_TOPIC}{directory.name}"
    noted: dict[str, int] | None = store.get_meta(topic)
    before = noted or {}
    added = [change.new for change in made if change.new and not change.old]
    keys = {entry.key for entry in present} - {change.old.key for change in made if change.old}
    losses = {key: before.get(key, 0) for key in keys | {change.new.key for change in made if change.new}}
    losses |= {entry.key: before.get(entry.key, -1) + 1 for entry in added}
    if losses != noted:
        store.set_meta(topic, losses)
    again = [entry.label for entry in added if losses[entry.key] > 1]
    if not again:
        return None
    others = f" and {len(again) - 1} more" if again[1:] else ""
    hint = getattr(directory, "loss_hint", "find out what else writes there")
    return f"{directory.name}: something has deleted {again[0]}{others} more than once, and we put it back; {hint}"


def plan_problems(name: str, plan: Plan, refused: Mapping[str, str]) -> tuple[str, ...]:
    """Describe the refused changes and the held deletions of a directory's plan."""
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
