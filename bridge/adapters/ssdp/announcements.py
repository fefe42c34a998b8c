"""Decides when each device's set of NOTIFY messages is multicast (UDA 1.2)."""

import random
from collections.abc import Mapping
from dataclasses import dataclass

from bridge.adapters.ssdp.devices import location_of
from bridge.adapters.ssdp.messages import MAX_AGE_S, DeviceHeaders, alive, byebye
from bridge.net.multicast import Datagram
from bridge.net.timer_queue import TimerQueue

FIRST_DELAY_S = (0.0, 0.1)  # so that devices which start together do not speak together
REPEAT_DELAY_S = (0.2, 0.4)  # a change is sent twice, since UDP may lose it
REFRESH_DELAY_S = (MAX_AGE_S / 4, MAX_AGE_S * 0.45)  # under half, so that one refresh may be lost


@dataclass(slots=True)
class _Announcement:
    device: DeviceHeaders
    leaving: bool
    is_first: bool = True  # it has not been sent yet


class NotifyScheduler:
    """Schedules the ssdp:alive and ssdp:byebye messages of one link's devices.

    A device has one pending announcement at a time, so that no repeat ever contradicts a later change.
    """

    def __init__(self, origins: Mapping[int, str], rng: random.Random) -> None:
        self._origins = origins  # by IP version
        self._rng = rng
        self._pending: dict[str, _Announcement] = {}  # by UUID
        self._queue: TimerQueue[str] = TimerQueue()

    def announce(self, device: DeviceHeaders, now: float, leaving: bool = False) -> None:
        """Schedule a device's ssdp:alive, or with `leaving` its ssdp:byebye, in place of whatever was pending."""
        self._pending[device.uuid] = _Announcement(device, leaving)
        self._queue.schedule(device.uuid, now + self._rng.uniform(*FIRST_DELAY_S))

    def forget(self, uuid: str) -> None:
        """Stop announcing a device, without a goodbye."""
        del self._pending[uuid]
        self._queue.cancel(uuid)

    @property
    def next_due(self) -> float:
        return self._queue.next_due

    def due(self, now: float) -> list[Datagram]:
        """Return the whole set of messages of one device that is due, or nothing."""
        if (uuid := self._queue.pop(now)) is None:
            return []
        announcement = self._pending[uuid]
        if announcement.leaving and not announcement.is_first:
            self.forget(uuid)
        else:
            delay_s = self._rng.uniform(*(REPEAT_DELAY_S if announcement.is_first else REFRESH_DELAY_S))
            announcement.is_first = False
            self._queue.schedule(uuid, now + delay_s)
        return self._notify_set(announcement.device, announcement.leaving)

    def leave(self) -> list[Datagram]:
        """Remove one more device and return its ssdp:byebye set, or nothing if none is left."""
        if not self._pending:
            return []
        uuid, announcement = self._pending.popitem()
        self._queue.cancel(uuid)
        return self._notify_set(announcement.device, leaving=True)

    def _notify_set(self, device: DeviceHeaders, leaving: bool) -> list[Datagram]:
        datagrams = []
        for version, origin in self._origins.items():
            location = location_of(device.uuid, origin)
            for target in device.targets:
                payload = byebye(device, target, version) if leaving else alive(device, target, version, location)
                datagrams.append(Datagram(payload, version))
        return datagrams
