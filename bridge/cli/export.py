"""Defines the `export` command, which writes the inventory for another program."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from bridge.cli.options import ConfigFile, Filter, State, Zone
from bridge.record.errors import ConfigError

commands = typer.Typer()

Format = Literal["json", "csv", "xlsx", "ldif", "zone", "avahi", "geojson", "mobileconfig"]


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
    from bridge.api.settings import with_zone
    from bridge.cli.context import printers_in, stored
    from bridge.config.wiring import directory_filter, export_of
    from bridge.inventory.exports import WRITERS, write_to

    if columns and form not in ("json", "csv", "xlsx", "geojson"):
        raise ConfigError(f"--columns: {form} has no columns; leave it out")
    with stored(config_file, state) as (config, store):
        config = with_zone(config, zone)
        contents = export_of(printers_in(store, condition or directory_filter(form, config)), config, store)
        if columns:
            contents = replace(contents, columns=tuple(filter(None, map(str.strip, columns.split(",")))))
        if output is None or str(output) == "-":
            if form == "xlsx" and sys.stdout.isatty():
                raise ConfigError("xlsx is not text; name a file with -o printers.xlsx")
            WRITERS[form](contents, sys.stdout.buffer)
        else:
            write_to(output, form, contents)
