"""Applies the rules of SSDP on one link, without sockets: takes packets and times, and returns packets."""

import random
from collections.abc import Callable

from bridge.adapters.ssdp.advert import SsdpAdvert
from bridge.adapters.ssdp.announcements import NotifyScheduler
from bridge.adapters.ssdp.devices import RootDevice, origin_for
from bridge.adapters.ssdp.messages import ROOT_DEVICE, DeviceHeaders, Kind, MalformedSsdp, parse
from bridge.adapters.ssdp.searches import SearchHandler
from bridge.contracts.adapter import LinkContext, PublishReport, PublishState
from bridge.net.links import Link
from bridge.net.multicast import Datagram, Peer


class SsdpProtocol:
    """Keeps one link's devices, announces them, and answers the searches for them.

    `now` is in seconds on a clock that never goes back; `wall_clock` gives Unix time.
    """

    def __init__(
        self,
        link: Link,
        versions: tuple[int, ...],
        port: int,
        context: LinkContext,
        rng: random.Random,
        wall_clock: Callable[[], float],
    ) -> None:
        self.devices: dict[str, RootDevice] = {}  # by UUID
        self._uuids: dict[str, str] = {}  # by printer id
        self._context = context
        self._wall_clock = wall_clock
        self._announcements = NotifyScheduler({version: origin_for(link, port, version) for version in versions}, rng)
        self._searches = SearchHandler(link, port, self.devices, context, rng)
        self._last_withdrawn_date = 0  # a device that is back within the second needs a higher BOOTID and date

    def publish(self, printer_id: str, advert: SsdpAdvert, now: float) -> None:
        """Add or replace a printer's device, and announce it if its description is new."""
        if self._uuids.get(printer_id) != advert.uuid:
            self.withdraw(printer_id, True, now)
        old = self.devices.get(advert.uuid)
        if old and (old.printer_id, old.advert) == (printer_id, advert):
            return
        if old:
            del self._uuids[old.printer_id]  # another printer's, if the UUID has passed from that to this one
        self._uuids[printer_id] = advert.uuid
        if old and old.advert.description == advert.description:
            device = RootDevice(printer_id, advert, old.identity, old.modified)
        else:
            modified = max(int(self._wall_clock()), (old.modified if old else self._last_withdrawn_date) + 1)
            boot_id = old.identity.boot_id if old else modified
            identity = DeviceHeaders(advert.uuid, boot_id, advert.config_id, self._context.owner.mark)
            device = RootDevice(printer_id, advert, identity, modified)
            self._announcements.announce(identity, now)
        self.devices[advert.uuid] = device
        self._context.report(PublishReport(printer_id, PublishState.PUBLISHED, advert.name))

    def withdraw(self, printer_id: str, goodbye: bool, now: float) -> None:
        """Remove a printer's device, with an ssdp:byebye if `goodbye` is set."""
        if (uuid := self._uuids.pop(printer_id, None)) is None:
            return
        device = self.devices.pop(uuid)
        self._last_withdrawn_date = max(self._last_withdrawn_date, device.modified)
        if goodbye:
            self._announcements.announce(device.identity, now, leaving=True)
        else:
            self._announcements.forget(uuid)

    def receive(self, payload: bytes, version: int, peer: Peer, now: float) -> None:
        """Take in a datagram. Any replies come from `due`."""
        try:
            message = parse(payload)
            # A bridge searches for root devices only to hear the printers themselves.
            seeks_real_devices = message.mark and message.headers.get("st") == ROOT_DEVICE
            if message.kind is Kind.SEARCH and message.mark != self._context.owner.mark and not seeks_real_devices:
                self._searches.receive(message, version, peer, now)
        except MalformedSsdp:
            self._context.counters["malformed"] += 1

    @property
    def next_due(self) -> float:
        return min(self._searches.next_due, self._announcements.next_due)

    def due(self, now: float) -> list[Datagram]:
        """Return one turn's share of the datagrams that are due, most of it replies."""
        return self._searches.due(now, self._wall_clock()) + self._announcements.due(now)

    def leave(self) -> list[Datagram]:
        """Return the next of the final goodbyes, or nothing when all have been returned."""
        return self._announcements.leave()
