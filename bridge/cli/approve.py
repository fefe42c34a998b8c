"""Defines the `approve` command, which publishes a pending or hidden printer."""

import typer

from bridge.cli.options import ConfigFile, PrinterWords, State

commands = typer.Typer()


@commands.command()
def approve(printer: PrinterWords, config_file: ConfigFile = None, state: State = None) -> None:
    """Publish a pending or hidden printer, and trust its present certificate.

    \b
    printer-bridge approve "Library colour"
    """
    from bridge.cli.context import act_on_printer

    act_on_printer("approve", "approved", printer, config_file, state)
