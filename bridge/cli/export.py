"""Defines the `export` command, which writes the inventory for another program."""

import logging
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bridge.cli.options import ConfigFile, Filter, State, Zone
from bridge.record.errors import ConfigError, NotPublishable

if TYPE_CHECKING:
    from bridge.config.model import Config
    from bridge.record.printer import Printer
    from bridge.store.store import Store

log = logging.getLogger(__name__)

commands = typer.Typer()

Format = Literal[
    "json", "csv", "xlsx", "ldif", "zone", "avahi", "geojson", "mobileconfig", "powershell", "chromeos", "lpadmin"
]

_SUFFIXES: dict[str, Format] = {
    ".csv": "csv",
    ".xlsx": "xlsx",
    ".geojson": "geojson",
    ".ldif": "ldif",
    ".zone": "zone",
    ".mobileconfig": "mobileconfig",
    ".ps1": "powershell",
    ".sh": "lpadmin",
}
_WITH_ROWS = ("json", "csv", "xlsx", "geojson")
_INSTALLING = ("lpadmin", "powershell", "chromeos", "mobileconfig")
_NAMED_IN_WARNINGS = 20


@commands.command()
def export(
    config_file: ConfigFile = None,
    form: Annotated[
        Format | None, typer.Option("--format", help="The format, if not that of the suffix of -o, or json.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="PATH", help="Write here.")] = None,
    condition: Filter = None,
    columns: Annotated[
        str | None, typer.Option(metavar="A,B", help="The fields, for csv, xlsx, json and geojson.")
    ] = None,
    zone: Zone = None,
    state: State = None,
    unanswered: Annotated[
        bool, typer.Option("--unanswered", help="Add a row for each listed printer that has never answered.")
    ] = False,
    link: Annotated[
        str | None, typer.Option(metavar="IFACE", help="Install what this link's clients see, through its gateway too.")
    ] = None,
) -> None:
    """Write the inventory for another program.

    \b
    printer-bridge export -o printers.xlsx
    printer-bridge export --format csv --columns name,location,serial,page_count
    printer-bridge export --format avahi -o avahi-files/
    """
    from bridge.api.settings import with_zone
    from bridge.cli.context import check_filter, printers_in, stored
    from bridge.config.wiring import directory_filter, export_of, wire, zones_of
    from bridge.core.poll.unanswered import unanswered_printers
    from bridge.core.sync.link_view import seen_on_link
    from bridge.inventory.exports import WRITERS, write_to
    from bridge.store.search import Search

    form = form or _SUFFIXES.get(output.suffix.lower() if output else "", "json")
    if columns and form not in _WITH_ROWS:
        raise ConfigError(f"--columns: {form} has no columns; leave it out")
    if unanswered and form not in _WITH_ROWS:
        raise ConfigError(f"--unanswered: {form} holds only printers that have answered; leave it out")
    if link and form not in _INSTALLING:
        raise ConfigError(f"--link: {form} installs no printers; leave it out, or use one of {', '.join(_INSTALLING)}")
    with stored(config_file, state) as (config, store):
        known_zones, config = zones_of(config), with_zone(config, zone)
        condition = condition or directory_filter(form, config)
        check_filter(condition, config, store)
        printers = printers_in(store, condition)
        if link:
            printers = seen_on_link(printers, link, wire(config), store)
        if form == "zone" and zone and zones_of(config)[0] not in known_zones:
            printers = _named_for_zone(list(printers), config, store)
        missing = Search(condition).among(unanswered_printers(store), lambda _: {})
        contents = export_of(printers, config, store)
        if unanswered or form == "xlsx":
            contents = replace(contents, unanswered=missing)
        if columns:
            contents = replace(contents, columns=tuple(filter(None, map(str.strip, columns.split(",")))))
        if output is None or str(output) == "-":
            if form == "xlsx" and sys.stdout.isatty():
                raise ConfigError("xlsx is not text; name a file with -o printers.xlsx")
            WRITERS[form](contents, sys.stdout.buffer)
        else:
            write_to(output, form, contents)
    if not unanswered:
        _warn_of(missing, form)


def _warn_of(missing: Sequence["Printer"], form: str) -> None:
    """Name the listed printers that have never answered, and so are not among the others."""
    outcome = "is on the sheet Unanswered" if form == "xlsx" else "is missing"
    advice = "; --unanswered adds a row for it" if form in _WITH_ROWS and form != "xlsx" else ""
    for printer in missing[:_NAMED_IN_WARNINGS]:
        called = printer.name if printer.name == printer.uri else f"{printer.name} ({printer.uri})"
        log.warning("%s: %s, because it has never answered%s", called, outcome, advice)
    if more := len(missing[_NAMED_IN_WARNINGS:]):
        log.warning("%d more listed printers have never answered; printer-bridge status names them", more)


def _named_for_zone(printers: list["Printer"], config: "Config", store: "Store") -> list["Printer"]:
    """Ask the printers that have no name of their own whether they accept ours in the config's first zone."""
    import asyncio

    from bridge.adapters.dns.printer_records import target_of
    from bridge.config.wiring import wire, zones_of
    from bridge.core.poll.zone_names import with_names_in
    from bridge.record.eligibility import place
    from bridge.store.serialization import read_stored_printer

    zone, nameless = zones_of(config)[0], []
    for printer in printers:
        with suppress(NotPublishable):  # one that is not published at all is not asked
            place(printer, [None], lambda _: {}, loopback=True)
            try:
                target_of(printer, zone)
            except NotPublishable:
                is_ours = store.sites is None or printer.site == store.site
                nameless.append((printer, read_stored_printer(store.database, printer.id) if is_ours else None))
    named = asyncio.run(with_names_in(zone, nameless, wire(config))) if nameless else {}
    return [named.get(printer.id, printer) for printer in printers]
