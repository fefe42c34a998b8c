"""Provides the types from which the config's tables are built, the adapters' tables too."""

import ipaddress
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationInfo

from bridge.record.errors import ConfigError
from bridge.record.files import MAX_SECRET_OCTETS, expand_home, read_text
from bridge.record.filters import parse_filter
from bridge.record.uri import Network

_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def seconds_in(text: Any) -> float:
    """Parse a duration such as "5m" into seconds. Raises `ValueError`."""
    match = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*([smhd])\s*", text) if isinstance(text, str) else None
    if not match:
        raise ValueError(f'{text!r} is not a duration; write a number and s, m, h or d in quotes, such as "5m"')
    seconds = float(match[1]) * _UNITS_S[match[2]]
    if seconds < 1:
        raise ValueError(f'"{text}" is too short; the least is "1s"')
    return seconds


def _relative_to_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / expand_home(path)


def _checked_filter(text: str) -> str:
    parse_filter(text)
    return text


def _network(text: Any) -> Network:
    try:
        return ipaddress.ip_network(text.strip(), strict=False)
    except (ValueError, AttributeError):
        raise ValueError(f'"{text}" is not a network; write it like "192.0.2.0/24"') from None


def one_or_more(value: Any) -> Any:
    """Let a single string stand for a list of one."""
    return [value] if isinstance(value, str) else value


Networks = Annotated[tuple[Annotated[Network, PlainValidator(_network)], ...], BeforeValidator(one_or_more)]
Duration = Annotated[float, BeforeValidator(seconds_in)]  # seconds
ConfigPath = Annotated[Path, AfterValidator(_relative_to_config)]
FilterText = Annotated[str, AfterValidator(_checked_filter)]


class Section(BaseModel):
    """Holds one table of the config file. It is immutable, has hyphenated keys, and refuses unknown ones.

    The string below each field is the key's meaning, which `make docs` puts in the manual. Python discards it when it
    compiles the module, so it takes no memory.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", alias_generator=lambda name: name.replace("_", "-"), defer_build=True
    )


class DirectorySection(Section):
    """Holds the keys that every [[directory]] has."""

    filter: FilterText | None = None
    """Which printers are published there."""

    if TYPE_CHECKING:

        @property
        def name(self) -> str:
            """Return the `name` of the `Directory` that this table configures. Each subclass defines it."""


def read_secret(file: Path | None, variable: str | None = None) -> str | None:
    """Return the first line of `file`, else the variable's value, or None if neither is named. Raises `ConfigError`."""
    if file is not None:
        secret, place = next(iter(read_text(file, MAX_SECRET_OCTETS).splitlines()), ""), str(file)
    elif variable is not None:
        secret, place = os.environ.get(variable, ""), f"the environment variable {variable}"
    else:
        return None
    if not secret:
        raise ConfigError(f"{place} is empty; put the secret there")
    return secret
