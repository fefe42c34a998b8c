"""The commands that publish, and those that give orders to the service."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from bridge.cli.options import ConfigFile, Json, PrinterWords, State
from bridge.cli.terminal import Progress, show_json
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
    from bridge.sync.setup import Setup

    given = [given_printer(uri) for uri in uris or ()]
    links = [
        checked(LinkSection, {"interface": name, role: "dnssd"}, f"--{role}")
        for role, names in (("discover", discover), ("publish", publish))
        for name in names or ()
    ]

    def load() -> tuple[Config, Setup]:
        config = load_config(config_file, state)
        config = config.model_copy(
            update={"link": (*config.link, *links), "log_format": log_format or config.log_format}
        )
        if not (config_file or given or discover or default_config()):
            raise ConfigError("there is no printer to publish; give a URI, --discover IFACE or -c FILE")
        return config, wire(config, given)

    run_until_signalled(lambda stop: run_daemon(load, stop))


@commands.command()
def sync(
    config_file: ConfigFile = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the plan, and change nothing.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Make deletions that would be held.")] = False,
    adopt: Annotated[bool, typer.Option("--adopt", help="Take over this site's entries after a lost state.")] = False,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Ask every printer once, and update the store and the directories.

    \b
    printer-bridge sync -c config.toml --dry-run
    """
    import asyncio
    from collections import Counter
    from contextlib import closing

    from bridge.cli.process import allow_many_sockets
    from bridge.config.load import default_config, load_config
    from bridge.config.wiring import rehearsal_store, store_of, wire
    from bridge.sync.cycle import sync_once
    from bridge.sync.directories import Options

    if not (config_file or default_config()):
        raise ConfigError("there is no config file; name one with -c FILE, or write one with printer-bridge init")
    config = load_config(config_file, state)
    progress = Progress()
    setup = wire(config, progress=progress.show)
    allow_many_sockets()
    with rehearsal_store(config) if dry_run else closing(store_of(config)) as store, closing(progress):
        store.hold()
        report = asyncio.run(sync_once(setup, store, Options(dry_run, force, adopt)))
    counts = Counter(str(printer.status) for printer in report.fleet.printers.values())
    if as_json:
        plans = {name: plan and {**plan.counts(), "plan": list(plan.lines())} for name, plan in report.plans.items()}
        problems = [*report.status.unanswered, *(each for part in report.status.parts for each in part.problems)]
        show_json({"printers": counts, "directories": plans, "problems": problems, "dry_run": dry_run})
    else:
        counts["never answered"] = len(report.status.unanswered)
        print("printers:", ", ".join(f"{count} {status}" for status, count in (+counts).items()) or "none")
        for name, plan in report.plans.items():
            print(f"{name}: {plan.summary() if plan else 'failed'}{' (dry run)' if dry_run else ''}")
            for line in plan.lines() if plan and dry_run else ():
                print(f"  {line}")
    raise typer.Exit(0 if report.well else 1)


@commands.command()
def confirm(config_file: ConfigFile = None, state: State = None) -> None:
    """Let the running service make the deletions that it is holding.

    \b
    printer-bridge confirm -c config.toml
    """
    from bridge.cli.context import stored
    from bridge.sync.directories import held_keys
    from bridge.sync.orders import send_to_service
    from bridge.sync.status import read_status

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
    from bridge.sync.orders import give_order

    with stored(config_file, state) as (config, store):
        printer = printer_called(store, words)
        give_order(store, wire(config).policy, action, printer)
    print(f"{printer.name}: {done}")
