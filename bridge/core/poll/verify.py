"""Finds out which URIs, addresses and Host names of a printer really work, since only those are published."""

import time
import zlib
from dataclasses import replace
from http import HTTPStatus

from bridge.core.health import cause_of
from bridge.core.poll.catalog import read_labels
from bridge.core.poll.endpoints import NO_LOGIN, Candidate, candidates, reported_uris
from bridge.core.poll.host_names import hostname_notes, own_dns_names, own_mdns_names
from bridge.core.poll.query import PrinterQuery, QueryResult
from bridge.ipp.client import Description, IppError, Target
from bridge.ipp.target import NotOffered
from bridge.net.resolve import MAX_ADDRESSES, best_first
from bridge.record.identity import is_replaced
from bridge.record.printer import bridge_host_in, mdns_host
from bridge.record.reachability import public_host, with_reachable_urls
from bridge.record.stored import Reachability, StoredPrinter
from bridge.record.uri import address_of, is_link_local, parse_uri
from bridge.record.values import Endpoint


async def verify(
    query: PrinterQuery, answer: QueryResult, printer_id: str, known: StoredPrinter | None
) -> Reachability:
    """Find out how a printer that has just answered can be reached. Only what is new costs further requests.

    What worked before is dropped only when the printer refuses it or stops naming it: a lost packet proves nothing.
    """
    main = answer.target
    offered = candidates(answer, known)
    others = [
        address for address in _named_addresses(answer, known) if address != main.address and not is_link_local(address)
    ]
    inputs = (
        offered,
        main.address,
        others,
        own_mdns_names(answer, known, answer.description.certificate_names),
        answer.description.certificate_names,
        query.zones,
        answer.sighting.settings.get("hostname"),
        _admin_url(answer),
    )
    basis = f"{zlib.crc32(repr(inputs).encode()):08x}"
    previous = known.route if known and known.route and known.route.addresses[0] == main.address else None
    if previous and previous.basis == basis and previous.is_fresh(time.time()):
        return _with_tls(replace(previous, via=answer.sighting.ref, dialect=main.dialect), answer.description)

    # A name from a link's advert is anybody's to choose, and may resolve to another host for clients.
    uri_host = main.address if answer.sighting.link else public_host(main.uri.host, main.address)
    checks = _EndpointChecks(query, answer, previous)
    if names_go_first := answer.description.certificate is not None:  # while its TLS connection is still open
        await _try_host_names(checks, answer, known, printer_id, uri_host, answer.description.certificate_names)
    endpoints, notes = await checks.endpoints(offered, uri_host)
    addresses = [address for address in others[: MAX_ADDRESSES - 1] if await checks.answers_at(address)]
    had_tls = previous if any(endpoint.uri.startswith("ipps:") for endpoint in endpoints) else None
    reachability = Reachability(
        via=answer.sighting.ref,
        uri=str(main.uri),
        dialect=main.dialect,
        endpoints=tuple(endpoints),
        addresses=(main.address, *addresses),
        tls=had_tls.tls if had_tls else answer.sighting.advert.get("tls") if answer.refusal else None,
        certificate=had_tls.certificate if had_tls else None,
        certificate_names=had_tls.certificate_names if had_tls else (),
        basis=basis,
        since=previous.since if previous else time.time(),
    )
    reachability = _with_tls(reachability, checks.over_tls)
    if not names_go_first:  # since the endpoints may have shown a certificate, with more names
        await _try_host_names(checks, answer, known, printer_id, uri_host, reachability.certificate_names)
    if answer.sighting.settings.get("hostname") in checks.admin_urls:
        notes += await hostname_notes(answer, query.zones, reachability.addresses)
    return replace(
        reachability,
        notes=tuple(notes),
        hosts=tuple(checks.admin_urls),
        admin_urls=tuple(checks.admin_urls.values()),
        surveyed=time.time() if checks.admin_urls or not checks.went_unanswered else 0,
    )


async def complete_answer(
    query: PrinterQuery, answer: QueryResult, reachability: Reachability, known: StoredPrinter | None
) -> QueryResult:
    """Return an answer with URLs that clients can reach, and with the labels of the printer's message catalog."""
    facts = with_reachable_urls(
        answer.facts, query.table.url_rows, reachability, list(reported_uris(answer.description))
    )
    labels, catalog = await read_labels(query.client, answer, facts, reachability, known)
    notes = (*answer.notes, catalog.problem) if catalog and catalog.problem else answer.notes
    return replace(answer, facts={**facts, "labels": labels} if labels else facts, notes=notes, catalog=catalog)


async def _try_host_names(
    checks: "_EndpointChecks",
    answer: QueryResult,
    known: StoredPrinter | None,
    printer_id: str,
    uri_host: str,
    certificate_names: tuple[str, ...],
) -> None:
    """Try the names that DNS-SD could point to. Ours in each unicast zone is needed only if it has no other in DNS."""
    await checks.accept_first(own_mdns_names(answer, known, certificate_names))
    await checks.accept_first([mdns_host(printer_id)])
    our_names = [bridge_host_in(zone, printer_id) for zone in checks.query.zones]
    hostname = answer.sighting.settings.get("hostname")
    has_name = await checks.accept_first([hostname] if hostname else [])
    has_name |= await checks.accept_first([] if address_of(uri_host) else [uri_host])
    if our_names and not (hostname and has_name) and uri_host not in certificate_names:
        has_name |= await checks.accept_first(await own_dns_names(answer, certificate_names))
    for name in () if has_name else our_names:
        await checks.accept_first([name])


class _AnotherDevice(IppError):
    """Says that a check was answered by another device than the printer."""


class _EndpointChecks:
    """Asks small questions of a printer that has answered, to see whether it answers in other ways too.

    No failure of a check is raised: the printer has answered, and is published by the way in which it did.
    """

    def __init__(self, query: PrinterQuery, answer: QueryResult, previous: Reachability | None) -> None:
        self.query = query
        self._answer = answer
        self._previous = previous
        self.over_tls = answer.description  # the first answer that came with a certificate, if any did
        self.went_unanswered = False
        self.admin_urls: dict[str, str] = {}  # each accepted name, with the printer-more-info that came for it

    async def endpoints(self, offered: list[Candidate], uri_host: str) -> tuple[list[Endpoint], list[str]]:
        """Try each URI. Return those that work, and a note for a scheme that is lost because none of its URIs does."""
        main, endpoints, notes = self._answer.target, [], {}
        worked = {endpoint.uri for endpoint in self._previous.endpoints} if self._previous else set()
        for candidate in offered:
            uri, published = candidate.uri, str(replace(candidate.uri, host=uri_host))
            result = self._answer.description if uri == main.uri else await self._ask(replace(main, uri=uri))
            # That it asks for a login shows that it is there, but nobody is invited to send a password in the clear.
            wants_login = result.login is not None and uri.secure and uri.path == main.uri.path
            was_expected = published in worked or not candidate.is_guess
            if wants_login or self._passes(result, published in worked and not isinstance(result, NotOffered)):
                auth = result.login if result.login and candidate.auth in NO_LOGIN else candidate.auth
                endpoints.append(Endpoint(published, auth))
            elif isinstance(result, IppError) and uri.secure and (result.refused or was_expected):
                notes[uri.scheme] = f"{published} is not published: {result}"
        schemes = {parse_uri(endpoint.uri).scheme for endpoint in endpoints}
        return endpoints, [note for scheme, note in notes.items() if scheme not in schemes]

    async def answers_at(self, address: str) -> bool:
        result = await self._ask(replace(self._answer.target, address=address))
        return self._passes(result, self._previous is not None and address in self._previous.addresses)

    async def accept_first(self, names: list[str]) -> bool:
        """Try names as the Host header until one is accepted, and add it to `admin_urls`. Return whether one was."""
        main, previous = self._answer.target, self._previous
        earlier_urls = dict(zip(previous.hosts, previous.admin_urls, strict=False)) if previous else {}
        for name in names:
            if name == main.name:
                self.admin_urls[name] = _admin_url(self._answer)
                return True
            result = await self._ask(replace(main, host=name))
            if isinstance(result, Description):
                self.admin_urls[name] = self.query.facts_in(result).get("more_info", "")
                return True
            if result.status == HTTPStatus.BAD_REQUEST:  # how CUPS and many printers refuse a name
                continue
            if self._passes(result, previous is not None and name in previous.hosts):
                self.admin_urls[name] = earlier_urls.get(name, "")
                return True
        return False

    async def _ask(self, target: Target) -> Description | IppError:
        try:
            description = await self.query.confirm(target)
            if is_replaced(self._answer.identity, self.query.identity_in(description)):
                return _AnotherDevice("another device answers there", refused=True)
        except IppError as failure:
            return failure
        except Exception as error:
            return IppError(cause_of(error, "the trial"))
        if not self.over_tls.certificate:
            self.over_tls = description
        return description

    def _passes(self, result: Description | IppError, worked_before: bool) -> bool:
        """Tell whether a check's result lets its URI, address or name be published."""
        if isinstance(result, Description) or _is_same_refusal(result, self._answer.refused_with):
            return True
        self.went_unanswered |= not result.refused
        return worked_before and not result.refused


def _is_same_refusal(failure: IppError, first: IppError | None) -> bool:
    """Tell whether a check was turned away as the first request was, and so not for its own URI, address or name."""
    if first is None or not failure.refused:
        return False
    return (type(failure), failure.fault, failure.status) == (type(first), first.fault, first.status)


def _admin_url(answer: QueryResult) -> str:
    """Give printer-more-info as the printer has it, before its host is made reachable; "" if it has none."""
    return str((answer.sighting.advert if answer.refusal else answer.facts).get("more_info", ""))


def _named_addresses(answer: QueryResult, known: StoredPrinter | None) -> tuple[str, ...]:
    """Return the addresses that the administrator or the printer itself has named for it."""
    named = list(answer.addresses)
    for sighting in known.sightings if known else ():
        if answer.target.address in sighting.senders:
            named += sighting.addresses
        elif sighting.listed and address_of(host := parse_uri(sighting.uris[0]).host):
            named.append(host)
    return best_first(named)


def _with_tls(reachability: Reachability, description: Description) -> Reachability:
    if not description.certificate:
        return reachability
    return replace(
        reachability,
        tls=description.tls_version,
        certificate=description.certificate,
        certificate_names=description.certificate_names,
    )
