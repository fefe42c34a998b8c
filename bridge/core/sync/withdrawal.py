"""Deletes all of this site's entries from a directory that it is leaving."""

from dataclasses import replace

from bridge.contracts.adapter import Directory
from bridge.contracts.ownership import read_owned
from bridge.core.sync.directories import DirectoryResult, SyncOptions, ownership_in, plan_problems
from bridge.core.sync.plan import make_plan
from bridge.store.former_sites import forget_directory
from bridge.store.store import Store


def withdraw_entries(directory: Directory, store: Store, options: SyncOptions) -> DirectoryResult:
    """Delete our entries, and forget the directory once none is left. Blocks, and raises `BridgeError`.

    It needs no lease, so a service that no longer writes this directory may go on running.
    """
    ownership = ownership_in(directory.name, store, options)
    with directory.connect() as session:
        owned = read_owned(session, ownership)
        plan = make_plan(owned.entries, (), confirmed={entry.key for entry in owned.entries})
        refused = session.apply(plan.changes, lambda: None) if plan.changes and not options.dry_run else {}
    if not (options.dry_run or refused or owned.not_adopted.keys() & ownership.former):
        forget_directory(store, directory.name)
    result = DirectoryResult(plan.with_refusals(refused), plan_problems(directory.name, plan, refused))
    if not owned.not_adopted:
        return result
    marks = ", ".join(sorted(mark.mark for mark in owned.not_adopted))
    warning = (
        f"{directory.name}: {owned.not_adopted.total()} entries marked {marks} are left; if this bridge wrote them "
        "before its state was lost or its site renamed, run this again with --adopt"
    )
    return replace(result, warnings=(warning,))
