"""Decides which directory agent gets which link's printers."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from bridge.adapters.slp import wire
from bridge.adapters.slp.attributes import shared_scopes
from bridge.adapters.slp.registrar import Registrar
from bridge.adapters.slp.registry import Registry
from bridge.adapters.slp.settings import SlpSection
from bridge.contracts.adapter import LinkContext
from bridge.net.links import Link

MAX_DISCOVERED = 8  # agents on one link, each of which is sent every printer; further ones are counted as dropped
MAX_FAILURES = 4  # in a row, before a discovered agent is forgotten: about CONFIG_RETRY_MAX
GOODBYE_LIMIT_S = 10.0  # what has not been deregistered by then is left to expire


@dataclass(eq=False, slots=True)
class LinkAgent:
    """Holds the service agent of one link, with the registrars of the directory agents that it knows, by address."""

    link: Link
    context: LinkContext
    options: SlpSection
    registry: Registry
    agents: dict[str, Registrar] = field(default_factory=dict)

    @property
    def configured(self) -> set[str]:
        """Return the addresses of the directory agents that the config names."""
        return set(map(str, self.options.directory_agents))


class DirectoryAgents:
    """Keeps one registrar for each directory agent. All the links of a process share this, as they share agents."""

    def __init__(self) -> None:
        self._members: list[LinkAgent] = []
        self._registrars: dict[tuple[str, str | None], Registrar] = {}
        # A link that has closed is remembered, or its agent would be sent the others' printers while it reopens.
        self._links: dict[str, Link] = {}

    def join(self, member: LinkAgent) -> None:
        """Add a link, register it with the configured agents, and take other links' printers off any agent on it."""
        self._members.append(member)
        self._links[member.link.name] = member.link
        for other in self._members:
            for registrar in other.agents.values():
                is_fed = other.link.name in registrar.registrations.feeds
                if is_fed and not self._may_feed(other.link, registrar.address):
                    registrar.registrations.drop_feed(other.link.name, goodbye=True)
                    registrar.wake()
        for address in member.configured:
            self._start_feeding(member, address, None)

    def changed(self, member: LinkAgent, urls: Iterable[str], goodbye: bool) -> None:
        """Tell the agents that a link feeds that its services at these URLs have changed."""
        for registrar in member.agents.values():
            if member.link.name in registrar.registrations.feeds:
                registrar.registrations.mark_changed(urls, goodbye)
                registrar.wake()

    def heard(self, member: LinkAgent, source: str, advert: wire.DaAdvert) -> None:
        """Take in an agent's advert. The agent is taken to be at its source, since its URL could name any host."""
        if source in member.agents:
            member.agents[source].heard(advert)
        elif advert.booted and shared_scopes(member.options.scopes, advert.scopes):
            if len(member.agents.keys() - member.configured) >= MAX_DISCOVERED:
                member.context.counters["dropped"] += 1
            else:
                self._start_feeding(member, source, member.link.name if member.link.holds(source) else None)

    async def leave(self, member: LinkAgent, goodbye: bool) -> None:
        """Remove a link. With `goodbye`, wait a limited time for its services to be deregistered."""
        registrars = list(member.agents.values())
        for registrar in registrars:
            registrar.registrations.drop_feed(member.link.name, goodbye)
            registrar.wake()
        try:
            if goodbye:
                with suppress(TimeoutError):
                    async with asyncio.timeout(GOODBYE_LIMIT_S):
                        await asyncio.gather(*(registrar.flush() for registrar in registrars))
        finally:
            self._members.remove(member)
            self._stop_unused()

    def _start_feeding(self, member: LinkAgent, address: str, interface: str | None) -> None:
        if not self._may_feed(member.link, address):
            return
        if (address, interface) not in self._registrars:
            self._registrars[address, interface] = Registrar(
                address, interface, member.options.scopes, self._note_failure
            )
        registrar = member.agents[address] = self._registrars[address, interface]
        registrar.registrations.add_feed(member.link.name, member.registry)
        registrar.wake()

    def _may_feed(self, link: Link, address: str) -> bool:
        """Tell whether the agent at an address may get a link's printers.

        An agent on one of our links serves that link's clients, so it gets no other link's printers.
        """
        if link.holds(address):
            return True
        if link.loopback:  # nobody else could reach these printers
            return False
        return not any(other.holds(address) for other in self._links.values())

    def _note_failure(self, registrar: Registrar) -> None:
        """Count a registrar's failure, and forget a discovered agent that has failed too often."""
        for member in self._members:
            if member.agents.get(registrar.address) is registrar:
                member.context.counters["registration_errors"] += 1
                if registrar.failures >= MAX_FAILURES and registrar.address not in member.configured:
                    del member.agents[registrar.address]
                    registrar.registrations.drop_feed(member.link.name, goodbye=False)
        self._stop_unused()

    def _stop_unused(self) -> None:
        used = {registrar for member in self._members for registrar in member.agents.values()}
        for key in [key for key, registrar in self._registrars.items() if registrar not in used]:
            self._registrars.pop(key).stop()


def directory_agents() -> DirectoryAgents:
    """Return the `DirectoryAgents` of the running event loop."""
    return _BY_LOOP.setdefault(asyncio.get_running_loop(), DirectoryAgents())


_BY_LOOP: WeakKeyDictionary[asyncio.AbstractEventLoop, DirectoryAgents] = WeakKeyDictionary()
