"""Waiting for conditions. The time-outs only bound a failure; a passing test never waits them out."""

import asyncio
import time

PATIENCE_S = 45


def wait_for(condition, what="the condition", timeout=PATIENCE_S):
    """Calls `condition` until it gives something true, and returns that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


async def until(condition, what="the condition", timeout=PATIENCE_S):
    """`wait_for`, for a test that runs on an event loop."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        await asyncio.sleep(0.01)
    return result
