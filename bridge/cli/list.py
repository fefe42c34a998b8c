"""Defines the `list` command, which shows the stored printers."""

from typing import Annotated

import typer

from bridge.cli.options import ConfigFile, Filter, Json, State
from bridge.cli.output import eprint, show_json, show_table
from bridge.record.errors import ConfigError

commands = typer.Typer()

_HEADINGS = {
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
    found = by_distance(printers, near, within) if near else [(printer, {}) for printer in printers]
    if as_json:
        show_json([views.as_json(printer) | distance for printer, distance in found])
    elif found:
        columns = dict(_HEADINGS)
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
