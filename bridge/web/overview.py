"""Gathers the first page's rows from memory, or from a shared database where that has too many for memory."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from aiohttp import web

from bridge.core.fleet.vocabulary import Vocabulary
from bridge.net.threads import in_thread
from bridge.record.printer import Printer
from bridge.record.views import filter_uses_last_seen, passes, with_last_seen
from bridge.web.listing import Listing, Row, fingerprint_of, rows_of, selected_rows, tally_of
from bridge.web.selection import Selection
from bridge.web.site_cache import MAX_CACHED_PRINTERS, SiteCache
from bridge.web.view import ServiceView


class Overview:
    """Selects and counts the printers of one site or of all. The coroutines may raise `BridgeError`."""

    def __init__(self, view: ServiceView) -> None:
        self._view = view
        self._site_cache = SiteCache()
        self._checked_filter = ("", "")  # the latest, and what `unknown_names` said of it

    async def listing(self, selection: Selection, offset: int, limit: int) -> Listing:
        """Return one page of the selected rows, with the counts. Raises `FilterError`.

        If all sites together have too many printers for memory, the counts are those of this site, and the rows come
        from the database, by name.
        """
        rows, left_out = await self._rows(selection.site)
        tally = await in_thread(partial(tally_of, rows))
        counted_site = selection.site or (self._view.config.site if left_out else "")
        counts = Listing([], 0, 0, tally, tally.total + left_out, counted_site)
        if left_out and not selection.show:
            page = await self._view.select(selection.as_search(), offset, limit)
            by_id = {row.key: row for row in rows_of(page.printers, self._view.status())}
            shown = [by_id[printer.id] for printer in page.printers]
            return replace(counts, rows=shown, total=page.total, printer_count=page.total, is_sortable=False)
        found = await self._selected(rows, selection)
        return replace(
            counts,
            rows=[replace(row, printer=row.printer and self._dated(row.printer)) for row in found[offset:][:limit]],
            total=len(found),
            printer_count=sum(row.printer is not None for row in found),
            fingerprint=await in_thread(partial(fingerprint_of, found)),
        )

    async def matching(self, selection: Selection) -> list[Row] | None:
        """Return all the rows that `listing` pages through, or None if it takes them from the database."""
        rows, left_out = await self._rows(selection.site)
        return None if left_out and not selection.show else await self._selected(rows, selection)

    async def unknown_names(self, condition: str) -> str:
        """Say which names in a filter no printer has, since such a test silently fails. Empty if there are none."""
        if condition and condition != self._checked_filter[0]:  # a page that refreshes itself asks again and again
            vocabulary = Vocabulary(self._view.failover.setup.table, self._view.config.extra_fields)
            await in_thread(lambda: vocabulary.learn_from_store(self._view.failover.store, [condition], all_sites=True))
            self._checked_filter = (condition, "\n".join(map(vocabulary.complaint, vocabulary.unknown_in(condition))))
        return self._checked_filter[1] if condition else ""

    async def _rows(self, site: str) -> tuple[list[Row], int]:
        """Return the rows of one site, or of all for an empty name, and how many printers had to be left out."""
        sites, here, status, is_active = (
            self._view.shared_sites(),
            self._view.config.site,
            self._view.status(),
            self._view.is_active,
        )
        in_memory = self._view.own_printers() if sites else self._view.failover.printers()

        def gather() -> tuple[list[Row], int]:
            wanted, left_out = site, 0
            printers = [printer for printer in in_memory if site in ("", printer.site)]
            if sites:
                total = 0 if site else sites.counts().total()
                if total - len(printers) > MAX_CACHED_PRINTERS:
                    wanted = here
                unread = [
                    state
                    for name, state in sites.states().items()
                    if wanted in ("", name) and not (is_active and name == here)
                ]
                printers += self._site_cache.printers(sites, unread)
                left_out = 0 if wanted == site else max(0, total - len(printers))
            return rows_of(printers, status if site in ("", here) else replace(status, never_answered=())), left_out

        return await in_thread(gather)

    async def _selected(self, rows: Sequence[Row], selection: Selection) -> list[Row]:
        condition = selection.as_search().condition
        is_dated = filter_uses_last_seen(condition)

        def passes_filter(printer: Printer) -> bool:
            return passes(self._dated(printer) if is_dated else printer, condition, self._view.failover.attributes)

        return await in_thread(partial(selected_rows, rows, selection, passes_filter))

    def _dated(self, printer: Printer) -> Printer:
        return with_last_seen(printer, self._view.failover.last_seen(printer.id))


def overview_of(view: ServiceView, request: web.Request) -> Overview:
    """Return the overview that the request's server keeps, or a new one if it keeps none."""
    return request.app.get(OVERVIEW) or Overview(view)


OVERVIEW = web.AppKey("overview", Overview)
