"""Decides when each printer is polled: concurrently, within a bound, and spread over the poll interval."""

import asyncio
import math
import time
import zlib
from collections import Counter
from typing import Protocol

from bridge.core.health import back_off
from bridge.core.poll.sightings import PollTarget
from bridge.net.pool import WaitingJobs
from bridge.net.supervisor import note_failure, wait_until_set
from bridge.net.timer_queue import TimerQueue
from bridge.record.errors import BridgeError

POLL_LIMIT_S = 900  # each request has its own time-out, so only a fault of ours makes a poll take this long


class Pollable(Protocol):
    """Describes what a schedule drives: the IPP poller or the SNMP poller."""

    async def poll(self, job: PollTarget) -> bool:
        """Poll a target, and return False if it should be retried early."""

    def is_wanted(self, job: PollTarget) -> bool:
        """Tell whether a target still needs polling."""


class Schedule:
    """Polls each target once an interval, retries a failed one with back-off, and limits how many run at once."""

    def __init__(self, poller: Pollable, interval: float, concurrency: int) -> None:
        self.interval = interval
        self.concurrency = concurrency
        self.polls: Counter[str] = Counter()  # by outcome: "answered" or "failed"
        self._poller = poller
        self._queue: TimerQueue[PollTarget] = TimerQueue()  # never holds a target that is running
        self._running: dict[PollTarget, float] = {}  # with the time for which each has been added again meanwhile
        self._failures: dict[PollTarget, int] = {}  # in a row
        self._wakeup = asyncio.Event()
        self._waiting = WaitingJobs(self._wakeup)

    def add(self, job: PollTarget, delay: float = 0) -> None:
        """Have a target polled within `delay` seconds, and from then on at every interval."""
        due = time.monotonic() + delay
        if job in self._running:
            self._running[job] = min(self._running[job], due)
        elif due < self._queue.due_of(job):
            self._queue.schedule(job, due)
            self._wakeup.set()

    def include(self, printer_id: str, at_once: bool = False) -> None:
        """Schedule a printer unless it is scheduled already: `at_once`, or at its own moment in the interval."""
        if printer_id not in self._queue and printer_id not in self._running and self._poller.is_wanted(printer_id):
            self.add(printer_id, 0 if at_once else turn_of(printer_id, self.interval, time.monotonic()))

    async def run(self) -> None:
        """Poll the targets as they fall due, until cancelled. Polls that an earlier call left unfinished are redone."""
        while self._running:
            self.add(self._running.popitem()[0])
        async with asyncio.TaskGroup() as polls:
            while True:
                self._wakeup.clear()
                while self._has_room() and (target := self._queue.pop(time.monotonic())) is not None:
                    self._running[target] = math.inf
                    polls.create_task(self._poll_and_reschedule(target))
                can_start_next = self._queue and self._has_room()
                await wait_until_set(self._wakeup, self._queue.next_due - time.monotonic() if can_start_next else None)

    def _has_room(self) -> bool:
        return len(self._running) - self._waiting.count < self.concurrency

    async def _poll(self, target: PollTarget) -> bool:
        """Poll one target, and return whether it answered. A poll that fails or hangs does not stop the others."""
        try:
            async with asyncio.timeout(POLL_LIMIT_S):
                return await self._poller.poll(target)
        except TimeoutError:
            note_failure(BridgeError(f"asking {target} had not ended after {POLL_LIMIT_S} s, and was given up"))
        except Exception as error:
            note_failure(error)
        return False

    async def _poll_and_reschedule(self, target: PollTarget) -> None:
        self._waiting.observe_this_task()
        if self._poller.is_wanted(target):
            answered = await self._poll(target)
            self.polls["answered" if answered else "failed"] += 1
            self._failures[target] = 0 if answered else self._failures.get(target, 0) + 1
        requested, failures = self._running.pop(target), self._failures.pop(target, 0)
        self._wakeup.set()
        if not self._poller.is_wanted(target):
            return
        now = time.monotonic()
        if failures:
            self._failures[target] = failures
        delay = back_off(failures, self.interval) if failures else turn_of(target, self.interval, now)
        self._queue.schedule(target, min(requested, now + delay))


def turn_of(job: PollTarget, interval: float, now: float) -> float:
    """Return the seconds until a target's own moment in the interval. The moments of many targets are spread evenly."""
    phase = zlib.crc32(repr(job).encode()) / 2**32 * interval
    return interval - (now - phase) % interval
