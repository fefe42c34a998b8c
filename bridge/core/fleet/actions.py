"""Carries out the administrator's actions on a printer: in the service if one is running, or else in the command."""

import asyncio
import time
from collections.abc import Callable, Collection
from dataclasses import replace

from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.rules import Policy
from bridge.record.errors import BridgeError
from bridge.record.printer import Printer, Status
from bridge.record.rows import confirming_rows
from bridge.record.uri import UriError, parse_uri
from bridge.store.store import Store

SERVICE_WAIT_S = 30


def approve(fleet: Fleet, printer_id: str) -> None:
    """Accept a printer as it is now, which settles whatever its notes ask the administrator to approve.

    A pending or hidden printer is published, its certificate is trusted, it gets the settings of the row at its
    address, and it drops a number from its name that it no longer needs.
    """
    stored = fleet.stored_printers[printer_id]
    pin = (stored.route and stored.route.certificate) or stored.pin
    stored = replace(stored, pin=pin, pending=False, hidden=False, resembles=None, held_back=False)
    stored = confirming_rows(replace(stored, foreign_rows={}, row_settings=None))
    fleet.put(stored.noting("certificate", ()).noting("identity", ()))
    fleet.drop_number(printer_id)


def hide(fleet: Fleet, printer_id: str) -> None:
    """Stop publishing a printer until it is approved."""
    stored = fleet.stored_printers[printer_id]
    if stored.held_back:  # from now on it is the administrator's decision
        stored = replace(stored, resembles=None, held_back=False).noting("identity", ())
    fleet.put(replace(stored, hidden=True))


ACTIONS: dict[str, Callable[[Fleet, str], None]] = {"approve": approve, "hide": hide, "forget": Fleet.forget}


def perform_action(store: Store, policy: Policy, action: str, printer: Printer) -> None:
    """Carry out one of `ACTIONS`, and return when the result is saved. Only a printer's own site can do that."""
    home = store.of_site(printer.site)
    if home.lease.is_taken() or (home is store and not store.lease.take()):
        send_to_service(home, action, printer.id)
    elif home is not store:
        raise BridgeError(f"no bridge of the site {printer.site} is running; give the order with that site's config")
    else:
        fleet = Fleet(store, policy)
        ACTIONS[action](fleet, printer.id)
        asyncio.run(fleet.save())


def send_to_service(store: Store, action: str, subject: str) -> None:
    """Leave a request in the store, and wait until the service has dealt with it. Raises `BridgeError`."""
    request = store.submit(action, subject)
    deadline = time.monotonic() + SERVICE_WAIT_S
    while request in store.requests():
        if time.monotonic() > deadline:
            store.dismiss(request)
            raise BridgeError("the state is held by a sync, or by a service that does not respond; try again later")
        time.sleep(0.05)


def find_printer(printers: Collection[Printer], words: str, site: str, unanswered: Collection[str] = ()) -> Printer:
    """Find the printer with this id, name, UUID, URI or address, else the only one with these words in its name.

    Of several that fit equally, those of `site` count.
    If there is none, the error quotes whichever of the `unanswered` problems mentions the words.
    """
    wanted = words.casefold()
    exact = [
        printer for printer in printers if wanted in _identifiers(printer) or _canonical_uri(words) in printer.uris
    ]
    found = exact or [printer for printer in printers if wanted in printer.name.casefold()]
    found = [printer for printer in found if printer.status is not Status.GONE] or found
    found = [printer for printer in found if printer.site == site] or found
    if not found and (problem := next((text for text in unanswered if wanted in text.casefold()), None)):
        raise BridgeError(f"it is published nowhere, because it has never answered: {problem}")
    if not found:
        raise BridgeError(f'no printer goes by "{words}"; printer-bridge list shows their names and ids')
    if len(found) > 1:
        spans_sites = len({printer.site for printer in found}) > 1
        some = ", ".join(_label(printer, with_site=spans_sites) for printer in found[:5])
        raise BridgeError(f'"{words}" fits {len(found)} printers; give the id of one: {some}')
    return found[0]


def _label(printer: Printer, with_site: bool) -> str:
    return f"{printer.name} ({printer.id}, at {printer.site})" if with_site else f"{printer.name} ({printer.id})"


def _identifiers(printer: Printer) -> tuple[str | None, ...]:
    return (printer.id, printer.name.casefold(), printer.uuid, *printer.addresses, *printer.hosts)


def _canonical_uri(words: str) -> str | None:
    try:
        return str(parse_uri(words))
    except UriError:
        return None
