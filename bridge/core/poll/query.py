"""Follows a sighting to a printer, and asks it."""

import re
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from bridge.contracts.section import read_secret
from bridge.ipp.client import Access, Description, IppClient, IppError, Target
from bridge.ipp.target import CertificateChanged, Fault, TimedOut
from bridge.mapping.table import Table
from bridge.net.resolve import addresses_of
from bridge.net.threads import in_thread
from bridge.record.attributes import strings
from bridge.record.errors import BridgeError
from bridge.record.identity import DeviceIdentity, is_replaced
from bridge.record.printer import Facts, Origin
from bridge.record.sighting import ConnectionOptions, Sighting
from bridge.record.stored import CatalogCacheInfo, StoredPrinter, identity_from
from bridge.record.uri import (
    RAW_PRINT_PORTS,
    avoid_raw_port,
    parse_uri,
    raw_port_note,
)

MAX_ATTEMPTS = 4  # pairs of URI and address for one sighting, each of which may cost a time-out

_PORT_IN_URI = re.compile(r"(?:ipps?|https?)://[^/]*:(\d{1,5})(?:/|$)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class QueryResult:
    sighting: Sighting
    target: Target  # with the URI and dialect that worked
    addresses: tuple[str, ...]  # all that the sighting leads to; only the target's has answered so far
    description: Description
    facts: Facts
    notes: tuple[str, ...]
    refusal: str | None = None  # what it said instead of answering; then all that is known is in its advert
    catalog: CatalogCacheInfo | None = None
    login: str | None = None  # the uri-authentication-supported keyword of the HTTP 401 that the printer gave us

    @property
    def traits(self) -> DeviceIdentity:
        return identity_from(self.sighting.advert if self.refusal else self.facts, self.description.certificate)


class PrinterQuery:
    def __init__(self, client: IppClient, table: Table, zones: tuple[str, ...]) -> None:
        self.client = client
        self.table = table
        self.zones = zones  # in which a printer may get a name of ours

    async def ask(self, sighting: Sighting, holder: StoredPrinter | None) -> QueryResult:
        """Tries what worked last time, then the rest. `holder` is the printer that the sighting last led to.

        Raises `BridgeError` with the most telling cause.
        """
        route = holder.route if holder and holder.route and holder.route.via == sighting.ref else None
        try:
            addresses = await addresses_of(sighting)
        except BridgeError:
            if route is None:
                raise
            addresses = route.addresses  # the name server is away, which says nothing about the printer
        access = await _access(sighting.login, holder.pin if holder else None)
        wanted = self.table.wanted_attributes
        uris = dict.fromkeys(avoid_raw_port(parse_uri(uri)) for uri in sighting.uris)
        targets = [Target(uri, address, access, wanted=wanted) for address in addresses for uri in uris]
        if route and route.addresses[0] in addresses:
            # Now and then the fullest request gets another chance: the firmware may have been updated.
            dialect = route.dialect if route.is_fresh(time.time()) else ""
            last = Target(parse_uri(route.uri), route.addresses[0], access, dialect, wanted=wanted)
            targets = [last, *(each for each in targets if (each.uri, each.address) != (last.uri, last.address))]
        failures: list[tuple[IppError, Target]] = []
        for target in targets[:MAX_ATTEMPTS]:
            had_time_to_wake = any(isinstance(failure, TimedOut) for failure, _ in failures)
            try:
                description = await self.client.describe(target, may_sleep=not had_time_to_wake)
            except IppError as failure:
                failures.append((failure, target))
            else:
                facts, notes = self.table.from_ipp(description.attributes)
                target = replace(target, uri=description.uri, dialect=description.dialect)
                reported = strings(description.attributes, "printer-uri-supported")
                notes = description.notes + notes + raw_port_notes([*sighting.uris, *reported])
                return QueryResult(sighting, target, addresses, description, facts, notes, login=description.login)
        cause, target = _most_telling(failures)
        port_notes = raw_port_notes(sighting.uris)
        if isinstance(cause, CertificateChanged) or not (cause.refused and sighting.advert and target.uri.path):
            if port_notes:
                cause.args = (f"{port_notes[0]}: {cause}",)
            raise cause
        note = f"it is published from its advert, because it does not answer us: {cause}"
        login = next((failure.login for failure, _ in failures if failure.login), None)
        nothing = Description(target.uri, {}, (), "", None, None)
        return QueryResult(sighting, target, addresses, nothing, {}, (note, *port_notes), str(cause), login=login)

    async def still_answers(self, dossier: StoredPrinter) -> bool:
        """Whether a known printer is still at the address where we last found it."""
        route = dossier.route
        sighting = dossier.sighting(route.via) if route else None
        if route is None or sighting is None:
            return False
        try:
            target = Target(
                parse_uri(route.uri), route.addresses[0], await _access(sighting.login, dossier.pin), route.dialect
            )
            return not is_replaced(dossier.device_identity, self.traits_in(await self.client.describe(target)))
        except BridgeError as failure:
            return isinstance(failure, IppError) and failure.refused and Origin.IPP not in dossier.layers

    def traits_in(self, description: Description) -> DeviceIdentity:
        return identity_from(self.table.from_ipp(description.attributes)[0], description.certificate)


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


async def _access(login: ConnectionOptions, pin: str | None) -> Access:
    file = Path(login.password_file) if login.password_file else None
    password = await in_thread(lambda: read_secret(file)) if file else read_secret(None, login.password_env)
    ca_file = Path(login.ca_file) if login.ca_file else None
    return Access(login.user, password, login.tls, ca_file, None if login.tls == "verify" else pin)
