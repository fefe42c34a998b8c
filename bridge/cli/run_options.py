"""Defines the options that stand in for a config file. `run` and `doctor` both take them, with one meaning."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bridge.record.errors import ConfigError

if TYPE_CHECKING:
    from bridge.config.model import Config, LinkSection
    from bridge.config.web import WebSection
    from bridge.contracts.listing import PrinterSection

Uris = Annotated[list[str] | None, typer.Argument(metavar="URI", help="Printers to publish.", show_default=False)]
Publish = Annotated[
    list[str] | None, typer.Option(metavar="IFACE", help="Publish by DNS-SD on this interface, where the people are.")
]
Discover = Annotated[list[str] | None, typer.Option(metavar="IFACE", help="Find printers by DNS-SD on this interface.")]
Web = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Serve the status page there, such as 127.0.0.1:8640.")
]
Gateway = Annotated[
    bool, typer.Option("--gateway", help="Pass jobs on for the --publish interfaces, which then need no route.")
]
Scanners = Annotated[
    bool, typer.Option("--scanners", help="Publish the printers' scanners too, on the --publish interfaces.")
]


@dataclass(frozen=True, slots=True, kw_only=True)
class RunOptions:
    """Holds what the command line adds to the config file, or says in place of one."""

    config_file: Path | None
    state: str | None
    uris: list[str] | None
    publish: list[str] | None
    discover: list[str] | None
    web: str | None
    gateway: bool = False
    scanners: bool = False

    def printers(self) -> list["PrinterSection"]:
        """Return the printers that the command line names. Raises `ConfigError`."""
        from bridge.cli.context import given_printer

        return [given_printer(uri) for uri in self.uris or ()]

    def config(self) -> "Config":
        """Read the config file, if there is one, and add the options to it. Raises `ConfigError`."""
        from bridge.cli.target import chosen_config

        config = chosen_config(self.config_file, self.state)
        return config.model_copy(update={"link": (*config.link, *self._links()), "web": self._web(config.web)})

    def config_path(self) -> Path | None:
        """Return the config file that is named, or else the default one if it exists."""
        from bridge.config.load import default_config

        return self.config_file or default_config()

    def _links(self) -> list["LinkSection"]:
        from bridge.config.load import checked
        from bridge.config.model import LinkSection

        tables: dict[str, dict[str, object]] = {"discover": {"discover": "dnssd"}, "publish": {"publish": "dnssd"}}
        if self.gateway and not self.publish:
            raise ConfigError(
                "--gateway is for the --publish interfaces; name one, or set gateway = true on a [[link]]"
            )
        tables["publish"]["gateway"] = self.gateway
        if self.scanners and not self.publish:
            raise ConfigError(
                "--scanners is for the --publish interfaces; name one, or set scanners = true on a [[link]]"
            )
        tables["publish"]["scanners"] = self.scanners
        return [
            checked(LinkSection, {"interface": name, **tables[role]}, f"--{role}")
            for role, names in (("discover", self.discover), ("publish", self.publish))
            for name in names or ()
        ]

    def _web(self, configured: "WebSection | None") -> "WebSection | None":
        """Return the file's [web] with the address of --web, which may be a bare port or a bare address."""
        from bridge.config.load import checked
        from bridge.config.web import WebSection

        if self.web is None:
            return configured
        host, port = WebSection().endpoint
        listen = self.web.removeprefix("http://").rstrip("/")
        if listen.removeprefix(":").isdecimal():
            listen = f"{host}:{listen.removeprefix(':')}"
        elif ":" not in listen or listen.endswith("]"):
            listen = f"{listen}:{port}"
        keys = configured.model_dump(mode="json", by_alias=True, exclude_unset=True) if configured else {}
        try:
            return checked(WebSection, keys | {"listen": listen}, "--web")
        except ConfigError as error:
            where = " (those keys go under [web] in a config file)" if "token-file" in str(error) else ""
            raise ConfigError(f"{error}{where}") from None
