"""Defines the `history` command, which shows the stored events."""

from typing import Annotated

import typer

from bridge.cli.options import ConfigFile, Json, State
from bridge.cli.output import eprint, show_json, show_table
from bridge.record.errors import ConfigError

commands = typer.Typer()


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

    from bridge.cli.context import printers_called, stored
    from bridge.contracts.section import seconds_in
    from bridge.core.sync.status import read_status
    from bridge.record.views import local_time, plain

    try:
        start = time.time() - seconds_in(since) if since else 0
    except ValueError as error:
        raise ConfigError(f"--since: {error}") from None
    with stored(config_file, state) as (_, store):
        silent = read_status(store).never_answered
        events = store.history(printers_called(store, [words], silent)[0].id if words else None, start, limit)
    if as_json:
        show_json([plain(event) | {"time": local_time(event.time)} for event in events])
    elif events:
        rows = [(local_time(event.time), event.kind, event.name, event.detail) for event in events]
        show_table(rows, ("TIME", "EVENT", "PRINTER", "DETAIL"))
    else:
        eprint("Nothing has happened in that time.")
