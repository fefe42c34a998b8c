"""Defines the `query` command, which asks one printer and shows its record or one of its adverts."""

import logging
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bridge.cli.options import ConfigFile, Json, PasswordFile, Tls, Uri, User, Zone
from bridge.cli.output import cell, eprint, show_json, show_table, start_logging
from bridge.config.registry import FORMS

commands = typer.Typer()

if TYPE_CHECKING:
    Form = str
else:
    Form = Literal["record", "attributes", *FORMS]


@commands.command()
def query(
    uri: Uri,
    form: Annotated[Form, typer.Option("--as", help="What to show it as.")] = "record",
    as_json: Json = False,
    config_file: ConfigFile = None,
    zone: Zone = None,
    user: User = None,
    password_file: PasswordFile = None,
    tls: Tls = None,
) -> None:
    """Ask one printer, and show it as each protocol would carry it.

    \b
    printer-bridge query 192.0.2.20
    printer-bridge query ipps://printer.example.org/ipp/print --as txt
    """
    import asyncio

    from bridge.api.query import query_with_attributes, sharing_notes
    from bridge.api.render import render_with
    from bridge.api.settings import EXAMPLE_ZONE, with_zone
    from bridge.cli.context import COMMAND_LINE, given_printer
    from bridge.config.load import load_config
    from bridge.record import views

    config = with_zone(load_config(config_file), zone, EXAMPLE_ZONE if form == "zone" else None)
    sighting = given_printer(uri, config, user=user, password_file=password_file, tls=tls).sighting(COMMAND_LINE)
    start_logging(logging.CRITICAL)  # the result and its notes are all that there is to say
    printer, attributes = asyncio.run(query_with_attributes(config, sighting))
    if form in ("record", "attributes"):
        notes = (*printer.notes, *sharing_notes(attributes))
        if as_json:
            show_json(attributes if form == "attributes" else views.as_json(printer))
        else:
            show_table((attributes if form == "attributes" else views.known_values(printer)).items())
    else:
        rendering = render_with(config, printer, form, sharing_notes(attributes))
        notes = rendering.notes
        if as_json:
            show_json(rendering.as_json())
        else:
            print(rendering.as_text().rstrip("\n"))
    for note in () if as_json else notes:
        eprint(f"note: {cell(note)}")
