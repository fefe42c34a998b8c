"""Keeps a running bridge's filters checked: at its start, at each reload, and as printers bring new names."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress

from bridge.core.fleet.vocabulary import Vocabulary
from bridge.core.health import Health
from bridge.core.service.service import Service
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.filter_guard import GuardedConfig, guard, vocabulary_of
from bridge.core.sync.unknown_tags import tag_warnings
from bridge.record.errors import ConfigError
from bridge.store.database import StoreError
from bridge.store.store import Store

log = logging.getLogger(__name__)

LOOK_EVERY_S = 0.5
PRINTERS_PER_TURN = 20  # whose attributes are unpacked before the other loops get their turn


class FilterWatch:
    """Holds one config as it was written, the names that its filters may test, and the config that is safe to run."""

    def __init__(self, written: ResolvedConfig, store: Store, service: Service | None = None) -> None:
        """Check a config. This blocks. While the store is away, only the printers of `service` tell of names."""
        self.written = written
        self._vocabulary = Vocabulary(written.table, written.extra_fields)
        with suppress(StoreError):
            self._vocabulary = self._vocabulary if store.away else vocabulary_of(written, store)
        self.guarded: GuardedConfig = guard(written, self._vocabulary)
        if service and self.guarded.mistakes:
            with suppress(StoreError):
                self.learn(service, set(service.cycle.fleet.printers))

    def refuse_new_mistakes(self, running: "FilterWatch") -> None:
        """Raise `ConfigError` if this config has an unknown name that the running one lacks."""
        tolerated = {name for name, _ in running.guarded.mistakes}
        if new := [sentence for name, sentence in self.guarded.mistakes if name not in tolerated]:
            raise ConfigError("\n".join(new))

    def learn(self, service: Service, printer_ids: set[str]) -> None:
        """Take in the names that some of a service's printers have, and check the config again if one was unknown."""
        self._vocabulary.learn_keys(set(service.cycle.fleet.set_keys))
        for printer in filter(None, map(service.printers.get, printer_ids)):
            self._vocabulary.learn(printer, service.printers.attributes, service.cycle.store.site)
        if any(self._vocabulary.has(name) for name, _ in self.guarded.mistakes):
            self.guarded = guard(self.written, self._vocabulary)


async def follow_names(
    current: Callable[[], FilterWatch], service: Service, health: Health, apply: Callable[[], None]
) -> None:
    """Look at each printer that changes, until no name is unknown. `apply` is called when a closed filter opens."""
    changed: set[str] = set()
    has_changes = asyncio.Event()

    def note(printer_id: str) -> None:
        if current().guarded.mistakes:
            changed.add(printer_id)
            has_changes.set()

    service.printers.watch(note)
    while (watch := current()).guarded.mistakes:
        before = watch.guarded
        watch.learn(service, {changed.pop() for _ in range(min(len(changed), PRINTERS_PER_TURN))})
        watch.guarded.report(health)
        if watch.guarded.closed != before.closed:
            apply()
        if not changed:
            has_changes.clear()
            await has_changes.wait()
        await asyncio.sleep(0)


def tag_warnings_of(service: Service) -> list[str]:
    """Describe the tags that a service's filters negate, and that none of its printers, rows and rules has."""

    def tags() -> Iterator[str]:
        for printer in service.printers.values():
            yield from printer.tags
        for waiting in service.cycle.poller.unresolved.values():
            yield from waiting.sighting.settings.get("tags", ())

    return tag_warnings(service.cycle.setup, tags())


async def log_tag_warnings(service: Service, reloaded: asyncio.Event) -> None:
    """Log `tag_warnings_of` after the start and after each reload, once the sources have brought their tags."""
    while True:
        reloaded.clear()
        while tag_warnings_of(service) and (service.cycle.fleet.is_being_edited or not _has_read_sources(service)):
            await asyncio.sleep(LOOK_EVERY_S)
        for warning in tag_warnings_of(service):
            log.warning("%s", warning)
        await reloaded.wait()


def _has_read_sources(service: Service) -> bool:
    return all(("source", source.name) in service.cycle.health.parts for source in service.cycle.setup.sources)
