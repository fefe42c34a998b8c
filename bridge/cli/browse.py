"""Defines the `browse` command, which shows the printers that a client on a link sees."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from bridge.cli.options import Json
from bridge.cli.output import eprint, show_json, show_table
from bridge.config.registry import LINK_PROTOCOLS
from bridge.record.errors import BridgeError, ConfigError

if TYPE_CHECKING:
    from bridge.core.links.browse import BrowsedPrinter

commands = typer.Typer()

_PROTOCOL_NAMES = " or ".join(", ".join(LINK_PROTOCOLS).rsplit(", ", 1))


@commands.command()
def browse(
    interface: Annotated[str, typer.Option(metavar="IFACE", help="The link to look on.")],
    protocols: Annotated[
        list[str] | None, typer.Option("--protocol", metavar="P", help=f"{_PROTOCOL_NAMES}; all by default.")
    ] = None,
    seconds: Annotated[float, typer.Option(min=1, max=600, metavar="N", help="How long to listen.")] = 4,
    as_json: Json = False,
) -> None:
    """Show the printers that a client on a link sees.

    \b
    printer-bridge browse --interface vlan20 --protocol dnssd
    """
    import asyncio

    from bridge.config.protocol_names import advice_on
    from bridge.core.links.browse import browse_link
    from bridge.mapping.table import load_table
    from bridge.net.interfaces import current_links

    if unknown := set(protocols or ()) - LINK_PROTOCOLS.keys():
        advice = advice_on(min(unknown)) or f"use one of {', '.join(LINK_PROTOCOLS)}"
        raise ConfigError(f"--protocol: {min(unknown)} is unknown; {advice}")
    chosen = {name: LINK_PROTOCOLS[name] for name in protocols or LINK_PROTOCOLS}
    links = asyncio.run(current_links())
    if interface not in links:
        raise BridgeError(f"{interface}: no such interface is up with an address; there are: {', '.join(links)}")
    seen, problems = asyncio.run(browse_link(links[interface], chosen, load_table(), seconds))
    show_seen(seen, chosen, as_json)
    for problem in problems:
        eprint(problem)
    raise typer.Exit(1 if problems else 0)


def show_seen(seen: Sequence["BrowsedPrinter"], protocols: Iterable[str], as_json: bool) -> None:
    """Print browsed printers as JSON, or as a table with a column for each protocol."""
    from bridge.record.views import plain

    if as_json:
        show_json(plain(tuple(seen)))
    elif seen:
        rows = []
        for printer in seen:
            marks = ("yes" if protocol in printer.protocols else "-" for protocol in protocols)
            rows.append((printer.name, *marks, printer.location, printer.uris[:1]))
        show_table(rows, ("PRINTER", *map(str.upper, protocols), "LOCATION", "URI"))
    else:
        eprint("No printer answered.")
