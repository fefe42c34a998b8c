"""Finds out which URIs, addresses and Host names of a printer really work, since only those are published."""

import time
import zlib
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from bridge.ipp.client import Description, IppError, Target
from bridge.record.attributes import strings
from bridge.record.dossier import Dossier, Route
from bridge.record.identity import is_replaced
from bridge.record.parts import Endpoint
from bridge.record.printer import host_in, mdns_host
from bridge.record.reach import public_host
from bridge.record.uri import PrinterUri, UriError, address_of, is_link_local, is_mdns_name, parse_uri
from bridge.sync.asking import MAX_ADDRESSES, Answer, Asker, best_first

MAX_FURTHER_URIS = 3
MAX_REPORTED_URIS = 16
MAX_OWN_NAMES = 2  # in .local, each of which costs a request if the printer refuses ours


async def survey(asker: Asker, answer: Answer, printer_id: str, known: Dossier | None) -> Route:
    """The route to a printer that has just answered. Costs further requests only when there is something new to try.

    What worked before is dropped only when the printer refuses it or stops naming it: a lost packet proves nothing.
    """
    main = answer.target
    offered = _offered(answer)
    previous = known.route if known else None
    others = [each for each in _vouched(answer, known) if each != main.address and not is_link_local(each)]
    in_mdns = [mdns_host(printer_id), *_own_mdns_names(answer)]
    in_zones = [host_in(zone, printer_id) for zone in asker.zones]
    hostname = answer.sighting.settings.get("hostname")
    basis = f"{zlib.crc32(repr((offered, main.address, others, in_mdns, in_zones, hostname)).encode()):08x}"
    if previous and previous.addresses[0] != main.address:
        previous = None
    if previous and previous.basis == basis and previous.is_fresh(time.time()):
        return _with_tls(replace(previous, via=answer.sighting.ref, dialect=main.dialect), answer.description)

    trials = _Trials(asker, answer)
    # A name from a link's advert is anybody's to choose, and may resolve to another host for clients.
    host = main.address if answer.sighting.link else public_host(main.uri.host, main.address)
    endpoints = []
    for uri, auth in offered:
        published = str(replace(uri, host=host))
        worked = previous is not None and any(each.uri == published for each in previous.endpoints)
        if uri == main.uri or await trials.passes(replace(main, uri=uri), worked):
            endpoints.append(Endpoint(published, auth))
    addresses = [main.address]
    for address in others[: MAX_ADDRESSES - 1]:
        if await trials.passes(replace(main, address=address), previous is not None and address in previous.addresses):
            addresses.append(address)

    async def accepts(name: str) -> bool:
        return await trials.passes(replace(main, host=name), previous is not None and name in previous.hosts)

    hosts = []
    for name in in_mdns:
        if await accepts(name):
            hosts.append(name)
            break
    in_dns = [hostname] if hostname and hostname != host and await accepts(hostname) else []
    in_dns += [] if address_of(host) else [host]
    hosts += in_dns or [name for name in in_zones if await accepts(name)]

    had_tls = previous if any(each.uri.startswith("ipps:") for each in endpoints) else None
    route = Route(
        via=answer.sighting.ref,
        uri=str(main.uri),
        dialect=main.dialect,
        endpoints=tuple(endpoints),
        addresses=tuple(addresses),
        hosts=tuple(hosts),
        tls=had_tls.tls if had_tls else answer.sighting.advert.get("tls") if answer.refusal else None,
        certificate=had_tls.certificate if had_tls else None,
        basis=basis,
        surveyed=time.time() if hosts or not trials.went_unanswered else 0,
        since=previous.since if previous else time.time(),
    )
    return _with_tls(route, trials.over_tls)


def reported_uris(description: Description) -> dict[PrinterUri, str]:
    """The URIs that a printer says it has, each with its authentication."""
    uris, auths, securities = (
        strings(description.attributes, name)
        for name in ("printer-uri-supported", "uri-authentication-supported", "uri-security-supported")
    )
    reported: dict[PrinterUri, str] = {}
    for index, text in enumerate(uris[:MAX_REPORTED_URIS]):
        with suppress(UriError):
            uri = parse_uri(text)
            if securities[index : index + 1] == ["tls"]:
                uri = replace(uri, scheme="ipps")
            reported.setdefault(replace(uri, path=uri.path or "/"), auths[index] if index < len(auths) else "none")
    return reported


class _Trials:
    """Asks small questions of a printer that has answered, to see whether it answers in other ways too."""

    def __init__(self, asker: Asker, answer: Answer) -> None:
        self._asker = asker
        self._answer = answer
        self.over_tls = answer.description
        self.went_unanswered = False

    async def passes(self, target: Target, worked_before: bool) -> bool:
        try:
            description = await self._asker.client.confirm(target)
        except IppError as failure:
            if str(failure) == self._answer.refusal:  # turned away as before, and not for this address or name
                return True
            self.went_unanswered |= not failure.refused
            return worked_before and not failure.refused
        if is_replaced(self._answer.traits, self._asker.traits_in(description)):
            return False
        if not self.over_tls.certificate:
            self.over_tls = description
        return True


def _offered(answer: Answer) -> list[tuple[PrinterUri, str]]:
    """The URI that answered, then the others that are worth trying at the same host; each with its authentication."""
    main = answer.target.uri
    reported = reported_uris(answer.description)
    # Behind NAT, the port that the printer believes we came to stands for the one that we did come to.
    inner = {uri.port for uri in reported if uri.scheme == main.scheme}
    moved = {} if main.port in inner else dict.fromkeys(inner, main.port)
    auths = {replace(uri, host=main.host, port=moved.get(uri.port, uri.port)): auth for uri, auth in reported.items()}
    sighted = [replace(uri, host=main.host) for uri in map(parse_uri, answer.sighting.uris) if uri.path]
    further = [uri for uri in dict.fromkeys(chain(sighted, auths)) if uri != main]
    further.sort(key=lambda uri: uri.scheme == main.scheme)  # the other scheme matters most

    def auth_of(uri: PrinterUri) -> str:
        alike = (auth for other, auth in auths.items() if other.scheme == uri.scheme)
        return auths.get(uri) or next(alike, answer.sighting.advert.get("auth", "none") if answer.refusal else "none")

    return [(uri, auth_of(uri)) for uri in (main, *further[:MAX_FURTHER_URIS])]


def _vouched(answer: Answer, known: Dossier | None) -> tuple[str, ...]:
    """The addresses that the administrator or the printer itself has named for it."""
    named = list(answer.addresses)
    for sighting in known.sightings if known else ():
        if answer.target.address in sighting.senders:
            named += sighting.addresses
        elif sighting.listed and address_of(host := parse_uri(sighting.uris[0]).host):
            named.append(host)
    return best_first(named)


def _own_mdns_names(answer: Answer) -> list[str]:
    hosts = (uri.host for uri in (answer.target.uri, *reported_uris(answer.description)))
    return list(dict.fromkeys(filter(is_mdns_name, hosts)))[:MAX_OWN_NAMES]


def _with_tls(route: Route, description: Description) -> Route:
    if not description.certificate:
        return route
    return replace(route, tls=description.tls_version, certificate=description.certificate)
