"""Defines the `hide` command, which withdraws printers everywhere."""

import typer

from bridge.cli.options import ConfigFile, Filter, SeveralPrinters, State

commands = typer.Typer()


@commands.command()
def hide(
    printer: SeveralPrinters = None, config_file: ConfigFile = None, state: State = None, condition: Filter = None
) -> None:
    """Withdraw printers everywhere, until they are approved.

    That stops nobody who knows a printer's address from printing to it.

    \b
    printer-bridge hide 192.0.2.20 "Staff room"
    printer-bridge hide --filter '(&(status=pending)(link=vlan30))'
    """
    from bridge.cli.acting import act

    act("hide", "hidden", printer, condition, config_file, state)
