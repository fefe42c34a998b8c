"""The commands that talk to one printer."""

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
    from dataclasses import replace
    from uuid import UUID

    from bridge.cli.context import given_printer, with_zone
    from bridge.config.load import load_config
    from bridge.config.wiring import advert_builder, wire
    from bridge.core.poll.queues import sharing_problem
    from bridge.core.sync.cycle import ask_one
    from bridge.record import views
    from bridge.record.reachability import as_published

    config = with_zone(load_config(config_file), zone, "print.example.org" if form == "zone" else None)
    sighting = given_printer(uri, config, user=user, password_file=password_file, tls=tls).sighting("the command line")
    setup = wire(config)
    start_logging(logging.CRITICAL)  # the result and its notes are all that there is to say
    printer, attributes = asyncio.run(ask_one(setup, sighting, config.site))
    notes = printer.notes
    if form in FORMS and FORMS[form].needs_uuid and printer.published_uuid is None:
        printer = replace(printer, published_uuid=str(UUID(int=0)))
        notes += ("the UUID of zeros stands for that one",)
    if problem := sharing_problem(attributes):
        notes += (f"it would not be published: {problem}",)
    if form in FORMS:
        advert = advert_builder(form, config)(as_published(printer, loopback=True), setup.publisher(None))
        notes += advert.notes
        if as_json:
            show_json(advert.as_json() | {"notes": notes})
        else:
            print(advert.as_text().rstrip("\n"))
    elif as_json:
        show_json(attributes if form == "attributes" else views.as_json(printer))
    else:
        show_table((attributes if form == "attributes" else views.known_values(printer)).items())
    for note in () if as_json else notes:
        eprint(f"note: {cell(note)}")
