"""Limits, with token buckets, how much work one source, and all of a link's sources together, can cause."""

from collections import OrderedDict
from dataclasses import dataclass

# Sources that are remembered for one rate. The one quiet longest is forgotten, and the link's bucket still holds it.
MAX_SOURCES = 1024


@dataclass(frozen=True, slots=True)
class Rate:
    """Gives a token bucket's rate of refill and its size."""

    per_second: float
    burst: float


class Bucket:
    """Counts tokens that refill at a rate, starting full. Times are seconds on a clock that never goes back."""

    __slots__ = ("_filled_at", "_rate", "tokens")

    def __init__(self, rate: Rate, now: float = 0.0) -> None:
        self._rate = rate
        self._filled_at = now
        self.tokens = rate.burst

    def holds(self, cost: float, now: float) -> bool:
        """Refill the bucket up to `now`, and tell whether it has `cost` tokens."""
        self.tokens = min(self._rate.burst, self.tokens + (now - self._filled_at) * self._rate.per_second)
        self._filled_at = now
        return self.tokens >= cost

    def take(self, cost: float, now: float) -> bool:
        """Take `cost` tokens if the bucket has them all, and return whether it had."""
        if enough := self.holds(cost, now):
            self.tokens -= cost
        return enough

    def filled_to_at(self, cost: float) -> float:
        """Give the time by which so many tokens will have come, if each is taken as it comes."""
        return self._filled_at + max(0.0, cost - self.tokens) / self._rate.per_second

    def reserve(self, now: float) -> float:
        """Take a token that may be still to come, and return the time at which it may be used."""
        wait = 0.0 if self.holds(1, now) else (1 - self.tokens) / self._rate.per_second
        self.tokens -= 1
        return now + wait


class RateLimit:
    """Limits each source on a link, and all of them together. One over its own limit uses none of the link's."""

    def __init__(self, by_source: Rate, by_link: Rate) -> None:
        self._by_source = by_source
        self._link = Bucket(by_link)
        self._sources: OrderedDict[str, Bucket] = OrderedDict()

    def allows(self, source: str, now: float, cost: float = 1) -> bool:
        """Tell whether both limits have room for `cost`, and if so charge it to both."""
        bucket = self._sources.get(source)
        if bucket is None:
            if len(self._sources) >= MAX_SOURCES:
                self._sources.popitem(last=False)
            bucket = self._sources[source] = Bucket(self._by_source, now)
        else:
            self._sources.move_to_end(source)
        if allowed := bucket.holds(cost, now) and self._link.take(cost, now):
            bucket.tokens -= cost
        return allowed
