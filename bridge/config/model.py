"""Defines the keys of the configuration file. docs/reference/configuration.md lists them."""

import re
from functools import reduce
from operator import or_
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, create_model, model_validator

from bridge.adapters.dns.settings import DnsServerSection, check_dns_servers
from bridge.adapters.snmp.settings import SnmpSection
from bridge.config.gateway import GatewaySection
from bridge.config.portal import PortalSection
from bridge.config.protocol_names import refuse_other_names
from bridge.config.registry import DIRECTORY_TYPES, LINK_PROTOCOLS, SOURCE_TYPES
from bridge.config.state import State
from bridge.config.web import WebSection
from bridge.contracts.listing import Overrides, PrinterSection
from bridge.contracts.section import ConfigPath, DirectorySection, Duration, FilterText, Networks, Section, one_or_more


def _checked_site(name: str) -> str:
    if not re.fullmatch("[a-z0-9][a-z0-9-]{0,31}", name):
        raise ValueError(f'"{name}" cannot name a site; use up to 32 lower-case letters, digits and hyphens')
    return name


def _checked_interface(name: str) -> str:
    if not re.fullmatch(r"[^\s/]+", name):
        raise ValueError(f'"{name}" is not an interface; use a name that "ip link" shows, or a pattern like "vlan1*"')
    return name


def _checked_scope_base(name: str) -> str:
    if not re.fullmatch(r"(\s*[A-Za-z][\w-]*\s*=(\\.|[^\\,])+)(,\s*[A-Za-z][\w-]*\s*=(\\.|[^\\,])+)*", name):
        raise ValueError(f'"{name}" is not the end of a distinguished name; write it like "c=us"')
    return name


if TYPE_CHECKING:
    ProtocolName = str
    AnySource = Section
    AnyDirectory = DirectorySection
else:  # the choices come from the registry, which mypy cannot evaluate
    ProtocolName = Literal[*LINK_PROTOCOLS]
    AnySource, AnyDirectory = (
        Annotated[reduce(or_, (kind.section_type() for kind in kinds)), Field(discriminator="type")]
        for kinds in (SOURCE_TYPES, DIRECTORY_TYPES)
    )

Protocols = Annotated[
    tuple[Annotated[ProtocolName, BeforeValidator(refuse_other_names)], ...], BeforeValidator(one_or_more)
]


class LinkSection(Section):
    """Holds one [[link]]: the protocols to publish and to discover on an interface."""

    interface: Annotated[str, AfterValidator(_checked_interface)]
    """A name, or a pattern such as `"vlan1*"`. It is used whenever it is up and has an address."""
    publish: Protocols = ()
    """The protocols to publish in: `"dnssd"`, `"ssdp"`, `"wsd"` or `"slp"`."""
    discover: Protocols = ()
    """The protocols to find printers in, from the same four."""
    filter: FilterText | None = None
    """Which printers are published there."""
    ipv6_only: StrictBool = False
    """Whether the network is meant to have no IPv4, which is otherwise a fault."""
    gateway: StrictBool = False
    """Whether clients print through the bridge."""
    scanners: StrictBool = False
    """Whether each printer's scanner is published with it."""

    @model_validator(mode="after")
    def _check_has_effect(self) -> Self:
        if not (self.publish or self.discover):
            raise ValueError('does nothing; add publish = ["dnssd"] or discover = ["dnssd"]')
        if self.filter and not self.publish:
            raise ValueError("a filter chooses what is published here; put it on the link that has publish")
        if self.gateway and not self.publish:
            raise ValueError('the gateway serves what is published here; add publish = ["dnssd"]')
        if self.scanners and "dnssd" not in (*self.publish, *self.discover):
            raise ValueError('scanners cross only in DNS-SD; add "dnssd" to publish')
        return self


class RuleSection(Overrides):
    """Holds one [[rule]]: values to set on the printers that pass its filter."""

    filter: FilterText | None = None
    """Which printers the rule applies to."""

    @model_validator(mode="after")
    def _check_has_effect(self) -> Self:
        if not self.facts():
            raise ValueError("sets nothing; add tags, location or name")
        return self


class Config(Section):
    """Holds the whole config file, checked. It also has a field for each link protocol that has a table."""

    state: State
    """The SQLite file, or a `postgresql://` URL with no password in it."""
    state_password_file: ConfigPath | None = None
    """The password for that URL. `PGPASSWORD` and `~/.pgpass` work too."""
    state_password_env: str | None = None
    site: Annotated[str, AfterValidator(_checked_site)] = "main"
    """The name that marks what this bridge owns. A change needs `sync --adopt`, or `--adopt-site` on PostgreSQL."""
    poll_interval: Duration = 300.0
    """How often each printer is asked, and each source and directory is read."""
    grace: Duration = 7 * 86400.0
    """How long a silent printer stays published."""
    timeout: Duration = 10.0
    """How long one request to a printer may take."""
    concurrency: Annotated[int, Field(ge=1, le=1000)] = 256
    """How many printers are asked at once, up to 1,000."""
    listen_time: Duration = 5.0
    """How long `sync` and `doctor` listen on the `discover` links."""
    history_retention: Duration = 90 * 86400.0
    """How far `history` goes back."""
    approval: Literal["auto", "manual"] = "auto"
    """With `"manual"`, a newly found printer waits for `approve`."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """Also `"debug"`, `"warning"` or `"error"`."""
    log_format: Literal["text", "json"] = "text"
    """With `"json"`, each line of the log is an object."""
    goodbye: bool = True
    """Whether a stopping service withdraws its adverts. With `false`, clients keep the printers through a restart."""
    allow_networks: Networks = ()
    """Networks, beside a link's own subnets, whose clients are answered and to which adverts may point."""
    scope_base: Annotated[str, AfterValidator(_checked_scope_base)] | None = None
    """The end of each printer's WS-Discovery scope, such as `"c=us"`."""
    mappings: ConfigPath | None = None
    """A file of your own rows for the mapping table."""
    printer: tuple[PrinterSection, ...] = ()
    source: tuple[AnySource, ...] = ()
    rule: tuple[RuleSection, ...] = ()
    link: tuple[LinkSection, ...] = ()
    directory: tuple[AnyDirectory, ...] = ()
    snmp: SnmpSection | None = None
    web: WebSection | None = None
    gateway: GatewaySection | None = None
    dns_server: tuple[DnsServerSection, ...] = ()
    portal: PortalSection | None = None

    _file: Path | None = None

    @property
    def file(self) -> Path | None:
        """Return the absolute path of the file that this was read from, if there is one."""
        return self._file

    @property
    def extra_fields(self) -> tuple[str, ...]:
        """List the keys of `extra` that the sources can give."""
        return tuple(name for section in self.source for name in getattr(section, "extra_fields", ()))

    def read_from(self, file: Path | None) -> Self:
        """Note the file that this was read from, and return the config."""
        self._file = file and file.absolute()
        return self

    @model_validator(mode="after")
    def _check_no_duplicates(self) -> Self:
        for heading, names in (
            ("printer", [printer.uri for printer in self.printer]),
            ("directory", [directory.name for directory in self.directory]),
        ):
            first: dict[str, int] = {}
            for number, name in enumerate(names, 1):
                if first.setdefault(name, number) != number:
                    raise ValueError(f"[[{heading}]] number {number}: {name} is also number {first[name]}; merge them")
        check_dns_servers(self.dns_server)
        if self.portal and self.web and self.portal.endpoint[1] == self.web.endpoint[1] != 0:
            raise ValueError("[portal] and [web] have the same port; give the portal its own, such as 8642")
        return self


if not TYPE_CHECKING:  # adds a field for each link protocol's table, such as [ssdp]
    _tables = {name: protocol.section_type() for name, protocol in LINK_PROTOCOLS.items()}
    Config = create_model(
        "Config",
        __base__=Config,
        __doc__=Config.__doc__,
        **{name: (section, section()) for name, section in _tables.items() if section},
    )
