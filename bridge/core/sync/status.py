"""The status that a service or a sync leaves in the store, for the commands that report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bridge.contracts.adapter import PublishState
from bridge.core.health import ComponentHealth
from bridge.core.setup import LinkConfig, on_link
from bridge.net.links import Link
from bridge.record.views import plain
from bridge.store.store import Store


@dataclass(frozen=True, slots=True)
class PublishTarget:
    """One protocol on one link."""

    interface: str  # the pattern, while no interface that matches it is up
    protocol: str
    filters: tuple[str | None, ...]
    loopback: bool

    @property
    def place(self) -> str:
        return on_link(self.protocol, self.interface)


def publish_targets(plans: Sequence[LinkConfig], links: Mapping[str, Link]) -> tuple[PublishTarget, ...]:
    """Where several [[link]] tables cover one interface, it gets what any of them would give it."""
    filters: dict[tuple[str, str], list[str | None]] = defaultdict(list)
    for plan in plans:
        for interface in list(filter(plan.covers, links)) or [plan.pattern]:
            for protocol in plan.publish:
                filters[interface, protocol].append(plan.filter)
    return tuple(
        PublishTarget(name, protocol, tuple(found), links[name].loopback if name in links else name == "lo")
        for (name, protocol), found in filters.items()
    )


@dataclass(frozen=True, slots=True)
class ServiceStatus:
    serving: bool = False  # it was left by a service, which had not stopped
    parts: tuple[ComponentHealth, ...] = ()
    # By place and printer id. A printer that belongs in a place and is not named here is published there.
    exceptions: Mapping[str, Mapping[str, tuple[PublishState, str]]] = field(default_factory=dict)
    outlets: tuple[PublishTarget, ...] = ()  # as the service has them, which its command line may have added to
    unanswered: tuple[str, ...] = ()  # why each sighting that has never led to a printer has not


def write_status(store: Store, snapshot: ServiceStatus) -> None:
    store.set_meta("status", plain(snapshot))


def read_status(store: Store) -> ServiceStatus:
    """`serving` is true only if that service is still alive."""
    paper = store.get_meta("status")
    if paper is None:
        return ServiceStatus()
    return ServiceStatus(
        serving=paper["serving"] and store.lease.is_taken(),
        parts=tuple(ComponentHealth(**part | {"problems": tuple(part["problems"])}) for part in paper["parts"]),
        exceptions={
            place: {printer_id: (PublishState(standing), detail) for printer_id, (standing, detail) in found.items()}
            for place, found in paper["exceptions"].items()
        },
        outlets=tuple(PublishTarget(**each | {"filters": tuple(each["filters"])}) for each in paper["outlets"]),
        unanswered=tuple(paper["unanswered"]),
    )
