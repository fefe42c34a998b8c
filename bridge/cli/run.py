"""Defines the `run` command, which runs the service."""

from typing import Annotated, Literal

import typer

from bridge.cli.options import ConfigFile, State
from bridge.record.errors import ConfigError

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
