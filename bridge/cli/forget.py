"""Defines the `forget` command, which removes printers from the inventory."""

import typer

from bridge.cli.options import ConfigFile, Filter, SeveralPrinters, State

commands = typer.Typer()


@commands.command()
def forget(
    printer: SeveralPrinters = None, config_file: ConfigFile = None, state: State = None, condition: Filter = None
) -> None:
    """Remove printers from the inventory.

    \b
    printer-bridge forget "Old laser"
    printer-bridge forget --filter status=gone
    """
    from bridge.cli.acting import act

    act("forget", "forgotten; if it is sighted again it is a new printer", printer, condition, config_file, state)
