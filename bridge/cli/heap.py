"""Gives memory that was freed back to the system, where the C library would keep it. Only glibc needs this."""

import asyncio
import sys
from collections.abc import Callable
from functools import cache

TRIM_EVERY_S = 5

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Make all threads allocate from one heap, since glibc would give each its own. Call this before any is started.

    Python's threads take turns anyway, so they lose no time by it.
    """
    if mallopt := _c_function("mallopt"):
        mallopt(_M_ARENA_MAX, 1)


async def keep_trimming() -> None:
    """Release the heap's free pages again and again. By itself, glibc releases only those at the heap's end."""
    while malloc_trim := _c_function("malloc_trim"):
        await asyncio.sleep(TRIM_EVERY_S)
        malloc_trim(0)
    await asyncio.Event().wait()


@cache
def _c_function(name: str) -> Callable[..., int] | None:
    if sys.platform != "linux":
        return None
    try:
        import ctypes
    except ImportError:  # a router's Python may come without it
        return None
    function: Callable[..., int] | None = getattr(ctypes.CDLL(None), name, None)
    return function
