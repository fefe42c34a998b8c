"""Follows a sighting to a printer, and asks it."""

import socket
import time
from dataclasses import dataclass, replace
from pathlib import Path

from bridge.ipp.client import Access, Description, IppClient, IppError, Target
from bridge.mapping.table import Table
from bridge.record.dossier import Dossier, traits_of
from bridge.record.errors import BridgeError
from bridge.record.identity import Traits, is_replaced
from bridge.record.printer import Facts
from bridge.record.sighting import Login, Sighting
from bridge.record.uri import address_of, is_link_local, parse_uri
from bridge.sync.settings import read_secret
from bridge.sync.threads import in_thread

MAX_ADDRESSES = 4  # of one printer
MAX_ATTEMPTS = 4  # pairs of URI and address for one sighting, each of which may cost a time-out


@dataclass(frozen=True, slots=True)
class Answer:
    sighting: Sighting
    target: Target  # with the URI and dialect that worked
    addresses: tuple[str, ...]  # all that the sighting leads to; only the target's has answered so far
    description: Description
    facts: Facts
    notes: tuple[str, ...]

    @property
    def traits(self) -> Traits:
        return traits_of(self.facts, self.description.certificate)


class Asker:
    def __init__(self, client: IppClient, table: Table, zones: tuple[str, ...]) -> None:
        self.client = client
        self.table = table
        self.zones = zones  # in which a printer may get a name of ours

    async def ask(self, sighting: Sighting, holder: Dossier | None) -> Answer:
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
        access = _access(sighting.login, holder.pin if holder else None)
        targets = [Target(parse_uri(uri), address, access) for address in addresses for uri in sighting.uris]
        if route and route.addresses[0] in addresses:
            # Now and then the fullest request gets another chance: the firmware may have been updated.
            dialect = route.dialect if route.is_fresh(time.time()) else ""
            last = Target(parse_uri(route.uri), route.addresses[0], access, dialect)
            targets = [last, *(each for each in targets if (each.uri, each.address) != (last.uri, last.address))]
        failures: list[IppError] = []
        for target in targets[:MAX_ATTEMPTS]:
            try:
                description = await self.client.describe(target)
            except IppError as failure:
                failures.append(failure)
            else:
                facts, notes = self.table.from_ipp(description.attributes)
                target = replace(target, uri=description.uri, dialect=description.dialect)
                return Answer(sighting, target, addresses, description, facts, description.notes + notes)
        raise max(failures, key=lambda failure: failure.refused)

    async def still_answers(self, dossier: Dossier) -> bool:
        """Whether a known printer is still at the address where we last found it."""
        route = dossier.route
        sighting = dossier.sighting(route.via) if route else None
        if route is None or sighting is None:
            return False
        try:
            target = Target(
                parse_uri(route.uri), route.addresses[0], _access(sighting.login, dossier.pin), route.dialect
            )
            return not is_replaced(dossier.traits, self.traits_in(await self.client.describe(target)))
        except BridgeError:
            return False

    def traits_in(self, description: Description) -> Traits:
        return traits_of(self.table.from_ipp(description.attributes)[0], description.certificate)


async def addresses_of(sighting: Sighting) -> tuple[str, ...]:
    """Where a sighting leads, best first. Raises `BridgeError`."""
    host = parse_uri(sighting.uris[0]).host
    if address_of(host):
        return (host,)
    try:
        found = await in_thread(lambda: socket.getaddrinfo(host, None, type=socket.SOCK_STREAM))
    except OSError as error:
        raise BridgeError(
            f"the name {host} cannot be resolved ({error.strerror}); check it, or use the address"
        ) from None
    addresses = {str(entry[4][0]) for entry in found}
    # IPv4 first: Android prints to nothing else.
    return tuple(sorted(addresses, key=lambda each: (is_link_local(each), ":" in each, each)))[:MAX_ADDRESSES]


def _access(login: Login, pin: str | None) -> Access:
    password = read_secret(Path(login.password_file) if login.password_file else None, login.password_env)
    ca_file = Path(login.ca_file) if login.ca_file else None
    return Access(login.user, password, login.tls, ca_file, None if login.tls == "verify" else pin)
