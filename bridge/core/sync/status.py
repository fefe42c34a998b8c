"""Writes and reads the status that a service or a sync leaves in the store for the commands that report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from bridge.contracts.adapter import PublishState
from bridge.contracts.places import ProtocolOnLink, SessionKey
from bridge.core.health import ComponentHealth
from bridge.core.setup import SCANNER_PROTOCOL, LinkConfig
from bridge.net.links import Link
from bridge.record.sighting import Sighting
from bridge.record.views import plain
from bridge.store.store import Store

Unpublished: TypeAlias = dict[str, tuple[PublishState, str]]  # the state and the reason, by printer id


@dataclass(frozen=True, slots=True)
class PublishTarget:
    """Names one protocol on one link, with the filters that choose the printers to publish there."""

    interface: str  # the pattern, while no interface that matches it is up
    protocol: str
    filters: tuple[str | None, ...]
    loopback: bool
    gateway: bool = False  # its adverts point at the bridge
    gateway_addresses: tuple[str, ...] | None = None  # the bridge's there; None while the link is not known
    gateway_problem: str | None = None  # why the gateway cannot serve there
    scanner_filters: tuple[str | None, ...] = ()  # those of `filters` whose tables ask for scanners

    @property
    def key(self) -> SessionKey:
        """Return the key of the responder that publishes there."""
        return SessionKey(self.protocol, self.interface)

    @property
    def place(self) -> str:
        """Return the name that people read, and under which the stored status lists it."""
        return str(ProtocolOnLink(self.protocol, self.interface))


def publish_targets(plans: Sequence[LinkConfig], links: Mapping[str, Link]) -> tuple[PublishTarget, ...]:
    """Return a target for each protocol that the [[link]] tables publish on each interface.

    Where several tables cover one interface, it gets what any of them would give it.
    """
    filters: dict[tuple[str, str], list[str | None]] = defaultdict(list)
    for config in plans:
        for interface in list(filter(config.covers, links)) or [config.pattern]:
            for protocol in config.publish:
                filters[interface, protocol].append(config.filter)
    return tuple(
        _with_scanners(_with_gateway(target, plans, links), plans)
        for target in (
            PublishTarget(name, protocol, tuple(conditions), links[name].loopback if name in links else name == "lo")
            for (name, protocol), conditions in filters.items()
        )
    )


def _with_scanners(target: PublishTarget, plans: Sequence[LinkConfig]) -> PublishTarget:
    """Give a target the filters of the tables that publish scanners on its interface."""
    name = target.interface
    here = (config for config in plans if config.covers(name) or config.pattern == name)
    filters = tuple(config.filter for config in here if config.scanners and SCANNER_PROTOCOL in config.publish)
    return replace(target, scanner_filters=filters) if target.protocol == SCANNER_PROTOCOL else target


def _with_gateway(target: PublishTarget, plans: Sequence[LinkConfig], links: Mapping[str, Link]) -> PublishTarget:
    """Mark a target as behind the gateway, if any of the tables that cover its interface asks for that."""
    name = target.interface
    if not any(config.gateway and (config.covers(name) or config.pattern == name) for config in plans):
        return target
    return replace(target, gateway=True, gateway_addresses=links[name].routable_addresses if name in links else None)


@dataclass(frozen=True, slots=True)
class NeverAnswered:
    """Describes a sighting that has never led to a printer. The field names are stored."""

    name: str  # the administrator's, else its advert's, else its URI
    uri: str
    source: str
    listed: bool  # the administrator wrote it down
    problem: str  # as in `ServiceStatus.unanswered`

    @classmethod
    def of(cls, sighting: Sighting, problem: str) -> "NeverAnswered":
        name = sighting.settings.get("name") or sighting.advert.get("dns_sd_name") or sighting.advert.get("name")
        return cls(name or sighting.uris[0], sighting.uris[0], sighting.source, sighting.listed, problem)


@dataclass(frozen=True, slots=True)
class ServiceStatus:
    """Holds the health of every part, and what is not published where. The field names are stored."""

    serving: bool = False  # it was left by a service, which had not stopped
    parts: tuple[ComponentHealth, ...] = ()
    # By place and printer id. A printer that belongs in a place and is not named here is published there.
    # One that is named as published has a note.
    exceptions: Mapping[str, Mapping[str, tuple[PublishState, str]]] = field(default_factory=dict)
    outlets: tuple[PublishTarget, ...] = ()  # as the service has them, which its command line may have added to
    unanswered: tuple[str, ...] = ()  # why each sighting that has never led to a printer has not
    failed_directories: tuple[str, ...] = ()  # whose last update broke off, so that any entry may be out of date
    never_answered: tuple[NeverAnswered, ...] = ()  # those of `unanswered` that were asked
    config_file: str | None = None  # from which the service or the sync has its config
    scanners: Mapping[str, Unpublished] = field(default_factory=dict)  # as `exceptions`, for the printers' scanners

    @property
    def ignored_adverts(self) -> list[str]:
        """Say why each advert that was refused unasked was. Its printer may well have answered on another link."""
        asked = {silent.problem for silent in self.never_answered}
        return [problem for problem in self.unanswered if problem not in asked]


def write_status(store: Store, snapshot: ServiceStatus) -> None:
    store.set_meta("status", plain(snapshot))


def _with_tuples(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()}


def _read_places(stored: Mapping[str, Any]) -> dict[str, Unpublished]:
    return {
        place: {printer_id: (PublishState(state), detail) for printer_id, (state, detail) in printers.items()}
        for place, printers in stored.items()
    }


def read_status(store: Store) -> ServiceStatus:
    """Return the stored status. Its `serving` is true only if the service that wrote it is still alive."""
    stored = store.get_meta("status")
    if stored is None:
        return ServiceStatus()
    return ServiceStatus(
        serving=stored["serving"] and store.lease.is_taken(),
        parts=tuple(ComponentHealth(**_with_tuples(part)) for part in stored["parts"]),
        exceptions=_read_places(stored["exceptions"]),
        outlets=tuple(PublishTarget(**_with_tuples(target)) for target in stored["outlets"]),
        unanswered=tuple(stored["unanswered"]),
        failed_directories=tuple(stored.get("failed_directories", ())),
        never_answered=_never_answered(stored),
        config_file=stored.get("config_file"),
        scanners=_read_places(stored.get("scanners", {})),
    )


def _never_answered(stored: Mapping[str, Any]) -> tuple[NeverAnswered, ...]:
    """Read the silent sightings. A status of format 1 has only their problems, which begin with a listed one's URI."""
    if "never_answered" in stored:
        return tuple(NeverAnswered(**silent) for silent in stored["never_answered"])
    uris = {problem: problem.partition(": ")[0] for problem in stored["unanswered"]}
    return tuple(NeverAnswered(uri, uri, "", True, problem) for problem, uri in uris.items() if " " not in uri)
