"""Finds and reads the configuration file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import platformdirs
from pydantic import ValidationError

from bridge.config.model import Config
from bridge.config.state import is_url
from bridge.record.errors import ConfigError
from bridge.record.files import read_toml
from bridge.sync.settings import Section
from bridge.sync.validation import mistakes

MAX_MISTAKES_SHOWN = 10
SYSTEM_CONFIG = Path("/etc/printer-bridge/config.toml")

SectionT = TypeVar("SectionT", bound=Section)


def user_config() -> Path:
    return platformdirs.user_config_path("printer-bridge", appauthor=False) / "config.toml"


def default_config() -> Path | None:
    """The user's own file, else the system's, else None."""
    return next((path for path in (user_config(), SYSTEM_CONFIG) if os.access(path, os.F_OK)), None)


def default_state(config: Path | None) -> Path:
    """A config file in a folder of the user's choosing has its state beside it, so that two never share one."""
    if config is None or config.absolute() == user_config():
        return platformdirs.user_state_path("printer-bridge", appauthor=False) / "state.db"
    if config.absolute() == SYSTEM_CONFIG:
        return Path("/var/lib/printer-bridge/state.db")
    return config.absolute().parent / "state.db"


def load_config(path: Path | None, state: str | None = None) -> Config:
    """Without `path`, the default file if there is one. `state` overrides the file's. Raises `ConfigError`."""
    path = path or default_config()
    document = {"state": str(default_state(path))} | (read_toml(path) if path else {})
    if state:
        document["state"] = state if is_url(state) else str(Path(state).expanduser().absolute())
    return checked(Config, document, str(path or "the command line"), path.parent if path else Path())


def checked(section: type[SectionT], document: Mapping[str, Any], origin: str, folder: Path = Path()) -> SectionT:
    """Raises `ConfigError`, with a line for each mistake that begins with `origin`."""
    try:
        return section.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        lines = [f"{origin}: {mistake}" for mistake in mistakes(error, document)]
        raise ConfigError("\n".join(lines[:MAX_MISTAKES_SHOWN])) from None
