"""Copies a site's whole state: to another database for good, or into memory for a dry run."""

from dataclasses import replace

from bridge.store.database import StoreError
from bridge.store.former_sites import meta_to_copy
from bridge.store.readings import UsageChanges
from bridge.store.store import Batch, Store, open_store


def move_site(source: Store, target: Store) -> Batch:
    """Copy a site to another database, all at once or not at all, and return what was copied.

    The source is left as it is, and nothing in the target is overwritten.
    """
    source.acquire_lease()
    whole = _read_site(source)
    if former := {stored.site for stored in whole.dossiers} - {source.site}:
        raise StoreError(
            f"{source.database.name}: was written for the site {min(former)}, not {source.site}; "
            "name that site's config with -c FILE"
        )
    target.acquire_lease()
    if any(target.stored_printers()):
        raise StoreError(
            f"{target.database.name}: has printers of the site {target.site} already; "
            "give each site a name of its own, and move it before its first run there"
        )
    ids = (stored.id for stored in whole.dossiers)
    if target.sites and (twin := next(filter(None, map(target.sites.printer, ids)), None)):
        raise StoreError(f"{target.database.name}: has these printers already, as the site {twin.site}")
    whole = replace(whole, events=[replace(event, site=source.site) for event in whole.events])
    months = source.readings.months(stored.id for stored in whole.dossiers)  # read as they are written
    target.save(replace(whole, usage=UsageChanges(months, tallies=source.all_tallies())))
    return whole


def scratch_copy(original: Store) -> Store:
    """Copy a site, without its readings, into memory. It sees other sites through the original."""
    copy = open_store(None, original.site)
    copy.acquire_lease()
    copy.save(replace(_read_site(original), usage=UsageChanges(tallies=original.all_tallies())))
    copy.sites = original.sites
    return copy


def _read_site(store: Store) -> Batch:
    return Batch(
        list(store.stored_printers()),
        store.all_attributes(),
        store.all_seen(),
        (),
        store.all_events(),
        meta_to_copy(store),
    )
