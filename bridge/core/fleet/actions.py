"""What the administrator can order for a printer. The service carries orders out, or the command if none is running."""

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
    dossier = fleet.stored_printers[printer_id]
    pin = (dossier.route and dossier.route.certificate) or dossier.pin
    dossier = replace(dossier, pin=pin, pending=False, hidden=False, resembles=None, held_back=False)
    dossier = confirming_rows(replace(dossier, foreign_rows={}, row_settings=None))
    fleet.put(dossier.noting("certificate", ()).noting("identity", ()))
    fleet.drop_number(printer_id)


def hide(fleet: Fleet, printer_id: str) -> None:
    dossier = fleet.stored_printers[printer_id]
    if dossier.held_back:  # from now on it is the administrator's decision
        dossier = replace(dossier, resembles=None, held_back=False).noting("identity", ())
    fleet.put(replace(dossier, hidden=True))


ORDERS: dict[str, Callable[[Fleet, str], None]] = {"approve": approve, "hide": hide, "forget": Fleet.forget}


def give_order(store: Store, policy: Policy, action: str, printer: Printer) -> None:
    """Returns when the order has been carried out and saved. Only a printer's own site can carry it out."""
    home = store.of_site(printer.site)
    if home.lease.is_taken() or (home is store and not store.lease.take()):
        send_to_service(home, action, printer.id)
    elif home is not store:
        raise BridgeError(f"no bridge of the site {printer.site} is running; give the order with that site's config")
    else:
        fleet = Fleet(store, policy)
        ORDERS[action](fleet, printer.id)
        asyncio.run(fleet.save())


def send_to_service(store: Store, action: str, subject: str) -> None:
    request = store.submit(action, subject)
    deadline = time.monotonic() + SERVICE_WAIT_S
    while request in store.requests():
        if time.monotonic() > deadline:
            store.dismiss(request)
            raise BridgeError("the state is held by a sync, or by a service that does not respond; try again later")
        time.sleep(0.05)


def find_printer(printers: Collection[Printer], words: str, site: str, unanswered: Collection[str] = ()) -> Printer:
    """The printer with this id, name, UUID, URI or address, else the only one with these words in its name.

    Of several that fit equally, those of `site` count.
    If there is none, the error quotes whichever of the `unanswered` problems mentions the words.
    """
    wanted = words.casefold()
    exact = [each for each in printers if wanted in _handles(each) or _canonical(words) in each.uris]
    found = exact or [each for each in printers if wanted in each.name.casefold()]
    found = [each for each in found if each.status is not Status.GONE] or found
    found = [each for each in found if each.site == site] or found
    if not found and (problem := next((each for each in unanswered if wanted in each.casefold()), None)):
        raise BridgeError(f"it is published nowhere, because it has never answered: {problem}")
    if not found:
        raise BridgeError(f'no printer goes by "{words}"; printer-bridge list shows their names and ids')
    if len(found) > 1:
        spread = len({each.site for each in found}) > 1
        some = ", ".join(f"{each.name} ({each.id}{f', at {each.site}' if spread else ''})" for each in found[:5])
        raise BridgeError(f'"{words}" fits {len(found)} printers; give the id of one: {some}')
    return found[0]


def _handles(printer: Printer) -> tuple[str | None, ...]:
    return (printer.id, printer.name.casefold(), printer.uuid, *printer.addresses, *printer.hosts)


def _canonical(words: str) -> str | None:
    try:
        return str(parse_uri(words))
    except UriError:
        return None
