"""Carries out the administrator's actions on printers: in the service if one is running, or else in the command."""

import asyncio
import json
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace

from bridge.core.fleet.fleet import SET_KEYS, Fleet
from bridge.core.fleet.rules import Policy
from bridge.core.fleet.settings import changed_settings, checked_settings, field_of, in_words
from bridge.mapping.table import Table
from bridge.record.errors import BridgeError
from bridge.record.history import former_values
from bridge.record.printer import Facts, Origin, Printer, Status
from bridge.record.rows import confirming_rows
from bridge.record.stored import StoredPrinter
from bridge.record.text import clean_name
from bridge.record.uri import UriError, parse_uri
from bridge.store.store import Request, Store

SERVICE_WAIT_S = 30
REFUSALS_KEPT = 20  # for commands that have yet to read theirs

_REQUEST = "act"  # its subject is an `Action` in JSON
_REFUSALS = "refusals"  # a topic in the store


class NoSuchPrinter(BridgeError):
    """Says that no printer has a name or an id."""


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


@dataclass(frozen=True, slots=True)
class Action:
    """Describes one decision of the administrator, for one or many printers of a site."""

    verb: str  # "set", or one of `ACTIONS`
    printer_ids: tuple[str, ...]
    settings: Mapping[str, object] = field(default_factory=dict)  # for "set": as given, not yet checked
    by: str = ""  # who took it, for the history

    @classmethod
    def requested(cls, request: Request) -> "Action | None":
        """Return the action in a command's request, or None if it asks for something else."""
        if request.action in ACTIONS:
            return cls(request.action, (request.subject,))
        if request.action != _REQUEST:
            return None
        document = json.loads(request.subject)
        return cls(**document | {"printer_ids": tuple(document["printer_ids"])})


def carry_out(fleet: Fleet, action: Action) -> None:
    """Apply an action to all its printers, or to none. The caller saves the fleet.

    Raises `ConfigError` for a wrong setting, and `NoSuchPrinter` for an id that the site does not have.
    """
    printer_ids = list(dict.fromkeys(action.printer_ids))
    if missing := [printer_id for printer_id in printer_ids if printer_id not in fleet.stored_printers]:
        raise NoSuchPrinter(f"the site {fleet.store.site} has no printer {missing[0]}; nothing was changed")
    changes = checked_settings(action.settings, fleet.policy.table) if action.verb == "set" else {}
    with fleet.changed_by(clean_name(action.by), set(map(field_of, changes))):
        if action.verb == "set":
            _set(fleet, printer_ids, changes)
        else:
            for printer_id in printer_ids:
                ACTIONS[action.verb](fleet, printer_id)


def _set(fleet: Fleet, printer_ids: list[str], changes: Facts) -> None:
    after = [_with_settings(fleet.stored_printers[key], changes, fleet.printers[key].tags) for key in printer_ids]
    changed = [stored for stored in after if stored != fleet.stored_printers[stored.id]]
    for stored in changed:
        former = former_values(fleet.printers[stored.id], changes)
        fleet.add_event(stored.id, "set", "; ".join([in_words(changes), *former]))
    if new_keys := {key for stored in changed for key in stored.settings} - fleet.set_keys:
        fleet.set_keys |= new_keys
        fleet.set_meta(SET_KEYS, sorted(fleet.set_keys))
    fleet.put_all(changed)


def _with_settings(stored: StoredPrinter, changes: Facts, tags: tuple[str, ...]) -> StoredPrinter:
    """Change a printer's settings, and note which device they are for in case a merge is undone."""
    settings, guess, layers = changed_settings(stored.settings, changes, tags), stored.guess, stored.layers
    given = {key: settings[key] for key in map(field_of, changes) if key in settings}
    cleared = stored.settings.keys() - settings.keys()

    def updated(facts: Facts) -> Facts:
        return {key: value for key, value in facts.items() if key not in cleared} | given

    if guess and stored.addresses[:1] in ((), (guess.address,)):
        guess = replace(guess, settings=updated(guess.settings))
    elif guess:  # like an approval, they are meant for the device that answers now
        guess = replace(guess, other_settings=updated(guess.other_settings))
    if stored.gone:  # the rules leave it as it was
        layers = {**layers, Origin.SETTING: updated(layers.get(Origin.SETTING, {}))}
    return replace(stored, settings=settings, guess=guess, layers=layers)


def answer_request(fleet: Fleet, request: Request) -> None:
    """Carry out the action in a command's request, if it has one. A refusal is saved for the command to read."""
    try:
        if action := Action.requested(request):
            carry_out(fleet, action)
    except BridgeError as error:
        fleet.refusals = [*fleet.refusals[1 - REFUSALS_KEPT :], (request.id, str(error))]
        fleet.set_meta(_REFUSALS, dict(fleet.refusals))


def perform_action(store: Store, policy: Policy, action: str, printer: Printer) -> None:
    """Carry out one of `ACTIONS` on one printer, as `perform` does."""
    perform(store, policy, action, [printer])


def perform(
    store: Store,
    policy: Policy,
    verb: str,
    printers: Sequence[Printer],
    settings: Mapping[str, object] | None = None,
    by: str = "",
) -> None:
    """Carry out an action from outside the service, and return when the result is saved. Raises `BridgeError`.

    Only a printer's own site can do that: its service, with one request for all its printers, or else this process.
    """
    action = Action(verb, tuple(printer.id for printer in printers), settings or {}, by)
    if verb == "set":
        checked_settings(action.settings, policy.table)  # here a mistake is still a `ConfigError`
    for home, part in _by_site(store, action, printers, needs_own_service=False):
        if home is store and not store.lease.is_taken() and store.lease.take():
            fleet = Fleet(store, policy)
            carry_out(fleet, part)
            asyncio.run(fleet.save())
        else:
            send_to_service(home, _REQUEST, json.dumps(asdict(part)))


def pass_to_sites(store: Store, table: Table, action: Action) -> None:
    """Have the active bridges of a shared state carry out an action, each for its printers. Raises `BridgeError`."""
    assert store.sites
    if action.verb == "set":
        checked_settings(action.settings, table)
    printers = []
    for printer_id in action.printer_ids:
        if (printer := store.sites.printer(printer_id)) is None:
            raise NoSuchPrinter(f"no site has a printer {printer_id}; nothing was changed")
        printers.append(printer)
    for home, part in _by_site(store, action, printers, needs_own_service=True):
        send_to_service(home, _REQUEST, json.dumps(asdict(part)))


def _by_site(
    store: Store, action: Action, printers: Sequence[Printer], needs_own_service: bool
) -> list[tuple[Store, Action]]:
    """Split an action by the sites of its printers. Raises `BridgeError` if one of those cannot carry it out."""
    printer_ids: dict[str, list[str]] = defaultdict(list)
    for printer in printers:
        printer_ids[printer.site if store.sites else store.site].append(printer.id)
    parts = [(store.of_site(site), replace(action, printer_ids=tuple(ids))) for site, ids in printer_ids.items()]
    for home, _ in parts:
        if (home is not store or needs_own_service) and not home.lease.is_taken():
            raise BridgeError(f"no bridge of the site {home.site} is running; give the order with that site's config")
    return parts


def send_to_service(store: Store, action: str, subject: str) -> None:
    """Leave a request in the store, and wait until the service has dealt with it. Raises `BridgeError`."""
    request = store.submit(action, subject)
    deadline = time.monotonic() + SERVICE_WAIT_S
    while request in store.requests():
        if time.monotonic() > deadline:
            store.dismiss(request)
            raise BridgeError("the state is held by a sync, or by a service that does not respond; try again later")
        time.sleep(0.05)
    if refusal := (store.get_meta(_REFUSALS) or {}).get(request.id):
        raise BridgeError(refusal)


def find_printer(printers: Collection[Printer], words: str, site: str, unanswered: Collection[str] = ()) -> Printer:
    """Find the printer with this id, name, UUID, URI or address, else the only one with these words in its name.

    Of several that fit equally, those of `site` count.
    If there is none, the error quotes whichever of the `unanswered` problems mentions the words.
    """
    wanted = words.casefold()
    found = called_exactly(printers, words) or [
        printer for printer in printers if wanted.strip() and wanted in printer.name.casefold()
    ]
    found = [printer for printer in found if printer.status is not Status.GONE] or found
    found = [printer for printer in found if printer.site == site] or found
    if not found and (problem := next((text for text in unanswered if wanted in text.casefold()), None)):
        raise BridgeError(f"it is published nowhere, because it has never answered: {problem}")
    if not found:
        raise NoSuchPrinter(f'no printer goes by "{words}"; printer-bridge list shows their names and ids')
    if len(found) > 1:
        spans_sites = len({printer.site for printer in found}) > 1
        some = ", ".join(_label(printer, with_site=spans_sites) for printer in found[:5])
        raise BridgeError(f'"{words}" fits {len(found)} printers; give the id of one: {some}')
    return found[0]


def called_exactly(printers: Collection[Printer], words: str) -> list[Printer]:
    """Return the printers that have these words as their id, whole name, UUID, URI or address."""
    wanted, uri = words.casefold(), canonical_uri(words)
    return [printer for printer in printers if wanted in _identifiers(printer) or (uri and uri in printer.uris)]


def _label(printer: Printer, with_site: bool) -> str:
    return f"{printer.name} ({printer.id}, at {printer.site})" if with_site else f"{printer.name} ({printer.id})"


def _identifiers(printer: Printer) -> tuple[str | None, ...]:
    return (printer.id, printer.name.casefold(), printer.uuid, *printer.addresses, *printer.hosts)


def canonical_uri(words: str) -> str | None:
    """Write words as the bridge writes URIs, or return None if they are no URI."""
    try:
        return str(parse_uri(words))
    except UriError:
        return None
