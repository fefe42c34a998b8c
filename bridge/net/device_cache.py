"""The devices that announce themselves on one link: a bounded table with expiry, which tells its changes."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from bridge.net.supervisor import Supervisor, cancel_and_wait

log = logging.getLogger(__name__)

MAX_ADVERTS = 16_000  # on one link in one protocol: a whole bridge's printers, and room to spare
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
    words: dict[int, _Announcement[Notice]] = field(default_factory=dict)  # by IP version
    described: Notice | None = None
    report: Report | None = None
    told: tuple[Report, tuple[str, ...]] | None = None
    task: asyncio.Task[None] | None = None

    @property
    def notice(self) -> Notice:
        """IPv4's, since a device often gives only a link-local address over IPv6."""
        return self.words[min(self.words)].notice


def search_waits(longest_s: float) -> Iterator[float]:
    """The seconds between searches, which double until they reach `longest_s`."""
    wait = FIRST_WAIT_S
    while True:
        yield wait
        wait = min(2 * wait, longest_s)


class DeviceCache(Generic[Notice, Report]):
    """Has a device described when it is new or its notice changes, and calls `tell(key, report, senders)` if either of
    the last two differs from what was told. `lose(key)` is called only for one that was told. None is never told.

    A device has one sender in each IP version. A further sender that claims its name is another device.
    `name` says in the health which table this is.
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
        """A newcomer to a full table is counted as `dropped`."""
        key = self._key(name, sender)
        if key not in self._devices and len(self._devices) >= MAX_ADVERTS:
            self._counters["dropped"] += 1
            return
        device = self._devices.setdefault(key, _Device())
        device.words[_version(sender)] = _Announcement(sender, notice, self._clock() + lifetime_s)
        self._review(key, device)

    def notice_from(self, name: str, sender: str) -> Notice | None:
        device = self._devices.get(self._key(name, sender))
        word = device.words.get(_version(sender)) if device else None
        return word.notice if word else None

    def drop(self, name: str, sender: str) -> None:
        """A goodbye, which counts only from one of the device's own senders."""
        if self.notice_from(name, sender) is not None:
            self._remove(self._key(name, sender))

    def sweep(self) -> None:
        now = self._clock()
        lapsed = [key for key, device in self._devices.items() for word in device.words.values() if word.expires <= now]
        for key in dict.fromkeys(lapsed):
            device = self._devices[key]
            device.words = {version: word for version, word in device.words.items() if word.expires > now}
            if device.words:
                self._review(key, device)
            else:
                self._remove(key)

    async def close(self) -> None:
        """Tells nothing more."""
        self._loops.cancel()
        await cancel_and_wait(*self._tasks)
        await self._loops.stop()

    def _key(self, name: str, sender: str) -> str:
        first = self._devices.get(name)
        word = first.words.get(_version(sender)) if first else None
        further = f"{name} from {sender}"
        return further if further in self._devices or (word and word.sender != sender) else name

    def _remove(self, key: str) -> None:
        device = self._devices.pop(key)
        if device.task:
            device.task.cancel()
        if device.told:
            self._lose(key)

    def _review(self, key: str, device: _Device[Notice, Report]) -> None:
        if device.notice == device.described:
            self._tell_changes(key, device)
        elif device.task is None:
            device.task = asyncio.create_task(self._follow(key, device))
            self._tasks.add(device.task)
            device.task.add_done_callback(self._tasks.discard)

    async def _follow(self, key: str, device: _Device[Notice, Report]) -> None:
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
        senders = tuple(sorted(word.sender for word in device.words.values()))
        if device.report is not None and device.told != (device.report, senders):
            device.told = device.report, senders
            self._tell(key, device.report, senders)

    async def _keep_sweeping(self) -> None:
        while True:
            await asyncio.sleep(SWEEP_S)
            self.sweep()


def _version(address: str) -> int:
    return 6 if ":" in address else 4
