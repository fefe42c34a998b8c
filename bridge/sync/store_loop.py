"""Keeps the store up to date while the service runs, and carries out the requests that commands leave in it."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from bridge.net.supervisor import expected_within, wait_until_set
from bridge.store.database import StoreError
from bridge.store.store import Request
from bridge.sync.cycle import Cycle
from bridge.sync.status import Snapshot, write_status
from bridge.sync.threads import in_thread

STORE_EVERY_S = 0.25
IDLE_TURNS = 4  # while nothing changes, only one in so many looks for requests
SAVE_LIMIT_S = 45  # longer than SQLite waits for another writer


class StoreLoop:
    """Is the only writer of the service's printers, so that no save overtakes an earlier one.

    If the store fails, the health says so and the service goes on from memory.
    """

    def __init__(
        self, cycle: Cycle, snapshot: Callable[[], Snapshot], carry_out: Callable[[Request], Awaitable[None]]
    ) -> None:
        self._cycle = cycle
        self._snapshot = snapshot
        self._carry_out = carry_out
        self._saving = asyncio.Lock()
        self._written: Snapshot | None = None
        self._save_wanted = asyncio.Event()
        self._next_save_tried = asyncio.Event()
        self._has_finished = False

    async def run(self) -> None:
        idle_turns = IDLE_TURNS
        while not self._has_finished:
            status, idle_turns = self._snapshot(), idle_turns + 1
            has_news = status != self._written or self._cycle.fleet.has_unsaved_printers
            if has_news or self._save_wanted.is_set() or idle_turns >= IDLE_TURNS:
                idle_turns, tried, self._next_save_tried = 0, self._next_save_tried, asyncio.Event()
                self._save_wanted.clear()
                try:
                    with expected_within(SAVE_LIMIT_S, f"waiting for {self._cycle.store.database.name}"):
                        await self._save(status)
                finally:
                    tried.set()
            await wait_until_set(self._save_wanted, STORE_EVERY_S)

    async def save_now(self) -> None:
        """Returns when the running loop has saved what is unsaved now, or has failed to."""
        self._save_wanted.set()
        await self._next_save_tried.wait()

    async def finish(self, status: Snapshot) -> None:
        """Saves for the last time, after any save that is under way."""
        self._has_finished = True
        await self._save(status)

    async def load_attributes(self) -> None:
        """Brings every printer's attributes into memory without blocking the event loop. Raises `StoreError`."""
        fleet = self._cycle.fleet
        if fleet.kept_attributes is None:
            async with self._saving:
                fleet.keep_attributes(await in_thread(fleet.store.all_attributes))

    async def _save(self, status: Snapshot) -> None:
        store = self._cycle.store
        async with self._saving:
            try:
                requests = await in_thread(store.requests)
                if not store.lease.is_ours:
                    return
                for request in requests:
                    await self._carry_out(request)
                await self._cycle.fleet.save()
                for request in requests:
                    await in_thread(partial(store.dismiss, request))
                if status != self._written:
                    await in_thread(partial(write_status, store, status))
                    self._written = status
            except StoreError as error:
                self._cycle.health.report("store", store.database.name, str(error))
            else:
                self._cycle.health.report("store", store.database.name)
