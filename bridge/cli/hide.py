"""Defines the `hide` command, which withdraws a printer everywhere."""

import typer

from bridge.cli.options import ConfigFile, PrinterWords, State

commands = typer.Typer()


@commands.command()
def hide(printer: PrinterWords, config_file: ConfigFile = None, state: State = None) -> None:
    """Withdraw a printer everywhere, until it is approved.

    \b
    printer-bridge hide 192.0.2.20
    """
    from bridge.cli.context import act_on_printer

    act_on_printer("hide", "hidden", printer, config_file, state)
