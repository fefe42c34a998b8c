"""Decides from a visitor's address which printers they may see, and in what form."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from bridge.core.setup import ResolvedConfig, on_link
from bridge.core.sync.placement import place_on_link
from bridge.core.sync.status import PublishTarget, publish_targets
from bridge.net.links import Link
from bridge.record.attributes import Attributes
from bridge.record.eligibility import place
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer
from bridge.record.uri import address_of, parse_uri


@dataclass(frozen=True, slots=True)
class Audience:
    """Stands for all the visitors who are shown the same printers. The default is shown none."""

    link: Link | None = None  # the publish link that they are on
    targets: tuple[PublishTarget, ...] = ()  # what is published there
    filter: str | None = None  # the portal's own, for those on no publish link
    loopback: bool = False  # they are on this machine


@dataclass(frozen=True, slots=True)
class Placement:
    """Holds a printer as an audience sees it, and the protocols in which their network has it."""

    printer: Printer
    protocols: tuple[str, ...] = ()
    own_name: str | None = None  # under which it advertises itself on their link


def audience_of(
    peer: str, own: str, links: Mapping[str, Link], setup: ResolvedConfig, planned: Iterable[PublishTarget] = ()
) -> Audience:
    """Find the audience of a connection from the address `peer` to our address `own`.

    A link-local `peer` ends in % and its interface's index. `planned` are the service's own targets, which know
    whether a gateway has failed.
    """
    candidates = _links_holding(peer, links.values())
    if candidates[1:]:  # they share a subnet, so only the address that was called can tell them apart
        called = address_of(own.partition("%")[0])
        candidates = [link for link in candidates if any(ours.ip == called for ours in link.addresses)]
        if len(candidates) != 1:
            return Audience()
    link = next(iter(candidates), None)
    problems = {target.interface: target.gateway_problem for target in planned if target.gateway}
    targets = tuple(
        replace(target, gateway_problem=problems.get(target.interface))
        for target in publish_targets(setup.links, {link.name: link} if link else {})
        if link and target.interface == link.name
    )
    if targets:
        return Audience(link, targets)
    return Audience(filter=setup.portal_filter, loopback=bool(link and link.loopback))


def _links_holding(peer: str, links: Iterable[Link]) -> list[Link]:
    """List the links whose subnet fits an address most closely, as the routing table would choose."""
    host, _, scope = peer.partition("%")
    address = address_of(host)
    if address is None:
        return []
    if address.version == 6 and address.is_link_local:  # every link has that subnet
        return [link for link in links if str(link.index) == scope]
    fits = [(own.network.prefixlen, link) for link in links for own in link.addresses if address in own.network]
    longest = max((length for length, _ in fits), default=0)
    return list(dict.fromkeys(link for length, link in fits if length == longest))


def place_for(
    audience: Audience, printer: Printer, setup: ResolvedConfig, attributes: Callable[[str], Attributes], site: str
) -> Placement | None:
    """Return a printer as an audience may see it, or None if it is not for them."""
    placed: dict[str, Printer] = {}  # by protocol
    for target in audience.targets:
        with suppress(NotPublishable):
            placed[target.protocol] = place_on_link(printer, target, setup, attributes, site)
    is_heard = audience.link and printer.site == site and on_link("dnssd", audience.link.name) in printer.sources
    own_name = printer.dns_sd_name if is_heard else None
    if placed:
        return Placement(next(iter(placed.values())), tuple(placed), own_name)
    with suppress(NotPublishable):
        if audience.filter:
            return Placement(place(printer, [audience.filter], attributes, loopback=audience.loopback, site=site))
        if (link := audience.link) and printer.site == site and link.name in printer.links:
            filters = [condition for target in audience.targets for condition in target.filters]
            local = place(printer, filters, attributes, loopback=link.loopback, site=site)
            protocols = tuple(name for name in setup.protocols if on_link(name, link.name) in printer.sources)
            return Placement(_at_address_on(link, local) if audience.targets[0].gateway else local, protocols, own_name)
    return None


def _at_address_on(link: Link, printer: Printer) -> Printer:
    """Keep only a printer's address on a link, since those behind the gateway are not told. Raises `NotPublishable`."""
    addresses = tuple(filter(link.holds, printer.addresses))
    if not addresses:
        raise NotPublishable(f"it has no address on {link.name}")
    return replace(printer, addresses=addresses, uri=str(replace(parse_uri(str(printer.uri)), host=addresses[0])))
