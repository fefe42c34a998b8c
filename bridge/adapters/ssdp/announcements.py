"""When each device's set of NOTIFY messages is multicast (UDA 1.2)."""

import heapq
import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, field

from bridge.adapters.ssdp.devices import location_of
from bridge.adapters.ssdp.messages import MAX_AGE_S, Identity, alive, byebye
from bridge.net.multicast import Datagram

FIRST_DELAY_S = (0.0, 0.1)  # so that devices which start together do not speak together
REPEAT_DELAY_S = (0.2, 0.4)  # news is sent twice, since UDP may lose it
REFRESH_DELAY_S = (MAX_AGE_S / 4, MAX_AGE_S * 0.45)  # under half, so that one refresh may be lost
SKIPS_PER_TURN = 256  # of plans that have been replaced


@dataclass(order=True, slots=True)
class _Plan:
    due: float
    device: Identity = field(compare=False)
    leaving: bool = field(compare=False)
    is_news: bool = field(compare=False, default=True)


class Announcements:
    """A device has one plan at a time, so that no repeat ever contradicts later news."""

    def __init__(self, origins: Mapping[int, str], chance: random.Random) -> None:
        self._origins = origins  # by IP version
        self._chance = chance
        self._plans: dict[str, _Plan] = {}
        self._queue: list[_Plan] = []

    def announce(self, device: Identity, now: float, leaving: bool = False) -> None:
        plan = self._plans[device.uuid] = _Plan(now + self._chance.uniform(*FIRST_DELAY_S), device, leaving)
        heapq.heappush(self._queue, plan)

    def forget(self, uuid: str) -> None:
        del self._plans[uuid]

    @property
    def next_due(self) -> float:
        return self._queue[0].due if self._queue else math.inf

    def due(self, now: float) -> list[Datagram]:
        """The whole set of at most one device."""
        for _ in range(SKIPS_PER_TURN):
            if self.next_due > now:
                break
            plan = heapq.heappop(self._queue)
            if self._plans.get(plan.device.uuid) is plan:
                self._follow(plan, now)
                return self._set(plan.device, plan.leaving)
        return []

    def leave(self) -> list[Datagram]:
        """The byebye of one more device, until there is none."""
        return self._set(self._plans.popitem()[1].device, leaving=True) if self._plans else []

    def _follow(self, plan: _Plan, now: float) -> None:
        if plan.leaving and not plan.is_news:
            self.forget(plan.device.uuid)
        else:
            plan.due = now + self._chance.uniform(*(REPEAT_DELAY_S if plan.is_news else REFRESH_DELAY_S))
            plan.is_news = False
            heapq.heappush(self._queue, plan)

    def _set(self, device: Identity, leaving: bool) -> list[Datagram]:
        datagrams = []
        for version, origin in self._origins.items():
            location = location_of(device.uuid, origin)
            for target in device.targets:
                payload = byebye(device, target, version) if leaving else alive(device, target, version, location)
                datagrams.append(Datagram(payload, version))
        return datagrams
