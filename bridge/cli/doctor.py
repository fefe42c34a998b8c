"""The command that tries a configuration."""

import typer

from bridge.cli.options import ConfigFile, Json, State
from bridge.cli.output import Progress, show_json, show_table
from bridge.record.errors import ConfigError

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

    from bridge.cli.process import allow_many_sockets
    from bridge.config.load import default_config, load_config
    from bridge.doctor.checks import examine

    if not (config_file or default_config()):
        raise ConfigError("there is no config file; name one with -c FILE, or write one with printer-bridge init")
    config = load_config(config_file, state)
    logging.getLogger("bridge").setLevel(logging.CRITICAL)  # what the cycle logs comes back as findings
    allow_many_sockets()
    with closing(Progress()) as progress:
        findings = asyncio.run(examine(config, progress.show))
    if as_json:
        show_json([asdict(each) for each in findings])
    else:
        show_table(map(astuple, findings))
    raise typer.Exit(1 if any(each.level == "failure" for each in findings) else 0)
