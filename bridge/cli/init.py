"""Defines the `init` command, which writes a config for this machine, and can make the program a service."""

import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bridge.cli.output import eprint
from bridge.cli.process import own_command
from bridge.cli.run_options import Discover, Publish
from bridge.record.errors import BridgeError, ConfigError

if TYPE_CHECKING:
    from bridge.config.model import Config
    from bridge.install.starter import Starter

commands = typer.Typer()


@commands.command()
def init(
    path: Annotated[
        Path | None, typer.Option("--config", "-c", metavar="FILE", help="Where, if not in the default place.")
    ] = None,
    discover: Discover = None,
    publish: Publish = None,
    system: Annotated[bool, typer.Option("--system", help="Also install and start the service, as root.")] = False,
) -> None:
    """Write a config for this machine.

    With --system, also make it a systemd service. That says what it changes, keeps your edits, and can be repeated.

    \b
    printer-bridge init --discover vlan10 --publish vlan20
    sudo printer-bridge init --discover vlan10 --publish vlan20 --system
    """
    import asyncio

    from bridge.config.load import SYSTEM_CONFIG
    from bridge.install.starter import Starter
    from bridge.net.interfaces import current_links

    if system and path and path.absolute() != SYSTEM_CONFIG:
        raise ConfigError(f"--system keeps the config at {SYSTEM_CONFIG}; copy {path} there first, and leave out -c")
    needs_links = sys.platform == "linux" or discover or publish or system
    starter = Starter(asyncio.run(current_links()) if needs_links else {}, discover or (), publish or ())
    for warning in starter.check():
        eprint(f"warning: {warning}")
    if system:
        _install(starter)
    else:
        _write(starter, path)


def _write(starter: "Starter", named: Path | None) -> None:
    from bridge.cli.target import system_hint
    from bridge.config.load import load_config, user_config

    path = named or user_config()
    if not starter.write(path):
        raise BridgeError(f"{path}: exists already and was left alone; edit it, or name another with -c")
    print(f"Wrote {path}.")
    option = f" -c {shlex.quote(str(named))}" if named else ""
    config = load_config(path)
    if not named and (hint := system_hint(config)):
        eprint(f"warning: your commands now take this config unless you name another; {hint}")
    _say_what_is_missing(config, starter, path, f"{own_command()} init{option}")
    print(f"\nCheck it:  {own_command()} doctor{option}\nRun it:    {own_command()} run{option}")
    _name_page(config)


def _install(starter: "Starter") -> None:
    from bridge.config.load import SYSTEM_CONFIG, user_config
    from bridge.install.system import USER, SystemInstaller

    if os.geteuid() != 0:
        again = f"sudo {own_command(full=True)} {shlex.join(sys.argv[1:])}"
        raise BridgeError(f"--system adds a user and a service, so it needs root; run: {again}")
    installer = SystemInstaller(starter, lambda outcome, subject: print(f"{outcome:<9}  {subject}", flush=True))
    config, is_running = installer.install()
    if user_config().exists():
        eprint(f"warning: root's commands take {user_config()} and not the service's config; remove it, or use -c")
    _say_what_is_missing(config, starter, SYSTEM_CONFIG, "sudo printer-bridge init --system")
    print(f"\nThe service is {'running' if is_running else 'not running'}.")
    print("Check it:  sudo printer-bridge doctor")
    print("Watch it:  sudo printer-bridge status" if is_running else f"Start it:  sudo systemctl start {USER}")
    _name_page(config)


def _say_what_is_missing(config: "Config", starter: "Starter", path: Path, command: str) -> None:
    from bridge.net.links import list_interfaces

    if not (config.link or config.printer or config.source):
        print(f"\nNo interface is in use yet; {list_interfaces(starter.links)}.")
        print(f"Edit {path}, or name the printers' interface and the people's:")
        print(f"  {command} --discover IFACE --publish IFACE")
    elif not (config.printer or config.source or any(link.discover for link in config.link)):
        print(f"\nIt has no printers yet: add a [[printer]], a [[source]] or a link with discover to {path}.")


def _name_page(config: "Config") -> None:
    if config.web:
        address, port = config.web.endpoint
        place = f"THIS-MACHINES-ADDRESS:{port}" if address in ("0.0.0.0", "::") else config.web.listen
        print(f"Its page:  {'https' if config.web.cert_file else 'http'}://{place}/")
