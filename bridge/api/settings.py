"""Combines a config file with the arguments of one call or command."""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

from bridge.adapters.dns.settings import DnsSection
from bridge.config.load import checked, load_config
from bridge.config.model import Config
from bridge.config.wiring import zones_of
from bridge.contracts.listing import PrinterSection

FilePath: TypeAlias = str | PathLike[str]

EXAMPLE_ZONE = "print.example.org"  # for the form "zone", if no zone is given or configured


def config_or_defaults(path: FilePath | None) -> Config:
    """Read a config file. Without one, return the default settings: a library must not pick up the machine's file."""
    return Config.model_validate({"state": "unused"}) if path is None else load_config(Path(path))


def printer_section(uri: str, config: Config | None, origin: str, **options: object) -> PrinterSection:
    """Return the [[printer]] table for a URI: the config's if it has one, with `options` laid over it.

    An option that is None is not given. Raises `ConfigError`, whose message begins with `origin`.
    """
    keys = {name.replace("_", "-"): value for name, value in options.items() if value is not None}
    given = checked(PrinterSection, {"uri": uri, **keys}, origin)
    listed = next((section for section in (config.printer if config else ()) if section.uri == given.uri), None)
    return listed.model_copy(update=given.model_dump(exclude_unset=True)) if listed else given


def with_zone(
    config: Config, zone: str | None, fallback: str | None = None, origin: str = "the command line"
) -> Config:
    """Return the config with `zone` as its first DNS directory, or with `fallback` if it would have none."""
    zone = zone or (None if zones_of(config) else fallback)
    if zone is None:
        return config
    given = checked(DnsSection, {"type": "dns", "zone": zone}, origin)
    if served := next((section for section in config.dns_server if section.zone == given.zone), None):
        given = given.model_copy(update={"filter": served.filter, "ttl": served.ttl})
    same_zone = (section for section in config.directory if getattr(section, "zone", None) == given.zone)
    return config.model_copy(update={"directory": (next(same_zone, given), *config.directory)})
