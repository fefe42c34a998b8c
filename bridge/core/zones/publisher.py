"""Works out the contents of the zones that the bridge serves, and keeps them up to date."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping, Sequence

from bridge.contracts.adapter import RenderContext
from bridge.contracts.zones import ZoneConfig, ZoneContents
from bridge.core.health import cause_of
from bridge.core.sync.known_printers import KnownPrinters
from bridge.core.sync.placement import place_in_zone
from bridge.core.zones.supervisor import DnsServerSupervisor
from bridge.record.eligibility import Excluded
from bridge.record.errors import NotPublishable

log = logging.getLogger(__name__)

GATHER_CHANGES_S = 0.25  # printers that change together reach a zone together


class ZonePublisher:
    """Renders the printers that belong in each zone, and gives the zones to the server. A reload replaces it.

    `on_change` is also given the zones, by name, whenever one has changed.
    """

    def __init__(
        self,
        configs: Sequence[ZoneConfig],
        printers: KnownPrinters,
        context: RenderContext,
        server: DnsServerSupervisor,
        on_change: Callable[[Mapping[str, ZoneContents]], None],
    ) -> None:
        assert context.owner
        self._configs = configs
        self._printers = printers
        self._context = context
        self._site = context.owner.site
        self._server = server
        self._on_change = on_change
        self._lines: dict[str, dict[str, str]] = {config.zone.name: {} for config in configs}  # then by printer id
        self._withheld: dict[str, dict[str, str]] = {config.zone.name: {} for config in configs}  # the reasons
        self._changed: set[str] = set()
        self._wakeup = asyncio.Event()

    def note_change(self, printer_id: str) -> None:
        """Have a printer's records made again."""
        self._changed.add(printer_id)
        self._wakeup.set()

    async def run(self) -> None:
        """Keep the zones up to date until cancelled. The server keeps its former ones until these are whole."""
        await self._printers.wait_until_complete()
        self._changed.update(self._printers)
        published = None
        while True:
            self._wakeup.clear()
            while self._changed:
                printer_id = self._changed.pop()
                for config in self._configs:
                    self._render(printer_id, config)
                await asyncio.sleep(0)
            contents = {name: self._contents_of(name) for name in self._lines}
            self._server.publish(contents, {name: dict(reasons) for name, reasons in self._withheld.items()})
            if contents != published:
                self._on_change(published := contents)
            await self._wakeup.wait()
            await asyncio.sleep(GATHER_CHANGES_S)

    def _render(self, printer_id: str, config: ZoneConfig) -> None:
        lines, withheld = self._lines[config.zone.name], self._withheld[config.zone.name]
        lines.pop(printer_id, None)
        former_reason = withheld.pop(printer_id, None)
        if (printer := self._printers.get(printer_id)) is None:
            return
        try:
            placed = place_in_zone(printer, config, self._printers.attributes, self._site)
            lines[printer_id] = config.render(placed, self._context).as_text()
        except Excluded:
            pass
        except Exception as error:
            reason = str(error) if isinstance(error, NotPublishable) else cause_of(error, printer.name)
            withheld[printer_id] = reason
            if reason != former_reason:
                log.warning("%s: withheld in %s: %s", printer.name, config.zone.place, reason)

    def _contents_of(self, zone_name: str) -> ZoneContents:
        """Return a zone's printers, those that have been known longest first. Its serial rises if they have changed."""
        lines, former = self._lines[zone_name], self._server.contents.get(zone_name)
        if former and former.printers == lines:
            return former
        in_order = sorted(lines, key=lambda printer_id: (self._printers[printer_id].first_seen or "", printer_id))
        serial = max(int(time.time()), former.serial + 1 if former else 0)
        return ZoneContents(serial, {printer_id: lines[printer_id] for printer_id in in_order})
