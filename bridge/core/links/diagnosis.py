"""Finds what keeps a link from working although its sockets open, in the same words for `doctor` and the service."""

import asyncio
from collections.abc import Collection, Iterable, Mapping
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass

from bridge.contracts.adapter import AdvertSeen, ListenContext, ListenerEvent, Owner
from bridge.core.setup import ResolvedConfig
from bridge.net.firewall_probe import firewall_admits
from bridge.net.links import Link
from bridge.record.errors import BridgeError


@dataclass(frozen=True, slots=True)
class LinkUse:
    """Says what all the [[link]] tables together ask of one interface."""

    link: Link
    publish: tuple[str, ...]
    discover: tuple[str, ...]
    ipv6_only: bool = False


def link_uses(setup: ResolvedConfig, links: Mapping[str, Link]) -> dict[str, LinkUse]:
    """Return the use of each interface that is up and that a [[link]] covers, by its name."""
    uses = {}
    for name, link in links.items():
        if configs := [config for config in setup.links if config.covers(name)]:
            publish = tuple(dict.fromkeys(protocol for config in configs for protocol in config.publish))
            discover = tuple(dict.fromkeys(protocol for config in configs for protocol in config.discover))
            uses[name] = LinkUse(link, publish, discover, any(config.ipv6_only for config in configs))
    return uses


def address_fault(use: LinkUse) -> str | None:
    """Say what the lack of an IPv4 address costs on a link, and how to get one. None if it has one."""
    if use.link.has_ipv4 or use.ipv6_only:
        return None
    name = use.link.name
    losses = ["Android and other IPv4 clients see no printer there"] if use.publish else []
    losses += ["printers that speak IPv4 are not found there"] if use.discover else []
    has_link_local = any(own.version == 4 for own in use.link.addresses)
    lack = "has no IPv4 address" + (" but a link-local one" if has_link_local else "")
    cure = f"{address_cure(name)}, or set ipv6-only = true on its [[link]] if that is meant"
    return f"{name}: {lack}, so {', and '.join(losses)}; {cure}"


def address_cure(interface: str) -> str:
    """Say how to give an interface an address."""
    return f"give it one in that network's subnet, by DHCP or with ip address add ADDRESS/PREFIX dev {interface}"


async def try_firewall(setup: ResolvedConfig, use: LinkUse) -> dict[str, bool]:
    """Tell, for each of a link's protocols that can be tried, whether this machine's firewall lets its multicast in."""
    listening = (name for name in use.discover if setup.protocols[name].listener_joins_group)
    names = list(dict.fromkeys((*use.publish, *listening)))
    outcomes = await asyncio.gather(*(firewall_admits(use.link, setup.protocols[name].group()) for name in names))
    return {name: outcome for name, outcome in zip(names, outcomes, strict=True) if outcome is not None}


def firewall_fault(setup: ResolvedConfig, interface: str, admitted: Mapping[str, bool]) -> str | None:
    """Name the ports that `try_firewall` has found closed. None if there are none."""
    ports = [f"UDP {setup.protocols[name].group().port} ({name})" for name, passes in admitted.items() if not passes]
    if not ports:
        return None
    return f"{interface}: nothing is heard there, because this machine's firewall drops {', '.join(ports)}"


def wanting_printers(
    setup: ResolvedConfig, uses: Mapping[str, LinkUse], silent: Collection[str], has_printers: bool
) -> list[str]:
    """Choose, from the `silent` interfaces on which no printer is heard, those on which one ought to be.

    A pattern needs printers on only one of its interfaces. A link that also publishes may be for people alone, so its
    silence counts only while the bridge has no printer from anywhere.
    """
    wanting = []
    for config in setup.links:
        covered = list(filter(config.covers, uses)) if config.discover else []
        if all(name in silent for name in covered):
            wanting += [name for name in covered if not (has_printers and uses[name].publish)]
    return list(dict.fromkeys(wanting))


async def hears_printer(
    setup: ResolvedConfig, owner: Owner, link: Link, protocols: Iterable[str], seconds: float
) -> bool | None:
    """Browse a link, and tell whether a printer advertises itself there. None if no listener can be opened."""
    heard, is_listening = asyncio.Event(), False

    def hear(event: ListenerEvent) -> None:
        if isinstance(event, AdvertSeen) and not event.mark:
            heard.set()

    async with AsyncExitStack() as listening:
        for protocol in map(setup.protocols.__getitem__, protocols):
            context = ListenContext(owner, setup.table, hear, True, setup.allow_networks, options=protocol.options)
            with suppress(BridgeError, OSError):  # whoever opens it for good reports that
                listening.push_async_callback((await protocol.open_listener(link, context)).close)
                is_listening = True
        if not is_listening:
            return None
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await heard.wait()
    return heard.is_set()


async def publish_links_with_printers(setup: ResolvedConfig, owner: Owner, uses: Mapping[str, LinkUse]) -> list[str]:
    """Browse the links that only publish, each in its own protocols, and name those on which printers advertise."""
    others = [use for use in uses.values() if not use.discover]
    heard = await asyncio.gather(
        *(hears_printer(setup, owner, use.link, use.publish, setup.listen_time) for use in others)
    )
    return [use.link.name for use, has_printer in zip(others, heard, strict=True) if has_printer]


def silence_fault(interface: str, elsewhere: Collection[str]) -> str:
    """Say that no printer is heard on a discover link. `elsewhere` are the publish links on which some are."""
    lead = f"{interface}: nothing is heard from any printer there"
    if elsewhere:
        names = ", ".join(elsewhere)
        return (
            f"{lead}, but printers advertise on {names}, which only publishes; the links may be swapped: "
            f"discover on {names}, where the printers are, and publish where the people are"
        )
    return (
        f"{lead}; check that it is the printers' network, that they are on and have AirPrint or Bonjour enabled, "
        "and that no switch or firewall drops multicast"
    )
