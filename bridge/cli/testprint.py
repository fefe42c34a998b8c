"""Defines the `test-print` command, which sends one job and follows it to its end."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from bridge.cli.options import ConfigFile, Json, PasswordFile, Tls, Uri, User
from bridge.cli.output import cell, eprint, show_json
from bridge.record.errors import BridgeError, ConfigError

if TYPE_CHECKING:
    from bridge.contracts.listing import PrinterSection
    from bridge.ipp.printing.job import Report
    from bridge.ipp.target import LoginWanted

commands = typer.Typer()

_INTERRUPTED = 130  # the exit status by which shells know Ctrl-C
_TYPED_PASSWORD = "PRINTER_BRIDGE_TYPED_PASSWORD"  # a sighting never holds a secret, only where to find one


@commands.command("test-print")
def print_a_test(
    uri: Uri,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="What to print, if not a test page.")] = None,
    options: Annotated[
        list[str] | None, typer.Option("--option", "-o", metavar="NAME=VALUE", help="A job attribute; may be repeated.")
    ] = None,
    validate_only: Annotated[bool, typer.Option("--validate-only", help="Only ask if it would take the job.")] = False,
    identify: Annotated[bool, typer.Option("--identify", help="Make it flash or beep; no test page.")] = False,
    wait: Annotated[int, typer.Option(metavar="SECONDS", min=0, help="How long to follow the job.")] = 300,
    as_json: Json = False,
    config_file: ConfigFile = None,
    user: User = None,
    password_file: PasswordFile = None,
    tls: Tls = None,
) -> None:
    """Print a test page or a file, and follow the job to its end. Ctrl-C cancels it.

    \b
    printer-bridge test-print 192.0.2.20
    printer-bridge test-print 192.0.2.20 report.pdf -o sides=two-sided-long-edge -o print-quality=draft
    """
    import asyncio

    from bridge.cli.context import COMMAND_LINE, given_printer
    from bridge.cli.process import run_until_signalled
    from bridge.config.load import load_config
    from bridge.config.wiring import wire
    from bridge.core.poll.query import PrinterQuery, raw_port_notes
    from bridge.ipp.client import IppClient
    from bridge.ipp.printing.document import from_file
    from bridge.ipp.printing.job import Report, Submission, unless_stopped
    from bridge.ipp.printing.options import parse_options
    from bridge.ipp.printing.ticket import make_ticket
    from bridge.ipp.target import LoginWanted
    from bridge.mapping.enums import ENUMS
    from bridge.mapping.media import size_of

    job_options = parse_options(options or [])
    wants_job = bool(file or validate_only or not identify)
    if job_options and not wants_job:
        raise ConfigError("--identify alone sends no job, so -o has no effect; add FILE or --validate-only")
    document = from_file(file, job_options.get("document-format")) if file else None
    config = load_config(config_file)
    printer = given_printer(uri, config, user=user, password_file=password_file, tls=tls)
    setup = wire(config)
    report = Report(printer.uri)

    def say(line: str) -> None:
        report.messages.append(line)
        if not as_json:
            print(cell(line), flush=True)

    async def submit(stop: asyncio.Event) -> None:
        async with IppClient(setup.timeout) as client:
            asking = PrinterQuery(client, setup.table, setup.zones).ask(printer.sighting(COMMAND_LINE), None)
            answer = await unless_stopped(asking, stop)
            for note in raw_port_notes([printer.uri]):
                say(f"Note: {note}.")
            attributes, report.uri = answer.description.attributes, str(answer.target.uri)
            ticket = make_ticket(report.uri, attributes, job_options, document, ENUMS, size_of) if wants_job else None
            submission = Submission(client, answer.target, attributes, report, say, stop)
            if identify:
                await submission.identify()
            if ticket and validate_only:
                await submission.validate(ticket, required=True)
            elif ticket:
                await submission.print(ticket, wait)

    try:
        try:
            run_until_signalled(submit)
        except LoginWanted as wanted:  # raised only while the printer has no document of ours
            printer = _with_typed_login(printer, wanted)
            run_until_signalled(submit)
    except BridgeError as error:
        _exit_with(error, report, as_json)
    if as_json:
        show_json(report.as_json())


def _exit_with(error: BridgeError, report: "Report", as_json: bool) -> NoReturn:
    """Report a failed job, and end the command with the exit status that its cause calls for."""
    from bridge.ipp.printing.job import JobInterrupted

    report.error = str(error)
    if as_json:
        show_json(report.as_json())
    if isinstance(error, ConfigError):
        raise error
    eprint(f"{report.uri}: {error}")
    raise typer.Exit(_INTERRUPTED if isinstance(error, JobInterrupted) else 1) from None


def _with_typed_login(printer: "PrinterSection", wanted: "LoginWanted") -> "PrinterSection":
    """Prompt for a login, offering the user name that the printer suggests (PWG 5100.16 section 5)."""
    if not sys.stdin.isatty():
        suggestion = f', and suggests the user name "{wanted.default_user}"' if wanted.default_user else ""
        raise BridgeError(f"it asks for a login{suggestion}; give --user and --password-file")
    eprint(f"{printer.uri} asks for a login.")
    user = typer.prompt("User name", default=printer.user or wanted.default_user, err=True)
    os.environ[_TYPED_PASSWORD] = typer.prompt("Password", hide_input=True, err=True)
    return printer.model_copy(update={"user": user, "password_file": None, "password_env": _TYPED_PASSWORD})
