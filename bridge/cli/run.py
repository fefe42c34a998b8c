"""The commands that publish, and those that give orders to the service."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from bridge.cli.options import ConfigFile, PrinterWords, State
from bridge.cli.sync import sync
from bridge.record.errors import BridgeError, ConfigError

commands = typer.Typer()


@commands.command()
def run(
    uris: Annotated[list[str] | None, typer.Argument(metavar="[URI]...", help="Printers to publish.")] = None,
    config_file: ConfigFile = None,
    publish: Annotated[list[str] | None, typer.Option(metavar="IFACE", help="Publish by DNS-SD on this link.")] = None,
    discover: Annotated[
        list[str] | None, typer.Option(metavar="IFACE", help="Find printers by DNS-SD on this link.")
    ] = None,
    log_format: Annotated[Literal["text", "json"] | None, typer.Option(help="Instead of the config's.")] = None,
    state: State = None,
) -> None:
    """Run the service. SIGHUP reloads the config.

    \b
    printer-bridge run ipp://192.0.2.20/ipp/print --publish vlan20
    printer-bridge run --discover vlan10 --publish vlan20
    printer-bridge run -c config.toml
    """
    from bridge.cli.context import given_printer
    from bridge.cli.daemon import run_daemon
    from bridge.cli.process import run_until_signalled
    from bridge.config.load import checked, default_config, load_config
    from bridge.config.model import Config, LinkSection
    from bridge.config.wiring import wire
    from bridge.core.setup import ResolvedConfig

    given = [given_printer(uri) for uri in uris or ()]
    links = [
        checked(LinkSection, {"interface": name, role: "dnssd"}, f"--{role}")
        for role, names in (("discover", discover), ("publish", publish))
        for name in names or ()
    ]

    def load() -> tuple[Config, ResolvedConfig]:
        config = load_config(config_file, state)
        config = config.model_copy(
            update={"link": (*config.link, *links), "log_format": log_format or config.log_format}
        )
        if not (config_file or given or discover or default_config()):
            raise ConfigError("there is no printer to publish; give a URI, --discover IFACE or -c FILE")
        return config, wire(config, given)

    run_until_signalled(lambda stop: run_daemon(load, stop))


commands.command()(sync)


@commands.command()
def confirm(config_file: ConfigFile = None, state: State = None) -> None:
    """Let the running service make the deletions that it is holding.

    \b
    printer-bridge confirm -c config.toml
    """
    from bridge.cli.context import stored
    from bridge.core.fleet.actions import send_to_service
    from bridge.core.sync.directories import held_keys
    from bridge.core.sync.status import read_status

    with stored(config_file, state) as (_, store):
        status = read_status(store)
        held = {part.name: keys for part in status.parts if (keys := held_keys(store, part.name))}
        if not held:
            print("No deletions are held.")
        elif not status.serving:
            raise BridgeError("no service is running; make the held deletions with printer-bridge sync --force")
        for name, keys in held.items():
            send_to_service(store, "confirm", name)
            print(f"{name}: {len(keys)} deletions confirmed")


@commands.command()
def approve(printer: PrinterWords, config_file: ConfigFile = None, state: State = None) -> None:
    """Publish a pending or hidden printer, and trust its present certificate.

    \b
    printer-bridge approve "Library colour"
    """
    _order("approve", "approved", printer, config_file, state)


@commands.command()
def hide(printer: PrinterWords, config_file: ConfigFile = None, state: State = None) -> None:
    """Withdraw a printer everywhere, until it is approved.

    \b
    printer-bridge hide 192.0.2.20
    """
    _order("hide", "hidden", printer, config_file, state)


@commands.command()
def forget(printer: PrinterWords, config_file: ConfigFile = None, state: State = None) -> None:
    """Remove a printer from the inventory.

    \b
    printer-bridge forget "Old laser"
    """
    _order("forget", "forgotten; if it is sighted again it is a new printer", printer, config_file, state)


def _order(action: str, done: str, words: str, config_file: Path | None, state: str | None) -> None:
    from bridge.cli.context import printer_called, stored
    from bridge.config.wiring import wire
    from bridge.core.fleet.actions import give_order

    with stored(config_file, state) as (config, store):
        printer = printer_called(store, words)
        give_order(store, wire(config).policy, action, printer)
    print(f"{printer.name}: {done}")
