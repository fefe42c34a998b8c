"""Accepts the released argument names of the SLP, SSDP and WS-Discovery classes whose successors have other ones."""

from collections import Counter
from collections.abc import Callable, Mapping
from random import Random

from bridge.adapters.slp.protocol import Requester, SlpProtocol
from bridge.adapters.ssdp.announcements import NotifyScheduler
from bridge.adapters.ssdp.devices import RootDevice
from bridge.adapters.ssdp.protocol import SsdpProtocol
from bridge.adapters.ssdp.searches import SearchHandler
from bridge.adapters.wsd.announcements import HelloByeScheduler
from bridge.adapters.wsd.answers import ProbeHandler
from bridge.adapters.wsd.devices import Devices
from bridge.adapters.wsd.message_builder import MessageBuilder
from bridge.adapters.wsd.protocol import WsdProtocol
from bridge.adapters.wsd.server import MetadataHandler
from bridge.contracts.adapter import LinkContext
from bridge.net.links import Link


class SlpRules(SlpProtocol):
    def receive(self, payload: bytes, asker: Requester, now: float) -> None:
        super().receive(payload, asker, now)


class SsdpAnnouncements(NotifyScheduler):
    def __init__(self, origins: Mapping[int, str], chance: Random) -> None:
        super().__init__(origins, chance)


class SsdpRules(SsdpProtocol):
    def __init__(
        self,
        link: Link,
        versions: tuple[int, ...],
        port: int,
        context: LinkContext,
        chance: Random,
        calendar: Callable[[], float],
    ) -> None:
        super().__init__(link, versions, port, context, chance, calendar)


class SsdpSearches(SearchHandler):
    def __init__(
        self, link: Link, port: int, devices: Mapping[str, RootDevice], context: LinkContext, chance: Random
    ) -> None:
        super().__init__(link, port, devices, context, chance)


class WsdAnnouncements(HelloByeScheduler):
    def __init__(self, voice: MessageBuilder, families: tuple[int, ...], chance: Random) -> None:
        super().__init__(voice, families, chance)


class WsdAnswers(ProbeHandler):
    def __init__(self, devices: Devices, voice: MessageBuilder, counters: Counter[str], chance: Random) -> None:
        super().__init__(devices, voice, counters, chance)


class WsdMetadataServer(MetadataHandler):
    def __init__(self, rules: WsdProtocol, context: LinkContext, clock: Callable[[], float]) -> None:
        super().__init__(rules, context, clock)


class WsdRules(WsdProtocol):
    def __init__(self, link: Link, families: tuple[int, ...], context: LinkContext, chance: Random, now: float) -> None:
        super().__init__(link, families, context, chance, now)
