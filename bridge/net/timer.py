"""Wakes a protocol's rules when they next have something to do."""

import asyncio
import math
from collections.abc import Callable


class Timer:
    """Calls `work` at the time that `due` gives, by the loop's clock, and then asks `due` again. Infinity is never."""

    def __init__(self, due: Callable[[], float], work: Callable[[], None]) -> None:
        self.is_closed = False
        self._due = due
        self._work = work
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._fires_at = math.inf

    def set(self) -> None:
        """Ask `due` again, and fire earlier if need be. Call this after anything that may have brought work forward."""
        due = self._due()
        if due < self._fires_at and not self.is_closed:
            if self._timer:
                self._timer.cancel()
            self._fires_at, self._timer = due, self._loop.call_at(due, self._fire)

    def close(self) -> None:
        self.is_closed = True
        if self._timer:
            self._timer.cancel()

    def _fire(self) -> None:
        self._fires_at = math.inf
        try:
            self._work()
        finally:
            self.set()
