"""Defines the options and arguments that several commands take."""

import re
from pathlib import Path
from typing import Annotated

import typer

ConfigFile = Annotated[
    Path | None, typer.Option("--config", "-c", metavar="FILE", help="The config file, if not the default one.")
]
State = Annotated[
    str | None, typer.Option("--state", metavar="PATH", help="The state, as a file or a URL, if not the config's.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Filter = Annotated[
    str | None, typer.Option("--filter", metavar="F", help="Only printers that match, such as '(color=true)'.")
]
PrinterWords = Annotated[str, typer.Argument(metavar="PRINTER", help="Its name, id, UUID, URI or address.")]
SeveralPrinters = Annotated[
    list[str] | None, typer.Argument(metavar="PRINTER", help="The name, id, UUID, URI or address of each.")
]
Uri = Annotated[str, typer.Argument(metavar="URI", help="ipp://HOST/PATH, ipps://HOST/PATH, or a bare host.")]
User = Annotated[str | None, typer.Option(metavar="NAME", help="The login, if the printer wants one.")]
PasswordFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Holds the password of that login.")]
Tls = Annotated[str | None, typer.Option(metavar="trust|verify|legacy", help="How its certificate is treated.")]
Zone = Annotated[str | None, typer.Option(metavar="DOMAIN", help="For zone: the zone, if not the config's first.")]


def _checked_site_name(name: str | None) -> str | None:
    if name is not None and not re.fullmatch("[a-z0-9][a-z0-9-]{0,31}", name):
        raise typer.BadParameter("is not a site's name, which has lower-case letters, digits and hyphens")
    return name


AdoptSite = Annotated[
    str | None,
    typer.Option(metavar="NAME", callback=_checked_site_name, help="Like --adopt, for this site's earlier name."),
]
