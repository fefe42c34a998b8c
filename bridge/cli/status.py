"""Defines the `status` command, which says whether all is well."""

from typing import Annotated

import typer

from bridge.cli.options import ConfigFile, Json, State

commands = typer.Typer()


@commands.command()
def status(
    config_file: ConfigFile = None,
    state: State = None,
    as_json: Json = False,
    everything: Annotated[bool, typer.Option("--all", help="Name every part and printer, however many.")] = False,
) -> None:
    """Say whether the service runs, and what needs attention.

    The exit status is 0 if a service runs and none of its links, sources and directories has a problem. A printer's own
    trouble, such as a jam, does not count.

    \b
    printer-bridge status
    """
    from bridge.cli.output import show_json
    from bridge.cli.status_report import gather_report, report_as_json, show_report

    report = gather_report(config_file, state)
    if as_json:
        show_json(report_as_json(report))
    else:
        show_report(report, everything)
    raise typer.Exit(0 if report.is_ok else 1)
