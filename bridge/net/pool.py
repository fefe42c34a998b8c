"""Runs many jobs, a limited number at a time.

A job that only waits for a turn at its host does not count against the limit. Otherwise the queues of one slow print
server would use up the limit, and no other printer would be asked meanwhile.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from bridge.net.outgoing import wait_observer

# Jobs that wait for a turn without counting against the limit; each takes memory, so further ones count.
MAX_WAITING_JOBS = 1000

T = TypeVar("T")


class WaitingJobs:
    """Counts the jobs that wait for a turn at their host, and sets `changed` when one more does."""

    def __init__(self, changed: asyncio.Event) -> None:
        self._changed = changed
        self._count = 0

    @property
    def count(self) -> int:
        """Return how many further jobs may run because these are waiting."""
        return min(self._count, MAX_WAITING_JOBS)

    def observe_this_task(self) -> None:
        """Count the waits of the calling task, which must be one job's own."""
        wait_observer.set(self._note_wait)

    def _note_wait(self, is_waiting: bool) -> None:
        self._count += 1 if is_waiting else -1
        if is_waiting:
            self._changed.set()


async def run_all(work: Callable[[T], Awaitable[object]], jobs: Iterable[T], concurrency: int) -> None:
    """Call `work` once for each job, in order, with at most `concurrency` calls at work at a time.

    If a call raises, the others are cancelled and its exception is raised as it is, not in a group.
    """
    changed = asyncio.Event()
    waiting, running = WaitingJobs(changed), 0

    async def run(job: T) -> None:
        nonlocal running
        waiting.observe_this_task()
        await work(job)
        running -= 1
        changed.set()

    try:
        async with asyncio.TaskGroup() as tasks:
            for job in list(jobs):
                while running - waiting.count >= concurrency:
                    changed.clear()
                    await changed.wait()
                running += 1
                tasks.create_task(run(job))
    except ExceptionGroup as failures:
        first = failures.exceptions[0]
    else:
        return
    raise first
