"""Orders things by the time at which each is next due."""

import heapq
import itertools
import math
from collections.abc import Hashable
from typing import Generic, TypeVar

Item = TypeVar("Item", bound=Hashable)


class TimerQueue(Generic[Item]):
    """Holds one due time for each item, and gives the items back earliest first.

    Items with the same time come back in the order in which they were given it. An item is a key, such as a name, or
    an object that is hashed by identity (a dataclass with `eq=False`); it is never None. However often times change,
    memory stays in proportion to the number of items.
    """

    def __init__(self) -> None:
        self._entries: dict[Item, tuple[float, int, Item]] = {}
        self._heap: list[tuple[float, int, Item]] = []  # also holds outdated entries, but never in first place
        self._order = itertools.count()

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, item: Item) -> bool:
        return item in self._entries

    @property
    def next_due(self) -> float:
        """Return the earliest due time, or infinity if the queue is empty."""
        return self._heap[0][0] if self._heap else math.inf

    def due_of(self, item: Item) -> float:
        """Return an item's due time, or infinity if it is not queued."""
        entry = self._entries.get(item)
        return entry[0] if entry else math.inf

    def schedule(self, item: Item, at: float) -> None:
        """Set an item's due time, replacing any that it had. A time of infinity takes it out of the queue."""
        if at == math.inf:
            self.cancel(item)
            return
        entry = self._entries[item] = (at, next(self._order), item)
        heapq.heappush(self._heap, entry)
        if len(self._heap) > len(self._entries):
            self._drop_outdated()

    def no_later_than(self, key: Item, at: float) -> None:
        """Set an item's due time, unless it is due by then already."""
        if at < self.due_of(key):
            self.schedule(key, at)

    def cancel(self, key: Item) -> None:
        """Take an item out of the queue, if it is there."""
        if self._entries.pop(key, None):
            self._drop_outdated()

    def clear(self) -> None:
        self._entries.clear()
        self._heap.clear()

    def pop(self, now: float) -> Item | None:
        """Remove and return the earliest item that is due by `now`, or return None if there is none."""
        if not self._heap or self._heap[0][0] > now:
            return None
        item = heapq.heappop(self._heap)[2]
        del self._entries[item]
        if len(self._heap) > len(self._entries):
            self._drop_outdated()
        return item

    def take(self, now: float, most: int) -> list[Item]:
        """Remove and return up to `most` of the items that are due by `now`, earliest first."""
        items: list[Item] = []
        while len(items) < most and (item := self.pop(now)) is not None:
            items.append(item)
        return items

    def _drop_outdated(self) -> None:
        if len(self._heap) > 2 * len(self._entries):
            self._heap = sorted(self._entries.values())
        while self._heap and self._entries.get(self._heap[0][2]) is not self._heap[0]:
            heapq.heappop(self._heap)
