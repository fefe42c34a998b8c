"""Defines the `approve` command, which publishes pending or hidden printers."""

import typer

from bridge.cli.options import ConfigFile, Filter, SeveralPrinters, State

commands = typer.Typer()


@commands.command()
def approve(
    printer: SeveralPrinters = None, config_file: ConfigFile = None, state: State = None, condition: Filter = None
) -> None:
    """Publish pending or hidden printers.

    This also trusts the certificate that each one shows now.

    \b
    printer-bridge approve "Library colour" Reception
    printer-bridge approve --filter status=pending
    """
    from bridge.cli.acting import act

    act("approve", "approved", printer, condition, config_file, state)
