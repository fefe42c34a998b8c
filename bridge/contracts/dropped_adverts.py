"""Lets a listener report the printers' adverts that it has to drop."""

import asyncio

from bridge.contracts.adapter import AdvertGone, AdvertSeen, ListenContext

MAX_DROPPED = 100  # adverts that one listener reports at a time; further ones are only counted
REMEMBER_S = 3600.0  # longer than a device waits between two announcements, so that each is reported once


class DroppedAdverts:
    """Reports each dropped advert as an `AdvertSeen` with a problem, and as `AdvertGone` once it is mended or ends.

    It reports nothing on a link where the config does not ask for discovery.
    """

    def __init__(self, context: ListenContext) -> None:
        self._context = context
        self._reported: dict[str, tuple[str, asyncio.TimerHandle]] = {}  # by name: the problem, and its expiry
        self._readable_until: dict[str, float] = {}  # by name, for those that were reported and then read

    def note(self, name: str, problem: str) -> None:
        """Report an advert, unless it was reported with this problem already. `name` is its sender or its URL."""
        if not self._context.follow or (name not in self._reported and len(self._reported) >= MAX_DROPPED):
            return
        reported, expiry = self._reported.get(name, (None, None))
        if expiry:
            expiry.cancel()
        self._reported[name] = problem, asyncio.get_running_loop().call_later(REMEMBER_S, self.clear, name)
        if problem != reported:
            self._context.tell(AdvertSeen(key=f"dropped {name}", facts={"name": name}, problem=problem))

    def note_off_link(self, sender: str, interface: str) -> None:
        """Report an advert that came from outside the link's subnets."""
        self.note(
            sender,
            f"its advert is ignored, because the address is outside the subnets of {interface}; "
            "correct the printer's address, or add it to allow-networks",
        )

    def note_malformed(self, sender: str, cause: Exception) -> None:
        """Report an unreadable advert, unless its sender also sends readable ones and has been reported already."""
        if asyncio.get_running_loop().time() >= self._readable_until.get(sender, 0):
            self.note(sender, f"its advert cannot be read ({cause}); list the printer by its address")

    def note_readable(self, sender: str) -> None:
        """End the report of a sender, whose printer is found whatever else it sends."""
        if sender in self._reported or sender in self._readable_until:
            self._readable_until.pop(sender, None)
            self._readable_until[sender] = asyncio.get_running_loop().time() + REMEMBER_S
            if len(self._readable_until) > MAX_DROPPED:
                del self._readable_until[next(iter(self._readable_until))]
        self.clear(sender)

    def clear(self, name: str) -> None:
        """End the report of an advert, if there is one."""
        if name in self._reported:
            self._reported.pop(name)[1].cancel()
            self._context.tell(AdvertGone(f"dropped {name}"))

    def close(self) -> None:
        """Stop the timers, and tell nothing more."""
        for _, expiry in self._reported.values():
            expiry.cancel()
        self._reported.clear()
