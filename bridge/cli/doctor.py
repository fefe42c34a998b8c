"""Defines the `doctor` command, which tries everything that a config promises."""

import typer

from bridge.cli.options import ConfigFile, Json, State
from bridge.cli.output import Progress, show_json, show_table
from bridge.cli.run_options import Discover, Gateway, Publish, RunOptions, Scanners, Uris, Web

commands = typer.Typer()


@commands.command()
def doctor(
    config_file: ConfigFile = None,
    state: State = None,
    as_json: Json = False,
    uris: Uris = None,
    publish: Publish = None,
    discover: Discover = None,
    web: Web = None,
    gateway: Gateway = False,
    scanners: Scanners = False,
) -> None:
    """Try a set-up, and name each fix.

    Takes a config file, the options of run, or both. Changes nothing.

    \b
    printer-bridge doctor --discover vlan10 --publish vlan20
    printer-bridge doctor -c config.toml
    """
    import asyncio
    import logging
    from contextlib import closing
    from dataclasses import asdict, astuple

    from bridge.cli.process import allow_many_sockets
    from bridge.doctor.checks import examine

    options = RunOptions(
        config_file=config_file,
        state=state,
        uris=uris,
        publish=publish,
        discover=discover,
        web=web,
        gateway=gateway,
        scanners=scanners,
    )
    config, given = options.config(), options.printers()
    logging.getLogger("bridge").setLevel(logging.CRITICAL)  # what the cycle logs comes back as findings
    allow_many_sockets()
    with closing(Progress()) as progress:
        findings = asyncio.run(examine(config, progress.show, given))
    if as_json:
        show_json([asdict(finding) for finding in findings])
    else:
        show_table(map(astuple, findings))
    raise typer.Exit(1 if any(finding.level == "failure" for finding in findings) else 0)
