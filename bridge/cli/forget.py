"""Defines the `forget` command, which removes a printer from the inventory."""

import typer

from bridge.cli.options import ConfigFile, PrinterWords, State

commands = typer.Typer()


@commands.command()
def forget(printer: PrinterWords, config_file: ConfigFile = None, state: State = None) -> None:
    """Remove a printer from the inventory.

    \b
    printer-bridge forget "Old laser"
    """
    from bridge.cli.context import act_on_printer

    act_on_printer("forget", "forgotten; if it is sighted again it is a new printer", printer, config_file, state)
