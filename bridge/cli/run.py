"""Defines the `run` command, which runs the service."""

from typing import Annotated, Literal

import typer

from bridge.cli.options import ConfigFile, State
from bridge.cli.run_options import Discover, Gateway, Publish, RunOptions, Scanners, Uris, Web
from bridge.record.errors import ConfigError

commands = typer.Typer()


@commands.command()
def run(
    uris: Uris = None,
    config_file: ConfigFile = None,
    publish: Publish = None,
    discover: Discover = None,
    log_format: Annotated[Literal["text", "json"] | None, typer.Option(help="Instead of the config's.")] = None,
    state: State = None,
    web: Web = None,
    gateway: Gateway = False,
    scanners: Scanners = False,
) -> None:
    """Run the service. SIGHUP reloads the config.

    \b
    printer-bridge run ipp://192.0.2.20/ipp/print --publish vlan20
    printer-bridge run --discover vlan10 --publish vlan20 --web 127.0.0.1:8640
    printer-bridge run -c config.toml
    """
    from bridge.cli.daemon import run_daemon
    from bridge.cli.heap import share_one_heap
    from bridge.cli.process import run_until_signalled
    from bridge.cli.target import where_else
    from bridge.config.model import Config
    from bridge.config.wiring import wire
    from bridge.core.setup import ResolvedConfig

    options = RunOptions(
        config_file=config_file,
        state=state,
        uris=uris,
        publish=publish,
        discover=discover,
        web=web,
        gateway=gateway,
        scanners=scanners,
    )
    given = options.printers()

    def load() -> tuple[Config, ResolvedConfig]:
        config = options.config()
        config = config.model_copy(update={"log_format": log_format or config.log_format})
        if not (options.config_path() or given or discover):
            hint = where_else(config) or "give a URI, --discover IFACE or -c FILE"
            raise ConfigError(f"there is no printer to publish; {hint}")
        return config, wire(config, given)

    share_one_heap()
    run_until_signalled(lambda stop: run_daemon(load, stop, options.config_path()))
