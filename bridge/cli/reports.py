"""The commands that report on the stored inventory, also while the service runs."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from bridge.cli.options import ConfigFile, Filter, Json, PrinterWords, State, Zone
from bridge.cli.terminal import cell, complain, show_json, show_table

commands = typer.Typer()

Format = Literal["json", "ldif", "zone", "avahi", "mobileconfig"]


@commands.command("list")
def list_printers(
    config_file: ConfigFile = None, condition: Filter = None, state: State = None, as_json: Json = False
) -> None:
    """List the inventory.

    \b
    printer-bridge list --filter '(&(color=true)(location=Library*))'
    """
    from bridge.cli.context import printers_in, stored
    from bridge.record import views
    from bridge.sync.status import read_status

    with stored(config_file, state) as (_, store):
        printers, status = printers_in(store, condition), read_status(store)
    if as_json:
        show_json([views.as_json(printer) for printer in printers])
    elif printers:
        show_table(
            [
                (each.name, each.status, each.state, each.state_reasons, each.make_and_model, each.location, each.uri)
                for each in printers
            ],
            ("NAME", "STATUS", "STATE", "REASONS", "MODEL", "LOCATION", "URI"),
        )
    else:
        complain("No printer matches the filter." if condition else "The inventory is empty.")
    for problem in status.unanswered:
        complain(f"never answered: {problem}")


@commands.command()
def explain(
    words: PrinterWords,
    config_file: ConfigFile = None,
    link: Annotated[str | None, typer.Option(metavar="IFACE", help="Only say whether it shows on this link.")] = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Show where a printer is published, why not elsewhere, and where each of its values came from.

    \b
    printer-bridge explain "Library colour" --link vlan20
    """
    from datetime import datetime
    from fnmatch import fnmatchcase

    from bridge.cli.context import printers_in, stored
    from bridge.config.wiring import wire
    from bridge.record import views
    from bridge.sync.contracts import Standing
    from bridge.sync.explain import Verdict, verdicts
    from bridge.sync.orders import find_printer
    from bridge.sync.status import read_status

    with stored(config_file, state) as (config, store):
        status = read_status(store)
        printer = find_printer(printers_in(store), words, status.unanswered)
        places = list(verdicts(printer, wire(config), status, store.attributes))
        seen = store.last_seen(printer.id)
    if link:
        nowhere = Verdict(link, Standing.WITHHELD, "no [[link]] publishes on that interface")
        places = [each for each in places if fnmatchcase(link, each.place.partition(" on ")[2])] or [nowhere]
        if not as_json:
            print("\n".join(cell(verdict.sentence(printer.name)) for verdict in places))
            return
    last_seen = seen and datetime.fromtimestamp(seen).astimezone().isoformat(timespec="seconds")
    if as_json:
        show_json({"printer": views.as_json(printer), "last_seen": last_seen, "places": views.plain(tuple(places))})
        return
    print(f"{printer.name} is {printer.status}{f': {cell(printer.problem)}' if printer.problem else ''}.")
    print(f"It last answered at {last_seen}.\n")
    for verdict in places:
        print(cell(verdict.sentence(printer.name)))
        for note in verdict.notes:
            print(f"  note: {cell(note)}")
    if not places:
        print("No link or directory is named, so it is published nowhere.")
    for note in printer.notes:
        print(f"note: {cell(note)}")
    print()
    values = views.known_values(printer).items()
    show_table(
        [(name, printer.origins.get(name, "bridge"), value) for name, value in values], ("FIELD", "FROM", "VALUE")
    )


@commands.command()
def export(
    config_file: ConfigFile = None,
    form: Annotated[Format, typer.Option("--format", help="The format to write.")] = "json",
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="PATH", help="Write here.")] = None,
    condition: Filter = None,
    zone: Zone = None,
    state: State = None,
) -> None:
    """Write the inventory for another program.

    \b
    printer-bridge export --format json -o printers.json
    printer-bridge export --format avahi -o avahi-files/
    """
    from bridge.cli.context import printers_in, stored, with_zone
    from bridge.config.wiring import directory_filter, export_of
    from bridge.inventory.exports import WRITERS, write_to

    with stored(config_file, state) as (config, store):
        config = with_zone(config, zone)
        job = export_of(printers_in(store, condition or directory_filter(form, config)), config, store)
    if output is None or str(output) == "-":
        WRITERS[form](job, sys.stdout.buffer)
    else:
        write_to(output, form, job)
