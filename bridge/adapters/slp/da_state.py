"""Tracks what one directory agent holds of ours, and what it has yet to be told. Takes times, and returns messages."""

import math
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bridge.adapters.slp import wire
from bridge.adapters.slp.advert import SlpAdvert, type_of
from bridge.adapters.slp.answers import LIFETIME_S
from bridge.adapters.slp.attributes import read_attributes, shared_scopes, typed, write_attributes
from bridge.adapters.slp.registry import Registry

BATCH = 16  # URLs that are looked at in one turn, and whose messages are sent before any reply is awaited
# OpenSLP refuses a URL for as long as it holds it from another address, as it does after a failover.
REFUSED_RETRY_S = 60.0


class _Registered(NamedTuple):
    advert: SlpAdvert
    renew_at: float


class DaRegistrations:
    """Works out the registrations and deregistrations that one directory agent needs.

    A feed is the registry of one link. A URL is registered while any feed has it, so that no link undoes what another
    still publishes.
    """

    def __init__(self, scopes: tuple[str, ...]) -> None:
        self.feeds: dict[str, Registry] = {}  # by the name of their link
        self.booted = 0  # as the agent last told it
        self.scopes: tuple[str, ...] = ()  # those of ours that it serves
        self._our_scopes = scopes
        self._lifetime = LIFETIME_S
        self._registered: OrderedDict[str, _Registered] = OrderedDict()  # in the order of renewal
        self._changed: OrderedDict[str, bool] = OrderedDict()  # by URL: whether to deregister it if no feed has it
        self._retries: OrderedDict[str, float] = OrderedDict()  # when each refused URL is registered again, in order

    def add_feed(self, link: str, registry: Registry) -> None:
        """Start registering a link's services."""
        self.feeds[link] = registry
        self.mark_changed(registry.urls, goodbye=False)

    def drop_feed(self, link: str, goodbye: bool) -> None:
        """Stop registering a link's services, and with `goodbye` deregister those that no other link has."""
        if registry := self.feeds.pop(link, None):
            self.mark_changed(registry.urls, goodbye)

    def mark_changed(self, urls: Iterable[str], goodbye: bool) -> None:
        """Note that what a feed has at these URLs may have changed. For each URL the latest `goodbye` counts."""
        self._changed.update(dict.fromkeys(urls, goodbye))

    def note_advert(self, advert: wire.DaAdvert) -> None:
        """Take in the agent's own advert. An agent that has restarted is told everything again (RFC 2608 12.2.2)."""
        scopes = shared_scopes(self._our_scopes, advert.scopes)
        # RFC 2608 8.5. A registration is renewed when half its life has passed.
        least = typed(next(iter(read_attributes(advert.attributes).get("min-refresh-interval", ())), ""))
        lifetime = min(max(LIFETIME_S, 2 * least), wire.MAX_COUNT) if isinstance(least, int) else LIFETIME_S
        if (advert.booted, scopes, lifetime) != (self.booted, self.scopes, self._lifetime):
            self.booted, self.scopes, self._lifetime = advert.booted, scopes, lifetime
            self._changed = OrderedDict.fromkeys((*self._registered, *self._retries), False) | self._changed
            self._registered.clear()
            self._retries.clear()

    @property
    def next_due(self) -> float:
        if self._changed:
            return -math.inf
        return min(self._next_retry, next((held.renew_at for held in self._registered.values()), math.inf))

    @property
    def _next_retry(self) -> float:
        return next(iter(self._retries.values()), math.inf)

    @property
    def has_refusals(self) -> bool:
        return bool(self._retries)

    def due(self, now: float) -> list[wire.SrvReg | wire.SrvDeReg]:
        """Return the next few messages. They count as delivered unless they come back through `undelivered`."""
        messages: list[wire.SrvReg | wire.SrvDeReg] = []
        scopes = ",".join(self.scopes)
        for _ in range(BATCH):
            if self.next_due > now:
                break
            waiting = self._retries if self._next_retry <= now else self._registered
            url, goodbye = self._changed.popitem(last=False) if self._changed else (next(iter(waiting)), False)
            self._retries.pop(url, None)
            advert = next(filter(None, (feed.at(url) for feed in self.feeds.values())), None)
            held = self._registered.get(url)
            if advert and held and held.advert.attributes == advert.attributes and now < held.renew_at:
                continue
            self._registered.pop(url, None)
            if advert:
                self._registered[url] = _Registered(advert, now + self._lifetime / 2)
                entry = wire.UrlEntry(url, self._lifetime)
                messages.append(wire.SrvReg(entry, type_of(url), scopes, write_attributes(advert.attributes)))
            elif goodbye:  # even if we do not remember it: an earlier run may have registered it
                messages.append(wire.SrvDeReg(scopes, wire.UrlEntry(url, 0)))
        return messages

    def refused(self, url: str, now: float) -> None:
        """Note that the agent refused to register a URL, which is then offered again a minute later."""
        self._registered.pop(url, None)
        self._retries[url] = now + REFUSED_RETRY_S

    def undelivered(self, messages: Sequence[wire.SrvReg | wire.SrvDeReg]) -> None:
        """Take back messages that did not reach the agent, so that they are due again."""
        for message in messages:
            self._registered.pop(message.entry.url, None)
            self._changed.setdefault(message.entry.url, isinstance(message, wire.SrvDeReg))
