"""The commands that report on the stored inventory, also while the service runs."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from bridge.cli.options import ConfigFile, Filter, Json, PrinterWords, State, Zone
from bridge.cli.output import cell, eprint, show_json, show_table
from bridge.record.errors import ConfigError

commands = typer.Typer()

Format = Literal["json", "csv", "xlsx", "ldif", "zone", "avahi", "geojson", "mobileconfig"]

_LISTED = {
    "name": "NAME",
    "status": "STATUS",
    "state": "STATE",
    "state_reasons": "REASONS",
    "make_and_model": "MODEL",
    "location": "LOCATION",
    "uri": "URI",
}


@commands.command("list")
def list_printers(
    config_file: ConfigFile = None,
    condition: Filter = None,
    near: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="Only printers with a geo-location, the nearest first.")
    ] = None,
    within: Annotated[float | None, typer.Option(min=0, metavar="METRES", help="With --near: no further away.")] = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """List the inventory.

    \b
    printer-bridge list --filter '(&(color=true)(location=Library*))'
    printer-bridge list --filter staple=true --near 52.52,13.405
    """
    from bridge.cli.context import by_distance, printers_in, stored
    from bridge.core.sync.status import read_status
    from bridge.record import views

    if within is not None and not near:
        raise ConfigError("--within: needs a point; add --near LAT,LON")
    with stored(config_file, state) as (_, store):
        printers, status = list(printers_in(store, condition)), read_status(store)
    found = by_distance(printers, near, within) if near else [(each, {}) for each in printers]
    if as_json:
        show_json([views.as_json(printer) | distance for printer, distance in found])
    elif found:
        columns = dict(_LISTED)
        if store.sites:
            columns["site"] = "SITE"
        if any(printer.hidden for printer, _ in found):
            columns["hidden"] = "HIDDEN"
        rows = [(*map(printer.get, columns), *distance.values()) for printer, distance in found]
        show_table(rows, (*columns.values(), *(["METRES"] if near else [])))
    else:
        eprint("No printer matches." if condition or near else "The inventory is empty.")
    for problem in status.unanswered:
        eprint(f"never answered: {problem}")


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
    from fnmatch import fnmatchcase

    from bridge.cli.context import printer_called, stored
    from bridge.config.wiring import wire
    from bridge.contracts.adapter import PublishState
    from bridge.core.sync.explain import Explanation, identity_of, verdicts
    from bridge.core.sync.status import read_status
    from bridge.record import views

    with stored(config_file, state) as (config, store):
        status = read_status(store)
        printer = printer_called(store, words, status.unanswered)
        places = list(verdicts(printer, config.site, wire(config), status, store.attributes))
        seen, identity = store.last_seen(printer.id), identity_of(store, printer.id)
    if link:
        nowhere = Explanation(link, PublishState.WITHHELD, "no [[link]] publishes on that interface")
        places = [each for each in places if fnmatchcase(link, each.place.partition(" on ")[2])] or [nowhere]
        if not as_json:
            print("\n".join(cell(verdict.sentence(printer.name)) for verdict in places))
            return
    last_seen = seen and views.local_time(seen)
    if as_json:
        about = {"printer": views.as_json(printer), "last_seen": last_seen, "identity": identity}
        show_json(about | {"places": views.plain(tuple(places))})
        return
    print(f"{printer.name} is {printer.status}{f': {cell(printer.problem)}' if printer.problem else ''}.")
    print(f"It last answered at {last_seen}.\n{cell(identity)}\n")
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
def history(
    words: Annotated[str | None, typer.Argument(metavar="[PRINTER]", help="Only this printer's.")] = None,
    config_file: ConfigFile = None,
    since: Annotated[str | None, typer.Option(metavar="DURATION", help="Only so far back, such as 7d.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=10**9, metavar="N", help="Only the latest N.")] = 1000,
    state: State = None,
    as_json: Json = False,
) -> None:
    """List what appeared, changed, moved and went.

    \b
    printer-bridge history --since 7d
    """
    import time

    from bridge.cli.context import printer_called, stored
    from bridge.contracts.section import seconds_in
    from bridge.record.views import local_time, plain

    try:
        start = time.time() - seconds_in(since) if since else 0
    except ValueError as error:
        raise ConfigError(f"--since: {error}") from None
    with stored(config_file, state) as (_, store):
        events = store.history(printer_called(store, words).id if words else None, start, limit)
    if as_json:
        show_json([plain(each) | {"time": local_time(each.time)} for each in events])
    elif events:
        rows = [(local_time(each.time), each.kind, each.name, each.detail) for each in events]
        show_table(rows, ("TIME", "EVENT", "PRINTER", "DETAIL"))
    else:
        eprint("Nothing has happened in that time.")


@commands.command()
def export(
    config_file: ConfigFile = None,
    form: Annotated[Format, typer.Option("--format", help="The format to write.")] = "json",
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="PATH", help="Write here.")] = None,
    condition: Filter = None,
    columns: Annotated[
        str | None, typer.Option(metavar="A,B", help="The fields, for csv, xlsx, json and geojson.")
    ] = None,
    zone: Zone = None,
    state: State = None,
) -> None:
    """Write the inventory for another program.

    \b
    printer-bridge export --format xlsx -o printers.xlsx
    printer-bridge export --format csv --columns name,location,serial,page_count
    printer-bridge export --format avahi -o avahi-files/
    """
    from bridge.cli.context import printers_in, stored, with_zone
    from bridge.config.wiring import directory_filter, export_of
    from bridge.inventory.exports import WRITERS, write_to

    if columns and form not in ("json", "csv", "xlsx", "geojson"):
        raise ConfigError(f"--columns: {form} has no columns; leave it out")
    with stored(config_file, state) as (config, store):
        config = with_zone(config, zone)
        job = export_of(printers_in(store, condition or directory_filter(form, config)), config, store)
        if columns:
            job = replace(job, columns=tuple(filter(None, map(str.strip, columns.split(",")))))
        if output is None or str(output) == "-":
            if form == "xlsx" and sys.stdout.isatty():
                raise ConfigError("xlsx is not text; name a file with -o printers.xlsx")
            WRITERS[form](job, sys.stdout.buffer)
        else:
            write_to(output, form, job)
