"""Defines the `migrate` command, which copies a site's state to another database."""

from typing import Annotated

import typer

from bridge.cli.options import ConfigFile, State
from bridge.record.errors import ConfigError

commands = typer.Typer()


@commands.command()
def migrate(
    to: Annotated[str, typer.Option(metavar="URL", help="postgresql://USER@HOST/DATABASE, or a new SQLite file.")],
    config_file: ConfigFile = None,
    state: State = None,
) -> None:
    """Copy this site's state, whole, into a shared database. Stop the service first.

    \b
    printer-bridge migrate -c config.toml --to postgresql://bridge@db.example.org/printers
    """
    from contextlib import closing

    from bridge.cli.context import stored
    from bridge.config.state import checked_state
    from bridge.config.wiring import store_of
    from bridge.store.copying import move_site

    try:
        destination = checked_state(to)
    except ValueError as error:
        raise ConfigError(f"--to: {error}") from None
    with stored(config_file, state) as (config, source):
        if destination == config.state:
            raise ConfigError("--to: is the config's state already; name the old one with --state PATH")
        with closing(store_of(config.model_copy(update={"state": destination}))) as target:
            moved = move_site(source, target)
    print(f"The site {config.site} is now in {target.database.name}.")
    print(f"printers: {len(moved.dossiers)}, events: {len(moved.events)}")
    print(f"Set state to that in the config. {source.database.name} is left as it was.")
