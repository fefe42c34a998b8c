"""Copies a site's state, whole: to another database for good, or into memory for a rehearsal."""

from dataclasses import replace

from bridge.store.database import StoreError
from bridge.store.former_sites import papers_to_copy
from bridge.store.store import Batch, Store, open_store


def move_site(source: Store, target: Store) -> Batch:
    """All at once or not at all. The source is left as it is, and nothing in the target is overwritten."""
    source.acquire_lease()
    whole = _whole(source)
    if former := {each.site for each in whole.dossiers} - {source.site}:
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
    if target.sites and (twin := next(filter(None, (target.sites.printer(each.id) for each in whole.dossiers)), None)):
        raise StoreError(f"{target.database.name}: has these printers already, as the site {twin.site}")
    whole = replace(whole, events=[replace(each, site=source.site) for each in whole.events])
    target.save(whole)
    return whole


def scratch_copy(original: Store) -> Store:
    """In memory, where changes leave the original alone. It sees the other sites through the original."""
    copy = open_store(None, original.site)
    copy.acquire_lease()
    copy.save(_whole(original))
    copy.sites = original.sites
    return copy


def _whole(store: Store) -> Batch:
    return Batch(
        list(store.stored_printers()),
        store.all_attributes(),
        store.all_seen(),
        (),
        store.all_events(),
        papers_to_copy(store),
    )
