"""Runs a coroutine on a simulated clock, so that hours pass in milliseconds and a seed always gives the same run."""

import asyncio
import random
import selectors
from contextlib import ExitStack
from types import SimpleNamespace
from unittest.mock import patch

EPOCH = 1_800_000_000.0
TICK_S = 1e-6  # each look at the wall clock takes this long, so that what happens later has a later time


class Clock(selectors.SelectSelector):
    """Stands in for the event loop's selector: where that would wait, it moves the time on."""

    now = 0.0
    _looks = 0

    def select(self, timeout=None):
        assert timeout is not None, "every task waits, and none for the clock"
        self.now += timeout
        return []

    def monotonic(self):
        return self.now

    def wall(self):
        self._looks += 1
        return EPOCH + self.now + self._looks * TICK_S


def run_simulated(coroutine, seed):
    """Run to the end. Blocking work is done in place of a thread, and ids come from the seed."""
    clock, ids = Clock(), random.Random(seed)
    inline = SimpleNamespace(Thread=lambda target, **_: SimpleNamespace(start=target))
    with ExitStack() as stack:
        for name, stand_in in {
            "time.monotonic": clock.monotonic,
            "time.time": clock.wall,
            "secrets.token_hex": lambda octets: ids.randbytes(octets).hex(),
            "bridge.net.threads.threading": inline,
        }.items():
            stack.enter_context(patch(name, stand_in))
        runner = stack.enter_context(asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(clock)))
        return runner.run(coroutine)
