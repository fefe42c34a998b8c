"""Defines the `sync` command, which runs the cycle once."""

from typing import Annotated

import typer

from bridge.cli.options import AdoptSite, ConfigFile, Json, State
from bridge.cli.output import Progress, eprint, show_json

commands = typer.Typer()


@commands.command()
def sync(
    config_file: ConfigFile = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the plan, and change nothing.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Make deletions that would be held.")] = False,
    adopt: Annotated[bool, typer.Option("--adopt", help="Take over entries after a lost state or a rename.")] = False,
    state: State = None,
    as_json: Json = False,
    adopt_site: AdoptSite = None,
) -> None:
    """Ask every printer once, and update the state and the directories.

    \b
    printer-bridge sync -c config.toml --dry-run
    """
    import asyncio
    from collections import Counter
    from contextlib import closing

    from bridge.cli.context import required_config
    from bridge.cli.process import allow_many_sockets
    from bridge.config.wiring import dry_run_store, store_of, wire
    from bridge.core.sync.cycle import sync_once
    from bridge.core.sync.directories import SyncOptions
    from bridge.core.sync.unknown_tags import stored_tags, tag_warnings

    config = required_config(config_file, state)
    progress = Progress()
    setup = wire(config, progress=progress.show)
    allow_many_sockets()
    with dry_run_store(config) if dry_run else closing(store_of(config)) as store, closing(progress):
        store.acquire_lease()
        result = asyncio.run(sync_once(setup, store, SyncOptions(dry_run, force, adopt, adopt_site=adopt_site)))
        doubts = tag_warnings(setup, stored_tags(store))
    for doubt in doubts:
        eprint(f"warning: {doubt}")
    counts = Counter(str(printer.status) for printer in result.own_printers)
    if as_json:
        plans = {name: plan and {**plan.counts(), "plan": list(plan.lines())} for name, plan in result.plans.items()}
        problems = [*result.status.unanswered, *(line for part in result.status.parts for line in part.problems)]
        warnings = [*result.warnings, *doubts]
        outcome = {"printers": counts, "directories": plans, "problems": problems, "warnings": warnings}
        show_json(outcome | {"dry_run": dry_run})
    else:
        counts["never answered"] = result.unanswered_count
        print("printers:", ", ".join(f"{count} {status}" for status, count in (+counts).items()) or "none")
        for name, plan in result.plans.items():
            print(f"{name}: {plan.summary() if plan else 'failed'}{' (dry run)' if dry_run else ''}")
            for line in plan.lines() if plan and dry_run else ():
                print(f"  {line}")
    raise typer.Exit(0 if result.well else 1)
