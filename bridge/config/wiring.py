"""Connects the names in the configuration to the adapters. A new adapter is registered here."""

import pkgutil
from collections.abc import Sequence
from functools import partial

from bridge.config.model import Config
from bridge.inventory.exports import Export
from bridge.mapping.table import load_table
from bridge.record.printer import Printer
from bridge.store.store import Store
from bridge.sync.contracts import Owner, Publisher
from bridge.sync.listing import FixedList, PrinterSection
from bridge.sync.setup import Adapter, DirectoryPlan, LinkPlan, Setup

LINK_PROTOCOLS = {"dnssd": Adapter("bridge.adapters.dnssd")}

# By the name that `query --as` takes.
FORMS = {"txt": LINK_PROTOCOLS["dnssd"], "ldif": Adapter("bridge.adapters.ldap")}

_DIRECTORIES = {"ldap": "bridge.adapters.ldap.directory:open_directory"}


def wire(config: Config, given: Sequence[PrinterSection] = ()) -> Setup:
    """`given` are the printers on the command line. Raises `ConfigError`."""
    return Setup(
        table=load_table(config.mappings),
        protocols=LINK_PROTOCOLS,
        poll_interval=config.poll_interval,
        grace=config.grace,
        timeout=config.timeout,
        concurrency=config.concurrency,
        goodbye=config.goodbye,
        allow_networks=config.allow_networks,
        sources=(FixedList("the config", config.printer), *([FixedList("the command line", given)] if given else [])),
        links=tuple(LinkPlan(link.interface, link.publish, link.filter) for link in config.link),
        directories=tuple(
            DirectoryPlan(partial(pkgutil.resolve_name(_DIRECTORIES[section.type]), section), section.filter)
            for section in config.directory
        ),
    )


def export_of(printers: Sequence[Printer], config: Config, store: Store) -> Export:
    """Entries carry our mark and go under the first configured base, so that a later sync takes them as its own."""
    publisher = Publisher(load_table(config.mappings), Owner(store.site, store.owner_token()))
    return Export(printers, publisher, next((each.base for each in config.directory if each.type == "ldap"), None))
