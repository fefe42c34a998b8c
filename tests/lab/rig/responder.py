"""The mDNS responder alone on a lab host, fed with adverts by the test."""

import asyncio
import threading

from bridge.adapters.dnssd.responder import open_responder
from bridge.contracts.adapter import LinkContext
from bridge.net.interfaces import current_links
from tests.adapters.dnssd.samples import OWNER, advert
from tests.waiting import PATIENCE_S, wait_for


class Responder:
    """A responder on a host's interface, with a loop in a thread of its own."""

    def __init__(self, host, interface, owner=OWNER):
        self.outcomes = []
        self.failures = []
        self.owner = owner
        self.context = LinkContext(owner, self.outcomes.append)
        self.loop = asyncio.new_event_loop()
        self.loop.set_exception_handler(lambda _, failure: self.failures.append(failure))
        self.thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        with host.inside():
            self.thread.start()
        self.responder = self._await(open_responder(self._await(current_links())[interface], self.context))

    def _await(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(PATIENCE_S)

    def publish(self, name="Lab", id="p1", **changes):
        self.publish_all({id: advert(name, self.owner, id=id, **changes)})

    def publish_all(self, adverts):
        for printer_id, each in adverts.items():
            self.loop.call_soon_threadsafe(self.responder.publish, printer_id, each)

    @property
    def standings(self):
        return [str(each.standing) for each in self.outcomes]

    def wait_until(self, standing):
        wait_for(lambda: self.standings[-1:] == [standing], standing)

    def close(self, goodbye=False):
        if not self.loop.is_closed():
            self._await(self.responder.close(goodbye))
            self.loop.call_soon_threadsafe(self.loop.stop)
            self.thread.join()
            self.loop.close()
        assert not self.failures
