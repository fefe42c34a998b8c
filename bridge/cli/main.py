"""Assembles the command line and runs it. Commands import what they need when they run, so that --help is quick."""

import importlib
import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from bridge.cli.help import CommandGroup
from bridge.cli.output import eprint, start_logging
from bridge.core.gc_tuning import collect_seldom
from bridge.record.errors import BridgeError, ConfigError

# Each is defined in the module of this package that has its name, without a hyphen.
COMMANDS = (
    "demo",
    "init",
    "schema",
    "doctor",
    "run",
    "status",
    "reload",
    "set",
    "sync",
    "confirm",
    "approve",
    "hide",
    "forget",
    "withdraw",
    "query",
    "check",
    "test-print",
    "browse",
    "list",
    "explain",
    "history",
    "usage",
    "export",
    "migrate",
)


def command_line(names: Iterable[str] = COMMANDS) -> typer.Typer:
    """Assemble a command line that has these commands."""
    app = typer.Typer(
        cls=CommandGroup,
        help="Makes the printers of one network appear on phones and computers in others, and keeps directories true.",
        epilog="printer-bridge COMMAND --help has its options, and examples.",
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_before_any_command)
    for name in names:
        app.add_typer(importlib.import_module(f"bridge.cli.{name.replace('-', '')}").commands)
    return app


if not TYPE_CHECKING:  # a type checker that saw `__getattr__` would accept any misspelt name

    def __getattr__(name: str) -> typer.Typer:
        """Give the whole command line as `app`, which is assembled only when it is asked for."""
        if name == "app":
            return command_line()
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("printer-bridge", version("printer-bridge"))
        raise typer.Exit


def _before_any_command(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    start_logging()
    collect_seldom()


def main() -> None:
    """Run the command in `sys.argv`, and turn an expected failure into a message and an exit status."""
    named = [word for word in sys.argv[1:2] if word in COMMANDS]  # then the others need not be loaded
    try:
        command_line(named or COMMANDS)(prog_name="printer-bridge")
    except BridgeError as error:
        eprint(str(error))
        sys.exit(2 if isinstance(error, ConfigError) else 1)
    except BrokenPipeError:  # as in `list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
