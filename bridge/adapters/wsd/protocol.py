"""Applies the rules of WS-Discovery on one link, without sockets: takes packets and times, and returns packets."""

import random

from bridge.adapters.wsd.advert import WsdAdvert
from bridge.adapters.wsd.announcements import HelloByeScheduler
from bridge.adapters.wsd.answers import ProbeHandler
from bridge.adapters.wsd.devices import Devices, WsdDevice
from bridge.adapters.wsd.message_builder import MessageBuilder
from bridge.adapters.wsd.messages import parse_message
from bridge.adapters.wsd.settings import WsdSection
from bridge.adapters.wsd.xml_tree import MalformedEnvelope
from bridge.contracts.adapter import LinkContext, PublishReport, PublishState
from bridge.net.links import Link
from bridge.net.multicast import Datagram, Peer
from bridge.net.ratelimit import Rate, RateLimit

# What is parsed, in kibibytes begun; an ordinary request is one. A client may resolve 2,000 printers at once.
READS_BY_SOURCE = Rate(per_second=200, burst=2000)
READS_BY_LINK = Rate(per_second=1000, burst=6000)  # a request beyond either rate is counted as rate_limited

DATAGRAMS_PER_TURN = 16  # one burst of the pacer; then the loop serves others


class WsdProtocol:
    """Acts as a target service for each of one link's printers. Its times are Unix times."""

    def __init__(
        self, link: Link, families: tuple[int, ...], context: LinkContext, rng: random.Random, now: float
    ) -> None:
        self._link = link
        self._context = context
        # Nothing is sent before this second, so the InstanceId exceeds that of a responder closed a moment ago.
        self._instance = int(now) + 1
        self._section: WsdSection = context.options or WsdSection()
        self.port = self._section.port
        self.builder = MessageBuilder(link, self.port, context.owner.mark, self._instance)
        self.devices = Devices()
        self.answers = ProbeHandler(self.devices, self.builder, context.counters, rng)
        self._announcements = HelloByeScheduler(self.builder, families, rng)
        self._reads = RateLimit(READS_BY_SOURCE, READS_BY_LINK)

    def publish(self, printer_id: str, advert: WsdAdvert, now: float) -> None:
        """Add or replace a printer's device, and queue a Hello if anything has changed."""
        advert = advert.configured(self._section)
        if present := self.devices.by_printer.get(printer_id):
            if present.advert == advert:
                return
            if present.advert.endpoint != advert.endpoint:
                self.withdraw(printer_id, goodbye=True)
        device = WsdDevice(printer_id, advert, int(now) + 1)
        self.devices.add(device)
        self._announcements.hello(device)
        self._context.report(PublishReport(printer_id, PublishState.PUBLISHED, advert.name))

    def withdraw(self, printer_id: str, goodbye: bool) -> None:
        """Remove a printer's device, with a Bye if `goodbye` is set."""
        if device := self.devices.remove(printer_id):
            (self._announcements.bye if goodbye else self._announcements.forget)(device.advert.endpoint)

    def receive(self, payload: bytes, family: int, peer: Peer, now: float) -> None:
        """Take in a datagram. Any replies come from `due`."""
        counters = self._context.counters
        if not self._link.holds(peer.address, self._context.allow_networks):
            counters["refused"] += 1
        elif not self._reads.allows(peer.address, now, 1 + len(payload) // 1024):
            counters["rate_limited"] += 1
        else:
            try:
                message = parse_message(payload)
            except MalformedEnvelope:
                counters["malformed"] += 1
                return
            is_from_our_listener = message.mark == self._context.owner.mark
            if message.action in ("Probe", "Resolve") and not is_from_our_listener:
                self.answers.receive(message, family, peer, now)

    @property
    def next_due(self) -> float:
        return max(self._instance, min(self.answers.next_due, self._announcements.next_due))

    def due(self, now: float) -> list[Datagram]:
        """Return one turn's share of what is due.

        A client waits for a reply, so announcements get what room is left.
        """
        datagrams: list[Datagram] = []
        for queue in (self.answers, self._announcements):
            for _ in range(DATAGRAMS_PER_TURN):
                if now < max(self._instance, queue.next_due) or len(datagrams) >= DATAGRAMS_PER_TURN:
                    break
                datagrams += queue.take(now)
        return datagrams
