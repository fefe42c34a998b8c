"""Finds what a change of the config has left behind: entries in a former directory, and printers of a former site."""

import shlex
from collections.abc import Collection, Iterator
from itertools import islice
from urllib.parse import urlsplit

from bridge.record.printer import Printer, Status
from bridge.record.stored import assemble
from bridge.store.former_sites import written_directories
from bridge.store.store import Store

PRINTERS_COMPARED = 100  # of each site that has no running bridge


def leftover_warnings(store: Store, directories: Collection[str], printers: Collection[Printer]) -> list[str]:
    """Return a warning, with the command that mends it, for each leftover. Blocks, and raises `StoreError`.

    `directories` are the names of the configured ones, and `printers` this site's own.
    """
    return [*_abandoned_directories(store, directories), *_renamed_sites(store, printers)]


def server_of(directory_name: str) -> str:
    """Return the part of a directory's name that says where its server is, such as ldaps://HOST."""
    return "/".join(directory_name.split("/")[:3])


def _base_of(directory_name: str) -> str:
    """Return the base or zone in a directory's name, in one form for all its spellings."""
    return directory_name.split("/", 3)[-1].replace(" ", "").casefold()


def possible_aliases(name: str, configured: Collection[str], written: Collection[str]) -> list[str]:
    """Return the configured directories that may be a former one at another address. Their first sync will tell."""
    unsynced = [] if name in configured else [other for other in configured if other not in written]
    return [other for other in unsynced if _base_of(other) == _base_of(name)]


def earlier_names(name: str, former: Collection[str]) -> list[str]:
    """Return the former directories with the base or zone of this one; only those on its host, if there are any."""
    alike = [other for other in former if other != name and _base_of(other) == _base_of(name)]
    return [other for other in alike if urlsplit(other).hostname == urlsplit(name).hostname] or alike


def _abandoned_directories(store: Store, configured: Collection[str]) -> Iterator[str]:
    written = written_directories(store)
    for name, count in written.items():
        if count and name not in configured and not possible_aliases(name, configured, written):
            has_login = server_of(name) in map(server_of, configured)
            yield (
                f"{name}: is no longer in the config, and still has {count} of our entries; to delete them, "
                f"{'' if has_login else 'put its [[directory]] back for a moment and '}"
                f"run `printer-bridge withdraw {shlex.quote(name)}`; to leave them there, run that with --keep"
            )


def _renamed_sites(store: Store, printers: Collection[Printer]) -> Iterator[str]:
    """Warn of each site that seems to be this one under a former name: it has no bridge, and mostly our printers."""
    ours = {_fingerprint(printer) for printer in printers}
    for site in store.sites.states().values() if store.sites and ours else ():
        if site.name == store.site or site.active:
            continue
        sample = map(assemble, islice(store.of_site(site.name).stored_printers(), PRINTERS_COMPARED))
        theirs = [_fingerprint(printer) for printer in sample if printer.status is not Status.GONE]
        if 2 * sum(fingerprint in ours for fingerprint in theirs) > len(theirs):
            yield (
                f"the site {site.name} has this site's printers, and no running bridge; if {site.name} was renamed to "
                f"{store.site}, stop the service and run `printer-bridge sync --adopt-site {site.name}` to take over "
                "its records and directory entries"
            )


def _fingerprint(printer: Printer) -> tuple[str | None, ...]:
    """Return what identifies a printer across sites. Its URI does not: two may use the same private addresses."""
    return printer.uri, printer.uuid, printer.serial, printer.make_and_model
