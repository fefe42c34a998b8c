"""Defines the `set` command, which stores the administrator's settings with a device."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from bridge.cli.options import ConfigFile, Filter, State
from bridge.cli.output import eprint
from bridge.record.errors import ConfigError

if TYPE_CHECKING:
    from bridge.record.printer import Facts, Printer

commands = typer.Typer()


@commands.command("set")
def set_values(
    arguments: Annotated[
        list[str],
        typer.Argument(metavar="PRINTER KEY=VALUE", help="A printer's name, id, UUID, URI or address; the settings."),
    ],
    config_file: ConfigFile = None,
    state: State = None,
    condition: Filter = None,
) -> None:
    """Rename a printer, tag it, or store another value with it.

    KEY is name, location, geo, organization, unit, tags, or a word of your own, such as asset_tag. The value beats the
    config and the rules, and an empty one clears it. With --filter, leave out PRINTER.

    \b
    printer-bridge set 192.0.2.20 name="Library colour" tags=public,colour
    printer-bridge set "Library colour" asset_tag=A-1042 location=
    printer-bridge set --filter link=vlan30 tags+=staff tags-=public
    """
    from bridge.cli.acting import chosen_printers, policy_of, user_name
    from bridge.cli.context import stored
    from bridge.core.fleet.actions import perform
    from bridge.core.fleet.fleet import SET_KEYS
    from bridge.core.fleet.settings import checked_settings, in_words
    from bridge.record.stored import assemble
    from bridge.store.serialization import read_stored_printer

    words, given = _split(arguments, has_printer=condition is None)
    with stored(config_file, state, is_change=True) as (config, store):
        policy = policy_of(config, store)
        changes = checked_settings(given, policy.table)
        printers = chosen_printers(config, store, words, condition)
        if "name" in changes and changes["name"] and printers[1:]:
            raise ConfigError(f"name: {len(printers)} printers match, and each needs a name of its own")
        known_keys = {*(store.get_meta(SET_KEYS) or ()), *config.extra_fields, *policy.table.rows}
        if printers:
            perform(store, policy, "set", printers, given, user_name())
            _warn_of_likely_typos(changes, known_keys)
        for printer in printers:
            print(f"{printer.name}: {in_words(changes)}")
            if now := read_stored_printer(store.database, printer.id):
                _report_name(printer, assemble(now), changes.get("name"))


def _split(arguments: Sequence[str], has_printer: bool) -> tuple[list[str], dict[str, str]]:
    """Split the arguments into the printer, if there is one, and the settings. Raises `ConfigError`."""
    words, given = list(arguments[:has_printer]), {}
    for pair in arguments[has_printer:]:
        key, equals, value = pair.partition("=")
        if not equals:
            raise ConfigError(f'"{pair}" is not KEY=VALUE; quote a name or a value with blanks: location="Room 12"')
        if key in given:
            raise ConfigError(f"{key}: is given twice; give it once")
        given[key] = value
    if not given:
        raise ConfigError("set: give a printer and then its settings, as in: set Library location=Hall")
    return words, given


def _warn_of_likely_typos(changes: "Facts", known_keys: Collection[str]) -> None:
    from difflib import get_close_matches

    from bridge.core.fleet.settings import SETTINGS, field_of

    known = {*SETTINGS, *known_keys}
    for key, value in changes.items():
        if value and field_of(key) not in known and (close := get_close_matches(key, known, 1, cutoff=0.75)):
            eprint(f"note: {key} is now a field of your own; if you meant {close[0]}, clear it with {key}=")


def _report_name(before: "Printer", after: "Printer", wanted: str | None) -> None:
    """Say so if a printer has not got the name that was set, or has got a new one from a rule."""
    if after.status == "gone":
        eprint(f"note: {after.name} is gone; its name and the rules follow when it returns")
    elif wanted and after.name != wanted:
        eprint(f'note: another printer is called "{wanted}", so this one is published as "{after.name}"')
    elif not wanted and after.name != before.name:
        eprint(f'note: it is now called "{after.name}"')
