"""Defines the `explain` command, which says where a printer is published, and why not elsewhere."""

from typing import Annotated

import typer

from bridge.cli.options import ConfigFile, Json, PrinterWords, State
from bridge.cli.output import show_json

commands = typer.Typer()


@commands.command()
def explain(
    words: PrinterWords,
    config_file: ConfigFile = None,
    link: Annotated[str | None, typer.Option(metavar="IFACE", help="Only say whether it shows on this link.")] = None,
    state: State = None,
    as_json: Json = False,
    everything: Annotated[bool, typer.Option("--all", help="Also show each field, and where it came from.")] = False,
) -> None:
    """Say where a printer is published, and who can print to it.

    \b
    printer-bridge explain "Library colour"
    printer-bridge explain "Library colour" --link vlan20
    """
    from bridge.cli.context import printers_called, stored
    from bridge.cli.explain_report import show_explanation, show_never_answered, show_on_link
    from bridge.config.wiring import wire
    from bridge.core.fleet.actions import NoSuchPrinter
    from bridge.core.sync.explain import Unanswering, clients_of, identity_of, on_interface, verdicts
    from bridge.core.sync.filter_guard import guard_by_store
    from bridge.core.sync.status import read_status
    from bridge.record import views

    with stored(config_file, state) as (config, store):
        status = read_status(store)
        try:
            (printer,) = printers_called(store, [words], status.never_answered)
        except Unanswering as found:
            if as_json:
                nothing: dict[str, object] = {
                    "printer": None,
                    "last_seen": None,
                    "identity": "",
                    "places": [],
                    "clients": [],
                }
                show_json(nothing | {"never_answered": views.plain(found.silent)})
            else:
                show_never_answered(found.silent)
            return
        except NoSuchPrinter:
            if ignored := [problem for problem in status.ignored_adverts if words.casefold() in problem.casefold()]:
                raise NoSuchPrinter(f"it is published nowhere, because its advert is ignored: {ignored[0]}") from None
            raise
        setup = guard_by_store(wire(config), store).setup
        places = list(verdicts(printer, config.site, setup, status, store.attributes))
        seen, identity = store.last_seen(printer.id), identity_of(store, printer.id)
    places = on_interface(places, link, setup) if link else places
    last_seen = views.local_time(seen) if seen else None
    if as_json:
        about = {"printer": views.as_json(printer), "last_seen": last_seen, "identity": identity}
        verdict = {"places": views.plain(tuple(places)), "clients": views.plain(clients_of(printer, places))}
        show_json(about | verdict | {"never_answered": None})
    elif link:
        show_on_link(printer, places)
    else:
        show_explanation(printer, places, last_seen, identity, everything)
