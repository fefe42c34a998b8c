"""A link in memory that takes time to carry packets, between one bridge and models of other people's software."""

import math
from collections import deque

from bridge.adapters.dnssd import wire
from tests.adapters.dnssd.segment import Segment, Sent

OCTETS_PER_S = 5_400_000 / 8  # the pace of the responder
FRAME_OCTETS = 62


class SlowSegment(Segment):
    """A model has `next_due`, `due(now)`, which returns packets to multicast, and `receive(payload, now)`."""

    def __init__(self):
        super().__init__()
        self.models = {}  # each with its address and port
        self._in_flight = deque()
        self._free_at = 0.0

    def join(self, model, peer):
        self.models[model] = peer
        return model

    def run(self, seconds):
        end = self.now + seconds
        (station,) = self.stations
        for _ in range(1_000_000):
            arrival = self._in_flight[0][0] if self._in_flight else math.inf
            bridge_due = max(station.rules.next_due, self._free_at)  # it makes no more until its last have left
            due = min(arrival, bridge_due, *(model.next_due for model in self.models))
            self.now = max(self.now, min(due, end))
            if due > end:
                return
            if due == arrival:
                payload = self._in_flight.popleft()[1]
                for model in self.models:
                    model.receive(payload, self.now)
            elif due == bridge_due:
                self.carry(station, station.rules.due(self.now))
            else:
                model = min(self.models, key=lambda model: model.next_due)
                for payload in model.due(self.now):
                    self.inject(payload, self.models[model])
        raise AssertionError("the segment does not come to rest")

    def carry(self, sender, datagrams):
        for payload, version, peer in datagrams:
            sender.sent.append(Sent(self.now, version, peer, payload, wire.decode(payload)))
            self._free_at = max(self._free_at, self.now) + (FRAME_OCTETS + len(payload)) / OCTETS_PER_S
            if version == 4:
                self._in_flight.append((self._free_at, payload))
