"""Keeps the records of other sites in memory for the first page, which counts and sorts them at every refresh."""

import threading
from collections.abc import Sequence

from bridge.record.printer import Printer
from bridge.store.sites import Sites, SiteState

# Other sites' printers, which take a few seconds to read the first time. With more, the first page counts one site, and
# lists all sites by name.
MAX_CACHED_PRINTERS = 5000


class SiteCache:
    """Reads a site whole when it is first asked for, and after that only its changes. Safe in any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._sites: dict[str, tuple[SiteState, dict[str, Printer]]] = {}

    def printers(self, sites: Sites, wanted: Sequence[SiteState]) -> list[Printer]:
        """Return the printers of some sites, and drop those of the rest if there are too many. Raises `StoreError`."""
        with self._lock:
            found = [printer for site in wanted for printer in self._caught_up(sites, site).values()]
            if wanted and sum(len(printers) for _, printers in self._sites.values()) > MAX_CACHED_PRINTERS:
                self._sites = {site.name: self._sites[site.name] for site in wanted}
            return found

    def _caught_up(self, sites: Sites, site: SiteState) -> dict[str, Printer]:
        known, printers = self._sites.pop(site.name, (None, {}))
        # A site's silence changes all its records without a revision, and a restored database has an older one.
        since = known.revision if known and known.status is site.status and known.revision <= site.revision else 0
        printers = printers if since else {}
        for printer_id, printer in sites.changes(site, since):
            if printer:
                printers[printer_id] = printer
            else:
                printers.pop(printer_id, None)
        self._sites[site.name] = (site, printers)
        return printers
