"""Runs the lasting loops of a process: reports their failures, starts them again, and waits for them to end."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

from bridge.record.errors import BridgeError

log = logging.getLogger(__name__)

FIRST_DELAY_S = 1.0  # before a failed loop is started again; it doubles with each failure in a row
LONGEST_DELAY_S = 60.0
STEADY_S = 10.0  # a loop that has run this long without a failure is well, and its delay is the first again
STALLED_AFTER_FAILURES = 4  # in a row, of a vital loop
CANCEL_AGAIN_S = 1.0  # some libraries swallow a cancellation
ENDING_LIMIT_S = 30.0  # for a loop that is being replaced


@dataclass(frozen=True, slots=True)
class LoopState:
    """Says how one loop is doing."""

    problem: str | None = None  # begins with the loop's name
    stalled: bool = False  # it is vital and gets nowhere, so the process had better be restarted


Work: TypeAlias = Callable[[], Coroutine[Any, Any, None]]
Report: TypeAlias = Callable[[str, LoopState | None], None]  # takes a loop's name, and None once the loop has ended


def _log_state(name: str, state: LoopState | None) -> None:
    if state and state.problem:
        log.error("%s", state.problem)


# Where a supervisor reports unless it is told. The link process sets it for the loops inside adapters.
DEFAULT_REPORT: ContextVar[Report] = ContextVar("DEFAULT_REPORT", default=_log_state)
_CURRENT: ContextVar["_Loop | None"] = ContextVar("_CURRENT", default=None)


class Supervisor:
    """Runs named loops, and restarts those that fail. As a context manager, it stops them all at the exit."""

    def __init__(self, report: Report | None = None) -> None:
        self._report = report or DEFAULT_REPORT.get()
        self._loops: dict[str, _Loop] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    def start(self, name: str, work: Work, *, vital: bool = False, longest_delay: float = LONGEST_DELAY_S) -> None:
        """Run `work()` until it returns, and run it anew whenever it raises.

        A loop that already has this name is cancelled, and has ended before the new one begins. A `vital` loop is
        one without which the process is useless: it is reported as stalled if it is stuck or keeps failing.
        """
        self._loops = {key: loop for key, loop in self._loops.items() if loop.tasks()}
        if replaced := self._loops.get(name):
            replaced.cancel()
        self._loops[name] = _Loop(name, work, self._report, vital, longest_delay, replaced)

    def cancel(self) -> None:
        """Cancel every loop without waiting. `stop`, or a later loop of the same name, does the waiting."""
        for loop in self._loops.values():
            loop.cancel()

    async def stop(self) -> None:
        """Cancel every loop, and return when all have ended."""
        self.cancel()
        await cancel_and_wait(*(task for loop in self._loops.values() for task in loop.tasks()))


async def cancel_and_wait(*tasks: asyncio.Task[Any]) -> None:
    """Cancel tasks until they have ended. A cancellation of the caller is raised only after that."""
    interruption, insist = None, False
    while running := [task for task in tasks if not task.done()]:
        for task in running:
            if insist or not task.cancelling():
                task.cancel()
        try:
            await asyncio.wait(running, timeout=CANCEL_AGAIN_S)
            insist = True
        except asyncio.CancelledError as cancellation:
            interruption = cancellation
    if interruption:
        raise interruption


async def wait_until_set(event: asyncio.Event, seconds: float | None) -> bool:
    """Wait at most `seconds` for an event, and return whether it is set.

    Use this in place of `asyncio.wait_for`, which in Python 3.11 loses a cancellation that arrives with the result.
    """
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


@contextmanager
def expected_within(seconds: float, doing: str) -> Iterator[None]:
    """Report the calling loop as stuck from the time that the block has taken `seconds` until it ends.

    The block is not cancelled, since it may be waiting for a thread, which would go on regardless.
    """
    if (loop := _CURRENT.get()) is None:
        yield
        return
    problem = f"{loop.name}: is stuck; it has been {doing} for over {seconds:g} s"
    timer = asyncio.get_running_loop().call_later(seconds, loop.set_stuck, problem)
    try:
        yield
    finally:
        timer.cancel()
        loop.set_stuck(None)


def note_failure(error: Exception) -> None:
    """Report a failure that the calling loop has caught and survives. It shows for `STEADY_S`."""
    if loop := _CURRENT.get():
        loop.set_failure(loop.describe(error))
        loop.forget_failures_later()
    else:
        log.error("unexpected failure", exc_info=error)


def note_recovery() -> None:
    """Report the calling loop as well before `STEADY_S` has passed, because it has proof that it works."""
    if loop := _CURRENT.get():
        loop.set_failure(None)


class _Loop:
    """Runs one supervised loop, and reports each change of its state."""

    def __init__(
        self, name: str, work: Work, report: Report, vital: bool, longest_delay: float, replaced: "_Loop | None"
    ) -> None:
        self.name = name
        self._work = work
        self._report = report
        self._vital = vital
        self._longest_delay = longest_delay
        self._replaced = replaced.tasks() if replaced else []
        self._failure: str | None = None
        self._stuck: str | None = None
        self._failures = 0  # in a row
        self._reported = LoopState()
        self._has_reported = False
        self._attempt: asyncio.Task[None] | None = None
        self._steady_timer: asyncio.TimerHandle | None = None
        self.task = asyncio.create_task(self._run(), name=name)

    def tasks(self) -> list[asyncio.Task[None]]:
        """Return the tasks that must end before this loop has, with those of the loops that it replaces."""
        return [task for task in (*self._replaced, self.task) if not task.done()]

    def cancel(self) -> None:
        for task in (self._attempt, self.task):
            if task and not task.cancelling():
                task.cancel()

    def describe(self, error: BaseException) -> str:
        """Put a failure in one line. The traceback of an unforeseen one is logged, unless it has just been."""
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, BridgeError | OSError):
            return str(error) if str(error).startswith(self.name) else f"{self.name}: {error}"
        problem = f"{self.name}: unexpected {type(error).__name__}: {error}"
        if not (self._failure or "").startswith(problem):
            log.error("%s: unexpected failure", self.name, exc_info=error)
        return problem

    def set_failure(self, problem: str | None) -> None:
        self._failure = problem
        self._publish()

    def set_stuck(self, problem: str | None) -> None:
        self._stuck = problem
        self._publish()

    def forget_failures_later(self) -> None:
        """Have the failures forgotten once `STEADY_S` has passed without another."""
        self._cancel_steady_timer()
        self._steady_timer = asyncio.get_running_loop().call_later(STEADY_S, self._forget_failures)

    async def _run(self) -> None:
        _CURRENT.set(self)
        try:
            if self._replaced:
                with expected_within(ENDING_LIMIT_S, "waiting for the loop that it replaces"):
                    await asyncio.wait(self._replaced)
                self._replaced = []
            delay = FIRST_DELAY_S
            while error := await self._try_once():
                delay = min(2 * delay if self._failures else FIRST_DELAY_S, self._longest_delay)
                self._failures += 1
                self._cancel_steady_timer()
                self.set_failure(f"{self.describe(error)}; it is started again")
                await asyncio.sleep(delay)
                self.forget_failures_later()
        finally:
            self._cancel_steady_timer()
            if self._has_reported:
                self._report(self.name, None)

    async def _try_once(self) -> BaseException | None:
        """Run the work in a task of its own, so that nothing it does with a cancellation can keep this loop alive."""
        attempt = self._attempt = asyncio.create_task(self._work(), name=self.name)
        try:
            await asyncio.wait([attempt])
        finally:
            await cancel_and_wait(attempt)
        return RuntimeError("something else cancelled it") if attempt.cancelled() else attempt.exception()

    def _forget_failures(self) -> None:
        self._failures = 0
        self.set_failure(None)

    def _cancel_steady_timer(self) -> None:
        if self._steady_timer:
            self._steady_timer.cancel()

    def _publish(self) -> None:
        keeps_failing = self._failure is not None and self._failures >= STALLED_AFTER_FAILURES
        state = LoopState(self._stuck or self._failure, self._vital and (self._stuck is not None or keeps_failing))
        if state != self._reported:
            self._reported, self._has_reported = state, True
            self._report(self.name, state)
