"""Defines the settings of a printer that the administrator lists, in a [[printer]] table or a row of a file."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from bridge.contracts.adapter import SightingSource, SourceResult
from bridge.contracts.section import ConfigPath, Section
from bridge.record.geo import parse_geo
from bridge.record.printer import Facts, interned
from bridge.record.sharing import shared_settings
from bridge.record.sighting import ConnectionOptions, Sighting
from bridge.record.text import clean_name, clean_text
from bridge.record.uri import is_mdns_name, parse_uri


def _split_tags(tags: Any) -> Any:
    return re.split("[,;]", tags) if isinstance(tags, str) else tags


def _unicast_name(text: str) -> str:
    name = text.strip().lower().rstrip(".")
    if not re.fullmatch(r"(?=.{1,253}$)([a-z0-9_-]{1,63}\.)+[a-z][a-z0-9-]{0,62}", name) or is_mdns_name(name):
        raise ValueError(f'"{text}" is not a name in unicast DNS; write it in full, like "lab-3.example.org"')
    return name


Name = Annotated[str, AfterValidator(clean_name)]
Tags = Annotated[tuple[Name, ...], BeforeValidator(_split_tags), AfterValidator(lambda tags: tuple(filter(None, tags)))]


class Overrides(Section):
    """Holds the administrator's values, which take precedence over the printer's own."""

    name: Name | None = None
    """The name to publish."""
    location: Annotated[str, AfterValidator(clean_text)] | None = None
    """The location to publish."""
    geo: Annotated[str, AfterValidator(lambda text: str(parse_geo(text)))] | None = None
    """The position, such as `"geo:52.52,13.405"`."""
    organization: Name | None = None
    """The organization that has the printer."""
    unit: Name | None = None
    """The department that has the printer."""
    tags: Tags = ()
    """Words for filters to test."""

    def facts(self) -> Facts:
        """Return the values that are set, by field of the record."""
        return {name: value for name in (*Overrides.model_fields, "hostname") if (value := getattr(self, name, None))}


class LoginSection(Section):
    """Holds the login and the TLS policy with which a printer or a print server is asked."""

    user: str | None = None
    """The login, if one is needed."""
    password_file: ConfigPath | None = None
    """The login's password."""
    password_env: str | None = None
    tls: Literal["trust", "verify", "legacy"] = "trust"
    """How the certificate is checked: `"trust"` on first use, `"verify"`, or `"legacy"` for outdated TLS."""
    ca_file: ConfigPath | None = None
    """The authorities that `"verify"` trusts, in place of the system's."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.password_file or self.password_env) and not self.user:
            raise ValueError('a password needs a user; add user = "NAME"')
        if self.ca_file and self.tls != "verify":
            raise ValueError('ca-file has a use only with tls = "verify"; add that, or remove ca-file')
        return self

    @property
    def login(self) -> ConnectionOptions:
        password_file, ca_file = (str(path.absolute()) if path else None for path in (self.password_file, self.ca_file))
        return interned(ConnectionOptions(self.user, password_file, self.password_env, self.tls, ca_file))


class PrinterSection(Overrides, LoginSection):
    """Holds one listed printer."""

    uri: Annotated[str, AfterValidator(lambda text: str(parse_uri(text)))]
    """An `ipp://` or `ipps://` URI, or a bare host, on which the usual paths are tried."""
    hostname: Annotated[str, AfterValidator(_unicast_name)] | None = None
    """The printer's name in DNS zones, if it refuses the one that the bridge makes."""

    def sighting(self, source: str) -> Sighting:
        """Turn the printer into a sighting of the named source."""
        uris, settings = (self.uri,), shared_settings(self.facts())
        return Sighting(source=source, key=self.uri, uris=uris, listed=True, settings=settings, login=self.login)


@dataclass(frozen=True, slots=True)
class FixedList(SightingSource):
    """Serves the printers in the config file, or on the command line, as a `SightingSource`."""

    origin: str
    printers: Iterable[PrinterSection]

    @property
    def name(self) -> str:
        return self.origin

    async def read(self) -> SourceResult:
        return SourceResult(tuple(printer.sighting(self.name) for printer in self.printers))
