"""Runs the process of the DNS server while the config has zones, tells it what to serve, and reports how it does."""

import asyncio
import logging
from collections.abc import Mapping

from bridge.contracts.adapter import PublishState
from bridge.contracts.zones import Serve, ServedZone, Serving, ZoneContents, ZoneReport, in_text
from bridge.core.health import Health
from bridge.core.links.ipc import Channel, Logged, Pong
from bridge.core.links.spawn import Heartbeat, child_process
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.status import Unpublished
from bridge.core.zones.ipc import PROCESS, Order, Report, Start
from bridge.net.supervisor import note_recovery
from bridge.record.errors import BridgeError

log = logging.getLogger(__name__)

HEALTH_KIND = "zone"


class DnsServerSupervisor:
    """Keeps the DNS server answering through reloads and failovers. Both bridges of a pair have one."""

    def __init__(self, setup: ResolvedConfig, health: Health) -> None:
        self.zones: tuple[ServedZone, ...] = ()
        self.contents: Mapping[str, ZoneContents] = {}  # by zone name
        self.serving = Serving()  # as the process last reported it
        self._health = health
        self._unrendered: Mapping[str, Mapping[str, str]] = {}  # why a printer has no records, by zone name and id
        self._heartbeat: Heartbeat | None = None  # while there is a process
        self._changed = asyncio.Event()
        self.configure(setup)

    def configure(self, setup: ResolvedConfig) -> None:
        """Serve the zones of a config. One that stays keeps its printers until it is given new ones."""
        self.zones, self._open_server = tuple(config.zone for config in setup.served_zones), setup.open_dns_server
        self._health.keep_only(HEALTH_KIND, {zone.place for zone in self.zones})
        self._changed.set()

    def publish(
        self, contents: Mapping[str, ZoneContents], unrendered: Mapping[str, Mapping[str, str]] | None = None
    ) -> None:
        """Serve these printers from now on. `unrendered` says, by zone and id, why others that belong are missing."""
        self._unrendered = unrendered or {}
        if contents != self.contents:
            self.contents = contents
            self._changed.set()

    def unpublished(self) -> dict[str, Unpublished]:
        """Return, for the place of each zone that is being answered for, the printers that it lacks."""
        places = {}
        for zone in self.zones:
            report = self.serving.zones.get(zone.name, ZoneReport())
            if report.serial is not None and not self._is_silent and len(report.problems) < len(zone.listen):
                reasons = {**report.withheld, **self._unrendered.get(zone.name, {})}
                places[zone.place] = {key: (PublishState.WITHHELD, reason) for key, reason in reasons.items()}
        return places

    async def run(self) -> None:
        """Run a process whenever there are zones, until cancelled. Raises if it ends or hangs."""
        while True:
            while not self.zones:
                self._changed.clear()
                await self._changed.wait()
            try:
                async with child_process("bridge.core.zones.worker") as channel, asyncio.TaskGroup() as tasks:
                    self._heartbeat = Heartbeat(channel, self._report_health, PROCESS)
                    running = [tasks.create_task(self._heartbeat.run()), tasks.create_task(self._receive(channel))]
                    await self._send_orders(channel)
                    for task in running:
                        task.cancel()
            finally:
                self._heartbeat, self.serving = None, Serving()

    @property
    def _is_silent(self) -> bool:
        return self._heartbeat is None or self._heartbeat.is_silent

    async def _send_orders(self, channel: Channel) -> None:
        """Send the zones at each change, and return when the config has none."""
        assert self._open_server
        channel.send(Start(self._open_server))
        while self.zones:
            self._changed.clear()
            names = {zone.name for zone in self.zones}
            channel.send(Order(Serve(self.zones, {name: self.contents[name] for name in names & self.contents.keys()})))
            await channel.drain()
            await self._changed.wait()

    async def _receive(self, channel: Channel) -> None:
        async for message in channel.messages():
            match message:
                case Pong() if self._heartbeat:
                    self._heartbeat.note_answer()
                case Logged(level, text):
                    log.log(level, "%s", text)
                case Report(serving):
                    self._log_changes(serving)
                    self.serving = serving
                    self._report_health()
                    note_recovery()
        raise BridgeError(f"{PROCESS} has ended")

    def _log_changes(self, serving: Serving) -> None:
        for zone in self.zones:
            old, new = (state.zones.get(zone.name, ZoneReport()) for state in (self.serving, serving))
            if new.serial is not None and not new.problems and (old.serial is None or old.problems):
                log.info("%s: answering at %s", zone.place, ", ".join(map(in_text, zone.listen)))
            if left_out := new.withheld.keys() - old.withheld.keys():
                log.warning("%s: %d more withheld: %s", zone.place, len(left_out), new.withheld[min(left_out)])

    def _report_health(self) -> None:
        for zone in self.zones:
            report = self.serving.zones.get(zone.name, ZoneReport())
            problems = [f"{PROCESS} does not respond"] if self._is_silent else report.problems
            self._health.report(HEALTH_KIND, zone.place, *(f"{zone.place}: {problem}" for problem in problems))
