"""Defines the `withdraw` command, which deletes this site's entries from a directory."""

from typing import TYPE_CHECKING, Annotated

import typer

from bridge.cli.options import AdoptSite, ConfigFile, Json, State
from bridge.cli.output import eprint, show_json
from bridge.record.errors import BridgeError, ConfigError

if TYPE_CHECKING:
    from bridge.config.model import Config
    from bridge.contracts.adapter import Directory
    from bridge.store.store import Store

commands = typer.Typer()


@commands.command()
def withdraw(
    name: Annotated[str, typer.Argument(metavar="DIRECTORY", help="Its name, as sync prints it.")],
    config_file: ConfigFile = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the deletions, and make none.")] = False,
    keep: Annotated[bool, typer.Option("--keep", help="Leave the entries, and stop warning of them.")] = False,
    adopt: Annotated[bool, typer.Option("--adopt", help="Also those from before a lost state or a rename.")] = False,
    adopt_site: AdoptSite = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Delete this site's entries from a directory that it leaves.

    \b
    printer-bridge withdraw ldaps://dir.example.org/ou=old,dc=example,dc=org --dry-run
    printer-bridge withdraw dns://192.0.2.53/old.example.org
    """
    from contextlib import closing

    from bridge.cli.target import chosen_config, say_target
    from bridge.config.wiring import dry_run_store, store_of
    from bridge.core.sync.directories import SyncOptions
    from bridge.core.sync.withdrawal import withdraw_entries
    from bridge.store.former_sites import forget_directory, written_directories

    if keep and (dry_run or adopt or adopt_site or as_json):
        raise ConfigError("--keep: deletes nothing, so it takes no --dry-run, --adopt, --adopt-site or --json")
    config = chosen_config(config_file, state)
    may_be_lost = adopt or adopt_site is not None
    with dry_run_store(config) if dry_run else closing(store_of(config, create=may_be_lost)) as store:
        say_target(config, store, config_file, state)
        _check_withdrawable(name, config, store, keep, may_be_lost)
        if keep:
            count = written_directories(store).get(name, 0)
            forget_directory(store, name)
            print(f"{name}: {count} entries are left there, and are no longer warned of")
            return
        options = SyncOptions(dry_run=dry_run, adopt=adopt, adopt_site=adopt_site)
        result = withdraw_entries(_directory_called(name, config, store), store, options)
    plan, warnings = result.plan, list(result.warnings)
    if not dry_run and any(section.name == name for section in config.directory):
        warnings.append(f"{name}: now remove its [[directory]] from the config, or the next sync writes it again")
    if as_json:
        outcome = {**plan.counts(), "plan": list(plan.lines())}
        show_json({**outcome, "problems": result.problems, "warnings": warnings, "dry_run": dry_run})
    else:
        print(f"{name}: {plan.summary()}{' (dry run)' if dry_run else ''}")
        for line in plan.lines() if dry_run else ():
            print(f"  {line}")
        for line in (*result.problems, *warnings):
            eprint(line)
    raise typer.Exit(1 if result.problems else 0)


def _check_withdrawable(name: str, config: "Config", store: "Store", keep: bool, may_be_lost: bool) -> None:
    """Raise `BridgeError` if the directory is unknown, or is or may be one that the site still writes."""
    from bridge.core.sync.leftovers import possible_aliases
    from bridge.core.sync.status import read_status
    from bridge.store.former_sites import written_directories

    configured, written = [section.name for section in config.directory], written_directories(store)
    if name not in (*configured, *written) and not may_be_lost:
        known = ", ".join(sorted({*configured, *written})) or "none"
        raise ConfigError(f"{name}: is no directory that this site has written; it knows {known}")
    if keep:
        return
    if aliases := possible_aliases(name, configured, written):
        raise BridgeError(f"{name}: may be {aliases[0]} at another address; run printer-bridge sync first, to find out")
    status = read_status(store)
    if status.serving and any((part.kind, part.name) == ("directory", name) for part in status.parts):
        raise BridgeError(
            f"{name}: the running service would write it again; stop the service, or reload it without this directory"
        )


def _directory_called(name: str, config: "Config", store: "Store") -> "Directory":
    """Open the configured directory of that name, or another base or zone on the server of a configured one."""
    from bridge.config.registry import directory_type
    from bridge.config.wiring import wire
    from bridge.contracts.adapter import Owner
    from bridge.core.sync.leftovers import server_of

    place = name.removeprefix(f"{server_of(name)}/")
    for section in sorted(config.directory, key=lambda section: section.name != name):
        moved = section.model_copy(update={directory_type(section).place_key: place})
        if moved.name == name:
            setup = wire(config.model_copy(update={"directory": (moved,)}))
            return setup.directories[0].open(setup.render_context(Owner(store.site, store.owner_token())))
    raise ConfigError(f"{name}: the config has no login for its server; put its [[directory]] back, and run this again")
