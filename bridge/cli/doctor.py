"""Defines the `doctor` command, which tries everything that a config promises."""

import typer

from bridge.cli.options import ConfigFile, Json, State
from bridge.cli.output import Progress, show_json, show_table

commands = typer.Typer()


@commands.command()
def doctor(config_file: ConfigFile = None, state: State = None, as_json: Json = False) -> None:
    """Try everything that the config promises, and name each fix. Changes nothing.

    \b
    printer-bridge doctor -c config.toml
    """
    import asyncio
    import logging
    from contextlib import closing
    from dataclasses import asdict, astuple

    from bridge.cli.context import required_config
    from bridge.cli.process import allow_many_sockets
    from bridge.doctor.checks import examine

    config = required_config(config_file, state)
    logging.getLogger("bridge").setLevel(logging.CRITICAL)  # what the cycle logs comes back as findings
    allow_many_sockets()
    with closing(Progress()) as progress:
        findings = asyncio.run(examine(config, progress.show))
    if as_json:
        show_json([asdict(finding) for finding in findings])
    else:
        show_table(map(astuple, findings))
    raise typer.Exit(1 if any(finding.level == "failure" for finding in findings) else 0)
