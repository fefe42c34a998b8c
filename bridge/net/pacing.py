"""Spreads a burst of datagrams over time, so that its receivers lose none."""

import asyncio
from collections import Counter, deque
from collections.abc import Callable, Iterable

from bridge.net.multicast import Datagram
from bridge.net.ratelimit import Bucket, Rate

# Linux's default receive buffer holds about 90 full datagrams, so at this pace a client may stall for 30 ms.
BURST_DATAGRAMS = 32
BURST_INTERVAL_S = 0.016
# Two seconds' worth, and 6 MB. Anything later would be too late for its asker, and is counted as dropped.
MAX_QUEUED_DATAGRAMS = 4096

# Wi-Fi multicasts at its lowest rate, commonly 6 Mbit/s, of which nine tenths carry frames. Counted in octets.
# A burst fills less than half of an access point's queue of 64 frames.
SLOW_LINK = Rate(per_second=675_000, burst=40_000)  # headers included; what is over it waits, except immediate answers
UNICAST_COST = 1 / 3  # of an octet: Wi-Fi sends unicast at the client's own rate, which is seldom under 18 Mbit/s
RESUME_SHARE = 0.8  # of a burst: waking costs more CPU than sending, so the pacer sleeps until it may send so much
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
        self._resume_octets = link_rate.burst * RESUME_SHARE if link_rate else 0.0
        self._queued_octets = 0

    def put(self, datagrams: Iterable[Datagram]) -> None:
        """Queue datagrams, counting those that do not fit as `dropped`. To send more, wait for `ready_at` first."""
        for datagram in datagrams:
            if len(self._queue) < MAX_QUEUED_DATAGRAMS:
                self._queue.append(datagram)
                self._queued_octets += _cost(datagram)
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

    @property
    def ready_at(self) -> float:
        """Return the loop's time at which the queue is empty, and a burst that is put then can leave at once."""
        if self._octets is None:
            return self.idle_at
        return max(self.idle_at, self._octets.filled_to_at(self._queued_octets + self._resume_octets))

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
            size = _cost(self._queue[0])
            if self._octets and not self._octets.take(size, now):
                break
            self._room -= 1
            self._queued_octets -= size
            self._send(self._queue.popleft())
        self._timer = self._loop.call_at(self._next_burst_at(), self._release) if self._queue else None

    def _next_burst_at(self) -> float:
        if self._octets is None:
            return self._burst_ends
        return max(self._burst_ends, self._octets.filled_to_at(min(self._queued_octets, self._resume_octets)))


def _cost(datagram: Datagram) -> int:
    """Give the octets that a datagram counts for against the link's rate.

    Unicast counts less only if it was asked for by multicast: such a client gets what it has lost from the multicast
    answer to its next query.
    """
    payload, _, peer = datagram
    octets = FRAME_OCTETS + len(payload)
    return round(octets * UNICAST_COST) if peer and peer.asked_at is None else octets
