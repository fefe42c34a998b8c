"""Turns the adverts that listeners hear into sightings, without believing more than the link can vouch for."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import TYPE_CHECKING

from bridge.contracts.adapter import AdvertGone, AdvertSeen, ListenContext, ListenerEvent, Owner
from bridge.core.discovery.sources import lose, take
from bridge.core.health import Health, cause_of
from bridge.core.poll.poller import Poller, PollTarget
from bridge.core.setup import SCANNER_PROTOCOL, ResolvedConfig, on_link
from bridge.net.interfaces import current_links
from bridge.net.links import Link, list_interfaces
from bridge.net.resolve import MAX_ADDRESSES, best_first
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.text import clean_name
from bridge.record.uri import Network, is_link_local

if TYPE_CHECKING:
    from bridge.core.discovery.scanners import ScannerTracker

log = logging.getLogger(__name__)

# Refused adverts that are remembered for each link and protocol, to tell the administrator. The rest go unreported.
MAX_REJECTIONS = 100


class LinkDiscovery:
    """Turns the adverts of one protocol on one link into sightings.

    `follow_up` is called with each printer or unresolved sighting that should be polled now. Scanners' adverts go to
    `scanners`.
    """

    def __init__(
        self,
        protocol: str,
        link: Link,
        poller: Poller,
        allow: tuple[Network, ...],
        follow_up: Callable[[PollTarget], object],
        scanners: "ScannerTracker | None" = None,
    ) -> None:
        self.source = on_link(protocol, link.name)
        self.rejections: dict[str, str] = {}  # by the advert's key
        self._link = link
        self._poller = poller
        self._allow = allow
        self._follow_up = follow_up
        self._refs: dict[str, SightingRef] = {}
        self._scanners = scanners if protocol == SCANNER_PROTOCOL else None
        if self._scanners:
            self._scanners.open_link(link.name, follow_up)

    def hear(self, news: ListenerEvent) -> None:
        """Apply a listener's event. An advert that a bridge has published is never a sighting."""
        if not isinstance(news, AdvertSeen | AdvertGone):
            return
        if self._scanners and (
            news.scan_services if isinstance(news, AdvertSeen) else self._scanners.has(self._link.name, news.key)
        ):
            self._scanners.hear(self._link.name, news, self._is_allowed)
            return
        reported = self.rejections.pop(news.key, None)
        sighting = self._sighting(news) if isinstance(news, AdvertSeen) and not news.mark else None
        if self.rejections.get(news.key, reported) != reported:
            log.warning("%s", self.rejections[news.key], extra={"topic": "advert not followed"})
        former = self._refs.pop(news.key, None)
        targets = [lose(self._poller, former)] if former and not (sighting and sighting.ref == former) else []
        if sighting:
            self._refs[news.key] = sighting.ref
            targets.append(take(self._poller, sighting))
            if self._scanners:
                self._scanners.review_at(sighting.addresses)
        for target in filter(None, targets):
            self._follow_up(target)

    @property
    def is_silent(self) -> bool:
        """Tell whether no printer is advertised here at present, not even one that cannot be followed."""
        return not (self._refs or self.rejections)

    def close(self) -> None:
        """Treat every advert that was heard here as ended."""
        for ref in self._refs.values():
            lose(self._poller, ref)
        if self._scanners:
            self._scanners.close_link(self._link.name)

    def _sighting(self, advert: AdvertSeen) -> Sighting | None:
        """Turn an advert into a sighting, or else note in `rejections` why it is not followed."""
        if advert.problem:
            name = advert.facts.get("dns_sd_name") or advert.facts.get("name") or advert.key
            self._reject(advert.key, f"{name} ({self.source}): {advert.problem}")
        if advert.problem or not advert.uris:
            return None
        routable = [address for address in best_first(advert.addresses) if not is_link_local(address)]
        addresses = tuple(filter(self._is_allowed, routable))[:MAX_ADDRESSES]
        sighting = Sighting(
            source=self.source,
            # An advert that names a new address or UUID is thus a newcomer until the printer has been asked.
            key=" ".join(filter(None, (advert.key, *addresses[:1], advert.facts.get("uuid")))),
            uris=advert.uris,
            addresses=addresses,
            advert=advert.facts,
            link=self._link.name,
            senders=tuple(address for address in addresses if address in advert.senders),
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
        if not self._link.has_ipv4 and any(":" not in address for address in routable):
            cause = f"{self._link.name} has no IPv4 address; give it one in the subnet of {routable[0]}"
        self._reject(advert.key, f"{sighting.label}: {cause}")
        return None

    def _is_allowed(self, address: str) -> bool:
        return self._link.holds(address, self._allow)

    def _reject(self, key: str, reason: str) -> None:
        if len(self.rejections) < MAX_REJECTIONS:
            self.rejections[key] = clean_name(reason)


async def listen_awhile(
    setup: ResolvedConfig, owner: Owner, poller: Poller, health: Health, scanners: "ScannerTracker | None" = None
) -> list[LinkDiscovery]:
    """Listen on every `discover` link for `listen-time`, as `sync` does, and return what listened on each."""
    configs = [config for config in setup.links if config.discover]
    if not configs:
        return []
    links = await current_links()
    for config in configs:
        if not any(map(config.covers, links)):
            missing = f"{config.pattern}: no such interface is up with an address; {list_interfaces(links)}"
            health.report("link", config.pattern, missing)
    discoveries = []
    async with AsyncExitStack() as listening:
        for protocol, name in setup.discovered(links):
            discovery = LinkDiscovery(protocol, links[name], poller, setup.allow_networks, lambda _: None, scanners)
            adapter = setup.protocols[protocol]
            context = ListenContext(
                owner,
                setup.table,
                discovery.hear,
                True,
                setup.allow_networks,
                options=adapter.options,
                scanners=scanners is not None,
            )
            try:
                listener = await adapter.open_listener(links[name], context)
                listening.push_async_callback(listener.close)
            except Exception as error:
                health.report("link", discovery.source, cause_of(error, discovery.source))
            discoveries.append(discovery)
        await asyncio.sleep(setup.listen_time)
    poller.sightings.mark_all_heard()
    return discoveries
