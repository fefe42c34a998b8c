"""The keys of the configuration file. docs/configuration.md describes them."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bridge.adapters.cups.settings import CupsSection
from bridge.adapters.dns.settings import DnsSection, DnsSourceSection
from bridge.adapters.ldap.settings import ActiveDirectorySection, LdapSection, LdapSourceSection
from bridge.adapters.scan.settings import ScanSection
from bridge.adapters.slp.settings import SlpSection
from bridge.adapters.snmp.settings import SnmpSection
from bridge.adapters.ssdp.settings import SsdpSection
from bridge.adapters.wsd.settings import WsdSection
from bridge.config.state import State
from bridge.config.web import WebSection
from bridge.contracts.listing import Overrides, PrinterSection
from bridge.contracts.section import ConfigPath, Duration, FilterText, Networks, Section, one_or_more
from bridge.inventory.settings import FileSection


def _site(name: str) -> str:
    if not re.fullmatch("[a-z0-9][a-z0-9-]{0,31}", name):
        raise ValueError(f'"{name}" cannot name a site; use up to 32 lower-case letters, digits and hyphens')
    return name


def _interface(name: str) -> str:
    if not re.fullmatch(r"[^\s/]+", name):
        raise ValueError(f'"{name}" is not an interface; use a name that "ip link" shows, or a pattern like "vlan1*"')
    return name


def _scope_base(name: str) -> str:
    if not re.fullmatch(r"(\s*[A-Za-z][\w-]*\s*=(\\.|[^\\,])+)(,\s*[A-Za-z][\w-]*\s*=(\\.|[^\\,])+)*", name):
        raise ValueError(f'"{name}" is not the end of a distinguished name; write it like "c=us"')
    return name


Protocols = Annotated[tuple[Literal["dnssd", "ssdp", "wsd", "slp"], ...], BeforeValidator(one_or_more)]
AnySource = Annotated[
    FileSection | CupsSection | LdapSourceSection | DnsSourceSection | ScanSection, Field(discriminator="type")
]
AnyDirectory = Annotated[LdapSection | ActiveDirectorySection | DnsSection, Field(discriminator="type")]


class LinkSection(Section):
    interface: Annotated[str, AfterValidator(_interface)]
    publish: Protocols = ()
    discover: Protocols = ()
    filter: FilterText | None = None

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.publish or self.discover):
            raise ValueError('does nothing; add publish = ["dnssd"] or discover = ["dnssd"]')
        if self.filter and not self.publish:
            raise ValueError("a filter chooses what is published here; put it on the link that has publish")
        return self


class RuleSection(Overrides):
    filter: FilterText | None = None

    @model_validator(mode="after")
    def _sets_something(self) -> Self:
        if not self.facts():
            raise ValueError("sets nothing; add tags, location or name")
        return self


class Config(Section):
    state: State
    state_password_file: ConfigPath | None = None
    state_password_env: str | None = None
    site: Annotated[str, AfterValidator(_site)] = "main"
    poll_interval: Duration = 300.0
    grace: Duration = 7 * 86400.0
    timeout: Duration = 10.0
    concurrency: Annotated[int, Field(ge=1, le=1000)] = 256
    listen_time: Duration = 5.0
    history_retention: Duration = 90 * 86400.0
    approval: Literal["auto", "manual"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["text", "json"] = "text"
    goodbye: bool = True
    allow_networks: Networks = ()
    scope_base: Annotated[str, AfterValidator(_scope_base)] | None = None
    mappings: ConfigPath | None = None
    printer: tuple[PrinterSection, ...] = ()
    source: tuple[AnySource, ...] = ()
    rule: tuple[RuleSection, ...] = ()
    link: tuple[LinkSection, ...] = ()
    directory: tuple[AnyDirectory, ...] = ()
    snmp: SnmpSection | None = None
    web: WebSection | None = None
    ssdp: SsdpSection = SsdpSection()
    wsd: WsdSection = WsdSection()
    slp: SlpSection = SlpSection()

    @model_validator(mode="after")
    def _nothing_twice(self) -> Self:
        for heading, names in (
            ("printer", [each.uri for each in self.printer]),
            ("directory", [each.name for each in self.directory]),
        ):
            first: dict[str, int] = {}
            for number, name in enumerate(names, 1):
                if first.setdefault(name, number) != number:
                    raise ValueError(f"[[{heading}]] number {number}: {name} is also number {first[name]}; merge them")
        return self
