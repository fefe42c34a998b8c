"""Opens what the configuration names: its adapters, its mapping table and its store."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from bridge.adapters.dns import descriptor as dns
from bridge.adapters.dns.settings import DnsSection, DnsServerSection
from bridge.config.load import SYSTEM_CONFIG, default_state
from bridge.config.model import Config
from bridge.config.registry import FORMS, LINK_PROTOCOLS, directory_type, source_type
from bridge.config.state_choice import claim_state, create_for_folder_owner
from bridge.contracts.adapter import Advert, Owner, RenderContext, SightingSource, SnmpReader, SourceContext
from bridge.contracts.descriptor import LinkProtocol
from bridge.contracts.listing import FixedList, PrinterSection
from bridge.contracts.section import DirectorySection, read_secret
from bridge.contracts.zones import ZoneConfig
from bridge.core.fleet.rules import PLACEHOLDER, Rule
from bridge.core.setup import DirectoryConfig, GatewayConfig, LinkConfig, ResolvedConfig
from bridge.mapping.table import Table, load_table
from bridge.record.errors import ConfigError
from bridge.record.printer import FIELD_NAMES, Printer
from bridge.record.views import filter_uses_last_seen
from bridge.store.database import NoState
from bridge.store.store import Store, open_store

if TYPE_CHECKING:
    from bridge.inventory.exports import Export


def wire(
    config: Config, given: Sequence[PrinterSection] = (), progress: Callable[[str, int, int], None] | None = None
) -> ResolvedConfig:
    """Turn a config into what the core runs on, with its mapping table loaded and its sources made.

    `given` are the printers on the command line. `progress` is called during long reads. Raises `ConfigError`.
    """
    table = load_table(config.mappings)
    snmp_reader = _snmp_reader(config, table)
    context = SourceContext(table, config.timeout, meter=snmp_reader)
    context = replace(context, progress=progress) if progress else context
    sources: list[SightingSource] = [FixedList("the config", config.printer)]
    sources += [FixedList("the command line", given)] if given else []
    sources += [source_type(section).open(section, context) for section in config.source]
    if repeated := [name for name, count in Counter(source.name for source in sources).items() if count > 1]:
        raise ConfigError(f"[[source]]: {repeated[0]} is named twice; remove one")
    setup = ResolvedConfig(
        table=table,
        protocols=link_protocols(config),
        poll_interval=config.poll_interval,
        grace=config.grace,
        timeout=config.timeout,
        concurrency=config.concurrency,
        goodbye=config.goodbye,
        allow_networks=config.allow_networks,
        sources=tuple(sources),
        links=tuple(
            LinkConfig(
                link.interface,
                link.publish,
                link.discover,
                link.filter,
                gateway=link.gateway,
                ipv6_only=link.ipv6_only,
                scanners=link.scanners,
            )
            for link in config.link
        ),
        directories=tuple(_directories(config)),
        rules=_rules(config, table),
        manual_approval=config.approval == "manual",
        listen_time=config.listen_time,
        meter=snmp_reader,
        meter_interval=config.snmp.interval if config.snmp else 0,
        history_retention=config.history_retention,
        zones=zones_of(config),
        served_zones=tuple(
            ZoneConfig(section.served, section.filter, partial(dns.render_served, section))
            for section in config.dns_server
        ),
        open_dns_server=dns.open_server,
        scope_base=config.scope_base,
        extra_fields=config.extra_fields,
        config_file=config.file,
        portal_filter=config.portal.filter if config.portal else None,
        gateway=GatewayConfig(**dict(config.gateway or ())),
    )
    for condition in (*setup.publish_filters, *(rule.filter for rule in setup.rules)):
        if filter_uses_last_seen(condition) and "last_seen" not in table.rows:
            raise ConfigError(
                f"filter {condition}: last_seen changes at every poll, so it cannot choose what is published; "
                "test status instead"
            )
    return setup


def link_protocols(config: Config) -> dict[str, LinkProtocol[Any, Any]]:
    """Return every link protocol by name, each with its table of the config as its options."""
    return {name: replace(protocol, options=getattr(config, name, None)) for name, protocol in LINK_PROTOCOLS.items()}


def _snmp_reader(config: Config, table: Table) -> SnmpReader | None:
    if config.snmp is None:
        return None
    from bridge.adapters.snmp.client import open_reader  # pysnmp is slow to import

    return open_reader(config.snmp, table)


def _directories(config: Config) -> Iterator[DirectoryConfig]:
    for section in config.directory:
        kind = directory_type(section)
        if kind.has_server(section):
            yield DirectoryConfig(partial(kind.open, section), section.filter, partial(kind.preview, section))


def store_of(config: Config, create: bool = True, wait: bool = False) -> Store:
    """Open the config's state. `wait` is as for `open_store`.

    Raises `StoreError`; without `create`, it is `NoState` if no bridge has run on it.
    """
    password = partial(read_secret, config.state_password_file, config.state_password_env)
    if create and config.state == (system_state := default_state(SYSTEM_CONFIG)):
        create_for_folder_owner(system_state)
    store = open_store(config.state, config.site, create=create, password=password, wait=wait)
    if create:
        claim_state(config.state, config.file)
    return store


@contextmanager
def dry_run_store(config: Config) -> Iterator[Store]:
    """Open a copy of the state in memory, which is empty if there is no state yet."""
    from bridge.store.copying import scratch_copy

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
    """Return the function that renders a printer in one of the `FORMS`.

    A directory entry is shown under the base, or in the zone, of the first such directory in the config.
    """
    carrier = FORMS[form]
    if isinstance(carrier, LinkProtocol):
        return link_protocols(config)[carrier.name].render
    section = _first_directory(form, config)
    if section is None and form == dns.DnsDirectoryType.form and config.dns_server:
        return partial(dns.render_served, config.dns_server[0])
    return partial(carrier.render, section)


def _first_directory(form: str, config: Config) -> DirectorySection | None:
    return next((section for section in config.directory if directory_type(section).form == form), None)


def _zone_sections(config: Config) -> list[DnsSection | DnsServerSection]:
    return [*(section for section in config.directory if isinstance(section, DnsSection)), *config.dns_server]


def zones_of(config: Config) -> tuple[str, ...]:
    """Return the DNS zones in which the config publishes printers."""
    return tuple(dict.fromkeys(section.zone for section in _zone_sections(config)))


def directory_filter(form: str, config: Config) -> str | None:
    """Return the filter of the directory, or else the served zone, that an export in this format stands in for."""
    sections = _zone_sections(config) if form == dns.DnsDirectoryType.form else []
    section = sections[0] if sections else _first_directory(form, config)
    return section.filter if section else None


def export_of(printers: Iterable[Printer], config: Config, store: Store) -> "Export":
    """Prepare an export of printers. Its entries carry our mark, so that a later sync takes them as its own."""
    from bridge.inventory.exports import Export

    context = RenderContext(load_table(config.mappings), Owner(store.site, store.owner_token()), config.scope_base)
    zones = _zone_sections(config)
    zone: dict[str, Any] = {"zone": zones[0].zone, "ttl": zones[0].ttl} if zones else {"zone": None}
    builder = partial(advert_builder, config=config)
    return Export(printers, context, builder, zone, own_fields=config.extra_fields, days_left=store.readings.days_left)
