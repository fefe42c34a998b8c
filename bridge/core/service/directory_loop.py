"""Keeps one directory up to date while the service runs."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

from bridge.contracts.adapter import Change, Directory, DirectorySession, RenderContext
from bridge.core.health import back_off
from bridge.core.setup import DirectoryConfig
from bridge.core.sync.directories import SyncOptions
from bridge.core.sync.known_printers import KnownPrinters
from bridge.core.sync.updater import DirectoryUpdater
from bridge.net.supervisor import expected_within, wait_until_set
from bridge.net.threads import in_thread
from bridge.record.eligibility import Excluded, place
from bridge.record.errors import BridgeError, NotPublishable
from bridge.record.printer import Printer
from bridge.record.uri import is_loopback
from bridge.store.store import Store

log = logging.getLogger(__name__)

GATHER_CHANGES_S = 0.5  # printers that change together go to a directory together
UPDATE_LIMIT_S = 900  # each request has the directory's own time-out, so only a fault of ours takes this long


class DirectoryLoop:
    """Updates a directory after each change that can alter its entries, and at every interval to repair them.

    A reload replaces it. `save` returns once the printers are saved. `confirmed` has, by directory name, the held
    deletions that the administrator has let go.
    """

    def __init__(
        self,
        directory: Directory,
        config: DirectoryConfig,
        *,
        printers: KnownPrinters,
        updater: DirectoryUpdater,
        store: Store,
        render_context: RenderContext,
        interval: float,
        save: Callable[[], Awaitable[None]],
        confirmed: dict[str, set[str]],
    ) -> None:
        self._directory = directory
        self._config = config
        self._printers = printers
        self._updater = updater
        self._store = store
        self._render_context = render_context
        self._interval = interval
        self._save = save
        self._confirmed = confirmed
        self._is_retired = False
        self._due = 0.0  # when it is updated even if nothing has changed, by the monotonic clock
        self._changed: set[str] = set()  # printer ids
        self._wakeup = asyncio.Event()
        self._written: dict[str, Printer] = {}  # the printers that belonged there at the last update, as they were

    def note_change(self, printer_id: str) -> None:
        """Have the directory updated if this printer's entry may now be different."""
        self._changed.add(printer_id)
        self._wakeup.set()

    def update_soon(self) -> None:
        """Have the directory updated whether or not a printer has changed."""
        self._due = 0.0
        self._wakeup.set()

    def retire(self) -> None:
        """Forbid any further write, also to a thread that is in the middle of an update and cannot be cancelled."""
        self._is_retired = True

    async def run(self) -> None:
        """Keep the directory up to date until cancelled. Nothing is written while the lease is not ours."""
        failures, self._due = 0, 0.0
        while True:
            await asyncio.sleep(GATHER_CHANGES_S)
            await self._printers.wait_until_complete()
            if not self._store.lease.is_ours:
                continue
            self._wakeup.clear()
            changed, self._changed = self._changed, set()
            printers = await self._saved_printers()
            started = time.monotonic()
            if started >= self._due or await in_thread(partial(self._alters_entries, changed, printers)):
                if not await self._update(printers):
                    failures, self._due = failures + 1, 0.0
                    await asyncio.sleep(back_off(failures, self._interval))
                    continue
                failures = 0
                await asyncio.sleep(min(time.monotonic() - started, self._interval))  # a large one takes half our time
            await wait_until_set(self._wakeup, self._due - time.monotonic())

    async def _saved_printers(self) -> dict[str, Printer]:
        """Save, and return the printers that the store has: a directory must learn no id that a crash could lose."""
        printers = dict(self._printers)
        await self._save()
        for printer_id in [printer_id for printer_id in printers if not self._printers.is_stored(printer_id)]:
            del printers[printer_id]
            self.note_change(printer_id)  # for when it has been saved
        return printers

    async def _update(self, printers: Mapping[str, Printer]) -> bool:
        """Update the directory, and return false if that failed, which the health then tells."""
        name = self._directory.name
        options = SyncOptions(confirmed=self._confirmed.get(name, set()))
        self._due = float("inf")
        with expected_within(UPDATE_LIMIT_S, "updating the directory"):
            belonging = await in_thread(
                lambda: {printer.id: printer for printer in printers.values() if self._belongs(printer)}
            )
            directory = cast(Directory, _CheckedDirectory(self._directory, self._check_not_retired))
            plan = await self._updater.update(directory, self._config.filter, printers, options)
        if plan is None:
            return False
        self._written, self._due = belonging, min(self._due, time.monotonic() + self._interval)
        if self._confirmed.get(name) is options.confirmed:
            del self._confirmed[name]
        if plan.changes:
            log.info("%s: %s", name, plan.summary())
        return True

    def _check_not_retired(self) -> None:
        if self._is_retired:
            raise BridgeError("is no longer written under the former config")

    def _alters_entries(self, changed: set[str], printers: Mapping[str, Printer]) -> bool:
        """Say whether any of the changed printers would have another entry than at the last update. Blocks."""
        for printer_id in changed:
            before, now = self._written.get(printer_id), printers.get(printer_id)
            if now and not self._belongs(now):
                now = None
            if before != now and not (before and now and self._preview(before) == self._preview(now)):
                return True
        return False

    def _belongs(self, printer: Printer) -> bool:
        """Say whether a printer is meant to be in the directory, even if it cannot be. Blocks."""
        try:
            self._place(printer, self._config.filter, self._store.site)
        except NotPublishable as reason:
            return not isinstance(reason, Excluded)
        return True

    def _preview(self, printer: Printer) -> object:
        """Return a value that differs whenever the entry of a printer that belongs here does, or why it has none."""
        if self._config.preview is None:
            return printer
        try:
            return self._config.preview(self._place(printer, None, printer.site), self._render_context)
        except NotPublishable as reason:
            return str(reason)

    def _place(self, printer: Printer, condition: str | None, site: str) -> Printer:
        loopback = is_loopback(self._directory.host)
        return place(printer, [condition], self._printers.attributes, loopback=loopback, site=site)


class _CheckedDirectory:
    """Wraps a directory, and calls `check` before it connects and before each write."""

    def __init__(self, directory: Directory, check: Callable[[], None]) -> None:
        self._directory = directory
        self._check = check

    def __getattr__(self, name: str) -> Any:
        return getattr(self._directory, name)

    @contextmanager
    def connect(self) -> Iterator["_CheckedSession"]:
        self._check()
        with self._directory.connect() as session:
            yield _CheckedSession(session, self._check)


class _CheckedSession:
    def __init__(self, session: DirectorySession, check: Callable[[], None]) -> None:
        self._session = session
        self._check = check

    def __getattr__(self, name: str) -> Any:
        return getattr(self._session, name)

    def apply(self, changes: Sequence[Change], check: Callable[[], None] = lambda: None) -> Mapping[str, str]:
        def check_both() -> None:
            self._check()
            check()

        return self._session.apply(changes, check_both)
