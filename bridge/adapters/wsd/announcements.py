"""The Hellos and Byes that are still to be multicast. Only the latest word on a device is ever sent."""

import math
import random
from collections import OrderedDict

from bridge.adapters.wsd.devices import Device
from bridge.adapters.wsd.envelopes import reference
from bridge.adapters.wsd.message_builder import MessageBuilder
from bridge.adapters.wsd.versions import VERSIONS
from bridge.net.multicast import Datagram

APP_MAX_DELAY_S = 0.5  # WS-Discovery's bound on the random wait before a Hello or a ProbeMatches
REPEAT_DELAY_S = (0.05, 0.25)  # UDP_MIN_DELAY and UDP_MAX_DELAY of SOAP-over-UDP
MAX_BACKLOG_TO_REPEAT = 500  # devices; behind more than that, a second copy would only keep others' first waiting


class Announcements:
    """Each queue is by device UUID, in the order of the times at which its members are due."""

    def __init__(self, voice: MessageBuilder, families: tuple[int, ...], chance: random.Random) -> None:
        self._voice = voice
        self._families = families
        self._hello_delay = chance.uniform(0, APP_MAX_DELAY_S)
        self._repeat_delay = chance.uniform(*REPEAT_DELAY_S)
        self._byes: OrderedDict[str, None] = OrderedDict()
        self._hellos: OrderedDict[str, Device] = OrderedDict()
        self._repeats: OrderedDict[str, tuple[float, list[Datagram]]] = OrderedDict()

    def hello(self, device: Device) -> None:
        """It waits for the second of the device's revision, so that it carries the new MetadataVersion."""
        self.forget(device.advert.endpoint)
        self._hellos[device.advert.endpoint] = device

    def bye(self, device_uuid: str) -> None:
        self.forget(device_uuid)
        self._byes[device_uuid] = None

    def forget(self, device_uuid: str) -> None:
        for queue in (self._byes, self._hellos, self._repeats):
            queue.pop(device_uuid, None)

    @property
    def next_due(self) -> float:
        return 0.0 if self._byes else min(self._next_hello, self._next_repeat)

    def take(self, now: float) -> list[Datagram]:
        """The datagrams of one device that are due, if there is one."""
        if self._next_repeat <= now:
            return self._repeats.popitem(last=False)[1][1]
        if self._byes:
            device_uuid, _ = self._byes.popitem(last=False)
            action, bodies = "Bye", dict.fromkeys(self._families, f"<wsd:Bye>{reference(device_uuid)}</wsd:Bye>")
        elif self._next_hello <= now:
            device_uuid, device = self._hellos.popitem(last=False)
            action = "Hello"
            bodies = {family: device.described(action, self._voice.origins(family), now) for family in self._families}
        else:
            return []
        datagrams = [
            Datagram(self._voice.announce(version, action, body), family)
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
