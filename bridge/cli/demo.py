"""Defines the `demo` command, which shows the bridge at work on sample printers."""

import logging
import os
import shlex
import sys
from typing import Annotated

import typer

from bridge.cli.browse import show_seen
from bridge.cli.options import Json
from bridge.cli.output import eprint, start_logging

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

    from bridge.cli.process import own_command, run_until_signalled
    from bridge.demo.show import running_demo

    async def show(stop: asyncio.Event) -> None:
        eprint("Starting sample printers and a bridge, on loopback only ...")
        async with running_demo(web=not once) as running:
            show_seen(running.seen, running.protocols, as_json)
            eprint("That is what clients see: zeroconf, async-upnp-client, wsdiscovery and our own for SLP.")
            for problem in running.problems:
                eprint(f"left out: {problem}")
            if not once:
                eprint(f"The status page is at {running.page}")
                eprint(f"To change printers there, sign in with the admin token {running.admin_token}")
                eprint(f"The portal, for people who want to print, is at {running.portal}")
                eprint("The printers are samples, and the past readings in their plots are made up.")
                if browser and sys.stderr.isatty() and (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
                    typer.launch(running.page)
                eprint(
                    f"Try, in another terminal: {own_command()} explain Library -c {shlex.quote(str(running.config))}"
                )
                eprint("Ctrl-C stops.")
                await stop.wait()

    start_logging(logging.CRITICAL)
    run_until_signalled(show)
