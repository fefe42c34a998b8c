"""Tries the names that printers would have in a zone that no poll has known of, for an export of that zone."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from bridge.core.poll.query import PrinterQuery
from bridge.core.poll.verify import verify
from bridge.core.setup import ResolvedConfig
from bridge.ipp.client import IppClient
from bridge.net.pool import run_all
from bridge.record.errors import BridgeError
from bridge.record.identity import is_replaced
from bridge.record.printer import Printer, Status, bridge_host_in
from bridge.record.stored import StoredPrinter

log = logging.getLogger(__name__)


async def with_names_in(
    zone: str, printers: Iterable[tuple[Printer, StoredPrinter | None]], setup: ResolvedConfig
) -> dict[str, Printer]:
    """Return the records, by id, with the host names that their printers accept for a zone. Nothing is stored.

    One that cannot be asked, such as another site's (it comes without a stored printer), gets our name untried, with
    a warning.
    """
    named: dict[str, Printer] = {}

    async def try_names(pair: tuple[Printer, StoredPrinter | None]) -> None:
        printer, stored = pair
        tried = await _accepted_names(query, stored) if stored and printer.status is Status.OK else None
        if tried is None:
            tried = {bridge_host_in(zone, printer.id): ""}
            log.warning(
                "%s: cannot be asked now whether it accepts the name %s, which it is given", printer.name, *tried
            )
        urls = dict(zip(printer.hosts, printer.admin_urls, strict=False))
        urls = {host: urls.get(host, "") for host in printer.hosts} | tried
        named[printer.id] = replace(printer, hosts=tuple(urls), admin_urls=tuple(urls.values()))

    async with IppClient(setup.timeout) as client:
        query = PrinterQuery(client, setup.table, (zone,))
        await run_all(try_names, printers, setup.concurrency)
    return named


async def _accepted_names(query: PrinterQuery, stored: StoredPrinter) -> dict[str, str] | None:
    """Return each name that a printer accepts, with its printer-more-info; None if it does not answer."""
    sighting = stored.route and stored.sighting(stored.route.via)
    if not sighting:
        return None
    try:
        answer = await query.ask(sighting, stored)
        if answer.target.address not in stored.addresses or is_replaced(stored.device_identity, answer.identity):
            return None
        route = await verify(query, answer, stored.id, stored)
    except BridgeError:
        return None
    return dict(zip(route.hosts, route.admin_urls, strict=True))
