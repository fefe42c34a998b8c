"""Assembles the command line and runs it. Commands import what they need when they run, so that --help is quick."""

import os
import sys
from typing import Annotated

import typer

from bridge.cli import (
    approve,
    browse,
    check,
    confirm,
    demo,
    doctor,
    explain,
    export,
    forget,
    hide,
    history,
    init,
    migrate,
    query,
    reload,
    run,
    schema,
    status,
    sync,
    testprint,
    usage,
    withdraw,
)
from bridge.cli import list as list_
from bridge.cli import set as set_
from bridge.cli.help import CommandGroup
from bridge.cli.output import eprint, start_logging
from bridge.core.gc_tuning import collect_seldom
from bridge.record.errors import BridgeError, ConfigError

app = typer.Typer(
    cls=CommandGroup,
    help="Makes the printers of one network appear on phones and computers in others, and keeps directories true.",
    epilog="printer-bridge COMMAND --help has its options, and examples.",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (
    demo,
    init,
    schema,
    doctor,
    run,
    status,
    reload,
    set_,
    sync,
    confirm,
    approve,
    hide,
    forget,
    withdraw,
    query,
    check,
    testprint,
    browse,
    list_,
    explain,
    history,
    usage,
    export,
    migrate,
):
    app.add_typer(module.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("printer-bridge", version("printer-bridge"))
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    start_logging()
    collect_seldom()


def main() -> None:
    """Run the command in `sys.argv`, and turn an expected failure into a message and an exit status."""
    try:
        app(prog_name="printer-bridge")
    except BridgeError as error:
        eprint(str(error))
        sys.exit(2 if isinstance(error, ConfigError) else 1)
    except BrokenPipeError:  # as in `list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
