"""When each printer is asked: concurrently, within a bound, and spread over the poll interval."""

import asyncio
import heapq
import time
import zlib
from collections import Counter
from itertools import count
from typing import Protocol

from bridge.core.health import back_off
from bridge.core.poll.poller import PollTarget
from bridge.net.pool import WaitingJobs
from bridge.net.supervisor import note_failure, wait_until_set
from bridge.record.errors import BridgeError

POLL_LIMIT_S = 900  # each request has its own time-out, so only a fault of ours makes a poll take this long


class Pollable(Protocol):
    async def poll(self, job: PollTarget) -> bool: ...

    def is_wanted(self, job: PollTarget) -> bool: ...


class Schedule:
    def __init__(self, poller: Pollable, interval: float, concurrency: int) -> None:
        self.interval = interval
        self.concurrency = concurrency
        self.polls: Counter[str] = Counter()
        self._poller = poller
        self._due: dict[PollTarget, float] = {}
        self._queue: list[tuple[float, int, PollTarget]] = []  # an entry whose time is not the one in `_due` is void
        self._order = count()
        self._running: set[PollTarget] = set()
        self._failures: Counter[PollTarget] = Counter()
        self._stirred = asyncio.Event()
        self._waiting = WaitingJobs(self._stirred)

    def add(self, job: PollTarget, delay: float = 0) -> None:
        """Has a job run within `delay` seconds, and from then on at every interval."""
        due = time.monotonic() + delay
        if due < self._due.get(job, float("inf")):
            self._due[job] = due
            heapq.heappush(self._queue, (due, next(self._order), job))
            self._stirred.set()

    def include(self, printer_id: str, at_once: bool = False) -> None:
        """Makes sure that a printer has its turn; its first may be `at_once`."""
        if printer_id not in self._due and printer_id not in self._running and self._poller.is_wanted(printer_id):
            self.add(printer_id, 0 if at_once else turn_of(printer_id, self.interval, time.monotonic()))

    async def run(self) -> None:
        """Runs the jobs as they fall due. Those that an earlier call left unfinished are run again."""
        while self._running:
            job = self._running.pop()
            self._due.pop(job, None)
            self.add(job)
        async with asyncio.TaskGroup() as polls:
            while True:
                self._stirred.clear()
                while self._has_room() and self._queue and self._queue[0][0] <= time.monotonic():
                    due, _, job = heapq.heappop(self._queue)
                    if self._due.get(job) == due and job not in self._running:
                        del self._due[job]
                        self._running.add(job)
                        polls.create_task(self._poll(job))
                has_room = self._queue and self._has_room()
                await wait_until_set(self._stirred, self._queue[0][0] - time.monotonic() if has_room else None)

    def _has_room(self) -> bool:
        return len(self._running) - self._waiting.count < self.concurrency

    async def _ask(self, job: PollTarget) -> bool:
        """Runs one job, and returns whether it was answered. A job that fails or hangs does not stop the others."""
        try:
            async with asyncio.timeout(POLL_LIMIT_S):
                return await self._poller.poll(job)
        except TimeoutError:
            note_failure(BridgeError(f"asking {job} had not ended after {POLL_LIMIT_S} s, and was given up"))
        except Exception as error:
            note_failure(error)
        return False

    async def _poll(self, job: PollTarget) -> None:
        self._waiting.observe_this_task()
        if self._poller.is_wanted(job):
            answered = await self._ask(job)
            self.polls["answered" if answered else "failed"] += 1
            self._failures[job] = 0 if answered else self._failures[job] + 1
        self._running.discard(job)
        self._stirred.set()
        failures = self._failures.pop(job, 0)
        asked_for = self._due.pop(job, None)  # while it was running
        if not self._poller.is_wanted(job):
            return
        if asked_for is not None:
            self.add(job, asked_for - time.monotonic())
        if failures:
            self._failures[job] = failures
        self.add(job, back_off(failures, self.interval) if failures else turn_of(job, self.interval, time.monotonic()))


def turn_of(job: PollTarget, interval: float, now: float) -> float:
    """Seconds until a job's own moment in the interval. The moments of many jobs are spread evenly."""
    phase = zlib.crc32(repr(job).encode()) / 2**32 * interval
    return interval - (now - phase) % interval
