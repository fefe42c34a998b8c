"""Asks one printer what it is, and stores nothing."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from bridge.api.settings import EXAMPLE_ZONE, FilePath, config_or_defaults, printer_section, with_zone
from bridge.config.model import Config
from bridge.config.wiring import wire
from bridge.core.poll.queues import sharing_problem
from bridge.core.sync.cycle import ask_one
from bridge.net.threads import in_thread
from bridge.record.attributes import Attributes
from bridge.record.printer import Printer
from bridge.record.sighting import Sighting

_ORIGIN = "query"


async def query(
    uri: str,
    *,
    config: FilePath | None = None,
    zone: str | None = None,
    user: str | None = None,
    password_file: FilePath | None = None,
    password_env: str | None = None,
    tls: Literal["trust", "verify", "legacy"] | None = None,
) -> Printer:
    """Ask the printer at an IPP URI or a bare host, and return its record. Raises `BridgeError`.

    `config` names a config file, whose time-out, rules, mappings, SNMP settings and table for this printer then apply.
    The printer is also asked whether it accepts our name in `zone`, else in the config's DNS zones or an example, so
    that `render` can give the form "zone". The other arguments are the keys of a [[printer]] table.
    """

    def prepare() -> tuple[Config, Sighting]:
        settings = with_zone(config_or_defaults(config), zone, EXAMPLE_ZONE, _ORIGIN)
        secret = None if password_file is None else Path(password_file)
        login = {"user": user, "password_file": secret, "password_env": password_env, "tls": tls}
        return settings, printer_section(uri, settings, _ORIGIN, **login).sighting(_ORIGIN)

    printer, attributes = await query_with_attributes(*await in_thread(prepare))
    return replace(printer, notes=(*printer.notes, *sharing_notes(attributes)))


async def query_with_attributes(config: Config, sighting: Sighting) -> tuple[Printer, Attributes]:
    """Return a printer's record and the IPP attributes that it was made from. Raises `BridgeError`."""
    return await ask_one(await in_thread(partial(wire, config)), sighting, config.site)


def sharing_notes(attributes: Attributes) -> tuple[str, ...]:
    """Return a note if the printer is a queue that its server does not offer to others."""
    problem = sharing_problem(attributes)
    return (f"it would not be published: {problem}",) if problem else ()
