"""The commands for the first day."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from bridge.cli.browse import show_seen
from bridge.cli.options import Json
from bridge.cli.output import eprint, start_logging
from bridge.record.errors import BridgeError

commands = typer.Typer()


@commands.command()
def demo(
    once: Annotated[bool, typer.Option("--once", help="Print the result and exit.")] = False,
    browser: Annotated[bool, typer.Option(help="Open the status page, on a desktop.")] = True,
    as_json: Json = False,
) -> None:
    """Run sample printers and a bridge on loopback, and read them back with real clients.

    \b
    printer-bridge demo --once
    """
    import asyncio

    from bridge.cli.process import run_until_signalled
    from bridge.demo.show import running_demo

    async def show(stop: asyncio.Event) -> None:
        eprint("Starting sample printers and a bridge, on loopback only ...")
        async with running_demo(web=not once) as shown:
            show_seen(shown.seen, shown.protocols, as_json)
            eprint("That is what clients see: zeroconf, async-upnp-client, wsdiscovery and our own for SLP.")
            for problem in shown.problems:
                eprint(f"left out: {problem}")
            if not once:
                eprint(f"The status page is at {shown.page}")
                if browser and sys.stderr.isatty() and (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
                    typer.launch(shown.page)
                eprint(f"Try, in another terminal: printer-bridge explain Library -c {shown.config}\nCtrl-C stops.")
                await stop.wait()

    start_logging(logging.CRITICAL)
    run_until_signalled(show)


@commands.command()
def init(
    path: Annotated[
        Path | None, typer.Option("--config", "-c", metavar="FILE", help="Where, if not in the default place.")
    ] = None,
) -> None:
    """Write a starting config file.

    \b
    printer-bridge init -c config.toml
    """
    from importlib.resources import files

    from bridge.config.load import user_config

    path = path or user_config()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(files("bridge.config").joinpath("starter.toml").read_bytes())
    except FileExistsError:
        raise BridgeError(f"{path}: exists already and was left alone; edit it, or name another with -c") from None
    except OSError as error:
        raise BridgeError(f"{path}: cannot be written: {error.strerror}") from None
    print(f"Wrote {path}. Add your printers and links to it, then run: printer-bridge run -c {path}")


@commands.command()
def schema(
    form: Annotated[
        Literal["schema", "ldif", "389-ds"],
        typer.Option("--format", help="For OpenLDAP's slapd.conf, for its cn=config, or for 389 Directory Server."),
    ] = "schema",
) -> None:
    """Print the printer schema for an LDAP server.

    \b
    printer-bridge schema --format ldif | ldapadd -Y EXTERNAL -H ldapi:///
    printer-bridge schema --format 389-ds | ldapmodify -x -D "cn=Directory Manager" -W
    """
    from bridge.adapters.ldap.schema import schema_text

    print(schema_text(form), end="")
