"""Fetches a document for each of many devices on a link, within one time limit."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from bridge.net.fetch import FETCHES_AT_ONCE, Fetcher
from bridge.net.links import Link

Device = TypeVar("Device")


async def fetch_for_all(
    link: Link, devices: Iterable[Device], read: Callable[[Device, Fetcher], Awaitable[None]], limit_s: float
) -> None:
    """Run `read` for the devices in order, a few at a time, and give up on those that are left after `limit_s`."""
    unread, fetcher = iter(devices), Fetcher(link)

    async def read_some() -> None:
        for device in unread:
            await read(device, fetcher)

    with suppress(TimeoutError):
        async with asyncio.timeout(limit_s):
            await asyncio.gather(*(read_some() for _ in range(FETCHES_AT_ONCE)))
