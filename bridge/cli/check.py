"""Defines the `check` command, which says whether a printer is fit to publish."""

import shutil
import textwrap
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING

import typer

from bridge.cli.options import ConfigFile, Json, PasswordFile, Tls, Uri, User
from bridge.cli.output import cell, eprint, show_json, show_table

if TYPE_CHECKING:
    from bridge.core.poll.query import QueryResult
    from bridge.core.setup import ResolvedConfig
    from bridge.ipp.conformance.evidence import Evidence, Violation
    from bridge.mapping.table import Table
    from bridge.record.sighting import Sighting

commands = typer.Typer()

MAX_SUBJECTS = 40  # names that one finding shows as text; the JSON has them all

# The names of the verdicts, which are keys of the JSON, by the value of `record.clients.ClientKind`.
_CLIENT_NAMES = {
    "apple": "AirPrint",
    "android": "Android",
    "linux": "CUPS",
    "windows": "Windows",
    "chromebook": "ChromeOS",
}


@dataclass(frozen=True, slots=True)
class ClientVerdict:
    """Says whether one kind of client can use a printer, and why."""

    usable: bool
    reasons: tuple[str, ...]


@commands.command()
def check(
    uri: Uri,
    as_json: Json = False,
    config_file: ConfigFile = None,
    user: User = None,
    password_file: PasswordFile = None,
    tls: Tls = None,
) -> None:
    """Say which clients can use a printer, and where it falls short of IPP Everywhere.

    Prints no page. The exit status is 1 if a MUST is not met.

    \b
    printer-bridge check 192.0.2.20
    printer-bridge check ipps://printer.example.org/ipp/print --json
    """
    import asyncio

    from bridge.cli.context import COMMAND_LINE, given_printer
    from bridge.config.load import load_config
    from bridge.config.wiring import wire
    from bridge.ipp.conformance.evaluate import documents_for, judge

    config = load_config(config_file)
    sighting = given_printer(uri, config, user=user, password_file=password_file, tls=tls).sighting(COMMAND_LINE)
    setup = wire(config)
    answer, evidence = asyncio.run(_examine(setup, sighting))
    findings, (verdicts, hint) = judge(evidence), _verdicts(answer, setup.table)
    documents = list(documents_for(evidence.attributes).values())
    conforms = all(finding.level != "MUST" for finding in findings)
    if as_json:
        show_json(
            {
                "uri": str(answer.target.uri),
                "conforms": conforms,
                "documents": documents,
                "verdicts": {client: asdict(verdict) for client, verdict in verdicts.items()},
                "findings": [asdict(finding) for finding in findings],
                "notes": evidence.notes,
                "hint": hint,
            }
        )
    else:
        print(f"{answer.target.uri}  {cell(answer.facts.get('make_and_model'))}".rstrip(), end="\n\n")
        _print_report(verdicts, hint, documents, findings)
        for note in evidence.notes:
            eprint(f"note: {note}")
    if not conforms:
        raise typer.Exit(1)


async def _examine(setup: "ResolvedConfig", sighting: "Sighting") -> tuple["QueryResult", "Evidence"]:
    """Ask the printer, and then run the conformance probes at the endpoint and certificate that answered."""
    from bridge.core.poll.query import PrinterQuery, raw_port_notes
    from bridge.ipp.client import IppClient
    from bridge.ipp.conformance.probes import gather
    from bridge.ipp.target import NotOffered
    from bridge.record.clients import CUPS_HOW_TO
    from bridge.record.errors import BridgeError, ConfigError

    async with IppClient(setup.timeout) as client:
        try:
            answer = await PrinterQuery(client, setup.table, setup.zones).ask(sighting, None)
        except BridgeError as failure:
            kind = ConfigError if isinstance(failure, ConfigError) else BridgeError
            hint = f". A printer with no IPP needs a CUPS queue; see {CUPS_HOW_TO}"
            raise kind(f"{sighting.uris[0]}: {failure}{hint if isinstance(failure, NotOffered) else ''}") from None
    pinned = replace(answer.target.access, certificate=answer.description.certificate)
    noted = replace(answer.description, notes=(*answer.description.notes, *raw_port_notes(sighting.uris)))
    return answer, await gather(replace(answer.target, access=pinned), noted, setup.timeout)


def _verdicts(answer: "QueryResult", table: "Table") -> tuple[dict[str, ClientVerdict], str | None]:
    """Judge each kind of client by the rule that `explain` uses. Also return a hint, if a CUPS queue would help."""
    from bridge.core.poll.queues import sharing_problem
    from bridge.mapping.dnssd import describe
    from bridge.record.clients import CUPS_HINT, client_support, formats_in_common, needs_cups_queue
    from bridge.record.errors import NotPublishable
    from bridge.record.printer import FIELD_NAMES, UNRESERVED_FIELDS, Printer
    from bridge.record.reachability import as_published

    if problem := sharing_problem(answer.description.attributes):
        return dict.fromkeys(_CLIENT_NAMES.values(), ClientVerdict(False, (problem,))), None
    facts = {name: value for name, value in answer.facts.items() if name in FIELD_NAMES - UNRESERVED_FIELDS}
    facts |= {"id": "", "name": "", "uri": str(answer.target.uri), "addresses": answer.addresses}
    printer = Printer(**facts)
    try:
        describe(as_published(printer, loopback=True), table, None)
    except NotPublishable as cause:
        return dict.fromkeys(_CLIENT_NAMES.values(), ClientVerdict(False, (str(cause),))), None
    by_kind = {
        str(support.kind): ClientVerdict(
            support.can_print, (support.reason or f"it takes {', '.join(formats_in_common(printer, support.kind))}",)
        )
        for support in client_support(printer)
    }
    return {name: by_kind[kind] for kind, name in _CLIENT_NAMES.items()}, CUPS_HINT if needs_cups_queue(
        printer
    ) else None


def _print_report(
    verdicts: dict[str, ClientVerdict], hint: str | None, documents: list[str], findings: list["Violation"]
) -> None:
    rows = [(client, verdict.usable, "; ".join(verdict.reasons)) for client, verdict in verdicts.items()]
    for document in documents:
        levels = [finding.level for finding in findings if finding.document == document]
        unmet = " and ".join(f"{levels.count(level)} {level}" for level in dict.fromkeys(levels))
        rows.append((document, "MUST" not in levels, f"{unmet} not met" if unmet else "nothing found wanting"))
    show_table(rows)
    width = max(60, min(shutil.get_terminal_size().columns, 120))
    if findings and all(verdict.usable for verdict in verdicts.values()):
        hint = "Every kind of device can print to it. What follows is only where it departs from the standards."
    if hint:
        print(f"\n{textwrap.fill(hint, width)}")
    for (level, document), group in groupby(findings, lambda finding: (finding.level, finding.document)):
        print(f"\n{level} ({document})")
        by_remedy: dict[str, list[Violation]] = {}
        for finding in group:
            by_remedy.setdefault(finding.remedy, []).append(finding)
        for remedy, alike in by_remedy.items():
            for finding in alike:
                _print_wrapped(finding.section, _sentence(finding), width)
            _print_wrapped("", f"-> {remedy}", width)


def _print_wrapped(label: str, text: str, width: int) -> None:
    lead = f"  {label:<5}  "
    print(lead + f"\n{' ' * len(lead)}".join(textwrap.wrap(text, width - len(lead), break_on_hyphens=False)))


def _sentence(finding: "Violation") -> str:
    more = len(finding.subjects) - MAX_SUBJECTS
    return f"{finding.problem} {cell(finding.subjects[:MAX_SUBJECTS])}" + (f" and {more} more" if more > 0 else "")
