"""The status that a service or a sync leaves in the store, for the commands that report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bridge.contracts.adapter import Standing
from bridge.core.health import Part
from bridge.core.setup import LinkPlan, on_link
from bridge.net.links import Link
from bridge.record.views import plain
from bridge.store.store import Store


@dataclass(frozen=True, slots=True)
class LinkOutlet:
    """One protocol on one link."""

    interface: str  # the pattern, while no interface that matches it is up
    protocol: str
    filters: tuple[str | None, ...]
    loopback: bool

    @property
    def place(self) -> str:
        return on_link(self.protocol, self.interface)


def outlets_of(plans: Sequence[LinkPlan], links: Mapping[str, Link]) -> tuple[LinkOutlet, ...]:
    """Where several [[link]] tables cover one interface, it gets what any of them would give it."""
    filters: dict[tuple[str, str], list[str | None]] = defaultdict(list)
    for plan in plans:
        for interface in list(filter(plan.covers, links)) or [plan.pattern]:
            for protocol in plan.publish:
                filters[interface, protocol].append(plan.filter)
    return tuple(
        LinkOutlet(name, protocol, tuple(found), links[name].loopback if name in links else name == "lo")
        for (name, protocol), found in filters.items()
    )


@dataclass(frozen=True, slots=True)
class Snapshot:
    serving: bool = False  # it was left by a service, which had not stopped
    parts: tuple[Part, ...] = ()
    # By place and printer id. A printer that belongs in a place and is not named here is published there.
    exceptions: Mapping[str, Mapping[str, tuple[Standing, str]]] = field(default_factory=dict)
    outlets: tuple[LinkOutlet, ...] = ()  # as the service has them, which its command line may have added to
    unanswered: tuple[str, ...] = ()  # why each sighting that has never led to a printer has not


def write_status(store: Store, snapshot: Snapshot) -> None:
    store.file("status", plain(snapshot))


def read_status(store: Store) -> Snapshot:
    """`serving` is true only if that service is still alive."""
    paper = store.paper("status")
    if paper is None:
        return Snapshot()
    return Snapshot(
        serving=paper["serving"] and store.lease.is_taken(),
        parts=tuple(Part(**part | {"problems": tuple(part["problems"])}) for part in paper["parts"]),
        exceptions={
            place: {printer_id: (Standing(standing), detail) for printer_id, (standing, detail) in found.items()}
            for place, found in paper["exceptions"].items()
        },
        outlets=tuple(LinkOutlet(**each | {"filters": tuple(each["filters"])}) for each in paper["outlets"]),
        unanswered=tuple(paper["unanswered"]),
    )
