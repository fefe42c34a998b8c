"""Keeps the devices that announce themselves on one link until they expire, and reports their changes."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from bridge.net.supervisor import Supervisor, cancel_and_wait

log = logging.getLogger(__name__)

# On one link in one protocol: a whole bridge's printers, and room to spare. A newcomer is counted as dropped.
MAX_ADVERTS = 16_000
SWEEP_S = 1.0  # between looks for what has expired
REST_S = 0.5  # between two descriptions of one device, however fast it claims to change
FIRST_WAIT_S = 1.0  # between the first two searches

Notice = TypeVar("Notice")  # what a datagram says of a device; an equal one means that nothing has changed
Report = TypeVar("Report")  # all that is known of it


class _Announcement(NamedTuple, Generic[Notice]):
    sender: str
    notice: Notice
    expires: float


@dataclass(slots=True)
class _Device(Generic[Notice, Report]):
    announcements: dict[int, _Announcement[Notice]] = field(default_factory=dict)  # by IP version
    described: Notice | None = None
    report: Report | None = None
    reported: tuple[Report, tuple[str, ...]] | None = None
    task: asyncio.Task[None] | None = None

    @property
    def notice(self) -> Notice:
        """Return the notice to go by: IPv4's, since a device often gives only a link-local address over IPv6."""
        return self.announcements[min(self.announcements)].notice


def search_waits(longest_s: float) -> Iterator[float]:
    """Yield the seconds between searches, which double until they reach `longest_s`."""
    wait = FIRST_WAIT_S
    while True:
        yield wait
        wait = min(2 * wait, longest_s)


class DeviceCache(Generic[Notice, Report]):
    """Tracks a link's announced devices, has each described, and reports when one appears, changes or goes.

    `describe(notice)` runs when a device is new or its notice changes. `tell(key, report, senders)` is called when the
    report or the senders differ from those last reported, but never for a report of None. `lose(key)` is called only
    for a device that was reported.

    A device has one sender in each IP version. A further sender that uses its name is another device. `name` identifies
    this cache in the health report.
    """

    def __init__(
        self,
        describe: Callable[[Notice], Awaitable[Report | None]],
        tell: Callable[[str, Report, tuple[str, ...]], None],
        lose: Callable[[str], None],
        counters: Counter[str],
        clock: Callable[[], float] = time.monotonic,
        name: str = "the table of adverts",
    ) -> None:
        self._describe = describe
        self._tell = tell
        self._lose = lose
        self._counters = counters
        self._clock = clock
        self._devices: dict[str, _Device[Notice, Report]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._loops = Supervisor()
        self._loops.start(f"expiry in {name}", self._keep_sweeping)

    def note(self, name: str, sender: str, notice: Notice, lifetime_s: float) -> None:
        """Record a device's announcement. If the cache is full, a new device is counted as `dropped`."""
        key = self._key(name, sender)
        if key not in self._devices and len(self._devices) >= MAX_ADVERTS:
            self._counters["dropped"] += 1
            return
        device = self._devices.setdefault(key, _Device())
        device.announcements[_version(sender)] = _Announcement(sender, notice, self._clock() + lifetime_s)
        self._update(key, device)

    def notice_from(self, name: str, sender: str) -> Notice | None:
        """Return the notice that a sender last gave under a name, if it is still kept."""
        device = self._devices.get(self._key(name, sender))
        announcement = device.announcements.get(_version(sender)) if device else None
        return announcement.notice if announcement else None

    def drop(self, name: str, sender: str) -> None:
        """Remove a device that has said goodbye, if the goodbye came from one of its own senders."""
        if self.notice_from(name, sender) is not None:
            self._remove(self._key(name, sender))

    def sweep(self) -> None:
        """Remove the expired announcements, and the devices that have none left."""
        now = self._clock()
        lapsed = [
            (key, version)
            for key, device in self._devices.items()
            for version, announcement in device.announcements.items()
            if announcement.expires <= now
        ]
        for key, version in lapsed:
            del self._devices[key].announcements[version]
        for key in dict.fromkeys(key for key, _ in lapsed):
            device = self._devices[key]
            if device.announcements:
                self._update(key, device)
            else:
                self._remove(key)

    async def close(self) -> None:
        """Stop the descriptions that are under way, and report nothing more."""
        self._loops.cancel()
        await cancel_and_wait(*self._tasks)
        await self._loops.stop()

    def _key(self, name: str, sender: str) -> str:
        """Return a device's key: its name, with the sender added if another sender had the name first."""
        first = self._devices.get(name)
        announcement = first.announcements.get(_version(sender)) if first else None
        further = f"{name} from {sender}"
        return further if further in self._devices or (announcement and announcement.sender != sender) else name

    def _remove(self, key: str) -> None:
        device = self._devices.pop(key)
        if device.task:
            device.task.cancel()
        if device.reported:
            self._lose(key)

    def _update(self, key: str, device: _Device[Notice, Report]) -> None:
        if device.notice == device.described:
            self._tell_changes(key, device)
        elif device.task is None:
            device.task = asyncio.create_task(self._keep_described(key, device))
            self._tasks.add(device.task)
            device.task.add_done_callback(self._tasks.discard)

    async def _keep_described(self, key: str, device: _Device[Notice, Report]) -> None:
        while (notice := device.notice) != device.described:
            try:
                device.report = await self._describe(notice)
                self._tell_changes(key, device)
            except Exception:  # one device must not stop the others, nor be tried for ever
                log.exception("cannot describe %r", key)
            device.described = notice
            await asyncio.sleep(REST_S)
        device.task = None

    def _tell_changes(self, key: str, device: _Device[Notice, Report]) -> None:
        senders = tuple(sorted(announcement.sender for announcement in device.announcements.values()))
        if device.report is not None and device.reported != (device.report, senders):
            device.reported = device.report, senders
            self._tell(key, device.report, senders)

    async def _keep_sweeping(self) -> None:
        while True:
            await asyncio.sleep(SWEEP_S)
            self.sweep()


def _version(address: str) -> int:
    return 6 if ":" in address else 4
