"""Runs directory updates in threads, and keeps their outcomes for the health, the status and the metrics."""

import logging
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from bridge.contracts.adapter import Change, Directory, Interrupted, PublishState
from bridge.core.health import Health, cause_of
from bridge.core.sync.directories import DirectoryResult, SyncOptions, sync_directory
from bridge.core.sync.leftovers import leftover_warnings
from bridge.core.sync.plan import Plan, count_changes
from bridge.core.sync.status import Unpublished
from bridge.net.threads import in_thread
from bridge.record.attributes import Attributes
from bridge.record.printer import Printer
from bridge.store.store import Store

log = logging.getLogger(__name__)


class DirectoryUpdater:
    """Updates the site's directories, and remembers how the last update of each one turned out."""

    def __init__(self, store: Store, health: Health, attributes: Callable[[str], Attributes]) -> None:
        self.syncs: Counter[tuple[str, str]] = Counter()  # by directory, and "ok" or "failed"
        self.writes: Counter[tuple[str, str]] = Counter()  # by directory, and "added", "changed" or "deleted"
        self.unpublished: dict[str, Unpublished] = {}  # by directory
        self.failed: set[str] = set()  # the directories whose last update broke off
        self._store = store
        self._health = health
        self._attributes = attributes
        self._names: list[str] = []
        self._results: dict[str, DirectoryResult] = {}  # of each directory's last whole update, without its changes
        self._leftover_warnings: Sequence[str] = ()
        self._locks: dict[str, threading.Lock] = defaultdict(threading.Lock)  # a thread outlasts a cancelled task

    @property
    def warnings(self) -> list[str]:
        """List what the administrator should mend, although it is no failure."""
        return [
            *(warning for result in self._results.values() for warning in result.warnings),
            *self._leftover_warnings,
        ]

    def configure(self, names: Iterable[str]) -> None:
        """Take the names of the configured directories, and forget the outcomes of all others."""
        self._names = list(names)
        self.unpublished = {name: printers for name, printers in self.unpublished.items() if name in self._names}
        self._results = {name: result for name, result in self._results.items() if name in self._names}
        self.failed.intersection_update(self._names)
        self._health.keep_only("directory", self._names)

    async def update(
        self, directory: Directory, condition: str | None, printers: Mapping[str, Printer], options: SyncOptions
    ) -> Plan | None:
        """Update one directory. Return the plan as it turned out, or None after a failure, which the health tells."""
        options = replace(options, configured=self._names)

        def work() -> DirectoryResult:
            with self._locks[directory.name]:
                return sync_directory(directory, condition, printers.values(), self._attributes, self._store, options)

        try:
            result = await in_thread(work)
        except Exception as error:
            self._note_failure(directory.name, error, printers)
            return None
        self._note_result(directory.name, result, printers)
        return result.plan

    async def warn_of_leftovers(self, own_printers: Iterable[Printer]) -> None:
        """Warn, once, of each directory and site name that the config has left behind. Raises `StoreError`."""
        names, printers = self._names, list(own_printers)
        warnings = await in_thread(lambda: leftover_warnings(self._store, names, printers))
        _log_new(warnings, self._leftover_warnings)
        self._leftover_warnings = warnings

    def _note_failure(self, name: str, error: Exception, printers: Mapping[str, Printer]) -> None:
        self.failed.add(name)
        self.syncs[name, "failed"] += 1
        self._health.report("directory", name, cause_of(error, name))
        self._count_writes(name, error.made if isinstance(error, Interrupted) else ())
        if last := self._results.get(name):  # so that a printer that has come since does not pass for published
            waiting = (PublishState.WAITING, "the directory could not be updated")
            self.unpublished[name] = dict.fromkeys(printers.keys() - last.published, waiting) | self.unpublished[name]

    def _note_result(self, name: str, result: DirectoryResult, printers: Mapping[str, Printer]) -> None:
        self.failed.discard(name)
        self.syncs[name, "failed" if result.problems else "ok"] += 1
        self._count_writes(name, result.plan.changes)
        _log_new(result.warnings, self._results[name].warnings if name in self._results else ())
        self._results[name] = replace(result, plan=Plan((), (), 0))
        self._health.report("directory", name, *result.problems)
        if result.warning:
            log.warning("%s", result.warning)
        # The health has just logged the printers that are named in the problems.
        for printer_id in result.absent.keys() - self.unpublished.get(name, {}).keys() - result.named_in_problems:
            reason, topic = result.absent[printer_id], {"topic": "left out", "place": name}
            log.warning("%s: is not in %s: %s", printers[printer_id].name, name, reason, extra=topic)
        self.unpublished[name] = {
            printer_id: (PublishState.WITHHELD, reason) for printer_id, reason in result.absent.items()
        }

    def _count_writes(self, name: str, made: Sequence[Change]) -> None:
        self.writes.update({(name, kind): count for kind, count in count_changes(made).items()})


def _log_new(warnings: Sequence[str], logged: Sequence[str]) -> None:
    for warning in warnings:
        if warning not in logged:
            log.warning("%s", warning)
