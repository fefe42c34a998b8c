"""Defines the `list` command, which shows the stored printers."""

from typing import Annotated

import typer

from bridge.cli.options import ConfigFile, Filter, Json, State
from bridge.cli.output import eprint, show_json
from bridge.record.errors import ConfigError

commands = typer.Typer()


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
    """List the printers, and where each is published.

    On a terminal the table is cut to fit. Through a pipe it has every column, whole.

    \b
    printer-bridge list --filter '(&(color=true)(location=Library*))'
    printer-bridge list --filter staple=true --near 52.52,13.405
    """
    from bridge.cli.context import by_distance, check_filter, printers_in, stored
    from bridge.cli.list_table import show_printers, show_unanswered
    from bridge.core.sync.status import read_status
    from bridge.record import views

    if within is not None and not near:
        raise ConfigError("--within: needs a point; add --near LAT,LON")
    with stored(config_file, state) as (config, store):
        check_filter(condition, config, store, only_warns=True)
        printers, status = list(printers_in(store, condition)), read_status(store)
        found = by_distance(printers, near, within) if near else [(printer, {}) for printer in printers]
        if as_json:
            show_json([views.as_json(printer) | distance for printer, distance in found])
        elif found:
            show_printers(found, config, store, status)
        else:
            eprint("No printer matches." if condition or near else "The inventory is empty.")
    if not (condition or near):
        show_unanswered(status)
