"""Keeps the store up to date while the service runs, and carries out the requests that commands leave in it."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

from bridge.core.fleet.fleet import Fleet
from bridge.core.health import Health
from bridge.core.sync.status import ServiceStatus, write_status
from bridge.net.supervisor import expected_within, wait_until_set
from bridge.net.threads import in_thread
from bridge.store.database import DataLost, StoreError
from bridge.store.loss_guard import LossGuard
from bridge.store.readings import UsageChanges
from bridge.store.store import Batch, Request, Store

log = logging.getLogger(__name__)

STORE_EVERY_S = 0.25
IDLE_TURNS = 4  # while nothing changes, only one in so many looks for requests
SAVE_LIMIT_S = 45  # longer than SQLite waits for another writer
CHECK_EVERY_S = 1  # for lost data
REQUESTS_REMEMBERED = 1000  # that were carried out, in case a restored copy has them again


class StoreLoop:
    """Saves the printers and the status. Nothing else in the service does, so no save overtakes an earlier one.

    If the store fails, the health says so and the service goes on from memory. If it loses data, everything is
    written again, and `poll_soon` is called for each printer whose attributes only the printer itself still has.
    """

    def __init__(
        self,
        store: Store,
        fleet: Fleet,
        health: Health,
        snapshot: Callable[[], ServiceStatus],
        carry_out: Callable[[Request], Awaitable[None]],
        poll_soon: Callable[[str], None],
        before_save: Callable[[], None] = lambda: None,
    ) -> None:
        """Note what the store holds, so as to notice a loss later. Blocks, and raises `StoreError`."""
        self._store = store
        self._fleet = fleet
        self._health = health
        self._poll_soon = poll_soon
        self._before_save = before_save
        self._guard = LossGuard(store)
        self._check_due = 0.0
        self._is_lost = False
        self._carried_out: deque[str] = deque(maxlen=REQUESTS_REMEMBERED)  # ids of requests
        self._snapshot = snapshot
        self._carry_out = carry_out
        self._saving = asyncio.Lock()
        self._written: ServiceStatus | None = None
        self._save_wanted = asyncio.Event()
        self._next_save_tried = asyncio.Event()
        self._has_finished = False

    async def run(self) -> None:
        """Save whenever something has changed, until `finish` is called."""
        idle_turns = IDLE_TURNS
        while not self._has_finished:
            status, idle_turns = self._snapshot(), idle_turns + 1
            has_changed = status != self._written or self._fleet.has_unsaved_printers
            if has_changed or self._save_wanted.is_set() or idle_turns >= IDLE_TURNS:
                idle_turns, tried, self._next_save_tried = 0, self._next_save_tried, asyncio.Event()
                self._save_wanted.clear()
                try:
                    with expected_within(SAVE_LIMIT_S, f"waiting for {self._store.database.name}"):
                        await self._save(status)
                finally:
                    tried.set()
            await wait_until_set(self._save_wanted, STORE_EVERY_S)

    async def save_now(self) -> None:
        """Wait until the running loop has saved what is unsaved now, or has failed to."""
        self._save_wanted.set()
        await self._next_save_tried.wait()

    async def finish(self, status: ServiceStatus) -> None:
        """Save for the last time, after any save that is under way."""
        self._has_finished, self._check_due = True, 0.0
        await self._save(status)

    async def load_attributes(self) -> None:
        """Bring every printer's attributes into memory without blocking the event loop. Raises `StoreError`."""
        fleet = self._fleet
        if fleet.kept_attributes is None:
            async with self._saving:
                fleet.keep_attributes(await in_thread(self._store.all_attributes))

    async def _save(self, status: ServiceStatus) -> None:
        store = self._store
        async with self._saving:
            try:
                if self._is_lost or time.monotonic() >= self._check_due:
                    await self._check_for_loss()
                requests = await in_thread(store.requests)
                if not store.lease.is_ours:
                    return
                for request in requests:
                    if request.id not in self._carried_out:
                        await self._carry_out(request)
                        self._carried_out.append(request.id)
                self._before_save()
                await self._fleet.save()
                for request in requests:
                    await in_thread(partial(store.dismiss, request))
                if status != self._written:
                    await in_thread(partial(write_status, store, status))
                    self._written = status
            except StoreError as error:
                # A failure may come of a loss, such as dropped tables, which the next check tells.
                self._check_due = 0.0
                self._health.report("store", store.database.name, str(error))
            else:
                self._health.report("store", store.database.name)

    async def _check_for_loss(self) -> None:
        """Look for lost data, and write everything again if there is any. Raises `StoreError`."""
        try:
            await in_thread(self._guard.check)
        except DataLost as loss:
            health, name = self._health, self._store.database.name
            if not self._is_lost:
                self._is_lost = True
                health.report("store", name, str(loss))
            await self._rewrite()
            self._is_lost, self._written = False, None
            health.report("store", name, str(loss), logged=False)  # so that it stays the part's last error
        self._check_due = time.monotonic() + CHECK_EVERY_S

    async def _rewrite(self) -> None:
        """Write all that is in memory again, and have the printers polled whose attributes the store has lost."""
        fleet = self._fleet
        in_doubt = await in_thread(self._guard.prepare_rewrite)
        in_doubt -= (fleet.kept_attributes or {}).keys()
        for printer_id in in_doubt:
            if stored := fleet.stored_printers.get(printer_id):
                fleet.put(replace(stored, attributes_digest=""))  # so that its next answer is stored whole
            await asyncio.sleep(0)
        seen = {printer_id: when for printer_id in fleet.stored_printers if (when := fleet.last_seen(printer_id))}
        usage = UsageChanges(tallies=dict(fleet.usage.tallies))
        whole = Batch(list(fleet.stored_printers.values()), dict(fleet.kept_attributes or {}), seen, usage=usage)
        await in_thread(partial(self._guard.rewrite, whole))
        log.warning("%s: has been written again, with %d printers", self._store.database.name, len(whole.dossiers))
        for printer_id in in_doubt:
            self._poll_soon(printer_id)
