"""Keeps the health told of what `diagnosis.py` finds on the running service's links."""

import asyncio
import logging
import math
from dataclasses import dataclass, field

from bridge.contracts.adapter import Owner
from bridge.contracts.places import network_on
from bridge.core.fleet.fleet import Fleet
from bridge.core.health import Health
from bridge.core.links import diagnosis
from bridge.core.links.diagnosis import LinkUse
from bridge.core.links.supervisor import LinkSupervisor
from bridge.core.setup import ResolvedConfig
from bridge.record.printer import Status

LOOK_EVERY_S = 2
FIREWALL_EVERY_S = 30
CLOSED_FIREWALL_EVERY_S = 4  # so that the administrator soon sees a new rule work
SILENCE_S = 10  # a listener has asked four times by then


@dataclass(slots=True)
class _Watched:
    """Holds what is known of one interface. It starts afresh when the interface or its use changes."""

    use: LinkUse
    admitted: dict[str, bool] = field(default_factory=dict)  # by protocol
    firewall_due: float = -math.inf
    silent_since: float = math.inf


class LinkMonitor:
    """Reports a link that has no IPv4 address, that the firewall closes, or on which no printer is ever heard.

    Silence is a fault only where printers are to be discovered, and none is known from there: printers sleep, and
    people may not print for days.
    """

    def __init__(self, supervisor: LinkSupervisor, fleet: Fleet, health: Health, owner: Owner) -> None:
        self._supervisor = supervisor
        self._fleet = fleet
        self._health = health
        self._owner = owner
        self._watched: dict[str, _Watched] = {}
        self._elsewhere: list[str] | None = None  # the publish links that had printers when the silence was noticed

    async def run(self) -> None:
        """Look at the links again and again, until cancelled."""
        while True:
            await asyncio.sleep(LOOK_EVERY_S)
            await self.look(asyncio.get_running_loop().time())

    async def look(self, now: float) -> None:
        """Make the checks that are due, and bring the health up to date."""
        setup = self._supervisor.setup
        uses = diagnosis.link_uses(setup, self._supervisor.links)
        self._follow(uses)
        due = [watched for watched in self._watched.values() if watched.firewall_due <= now]
        await asyncio.gather(*(self._try_firewall(setup, watched, now) for watched in due))
        faults = {name: self._own_faults(setup, watched) for name, watched in self._watched.items()}
        wanting = [name for name in self._wanting_printers(setup, uses, now) if not faults[name]]
        if not wanting:
            self._elsewhere = None
        elif self._elsewhere is None:
            self._elsewhere = await diagnosis.publish_links_with_printers(setup, self._owner, uses)
            return  # that took a while, so the next look reports what is true then
        # With printers from elsewhere the bridge is of use, and a silent link may simply have none yet.
        is_of_use = bool(wanting) and any(
            printer.status is not Status.GONE for printer in self._fleet.printers.values()
        )
        for name, problems in faults.items():
            warnings: list[str] = []
            if name in wanting:
                silence = diagnosis.silence_fault(name, self._elsewhere or ())
                (warnings if is_of_use and not self._elsewhere else problems).append(silence)
            if problems or warnings or ("link", network_on(name)) in self._health.parts:
                self._health.report("link", network_on(name), *problems, level=logging.WARNING, warnings=warnings)

    def _follow(self, uses: dict[str, LinkUse]) -> None:
        for name in self._watched.keys() - uses.keys():
            del self._watched[name]
            self._health.forget("link", network_on(name))
        for name, use in uses.items():
            if name not in self._watched or self._watched[name].use != use:
                self._watched[name], self._elsewhere = _Watched(use), None

    async def _try_firewall(self, setup: ResolvedConfig, watched: _Watched, now: float) -> None:
        before, watched.admitted = watched.admitted, await diagnosis.try_firewall(setup, watched.use)
        watched.firewall_due = now + (FIREWALL_EVERY_S if all(watched.admitted.values()) else CLOSED_FIREWALL_EVERY_S)
        if any(passes and before.get(protocol) is False for protocol, passes in watched.admitted.items()):
            watched.silent_since = math.inf
            self._supervisor.listen_afresh(watched.use.link.name)

    def _own_faults(self, setup: ResolvedConfig, watched: _Watched) -> list[str]:
        """List the faults that lie in this machine."""
        closed = diagnosis.firewall_fault(setup, watched.use.link.name, watched.admitted)
        faults = diagnosis.address_fault(watched.use), closed and f"{closed}; printer-bridge doctor prints the rules"
        return list(filter(None, faults))

    def _wanting_printers(self, setup: ResolvedConfig, uses: dict[str, LinkUse], now: float) -> list[str]:
        """List the interfaces that should have printers, have been silent for long, and have never given one."""
        listening, hearing = set(), set()
        for key, discovery in self._supervisor.discoveries.items():
            if (part := self._health.parts.get(("link", str(key)))) and not part.problems:
                listening.add(key.interface)
            if not discovery.is_silent:
                hearing.add(key.interface)
        for name, watched in self._watched.items():
            watched.silent_since = min(watched.silent_since, now) if name in listening - hearing else math.inf
        silent = {name for name, watched in self._watched.items() if now - watched.silent_since >= SILENCE_S}
        if not diagnosis.wanting_printers(setup, uses, silent, has_printers=bool(self._fleet.printers)):
            return []
        present = (printer for printer in self._fleet.printers.values() if printer.status is not Status.GONE)
        silent -= {name for printer in present for name in printer.links}
        return diagnosis.wanting_printers(setup, uses, silent, has_printers=bool(self._fleet.printers))
