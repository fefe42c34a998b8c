"""A querier with a clock that the test moves, and what it tells."""

import random
from ipaddress import ip_interface

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.querier import Querier
from bridge.contracts.adapter import AdvertGone, AdvertSeen, ListenContext
from bridge.net.links import Link
from tests.adapters.dnssd.samples import OWNER, table
from tests.adapters.dnssd.segment import PRINTER, packet

LINK = Link("e0", 2, (ip_interface("192.0.2.1/24"),))


class News(list):
    @property
    def present(self):
        """The adverts that have been told and not lost, by key."""
        adverts = {}
        for each in self:
            if isinstance(each, AdvertSeen):
                adverts[each.key] = each
            elif isinstance(each, AdvertGone):
                del adverts[each.key]
        return adverts


class Audience:
    def __init__(self):
        self.now = 0.0
        self.news = News()
        self.sent = []  # the time and the message
        self.context = ListenContext(OWNER, table(), self.news.append)
        self.querier = Querier(LINK, (4,), self.context, random.Random(1), self.now)

    def hear(self, records, peer=PRINTER):
        self.querier.receive(packet(wire.RESPONSE, answers=records), peer, self.now)

    def wait(self, seconds):
        end = self.now + seconds
        while self.querier.next_due <= end:
            self.now = max(self.now, self.querier.next_due)
            self.sent += [(self.now, wire.decode(each.payload)) for each in self.querier.due(self.now)]
        self.now = end

    def told(self, records):
        """The one advert that is present once the records have settled."""
        self.hear(records)
        self.wait(0.2)
        (heard,) = self.news.present.values()
        return heard

    def asked(self, *types):
        """The time and the question, of every question of these types."""
        return [(at, each) for at, message in self.sent for each in message.questions if each.type in types]
