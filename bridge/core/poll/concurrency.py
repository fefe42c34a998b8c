"""Keeps polls that only wait for a turn at their host from counting against `concurrency`.

Otherwise the queues of one slow print server would fill every place, and no other printer would be asked meanwhile.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from bridge.net.outgoing import wait_observer

MAX_WAITING_POLLS = 1000  # that do not count; each takes some memory

T = TypeVar("T")


class WaitingPolls:
    """Counts the polls that wait for a turn at their host, and sets `changed` when one more does."""

    def __init__(self, changed: asyncio.Event) -> None:
        self._changed = changed
        self._count = 0

    @property
    def count(self) -> int:
        """How many further polls may run because of them."""
        return min(self._count, MAX_WAITING_POLLS)

    def observe_this_task(self) -> None:
        """Count the waits of the calling task, which must be one poll's own."""
        wait_observer.set(self._note)

    def _note(self, is_waiting: bool) -> None:
        self._count += 1 if is_waiting else -1
        if is_waiting:
            self._changed.set()


async def poll_all(poll: Callable[[T], Awaitable[object]], jobs: Iterable[T], concurrency: int) -> None:
    """Poll each job once, with at most `concurrency` of them at work at a time. `poll` must raise nothing."""
    changed = asyncio.Event()
    waiting, running = WaitingPolls(changed), 0

    async def run(job: T) -> None:
        nonlocal running
        waiting.observe_this_task()
        await poll(job)
        running -= 1
        changed.set()

    async with asyncio.TaskGroup() as polls:
        for job in list(jobs):
            while running - waiting.count >= concurrency:
                changed.clear()
                await changed.wait()
            running += 1
            polls.create_task(run(job))
