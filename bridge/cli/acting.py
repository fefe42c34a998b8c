"""Finds the printers that `approve`, `hide`, `forget` and `set` name, and has the action carried out."""

import getpass
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from bridge.cli.context import check_filter, printers_called, printers_in, stored
from bridge.cli.output import eprint
from bridge.config.model import Config
from bridge.config.wiring import wire
from bridge.core.fleet.actions import perform
from bridge.core.fleet.rules import Policy
from bridge.core.sync.filter_guard import guard_by_store
from bridge.core.sync.status import read_status
from bridge.record.errors import BridgeError, ConfigError
from bridge.record.printer import Printer
from bridge.store.store import Store


def act(
    verb: str,
    outcome: str,
    words: str | Sequence[str] | None,
    condition: str | None,
    config_file: Path | None,
    state: str | None,
) -> None:
    """Approve, hide or forget the printers that `words` name or that pass a filter, and print each with `outcome`."""
    named = [words] if isinstance(words, str) else list(words or ())
    if bool(named) == (condition is not None):
        raise ConfigError(f"{verb}: name one or more printers, or else give --filter F")
    with stored(config_file, state, is_change=True) as (config, store):
        printers = chosen_printers(config, store, named, condition)
        if printers:
            perform(store, policy_of(config, store), verb, printers, by=user_name())
    for printer in printers:
        print(f"{printer.name}: {outcome}")


def chosen_printers(config: Config, store: Store, words: Sequence[str], condition: str | None) -> list[Printer]:
    """Return the printers that a command is to change. Raises `BridgeError` if any of `words` fits none."""
    if condition is not None:
        check_filter(condition, config, store, is_strict=True)
        printers = list(printers_in(store, condition))
        if not printers:
            eprint("No printer matches, so nothing was changed.")
        return printers
    try:
        return printers_called(store, words, read_status(store).never_answered)
    except BridgeError as error:
        raise (BridgeError(f"{error}\nNothing was changed.") if words[1:] else error) from None


def policy_of(config: Config, store: Store) -> Policy:
    """Return the config's rules as the service would apply them."""
    return guard_by_store(wire(config), store).setup.policy


def user_name() -> str:
    """Name the person who has given the command, for the history."""
    with suppress(OSError, KeyError):  # a user id with no name
        return os.environ.get("SUDO_USER") or getpass.getuser()
    return ""
