"""Finds the config and the state that a command acts on, and says which they are where that may be a surprise."""

import os
import re
import sys
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from bridge.cli.output import eprint
from bridge.config import load
from bridge.config.model import Config
from bridge.config.wiring import store_of
from bridge.record.errors import BridgeError, ConfigError
from bridge.record.files import read_text
from bridge.store.database import StoreError
from bridge.store.store import Store

_STATE_KEY = re.compile(r"""\s*["']?(state|state-password-file|state-password-env|site)["']?\s*=""")
_SUDO = "put sudo before the command"


def chosen_config(config_file: Path | None, state: str | None) -> Config:
    """Read the config as `load_config` does, and tell a user who may not read the system's what to do."""
    path = config_file or load.default_config()
    if path and path.absolute() == load.SYSTEM_CONFIG and _is_barred(path):
        raise ConfigError(f"{path}: is the system service's, and this user may not read it; {_SUDO}")
    config = load.load_config(config_file, state)
    if config.state == (system_state := load.default_state(load.SYSTEM_CONFIG)) and _is_barred(system_state):
        raise StoreError(f"{system_state}: is the system service's, and this user may not open it; {_SUDO}")
    return config


def config_despite_mistakes(config_file: Path | None, state: str | None) -> tuple[Config, ConfigError | None]:
    """Read the config, or else just the keys that lead to its state, and return what is wrong with it too.

    A service runs on while its file is being edited, and `status` and `reload` must still find it.
    """
    try:
        return chosen_config(config_file, state), None
    except ConfigError as mistake:
        path = config_file or load.default_config()
        if path is not None:
            with suppress(BridgeError, ValueError):
                return load.config_of(_state_keys(path), path, state), mistake
        raise


def open_existing(config: Config) -> Store:
    """Open a config's state. Raises `NoState` if no bridge has run on it, or another `StoreError`."""
    if isinstance(config.state, Path) and _is_barred(config.state):
        raise StoreError(f"{config.state}: this user may not open it; {_SUDO}")
    return store_of(config, create=False)


def system_hint(config: Config) -> str | None:
    """Say how to reach this machine's system service, if it has one and the config is another."""
    system = load.SYSTEM_CONFIG
    if config.file == system or not (os.access(system, os.F_OK) or _is_barred(system)):
        return None
    if hasattr(os, "geteuid") and os.geteuid() != 0:
        return f"for this machine's system service, {_SUDO}"
    return f"for this machine's system service, add -c {system}"


def where_else(config: Config) -> str | None:
    """Suggest the config that was meant, if the default one has no service: the system's, or one in this folder."""
    nearby = Path("config.toml")
    if os.access(nearby, os.F_OK) and nearby.absolute() != config.file:
        return system_hint(config) or f"for the {nearby} in this folder, add -c {nearby}"
    return system_hint(config)


def config_in_words(config: Config) -> str:
    return f"the config is {config.file}" if config.file else "there is no config file"


def say_target(
    config: Config, store: Store, config_file: Path | None, state: str | None, is_change: bool = False
) -> None:
    """Name the config and the state on standard error, if no service runs on them and one was a default.

    After -c that is done only for a change or on a terminal, so that cron has nothing to mail.
    """
    is_default = config_file is None and (state is None or config.file is not None)
    is_state_implied = state is None and config.file is not None and config.state == load.default_state(config.file)
    if not (is_default or (is_state_implied and (is_change or sys.stderr.isatty()))) or store.lease.is_taken():
        return
    eprint(f"note: no service is running on the state {store.database.name} ({config_in_words(config)})")
    if config_file is None and state is None and (hint := where_else(config)):
        eprint(f"note: {hint}")


def _is_barred(path: Path) -> bool:
    """Tell whether this user is refused a file, or the way to it."""
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return not os.access(path, os.R_OK)


def _state_keys(path: Path) -> dict[str, Any]:
    """Parse only the lines of a config file that say where its state is. Raises `ValueError` if those are wrong."""
    top = re.split(r"(?m)^\s*\[", read_text(path), maxsplit=1)[0]
    return tomllib.loads("\n".join(line for line in top.splitlines() if _STATE_KEY.match(line)))
