"""SSDP on one link, with no sockets: it takes packets and times, and gives packets."""

import random
from collections.abc import Callable

from bridge.adapters.ssdp.advert import SsdpAdvert
from bridge.adapters.ssdp.announcements import Announcements
from bridge.adapters.ssdp.devices import Device, origin_for
from bridge.adapters.ssdp.messages import ROOT_DEVICE, Identity, Kind, Malformed, parse
from bridge.adapters.ssdp.searches import Searches
from bridge.contracts.adapter import LinkContext, PublishReport, PublishState
from bridge.net.links import Link
from bridge.net.multicast import Datagram, Peer


class SsdpProtocol:
    """`now` is in seconds on a clock that never goes back; `calendar` gives Unix time."""

    def __init__(
        self,
        link: Link,
        versions: tuple[int, ...],
        port: int,
        context: LinkContext,
        chance: random.Random,
        calendar: Callable[[], float],
    ) -> None:
        self.devices: dict[str, Device] = {}  # by UUID
        self._uuids: dict[str, str] = {}  # by printer id
        self._context = context
        self._calendar = calendar
        self._announcements = Announcements({each: origin_for(link, port, each) for each in versions}, chance)
        self._searches = Searches(link, port, self.devices, context, chance)
        self._latest_left = 0  # a device that comes back within the second still needs a higher BOOTID and date

    def publish(self, printer_id: str, advert: SsdpAdvert, now: float) -> None:
        if self._uuids.get(printer_id) != advert.uuid:
            self.withdraw(printer_id, True, now)
        old = self.devices.get(advert.uuid)
        if old and (old.printer_id, old.advert) == (printer_id, advert):
            return
        if old:
            del self._uuids[old.printer_id]  # another printer's, if the UUID has passed from that to this one
        self._uuids[printer_id] = advert.uuid
        if old and old.advert.description == advert.description:
            device = Device(printer_id, advert, old.identity, old.modified)
        else:
            modified = max(int(self._calendar()), (old.modified if old else self._latest_left) + 1)
            boot_id = old.identity.boot_id if old else modified
            identity = Identity(advert.uuid, boot_id, advert.config_id, self._context.owner.mark)
            device = Device(printer_id, advert, identity, modified)
            self._announcements.announce(identity, now)
        self.devices[advert.uuid] = device
        self._context.report(PublishReport(printer_id, PublishState.PUBLISHED, advert.name))

    def withdraw(self, printer_id: str, goodbye: bool, now: float) -> None:
        if (uuid := self._uuids.pop(printer_id, None)) is None:
            return
        device = self.devices.pop(uuid)
        self._latest_left = max(self._latest_left, device.modified)
        if goodbye:
            self._announcements.announce(device.identity, now, leaving=True)
        else:
            self._announcements.forget(uuid)

    def receive(self, payload: bytes, version: int, peer: Peer, now: float) -> None:
        """Any replies come from `due`."""
        try:
            message = parse(payload)
            # A bridge searches for root devices only to hear the printers themselves.
            is_for_others = message.mark == self._context.owner.mark or (
                message.mark and message.headers.get("st") == ROOT_DEVICE
            )
            if message.kind is Kind.SEARCH and not is_for_others:
                self._searches.receive(message, version, peer, now)
        except Malformed:
            self._context.counters["malformed"] += 1

    @property
    def next_due(self) -> float:
        return min(self._searches.next_due, self._announcements.next_due)

    def due(self, now: float) -> list[Datagram]:
        """One turn's share of what is due, of which replies get the most."""
        return self._searches.due(now, self._calendar()) + self._announcements.due(now)

    def leave(self) -> list[Datagram]:
        """Some more of the last goodbyes; nothing when all have been said."""
        return self._announcements.leave()
