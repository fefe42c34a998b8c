"""Spreads a burst of datagrams over time, so that its receivers lose none."""

import asyncio
from collections import Counter, deque
from collections.abc import Callable, Iterable

from bridge.net.multicast import Datagram
from bridge.net.ratelimit import Bucket, Rate

# Linux's default receive buffer holds about 90 full datagrams, so at this pace a client may stall for 40 ms.
BURST_DATAGRAMS = 16
BURST_INTERVAL_S = 0.008
MAX_QUEUED_DATAGRAMS = 4096  # two seconds' worth, and 6 MB; anything later would be too late for its asker

# Wi-Fi multicasts at its lowest rate, commonly 6 Mbit/s, of which nine tenths carry frames. Counted in octets.
SLOW_LINK = Rate(per_second=675_000, burst=24_000)
FRAME_OCTETS = 62  # Ethernet, IPv6 and UDP headers; IPv4 has fewer


class Pacer:
    """Sends datagrams in order, at most `BURST_DATAGRAMS` in each `BURST_INTERVAL_S`, and at once if it can.

    With `link_rate`, it also keeps to so many octets, so that the queue before a slow link does not overflow.
    """

    def __init__(self, send: Callable[[Datagram], None], counters: Counter[str], link_rate: Rate | None = None) -> None:
        self._send = send
        self._counters = counters
        self._loop = asyncio.get_running_loop()
        self._queue: deque[Datagram] = deque()
        self._timer: asyncio.TimerHandle | None = None
        self._burst_ends = 0.0
        self._room = 0
        self._octets = Bucket(link_rate, self._loop.time()) if link_rate else None
        self._queued_octets = 0

    def put(self, datagrams: Iterable[Datagram]) -> None:
        """Queue datagrams, counting those that do not fit as `dropped`. To send more, wait for `idle_at` first."""
        for datagram in datagrams:
            if len(self._queue) < MAX_QUEUED_DATAGRAMS:
                self._queue.append(datagram)
                self._queued_octets += FRAME_OCTETS + len(datagram.payload)
            else:
                self._counters["dropped"] += 1
        if self._queue and self._timer is None:
            self._release()

    @property
    def idle_at(self) -> float:
        """Return the loop's time at which the last of the queue should leave; in the past if the queue is empty."""
        if not self._queue:
            return 0.0
        last_burst = self._burst_ends + (len(self._queue) - 1) // BURST_DATAGRAMS * BURST_INTERVAL_S
        return max(last_burst, self._octets.filled_to_at(self._queued_octets)) if self._octets else last_burst

    async def drain(self) -> None:
        """Wait until everything in the queue has been sent."""
        while self._queue:
            await asyncio.sleep(self.idle_at - self._loop.time())

    def close(self) -> None:
        """Discard whatever has not been sent."""
        self._queue.clear()
        self._queued_octets = 0
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _release(self) -> None:
        now = self._loop.time()
        if now >= self._burst_ends:
            self._burst_ends, self._room = now + BURST_INTERVAL_S, BURST_DATAGRAMS
        while self._queue and self._room:
            size = FRAME_OCTETS + len(self._queue[0].payload)
            if self._octets and not self._octets.take(size, now):
                break
            self._room -= 1
            self._queued_octets -= size
            self._send(self._queue.popleft())
        self._timer = self._loop.call_at(self._burst_ends, self._release) if self._queue else None
