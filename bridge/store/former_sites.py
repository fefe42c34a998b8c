"""Finds what a state holds under earlier names of its site, and takes over a renamed site in a shared database."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from bridge.record.errors import ConfigError
from bridge.record.stored import StoredPrinter
from bridge.store.sites import CHANNEL
from bridge.store.store import Batch, Store

ENTRIES_TOPIC = "losses "  # before a directory's name: the keys of our entries there, each with how often it was lost
_FORMER_MARKS = "former marks"  # a list of [site, token]


def former_marks(store: Store) -> list[tuple[str, str]]:
    """Return each site name and token with which this state has marked entries before its site was renamed."""
    marks = {(site, token) for site, token in store.get_meta(_FORMER_MARKS) or ()}
    marks |= {(earlier.site, earlier.get_meta("owner")) for earlier in _earlier_views(store)}
    return sorted(mark for mark in marks if mark[0] != store.site)


def renamed_sites(store: Store, present: Iterable[str]) -> set[str]:
    """Return the earlier names of these sites of a shared database."""
    return {name for site in present for name, _ in former_marks(store.of_site(site))}


def written_directories(store: Store) -> dict[str, int]:
    """Return how many entries we left in each directory that the site has synced, under any of its names."""
    noted = {topic: body for view in (*_earlier_views(store), store) for topic, body in _directory_meta(view).items()}
    return {topic.removeprefix(ENTRIES_TOPIC): len(keys) for topic, keys in noted.items()}


def forget_directory(store: Store, name: str) -> None:
    """Drop what the site has noted of a directory. Needs no lease, so a service may be running."""
    sites = [view.site for view in (store, *_earlier_views(store))]
    topics = [f"{prefix}{name}" for prefix in (ENTRIES_TOPIC, "held ", "adopted ")]
    with store.database.transaction():
        rows = [(site, topic) for site in sites for topic in topics]
        store.database.each("DELETE FROM papers WHERE site = ? AND topic = ?", rows)


def meta_to_copy(store: Store) -> dict[str, Any]:
    """Return the site's metadata, with what a copy must know of its earlier names."""
    earlier = {topic: body for view in _earlier_views(store) for topic, body in _directory_meta(view).items()}
    marks = former_marks(store)
    return earlier | store.all_meta() | ({_FORMER_MARKS: marks} if marks else {})


def take_over_site(store: Store, former_name: str) -> int:
    """Move another site's printers and history in a shared database to this site, and return how many printers moved.

    The other site is removed, unless `store` is a scratch copy. Of a printer that both sites have, the older record
    is kept, since that has its id and the administrator's decisions. Raises `BridgeError`.
    """
    if former_name == store.site:
        raise ConfigError(f"--adopt-site: {former_name} is this site's present name; use --adopt")
    if not store.sites or former_name not in store.sites.states():
        return 0
    former, is_dry_run = store.of_site(former_name), store.database is not store.sites.database
    with ExitStack() as stack:
        if not is_dry_run:
            stack.callback(former.lease.release)
            former.acquire_lease()
        moved, duplicates = _without_duplicates(list(former.stored_printers()), list(store.stored_printers()))
        marks = [*former_marks(store), *former_marks(former), (former_name, former.owner_token())]
        batch = Batch(
            dossiers=[replace(stored, site=store.site) for stored in moved],
            attributes=former.all_attributes(),
            seen=former.all_seen(),
            forgotten=duplicates,
            papers=_directory_meta(former) | _directory_meta(store) | {_FORMER_MARKS: marks},
        )
        with store.lease.writing():
            if not is_dry_run:
                _remove_site(store, former_name)
            store.save(batch)
    return len(moved)


def _without_duplicates(
    older: list[StoredPrinter], newer: list[StoredPrinter]
) -> tuple[list[StoredPrinter], list[str]]:
    """Return the older records, and the ids of the newer ones that come from the same rows or adverts."""
    by_sighting = {sighting.ref: stored for stored in newer for sighting in stored.sightings}
    kept, duplicates = [], set()
    for stored in older:
        twins = [by_sighting[sighting.ref] for sighting in stored.sightings if sighting.ref in by_sighting]
        duplicates |= {twin.id for twin in twins}
        kept.append(replace(stored, hidden=True) if any(twin.hidden for twin in twins) else stored)
    return kept, sorted(duplicates)


def _remove_site(store: Store, name: str) -> None:
    store.database.rows("UPDATE history SET site = ? WHERE site = ?", (store.site, name))
    for table in ("listing", "papers", "requests", "sites", "leases"):
        store.database.rows(f"DELETE FROM {table} WHERE site = ?", (name,))
    store.database.rows(f"NOTIFY {CHANNEL}")


def _earlier_views(store: Store) -> list[Store]:
    """Return a view for each earlier name of the site. A state that is not shared has no other sites."""
    query = "SELECT site FROM papers WHERE topic = 'owner' AND site <> ? ORDER BY site"
    names = [] if store.sites else store.database.rows(query, (store.site,))
    return [Store(store.database, name, store.lease) for (name,) in names]


def _directory_meta(store: Store) -> dict[str, Any]:
    query = "SELECT topic FROM papers WHERE site = ? AND topic LIKE ?"
    return {topic: store.get_meta(topic) for (topic,) in store.database.rows(query, (store.site, f"{ENTRIES_TOPIC}%"))}
