"""Joins this site's printers and the remote printers into the one collection from which everything is published."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping

from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.remote import RemotePrinters
from bridge.record.attributes import Attributes
from bridge.record.filters import parse_filter
from bridge.record.printer import Printer
from bridge.record.views import passes


class KnownPrinters(Mapping[str, Printer]):
    """Gives, by id, every printer that is in memory: this site's own, and those that a filter takes from others."""

    def __init__(self, fleet: Fleet, remote: RemotePrinters) -> None:
        self._fleet = fleet
        self._remote = remote
        self._printers = ChainMap(fleet.printers, remote.printers)

    def __getitem__(self, printer_id: str) -> Printer:
        return self._printers[printer_id]

    def __iter__(self) -> Iterator[str]:
        return iter(self._printers)

    def __len__(self) -> int:
        return len(self._printers)

    def matching(self, condition: str | None) -> list[Printer]:
        """Return the printers that pass a filter. Raises `BridgeError` if the filter is malformed."""
        if not condition:
            return list(self.values())
        parse_filter(condition)  # so that a mistake is reported even while there is no printer
        return [printer for printer in self.values() if passes(printer, condition, self.attributes)]

    def attributes(self, printer_id: str) -> Attributes:
        """Return the IPP attributes of a printer of any site. Reads the store unless they are kept in memory."""
        if printer_id in self._fleet.printers:
            return self._fleet.attributes(printer_id)
        kept = self._remote.attributes(printer_id)
        return self._fleet.store.attributes(printer_id) if kept is None else kept

    def is_stored(self, printer_id: str) -> bool:
        """Tell whether a printer's id would outlast a crash."""
        return self._fleet.is_stored(printer_id)

    async def wait_until_complete(self) -> None:
        """Wait until the remote printers have been read for the present filters."""
        await self._remote.ready.wait()

    def watch(self, watcher: Callable[[str], None]) -> None:
        """Have `watcher` called with the id of each printer that changes, appears or is forgotten."""
        self._fleet.watchers.append(watcher)
        self._remote.watchers.append(watcher)
