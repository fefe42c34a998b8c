"""Defines the `doctor` command, which tries everything that a config promises."""

from typing import TYPE_CHECKING

import typer

from bridge.cli.options import ConfigFile, Json, State
from bridge.cli.output import Progress, show_json
from bridge.cli.run_options import Discover, Gateway, Publish, RunOptions, Scanners, Uris, Web
from bridge.cli.terminal_fit import say, show_labelled
from bridge.record.wording import count_of

if TYPE_CHECKING:
    from bridge.doctor.findings import Finding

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
    from dataclasses import asdict

    from bridge.cli.process import allow_many_sockets
    from bridge.cli.target import system_hint, where_else
    from bridge.doctor.checks import examine
    from bridge.doctor.findings import Finding
    from bridge.doctor.overview import check_purpose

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
        findings = asyncio.run(check_purpose(config, options.config_path()))
        findings += asyncio.run(examine(config, progress.show, given))
    is_bare = not (options.config_path() or given or config.link)
    if config_file is None and (hint := where_else(config) if is_bare else system_hint(config)):
        findings.insert(0, Finding("warning", "config", f"this may not be the set-up that you mean; {hint}"))
    if as_json:
        show_json([asdict(finding) for finding in findings])
    else:
        _print_report(findings)
    raise typer.Exit(1 if any(finding.level == "failure" for finding in findings) else 0)


def _print_report(findings: list["Finding"]) -> None:
    """Print the checks as a table, then their sum, and then what was not checked, with rules that can be pasted."""
    from bridge.doctor.firewall import UNCHECKED

    checked = [finding for finding in findings if finding.check != UNCHECKED]
    lines = [finding for finding in checked if "\n" not in finding.message]
    width = max((len(finding.level) for finding in lines), default=0)
    show_labelled([(f"{finding.level:<{width}}  {finding.check}", finding.message) for finding in lines])
    for block in (finding.message for finding in checked if "\n" in finding.message):
        print("\n" + block.replace("\n", "\n  "))
    levels = [finding.level for finding in checked]
    counts = {level: levels.count(level) for level in ("failure", "warning") if level in levels}
    faults = " and ".join(count_of(count, level) for level, count in counts.items())
    print(f"\nFound {faults or 'nothing wrong'}.")
    if unchecked := [finding.message for finding in findings if finding.check == UNCHECKED]:
        print("\nNot checked, since it cannot be seen from this machine:")
        for message in unchecked:
            heading, *rules = message.split("\n")
            if rules:
                print(f"\n{heading.capitalize()}", *rules, sep="\n  ")
            else:
                say(heading, "  - ", "    ")
