"""Turns the adverts that listeners hear into sightings, without believing more than the link can vouch for."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack

from bridge.contracts.adapter import AdvertGone, AdvertSeen, ListenContext, ListenerEvent, Owner
from bridge.core.discovery.sources import lose, take
from bridge.core.health import Health, cause_of
from bridge.core.poll.poller import Poller, PollTarget
from bridge.core.setup import ResolvedConfig, on_link
from bridge.net.interfaces import current_links
from bridge.net.links import Link
from bridge.net.resolve import MAX_ADDRESSES, best_first
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.text import clean_name
from bridge.record.uri import Network, is_link_local

log = logging.getLogger(__name__)

MAX_REJECTIONS = 100  # remembered for each link and protocol, to tell the administrator


class LinkDiscovery:
    """One protocol on one link. `follow_up` is given each printer or stray that should be asked now."""

    def __init__(
        self,
        protocol: str,
        link: Link,
        poller: Poller,
        allow: tuple[Network, ...],
        follow_up: Callable[[PollTarget], object],
    ) -> None:
        self.source = on_link(protocol, link.name)
        self.rejections: dict[str, str] = {}  # by the advert's key
        self._link = link
        self._poller = poller
        self._allow = allow
        self._follow_up = follow_up
        self._refs: dict[str, SightingRef] = {}

    def hear(self, news: ListenerEvent) -> None:
        if not isinstance(news, AdvertSeen | AdvertGone):
            return
        reported = self.rejections.pop(news.key, None)
        sighting = self._sighting(news) if isinstance(news, AdvertSeen) and not news.mark else None
        if self.rejections.get(news.key, reported) != reported:
            log.warning("%s", self.rejections[news.key])
        former = self._refs.pop(news.key, None)
        jobs = [lose(self._poller, former)] if former and not (sighting and sighting.ref == former) else []
        if sighting:
            self._refs[news.key] = sighting.ref
            jobs.append(take(self._poller, sighting))
        for job in filter(None, jobs):
            self._follow_up(job)

    def close(self) -> None:
        for ref in self._refs.values():
            lose(self._poller, ref)

    def _sighting(self, heard: AdvertSeen) -> Sighting | None:
        """Turn an advert into a sighting, or else note in `rejections` why it is not followed."""
        if heard.problem:
            name = heard.facts.get("dns_sd_name") or heard.facts.get("name") or heard.key
            self._reject(heard.key, f"{name} ({self.source}): {heard.problem}")
        if heard.problem or not heard.uris:
            return None
        routable = [each for each in best_first(heard.addresses) if not is_link_local(each)]
        addresses = tuple(each for each in routable if self._link.holds(each, self._allow))[:MAX_ADDRESSES]
        sighting = Sighting(
            source=self.source,
            # An advert that names a new address or UUID is thus a newcomer until the printer has been asked.
            key=" ".join(filter(None, (heard.key, *addresses[:1], heard.facts.get("uuid")))),
            uris=heard.uris,
            addresses=addresses,
            advert=heard.facts,
            link=self._link.name,
            senders=tuple(each for each in addresses if each in heard.senders),
            nearby=any(map(self._link.holds, addresses)),
            fleeting=True,
        )
        if addresses:
            return sighting
        cause = (
            f"{routable[0]} is outside the subnets of {self._link.name}; add it to allow-networks if that is right"
            if routable
            else "it has only link-local addresses, which no other link can reach; give it a routable one"
        )
        self._reject(heard.key, f"{sighting.label}: {cause}")
        return None

    def _reject(self, key: str, reason: str) -> None:
        if len(self.rejections) < MAX_REJECTIONS:
            self.rejections[key] = clean_name(reason)


async def listen_awhile(setup: ResolvedConfig, owner: Owner, poller: Poller, health: Health) -> list[LinkDiscovery]:
    """For `sync`: listens on every `discover` link for the configured time."""
    plans = [plan for plan in setup.links if plan.discover]
    if not plans:
        return []
    links = await current_links()
    for plan in plans:
        if not any(map(plan.covers, links)):
            health.report("link", plan.pattern, f"{plan.pattern}: no such interface is up with an address")
    inlets = []
    async with AsyncExitStack() as listening:
        for protocol, name in setup.discovered(links):
            inlet = LinkDiscovery(protocol, links[name], poller, setup.allow_networks, lambda _: None)
            adapter = setup.protocols[protocol]
            context = ListenContext(owner, setup.table, inlet.hear, True, setup.allow_networks, options=adapter.options)
            try:
                listener = await adapter.open_listener(links[name], context)
                listening.push_async_callback(listener.close)
            except Exception as error:
                health.report("link", inlet.source, cause_of(error, inlet.source))
            inlets.append(inlet)
        await asyncio.sleep(setup.listen_time)
    poller.filing.all_heard_at = 0
    return inlets
