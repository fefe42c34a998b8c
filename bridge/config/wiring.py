"""Connects the names in the configuration to the adapters. A new adapter is registered here."""

import pkgutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from bridge.adapters.dns.settings import DnsSection
from bridge.adapters.ldap.settings import LdapSection
from bridge.config.model import Config
from bridge.contracts.adapter import Advert, Owner, RenderContext, Source, SourceContext
from bridge.contracts.listing import FixedList, PrinterSection
from bridge.contracts.section import DirectorySection, read_secret
from bridge.core.fleet.rules import PLACEHOLDER, Rule
from bridge.core.setup import Adapter, DirectoryConfig, LinkConfig, ResolvedConfig
from bridge.inventory.exports import Export
from bridge.mapping.table import Table, load_table
from bridge.record.errors import ConfigError
from bridge.record.printer import FIELD_NAMES, Printer
from bridge.store.copying import scratch_copy
from bridge.store.database import NoState
from bridge.store.store import Store, open_store

LINK_PROTOCOLS = {
    name: Adapter(f"bridge.adapters.{name}", settles_rivals=name == "dnssd") for name in ("dnssd", "ssdp", "wsd", "slp")
}

_METER = "bridge.adapters.snmp.client:open_meter"

_SOURCES = {
    "file": "bridge.inventory.source:open_source",
    "cups": "bridge.adapters.cups.source:open_source",
    "ldap": "bridge.adapters.ldap.source:open_source",
    "active-directory": "bridge.adapters.ldap.source:open_source",
    "dns": "bridge.adapters.dns.source:open_source",
    "scan": "bridge.adapters.scan.source:open_source",
}

_DIRECTORIES = {
    "ldap": "bridge.adapters.ldap.directory:open_directory",
    "active-directory": "bridge.adapters.ldap.active_directory:open_directory",
    "dns": "bridge.adapters.dns.directory:open_directory",
}

# The advert builders, by the name that `query --as` takes.
FORMS = {
    "txt": "bridge.adapters.dnssd.advert:build_advert",
    "ldif": "bridge.adapters.ldap.advert:build_advert",
    "ad": "bridge.adapters.ldap.print_queue:build_advert",
    "zone": "bridge.adapters.dns.advert:build_advert",
    "slp": "bridge.adapters.slp.advert:build_advert",
    "ssdp": "bridge.adapters.ssdp.advert:build_advert",
    "wsd": "bridge.adapters.wsd.advert:build_advert",
}


def wire(
    config: Config, given: Sequence[PrinterSection] = (), progress: Callable[[str, int, int], None] | None = None
) -> ResolvedConfig:
    """`given` are the printers on the command line. Raises `ConfigError`."""
    table = load_table(config.mappings)
    meter = pkgutil.resolve_name(_METER)(config.snmp, table) if config.snmp else None
    context = SourceContext(table, config.timeout, meter=meter)
    context = replace(context, progress=progress) if progress else context
    sources: list[Source] = [FixedList("the config", config.printer)]
    sources += [FixedList("the command line", given)] if given else []
    sources += [pkgutil.resolve_name(_SOURCES[section.type])(section, context) for section in config.source]
    if repeated := [name for name, count in Counter(source.name for source in sources).items() if count > 1]:
        raise ConfigError(f"[[source]]: {repeated[0]} is named twice; remove one")
    return ResolvedConfig(
        table=table,
        protocols={name: replace(each, options=getattr(config, name, None)) for name, each in LINK_PROTOCOLS.items()},
        poll_interval=config.poll_interval,
        grace=config.grace,
        timeout=config.timeout,
        concurrency=config.concurrency,
        goodbye=config.goodbye,
        allow_networks=config.allow_networks,
        sources=tuple(sources),
        links=tuple(LinkConfig(link.interface, link.publish, link.discover, link.filter) for link in config.link),
        directories=tuple(
            DirectoryConfig(
                partial(pkgutil.resolve_name(_DIRECTORIES[section.type]), section), section.filter, _preview(section)
            )
            for section in config.directory
            if not isinstance(section, DnsSection) or section.server  # without one, the zone is only exported
        ),
        rules=_rules(config, table),
        manual_approval=config.approval == "manual",
        listen_time=config.listen_time,
        meter=meter,
        meter_interval=config.snmp.interval if config.snmp else 0,
        history_retention=config.history_retention,
        zones=zones_of(config),
        scope_base=config.scope_base,
    )


def _preview(section: DirectorySection) -> Callable[[Printer, RenderContext], object]:
    """Chooses the function that tells, without the server, whether a printer's entry in a directory has changed."""
    if isinstance(section, DnsSection):
        return partial(pkgutil.resolve_name(FORMS["zone"]), zone=section.zone)
    if isinstance(section, LdapSection):  # not its LDIF, which lacks what only the server's schema has a place for
        return lambda printer, publisher: (printer.uuid, publisher.table.render(printer, "ldap").fields)
    return partial(pkgutil.resolve_name(FORMS["ad"]), section=section)


def store_of(config: Config, create: bool = True, wait: bool = False) -> Store:
    """Raises `StoreError`; without `create`, `NoState` if no bridge has run on it. `wait` is as for `open_store`."""
    password = partial(read_secret, config.state_password_file, config.state_password_env)
    return open_store(config.state, config.site, create=create, password=password, wait=wait)


@contextmanager
def dry_run_store(config: Config) -> Iterator[Store]:
    """A copy in memory, which is empty if there is no state yet."""
    try:
        original = store_of(config, create=False)
    except NoState:
        original = open_store(None, config.site)
    with closing(original), closing(scratch_copy(original)) as copy:
        yield copy


def _rules(config: Config, table: Table) -> tuple[Rule, ...]:
    for number, rule in enumerate(config.rule, 1):
        for name in PLACEHOLDER.findall(rule.name or ""):
            if name not in FIELD_NAMES and name not in table.rows:
                raise ConfigError(
                    f"[[rule]] number {number}: name: {{{name}}} is no field; use one such as {{location}}"
                )
    return tuple(Rule(rule.filter, rule.facts()) for rule in config.rule)


def advert_builder(form: str, config: Config) -> Callable[[Printer, RenderContext], Advert]:
    """An entry is shown under the base, or in the zone, of the first such directory in the config."""
    places: dict[str, object] = {}
    if form == "zone":
        places = _zone_place(config)
    elif form == "ldif":
        places = next(({"base": each.base} for each in config.directory if isinstance(each, LdapSection)), {})
    elif form == "ad":
        places = {"section": next((each for each in config.directory if each.type == "active-directory"), None)}
    elif form == "wsd":
        places = {"section": config.wsd}
    return partial(pkgutil.resolve_name(FORMS[form]), **places)


def _zone_place(config: Config) -> dict[str, Any]:
    zones = (each for each in config.directory if isinstance(each, DnsSection))
    return next(({"zone": each.zone, "ttl": each.ttl} for each in zones), {"zone": None})


def zones_of(config: Config) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.zone for each in config.directory if isinstance(each, DnsSection)))


def directory_filter(form: str, config: Config) -> str | None:
    """The filter of the directory that an export in this format stands in for."""
    kind = {"zone": "dns", "ldif": "ldap"}.get(form)
    return next((each.filter for each in config.directory if each.type == kind), None)


def export_of(printers: Iterable[Printer], config: Config, store: Store) -> Export:
    """Entries carry our mark, so that a later sync takes them as its own."""
    publisher = RenderContext(load_table(config.mappings), Owner(store.site, store.owner_token()), config.scope_base)
    return Export(printers, publisher, partial(advert_builder, config=config), _zone_place(config))
