"""Defines the `explain` command, which says where a printer is published, and why not elsewhere."""

from typing import Annotated

import typer

from bridge.cli.options import ConfigFile, Json, PrinterWords, State
from bridge.cli.output import cell, show_json, show_table

commands = typer.Typer()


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
    from bridge.cli.context import printer_called, stored
    from bridge.config.wiring import wire
    from bridge.contracts.adapter import PublishState
    from bridge.contracts.places import ProtocolOnLink
    from bridge.core.sync.explain import Explanation, identity_of, verdicts
    from bridge.core.sync.status import read_status
    from bridge.record import views

    with stored(config_file, state) as (config, store):
        status = read_status(store)
        printer = printer_called(store, words, status.unanswered)
        setup = wire(config)
        places = list(verdicts(printer, config.site, setup, status, store.attributes))
        seen, identity = store.last_seen(printer.id), identity_of(store, printer.id)
    if link:
        nowhere = Explanation(link, PublishState.WITHHELD, "no [[link]] publishes on that interface")
        # While no service runs, a place is named by its [[link]]'s pattern and not by an interface.
        interfaces = {link, *(configured.pattern for configured in setup.links if configured.covers(link))}
        wanted = {str(ProtocolOnLink(protocol, name)) for protocol in setup.protocols for name in interfaces}
        places = [explanation for explanation in places if explanation.place in wanted] or [nowhere]
        if not as_json:
            print("\n".join(cell(explanation.sentence(printer.name)) for explanation in places))
            return
    last_seen = seen and views.local_time(seen)
    if as_json:
        about = {"printer": views.as_json(printer), "last_seen": last_seen, "identity": identity}
        show_json(about | {"places": views.plain(tuple(places))})
        return
    print(f"{printer.name} is {printer.status}{f': {cell(printer.problem)}' if printer.problem else ''}.")
    print(f"It last answered at {last_seen}.\n{cell(identity)}\n")
    for explanation in places:
        print(cell(explanation.sentence(printer.name)))
        for note in explanation.notes:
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
