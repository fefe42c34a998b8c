"""Keeps the released forms of the cycle's and the links' classes working.

They took a whole `Cycle`, followed its config, and named a responder or listener by its text, such as "dnssd on eth0".
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any

from bridge.contracts.adapter import Directory, PublishReport
from bridge.core.discovery.adverts import LinkDiscovery
from bridge.core.links.duplicates import OtherPublishers
from bridge.core.links.publisher import LinkPublisher, OpenResponder
from bridge.core.links.supervisor import LinkSupervisor
from bridge.core.poll.poller import PollTarget
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.cycle import Cycle
from bridge.core.sync.directories import SyncOptions
from bridge.core.sync.plan import Plan
from bridge.core.sync.status import PublishTarget, ServiceStatus, Unpublished
from bridge.record.attributes import Attributes
from bridge.record.printer import Printer

cycle_syncs = property(attrgetter("updater.syncs"))
cycle_writes = property(attrgetter("updater.writes"))


def cycle_attributes(self: Cycle, printer_id: str) -> Attributes:
    return self.printers.attributes(printer_id)


async def cycle_update(
    self: Cycle, directory: Directory, condition: str | None, printers: Mapping[str, Printer], options: SyncOptions
) -> Plan | None:
    return await self.updater.update(directory, condition, printers, options)


def cycle_snapshot(self: Cycle, inlets: Iterable[LinkDiscovery]) -> ServiceStatus:
    return self.status(inlets)


class Outlet(OpenResponder):
    def __init__(
        self,
        plan: PublishTarget,
        rivals: OtherPublishers,
        given: set[str] | None = None,
        exceptions: Unpublished | None = None,
    ) -> None:
        super().__init__(plan, rivals, set() if given is None else given, {} if exceptions is None else exceptions)


class Outlets(LinkPublisher):
    """Publishes to the responders that the caller puts in `open`, under keys of its own choice."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        super().__init__(cycle.setup, cycle.store, cycle.owner, cycle.fleet, cycle.remote)

    @property
    def setup(self) -> ResolvedConfig:
        return self._cycle.setup

    @setup.setter
    def setup(self, _: ResolvedConfig) -> None:
        """Keep to the cycle's config."""

    def hear(self, name: Any, outcome: PublishReport) -> None:
        self.note_report(name, outcome)


class Switchboard(LinkSupervisor):
    def __init__(self, cycle: Cycle, follow_up: Callable[[PollTarget], None]) -> None:
        self._cycle = cycle
        super().__init__(
            cycle.setup,
            cycle.owner,
            cycle.store.lease,
            cycle.health,
            Outlets(cycle),
            lambda protocol, link, networks: LinkDiscovery(protocol, link, cycle.poller, networks, follow_up),
        )

    def replan(self) -> None:
        self.configure(self._cycle.setup)

    def _replan(self) -> None:
        if self._setup is self._cycle.setup:
            super()._replan()
        else:  # the cycle was configured anew, and the links have changed before any call of `replan`
            self.replan()


class _OutletsByName:
    """Shows a supervisor's publisher with its responders named by their texts."""

    def __init__(self, publisher: LinkPublisher) -> None:
        self._publisher = publisher

    def __getattr__(self, name: str) -> Any:
        return getattr(self._publisher, name)

    @property
    def open(self) -> dict[str, OpenResponder]:
        return {str(key): responder for key, responder in self._publisher.open.items()}

    def hear(self, name: str, outcome: PublishReport) -> None:
        if responder := self.open.get(name):
            self._publisher.note_report(responder.target.key, outcome)


def supervisor_replan(self: LinkSupervisor) -> None:
    self.configure(self._setup)


def _inlets(self: LinkSupervisor) -> dict[str, LinkDiscovery]:
    return {str(key): discovery for key, discovery in self.discoveries.items()}


def _counters(self: LinkSupervisor) -> dict[str, Counter[str]]:
    return {str(key): counts for key, counts in self.packet_counts.items()}


supervisor_inlets = property(_inlets)
supervisor_counters = property(_counters)
supervisor_outlets = property(lambda self: _OutletsByName(self._publisher))
