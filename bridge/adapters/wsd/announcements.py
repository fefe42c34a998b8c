"""Decides when each device's Hello or Bye is multicast."""

import math
import random
from collections import OrderedDict

from bridge.adapters.wsd.devices import WsdDevice
from bridge.adapters.wsd.envelopes import reference
from bridge.adapters.wsd.message_builder import MessageBuilder
from bridge.adapters.wsd.versions import VERSIONS
from bridge.net.multicast import Datagram

APP_MAX_DELAY_S = 0.5  # WS-Discovery's bound on the random wait before a Hello or a ProbeMatches
REPEAT_DELAY_S = (0.05, 0.25)  # UDP_MIN_DELAY and UDP_MAX_DELAY of SOAP-over-UDP
MAX_BACKLOG_TO_REPEAT = 500  # devices; behind more than that, a second copy would only keep others' first waiting


class HelloByeScheduler:
    """Queues the Hellos and Byes of one link's devices. Only the latest message about a device is ever sent.

    Each queue is keyed by endpoint UUID, in the order in which its entries are due.
    """

    def __init__(self, builder: MessageBuilder, families: tuple[int, ...], rng: random.Random) -> None:
        self._builder = builder
        self._families = families
        self._hello_delay = rng.uniform(0, APP_MAX_DELAY_S)
        self._repeat_delay = rng.uniform(*REPEAT_DELAY_S)
        self._byes: OrderedDict[str, None] = OrderedDict()
        self._hellos: OrderedDict[str, WsdDevice] = OrderedDict()
        self._repeats: OrderedDict[str, tuple[float, list[Datagram]]] = OrderedDict()

    def hello(self, device: WsdDevice) -> None:
        """Queue a Hello. It waits for the second of the device's revision, to carry the new MetadataVersion."""
        self.forget(device.advert.endpoint)
        self._hellos[device.advert.endpoint] = device

    def bye(self, device_uuid: str) -> None:
        """Queue a Bye, which is due at once."""
        self.forget(device_uuid)
        self._byes[device_uuid] = None

    def forget(self, device_uuid: str) -> None:
        """Drop whatever is queued for a device."""
        for queue in (self._byes, self._hellos, self._repeats):
            queue.pop(device_uuid, None)

    @property
    def next_due(self) -> float:
        return 0.0 if self._byes else min(self._next_hello, self._next_repeat)

    def take(self, now: float) -> list[Datagram]:
        """Return the datagrams of one device that is due, or nothing."""
        if self._next_repeat <= now:
            return self._repeats.popitem(last=False)[1][1]
        if self._byes:
            device_uuid, _ = self._byes.popitem(last=False)
            action, bodies = "Bye", dict.fromkeys(self._families, f"<wsd:Bye>{reference(device_uuid)}</wsd:Bye>")
        elif self._next_hello <= now:
            device_uuid, device = self._hellos.popitem(last=False)
            action = "Hello"
            bodies = {family: device.described(action, self._builder.origins(family), now) for family in self._families}
        else:
            return []
        datagrams = [
            Datagram(self._builder.announce(version, action, body), family)
            for version in VERSIONS
            for family, body in bodies.items()
        ]
        if len(self._byes) + len(self._hellos) < MAX_BACKLOG_TO_REPEAT:
            self._repeats[device_uuid] = now + self._repeat_delay, datagrams
        return datagrams

    @property
    def _next_hello(self) -> float:
        return next((device.revision + self._hello_delay for device in self._hellos.values()), math.inf)

    @property
    def _next_repeat(self) -> float:
        return next((due for due, _ in self._repeats.values()), math.inf)
