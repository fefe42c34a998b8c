"""Defines the `confirm` command, which lets the service make the deletions that it holds."""

import typer

from bridge.cli.options import ConfigFile, State
from bridge.record.errors import BridgeError

commands = typer.Typer()


@commands.command()
def confirm(config_file: ConfigFile = None, state: State = None) -> None:
    """Let the running service make the deletions that it is holding.

    \b
    printer-bridge confirm -c config.toml
    """
    from bridge.cli.context import stored
    from bridge.core.fleet.actions import send_to_service
    from bridge.core.sync.directories import held_keys
    from bridge.core.sync.status import read_status

    with stored(config_file, state) as (_, store):
        status = read_status(store)
        held = {part.name: keys for part in status.parts if (keys := held_keys(store, part.name))}
        if not held:
            print("No deletions are held.")
        elif not status.serving:
            raise BridgeError("no service is running; make the held deletions with printer-bridge sync --force")
        for name, keys in held.items():
            send_to_service(store, "confirm", name)
            print(f"{name}: {len(keys)} deletions confirmed")
