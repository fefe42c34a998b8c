"""Finds and reads the configuration file."""

import os
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import platformdirs
from pydantic import ValidationError

from bridge.config.model import Config
from bridge.config.state import is_path
from bridge.config.state_choice import state_beside
from bridge.contracts.listing import PrinterSection
from bridge.contracts.section import Section
from bridge.contracts.validation import mistakes
from bridge.record.errors import ConfigError
from bridge.record.files import expand_home, read_toml

MAX_MISTAKES_SHOWN = 10  # for one config; the rest show once those are mended
MAX_SETTINGS = 100_000  # values in a config, apart from those of its [[printer]] tables; one with more is refused
MAX_SETTING_CHARACTERS = 2_000_000  # in those values together, or the config is refused; a filter is slow to parse
MAX_PRINTER_SETTINGS = 1000  # values in one [[printer]], tags included; a config with more is refused
SYSTEM_CONFIG = Path("/etc/printer-bridge/config.toml")

SectionT = TypeVar("SectionT", bound=Section)


def user_config() -> Path:
    """Return the path of this user's own config file, which need not exist."""
    return platformdirs.user_config_path("printer-bridge", appauthor=False) / "config.toml"


def default_config() -> Path | None:
    """Return the user's own config file if it exists, else the system's, else None."""
    return next((path for path in (user_config(), SYSTEM_CONFIG) if os.access(path, os.F_OK)), None)


def default_state(config: Path | None) -> Path:
    """Return the state file that goes with a config file.

    A config in a folder of the user's choosing has its state beside it, so that two configs never share one.
    """
    if config is None or config.absolute() == user_config():
        return platformdirs.user_state_path("printer-bridge", appauthor=False) / "state.db"
    if config.absolute() == SYSTEM_CONFIG:
        return Path("/var/lib/printer-bridge/state.db")
    return state_beside(config.absolute())


def load_config(path: Path | None, state: str | None = None) -> Config:
    """Read and check a config file, or else the default one. `state` overrides the file's. Raises `ConfigError`."""
    path = path or default_config()
    return config_of(read_toml(path) if path else {}, path, state)


def config_of(document: dict[str, Any], path: Path | None, state: str | None) -> Config:
    """Check what has been read from a config file, as `load_config` does."""
    if not (state or "state" in document):
        document["state"] = str(default_state(path))
    if state:
        document["state"] = str(expand_home(Path(state)).absolute()) if is_path(state) else state
    origin, folder = str(path or "the command line"), path.parent if path else Path()
    printers = document.get("printer")
    if isinstance(printers, list):
        document["printer"] = _checked_printers(printers, origin, folder)
    _check_size([value for value in document.values() if value is not document.get("printer")], origin)
    return checked(Config, document, origin, folder).read_from(path)


def checked(section: type[SectionT], document: Mapping[str, Any], origin: str, folder: Path = Path()) -> SectionT:
    """Validate a table as a section. Raises `ConfigError`, with a line for each mistake that begins with `origin`."""
    try:
        return section.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        shown = islice(mistakes(error, document), MAX_MISTAKES_SHOWN)
        raise ConfigError("\n".join(f"{origin}: {mistake}" for mistake in shown)) from None


def _checked_printers(tables: list[Any], origin: str, folder: Path) -> list[Any]:
    """Return each [[printer]] as a section, or as it is if it is wrong, up to as many wrong ones as can be shown.

    pydantic collects every mistake before it reports any, and takes over a kilobyte for each.
    """
    sections: list[Any] = []
    wrong = 0
    for number, table in enumerate(tables, 1):
        if len(_nested_values([table])) > MAX_PRINTER_SETTINGS:
            limit = f"the limit of {MAX_PRINTER_SETTINGS:,} values"
            raise ConfigError(f"{origin}: [[printer]] number {number}: has more than {limit}")
        try:
            sections.append(PrinterSection.model_validate(table, context={"folder": folder}))
        except ValidationError:
            sections.append(table)
            if (wrong := wrong + 1) == MAX_MISTAKES_SHOWN:
                break
    return sections


def _check_size(settings: list[Any], origin: str) -> None:
    values = _nested_values(settings)
    characters = sum(len(value) for value in values if isinstance(value, str))
    if len(values) > MAX_SETTINGS or characters > MAX_SETTING_CHARACTERS:
        raise ConfigError(
            f"{origin}: has more than the limit of {MAX_SETTINGS:,} values or {MAX_SETTING_CHARACTERS:,} characters "
            "outside its [[printer]] tables"
        )


def _nested_values(values: list[Any]) -> list[Any]:
    """Return the values, and those in the tables and lists among them."""
    found = list(values)
    for value in found:
        if isinstance(value, dict | list):
            found.extend(value.values() if isinstance(value, dict) else value)
    return found
