"""Follows a sighting to a printer, and asks it."""

import re
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from http import HTTPStatus
from pathlib import Path

from bridge.contracts.section import read_secret
from bridge.core.poll.alternatives import Alternative, alternative_note, alternatives_of, combined_failure
from bridge.ipp.client import Access, Description, IppClient, IppError, Target
from bridge.ipp.target import CertificateChanged, Fault, TimedOut
from bridge.mapping.table import Table
from bridge.net.resolve import addresses_of
from bridge.net.threads import in_thread
from bridge.record.attributes import strings
from bridge.record.errors import BridgeError
from bridge.record.identity import DeviceIdentity, is_replaced
from bridge.record.printer import Facts
from bridge.record.sighting import ConnectionOptions, Sighting
from bridge.record.stored import CatalogCacheInfo, StoredPrinter, identity_from
from bridge.record.uri import RAW_PRINT_PORTS, PrinterUri, address_of, avoid_raw_port, parse_uri, raw_port_note

MAX_ATTEMPTS = 4  # pairs of URI and address for one sighting, each of which may cost a time-out; then the poll fails

_PORT_IN_URI = re.compile(r"(?:ipps?|https?)://[^/]*:(\d{1,5})(?:/|$)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class QueryResult:
    """Holds what a printer has answered at one sighting, and the target at which it did."""

    sighting: Sighting
    target: Target  # with the URI and request variant that worked
    addresses: tuple[str, ...]  # all that the sighting leads to; only the target's has answered so far
    description: Description
    facts: Facts
    notes: tuple[str, ...]
    refusal: str | None = None  # what it said instead of answering; then all that is known is in its advert
    catalog: CatalogCacheInfo | None = None
    login: str | None = None  # the uri-authentication-supported keyword of the HTTP 401 that the printer gave us
    refused_with: IppError | None = None  # the error of which `refusal` is the text

    @property
    def identity(self) -> DeviceIdentity:
        return identity_from(self.sighting.advert if self.refusal else self.facts, self.description.certificate)


class PrinterQuery:
    """Asks the printer at a sighting for its attributes, and turns them into facts by the mapping table."""

    def __init__(self, client: IppClient, table: Table, zones: tuple[str, ...]) -> None:
        self.client = client
        self.table = table
        self.zones = zones  # in which a printer may get a name of ours

    def with_config(self, table: Table, zones: tuple[str, ...]) -> "PrinterQuery":
        """Return a query that shares this one's client, with another table and other zones."""
        return PrinterQuery(self.client, table, zones)

    async def ask(self, sighting: Sighting, holder: StoredPrinter | None) -> QueryResult:
        """Ask at a sighting's URIs and addresses until one answers, starting with the one that did last time.

        `holder` is the printer that the sighting last led to. Raises `BridgeError` with the most telling cause.
        """
        if sighting.alternatives:
            return await self._ask_in_turn(sighting, holder)
        return await self._ask_at(sighting, *await self._targets(sighting, holder))

    async def _ask_in_turn(self, row: Sighting, holder: StoredPrinter | None) -> QueryResult:
        """Ask at each of a row's addresses. Only at its main one can another device take its printer's place."""
        failures: list[tuple[Alternative, BridgeError]] = []
        tried: set[tuple[str, PrinterUri]] = set()
        for alternative in alternatives_of(row, holder):
            try:
                # The route that worked is for the address at which it did.
                known = holder if alternative.has_answered or holder is None else replace(holder, route=None)
                addresses, targets = await self._targets(alternative.sighting, known)
                places = [(target.address, replace(target.uri, host="")) for target in targets]
                if tried.issuperset(places):
                    continue
                tried.update(places)
                answer = await self._ask_at(alternative.sighting, addresses, targets)
                if alternative.is_main:
                    return answer
                if holder and not alternative.has_answered and is_replaced(holder.device_identity, answer.identity):
                    raise BridgeError("another device answers there")
                return replace(answer, notes=(*answer.notes, alternative_note(row, alternative)))
            except CertificateChanged:
                raise
            except BridgeError as failure:
                failures.append((alternative, failure))
        raise combined_failure(failures)

    async def _ask_at(self, sighting: Sighting, addresses: tuple[str, ...], targets: list[Target]) -> QueryResult:
        failures: list[tuple[IppError, Target]] = []
        for target in targets[:MAX_ATTEMPTS]:
            had_time_to_wake = any(isinstance(failure, TimedOut) for failure, _ in failures)
            try:
                description = await self._describe(sighting, target, may_sleep=not had_time_to_wake)
            except IppError as failure:
                failures.append((failure, target))
            else:
                facts, notes = self.table.from_ipp(description.attributes)
                target = replace(target, uri=description.uri, dialect=description.dialect)
                reported = strings(description.attributes, "printer-uri-supported")
                notes = description.notes + notes + raw_port_notes([*sighting.uris, *reported])
                if (name := _bare_name(sighting)) and address_of(description.uri.host):
                    notes += (f"it does not accept being called {name}, so it is asked and published by its address",)
                return QueryResult(sighting, target, addresses, description, facts, notes, login=description.login)
        return _from_advert(sighting, addresses, failures)

    async def _describe(self, sighting: Sighting, target: Target, may_sleep: bool) -> Description:
        """Ask at a target, and by its address if the printer refuses the name under which it is listed.

        Lists have DNS aliases that served for raw printing, where a printer never learns what it is called.
        """
        try:
            return await self.client.describe(target, may_sleep=may_sleep)
        except IppError as failure:
            if failure.status != HTTPStatus.BAD_REQUEST or target.uri.host != _bare_name(sighting):
                raise
        return await self.client.describe(
            replace(target, uri=replace(target.uri, host=target.address)), may_sleep=False
        )

    async def confirm(self, target: Target) -> Description:
        """Ask for a few attributes, to see whether a printer answers at a target. Raises `IppError`."""
        return await self.client.confirm(target)

    def facts_in(self, description: Description) -> Facts:
        return self.table.from_ipp(description.attributes)[0]

    def identity_in(self, description: Description) -> DeviceIdentity:
        return identity_from(self.facts_in(description), description.certificate)

    async def _targets(self, sighting: Sighting, holder: StoredPrinter | None) -> tuple[tuple[str, ...], list[Target]]:
        """Return the addresses that a sighting leads to, and the targets to try, best first."""
        previous = holder.route if holder and holder.route and holder.route.via == sighting.ref else None
        try:
            addresses = await addresses_of(sighting)
        except BridgeError:
            if previous is None:
                raise
            addresses = previous.addresses  # the name server is away, which says nothing about the printer
        access = await access_for(sighting.login, holder.pin if holder else None)
        wanted = self.table.wanted_attributes
        uris = dict.fromkeys(avoid_raw_port(parse_uri(uri)) for uri in sighting.uris)
        targets = [Target(uri, address, access, wanted=wanted) for address in addresses for uri in uris]
        if previous and previous.addresses[0] in addresses:
            # Now and then the fullest request is tried again: the firmware may have been updated.
            variant = previous.dialect if previous.is_fresh(time.time()) else ""
            last = Target(parse_uri(previous.uri), previous.addresses[0], access, variant, wanted=wanted)
            targets = [last, *(other for other in targets if (other.uri, other.address) != (last.uri, last.address))]
        return addresses, targets


def _bare_name(sighting: Sighting) -> str | None:
    """Return the host name of a printer that is listed with nothing but that, unless its certificate must bear it."""
    if not sighting.listed or sighting.login.tls == "verify":
        return None
    uri = parse_uri(sighting.uris[0])
    return None if uri.path or address_of(uri.host) else uri.host


def _from_advert(
    sighting: Sighting, addresses: tuple[str, ...], failures: list[tuple[IppError, Target]]
) -> QueryResult:
    """Return the result for an advertised printer that is there but refuses to answer; else raise the failure."""
    cause, target = _most_telling(failures)
    port_notes = raw_port_notes(sighting.uris)
    if isinstance(cause, CertificateChanged) or not (cause.refused and sighting.advert and target.uri.path):
        if port_notes:
            cause.args = (f"{port_notes[0]}: {cause}",)
        raise cause
    notes = (f"it is published from its advert, because it does not answer us: {cause}", *port_notes)
    login = next((failure.login for failure, _ in failures if failure.login), None)
    nothing = Description(target.uri, {}, (), "", None, None)
    return QueryResult(sighting, target, addresses, nothing, {}, notes, str(cause), login=login, refused_with=cause)


def raw_port_notes(uris: Iterable[str]) -> tuple[str, ...]:
    """Tell the administrator of each raw print port that these URIs name, and that 631 is tried in its place."""
    ports = {int(match[1]) for match in map(_PORT_IN_URI.match, uris) if match}
    return tuple(map(raw_port_note, sorted(ports & RAW_PRINT_PORTS)))


def _most_telling(failures: list[tuple[IppError, Target]]) -> tuple[IppError, Target]:
    """Pick the failure to report: a refusal, else an IPP server's not-found, else any answer, else the first.

    A refusal counts for nothing if the same server, asked in another way, said that it has no printer at that path.
    """
    missing = {(target.address, target.uri.path) for failure, target in failures if failure.not_found}

    def rank(attempt: tuple[IppError, Target]) -> tuple[bool, bool, bool]:
        failure, target = attempt
        is_refusal = failure.refused and (target.address, target.uri.path) not in missing
        return is_refusal, failure.not_found, failure.fault is Fault.PATH

    return max(failures, key=rank)


async def access_for(login: ConnectionOptions, pin: str | None) -> Access:
    """Read a sighting's password, and return it with the TLS policy and the trusted certificate, `pin`."""
    file = Path(login.password_file) if login.password_file else None
    password = await in_thread(lambda: read_secret(file)) if file else read_secret(None, login.password_env)
    ca_file = Path(login.ca_file) if login.ca_file else None
    return Access(login.user, password, login.tls, ca_file, None if login.tls == "verify" else pin)
