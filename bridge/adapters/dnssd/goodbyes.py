"""Schedules the goodbyes that clients are owed for records that we no longer publish (RFC 6762 10.1)."""

import math
from collections import deque
from collections.abc import Callable, Iterable

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.wire import AAAA, NSEC, PTR, SRV, A, Record
from bridge.adapters.dnssd.zone import ALL_TYPES, Zone

GOODBYES, GOODBYE_GAP_S = 3, 0.5  # one lost packet would leave a printer in clients' lists for 75 minutes
ADVERTS_PER_TURN = 8
HOST_SETTLES_S = 3.0  # for another host to finish probing for a name, and for clients to get our new SRV records


class Goodbyes:
    """Sends each goodbye once, and repeats those for PTR and SRV records, by which clients list a printer.

    `is_taken_over` tells whether somebody else now advertises an instance label, and so has PTR records equal to ours.
    """

    def __init__(self, zone: Zone, is_taken_over: Callable[[bytes], bool]) -> None:
        self._zone = zone
        self._is_taken_over = is_taken_over
        self._first: deque[list[Record]] = deque()
        self._repeats: deque[tuple[float, int, list[Record]]] = deque()  # each with its time, and how many were sent
        self._ceded: dict[Record, float] = {}  # addresses under a name that we no longer use, in order of their times

    def add(self, records: tuple[Record, ...], successors: tuple[Record, ...]) -> None:
        """Queue the goodbyes for an advert's records, less those that its new records repeat or flush (8.4).

        The addresses under the printer's own name stay true when we stop publishing, so only a move ends them.
        """
        flushed = {(record.name, record.type) for record in successors if record.unique}
        hosts = {record.name for record in successors if record.type in (A, AAAA)}
        owed = [
            record
            for record in records
            if (record.unique or record.type == PTR or record.name in hosts)
            and record.type != NSEC
            and record not in successors
            and (record.name, record.type) not in flushed
        ]
        if owed:
            self._first.append(owed)

    def add_ceded(self, addresses: Iterable[Record], now: float) -> None:
        """Queue the goodbyes for a printer's addresses under a host name that has turned out to be another's.

        That host's own records do not flush ours from every cache: Avahi keeps one for each IP version, and sends its
        IPv4 address to only one of them.
        """
        for record in addresses:
            self._ceded.setdefault(record, now + HOST_SETTLES_S)

    @property
    def next_due(self) -> float:
        if self._first:
            return 0.0
        return min(self._repeats[0][0] if self._repeats else math.inf, next(iter(self._ceded.values()), math.inf))

    def take(self, now: float) -> list[Record]:
        """Give the next goodbyes that are due, as records with a TTL of 0."""
        gone: list[Record] = []
        while self._ceded and self._ceded[address := next(iter(self._ceded))] <= now:
            del self._ceded[address]
            self._first.append([address])
        for _ in range(ADVERTS_PER_TURN):
            if self._first:
                sent, records = 0, [record for record in self._first.popleft() if not self._zone.find(record)]
            elif self._repeats and self._repeats[0][0] <= now:
                _, sent, records = self._repeats.popleft()
                records = list(filter(self._is_still_gone, records))
            else:
                break
            gone += records
            repeated = [record for record in records if record.type in (PTR, SRV) and record.name != ALL_TYPES]
            if repeated and sent + 1 < GOODBYES:
                self._repeats.append((now + GOODBYE_GAP_S, sent + 1, repeated))
        return [record._replace(ttl=0, unique=False) for record in dict.fromkeys(gone)]

    def _is_still_gone(self, record: Record) -> bool:
        """Android ends a service at a goodbye for any SRV under its name, so none follows a new announcement."""
        instance = record.rdata if record.type == PTR else record.name
        is_back = self._zone.find(record) if record.type == PTR else self._zone.at(instance)
        return not is_back and not self._is_taken_over(wire.split(instance.lower())[0])
