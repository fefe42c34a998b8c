"""Keeps a bridge's latest events, so that any number of readers can follow them at their own pace."""

import asyncio
from collections import deque
from typing import Self

from bridge.record.errors import BridgeError
from bridge.record.history import Event

MAX_KEPT_EVENTS = 20_000  # how far a reader may fall behind; one further behind is told how many it missed


class EventBuffer:
    """Numbers events from 0 and keeps the latest. Adding one never waits for a reader."""

    def __init__(self) -> None:
        self._events: deque[Event] = deque(maxlen=MAX_KEPT_EVENTS)
        self._count = 0
        self._first_unread = 0  # by any reader
        self._is_closed = False
        self._failure: BridgeError | None = None
        self._changed = asyncio.Event()

    def add(self, event: Event) -> None:
        self._events.append(event)
        self._count += 1
        self._changed.set()

    def close(self, failure: BridgeError | None = None) -> None:
        """End every reader once it has had the remaining events, with `failure` if there is one."""
        self._is_closed, self._failure = True, failure
        self._changed.set()

    def reader(self) -> "EventReader":
        """Return a reader that begins with the first kept event that no reader has had."""
        return EventReader(self, max(self._first_unread, self.oldest))

    @property
    def oldest(self) -> int:
        """Return the number of the oldest event that is still kept."""
        return self._count - len(self._events)

    async def wait_until_happened(self, number: int) -> None:
        """Wait until the event with this number has happened. Raises `StopAsyncIteration` if it never will."""
        while number >= self._count:
            if self._is_closed:
                raise self._failure or StopAsyncIteration
            self._changed.clear()
            await self._changed.wait()

    def take(self, number: int) -> Event:
        self._first_unread = max(self._first_unread, number + 1)
        return self._events[number - self.oldest]


class EventReader:
    """Iterates over the events of a buffer. Unlike a generator, it can be resumed after a time-out or an error."""

    def __init__(self, buffer: EventBuffer, first: int) -> None:
        self._buffer = buffer
        self._next = first

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        # Yielding keeps a backlog from holding up the loop, and lets readers that start together all begin with it.
        await asyncio.sleep(0)
        await self._buffer.wait_until_happened(self._next)
        if (missed := self._buffer.oldest - self._next) > 0:
            self._next += missed
            raise BridgeError(
                f"{missed} events were missed, since only the latest {MAX_KEPT_EVENTS} are kept; "
                "read them faster, and call printers() for the present state"
            )
        self._next += 1
        return self._buffer.take(self._next - 1)
