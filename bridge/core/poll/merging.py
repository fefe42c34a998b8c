"""Makes the records that follow from an identity decision: new, moved, with a second interface, split or joined."""

import time
from dataclasses import replace

from bridge.core.fleet.fleet import Fleet
from bridge.core.poll.identify import MAX_CLAIMANTS, Inquiry
from bridge.net.resolve import MAX_ADDRESSES
from bridge.record.identity import Arrival, Decision, Known, Outcome, Place, decide_duplicate
from bridge.record.printer import Origin
from bridge.record.rows import confirming_rows, listed_settings, losing_row, overlaid, own_rows, taking_row
from bridge.record.sighting import Sighting
from bridge.record.stored import Guess, Reachability, StoredPrinter
from bridge.record.uri import parse_uri

NEWCOMERS = (Outcome.NEW, Outcome.REPLACED)


def new_record(fleet: Fleet, printer_id: str, decision: Decision, address: str, listed: bool = False) -> StoredPrinter:
    """Start the record of a new printer. One that may be a known printer after all gets a note that says so."""
    story = f"It was new when it first answered at {address}"
    if decision.outcome is Outcome.REPLACED:
        story = f"It took the place of {_called(fleet.stored_printers[decision.printer_id or ''])} at {address}"
    dossier = StoredPrinter(id=printer_id, site=fleet.store.site, first_seen=time.time(), pending=True)
    dossier = replace(dossier, identity=_sentence(story, decision))
    other = fleet.stored_printers.get(decision.resembles or "")
    if other is None:
        return dossier
    doubt = f"it may be {_called(other)}, and is kept apart because {decision.reason}"
    is_listed_apart = listed and decision.outcome is Outcome.NEW and bool(own_rows(other))
    has_lost_tags = not listed and decision.outcome is Outcome.NEW and "tags" in listed_settings(other)
    if (other.hidden and not is_listed_apart) or has_lost_tags:
        what = "is hidden" if other.hidden else "has tags from its row"
        note = f"{doubt}; since that one {what}, it is hidden until that one answers or you run: "
        dossier = replace(dossier, hidden=True, held_back=True)
        note += f"printer-bridge approve {printer_id}"
    else:
        note = (
            f"{doubt}; if they are one device, take the old one off its list and run: printer-bridge forget {other.id}"
        )
    return replace(dossier, resembles=other.id).noting("identity", [note])


def without_settled_doubt(fleet: Fleet, dossier: StoredPrinter) -> StoredPrinter:
    """End the doubt about a printer once the one that it resembles has answered elsewhere, or has been forgotten."""
    if dossier.resembles is None:
        return dossier
    if dossier.resembles in fleet.stored_printers:
        if fleet.last_seen(dossier.resembles) <= dossier.first_seen:
            return dossier
    elif dossier.held_back:
        return dossier  # forgetting a hidden printer is no order to publish this one
    hidden = dossier.hidden and not dossier.held_back
    return replace(dossier, resembles=None, held_back=False, hidden=hidden).noting("identity", ())


def stayed(dossier: StoredPrinter, decision: Decision, address: str) -> StoredPrinter:
    """Note why a printer is still itself although something about it has changed."""
    if not decision.reason:
        return dossier
    return replace(dossier, identity=_sentence(f"It is still the same printer at {address}", decision))


def moved(dossier: StoredPrinter, decision: Decision, inquiry: Inquiry) -> StoredPrinter:
    """Note a printer's move, with what it takes to undo that if it proves to be a clone's arrival."""
    address = inquiry.answer.target.address
    guess, route = dossier.guess, dossier.route
    is_home_listed = guess and any(inquiry.leads_to(row, [guess.address]) for row in own_rows(dossier))
    if route and not (guess and (guess.address == address or is_home_listed)):
        guess = _guess(dossier, route.addresses[0])
    row = inquiry.answer.sighting
    if row.settings and row.settings == dossier.row_settings:  # its row has come along; others there are not its own
        others = (held for held in own_rows(dossier) if held.ref != row.ref)
        foreign = {
            held.uris[0]: held.settings for held in others if overlaid(row.settings, held.settings) != row.settings
        }
        dossier = replace(dossier, foreign_rows={**dossier.foreign_rows, **foreign})
    where = f"from {dossier.addresses[0]} to {address}" if dossier.addresses else f"to {address}"
    return replace(dossier, guess=guess, identity=_sentence(f"It is taken to have moved {where}", decision))


def with_interface(dossier: StoredPrinter, decision: Decision, inquiry: Inquiry) -> StoredPrinter:
    """Note an address at which a printer answers as well. Clients are still given the first one.

    The address is published only if a certificate or the administrator stands for it: a survey adds the others that
    the printer's own advert names.
    """
    route, address = dossier.route, inquiry.answer.target.address
    if route is None or address in route.addresses or not decision.is_proven:
        return dossier
    return replace(
        dossier,
        route=replace(route, addresses=(*route.addresses, address)[:MAX_ADDRESSES], basis=""),
        guess=dossier.guess or _guess(dossier, route.addresses[0]),
        identity=_sentence(f"It answers at {address} as well as at {route.addresses[0]}", decision),
    )


def withdraw_address(fleet: Fleet, dossier: StoredPrinter, address: str, remember: str | None = None) -> None:
    """Stop sending a printer's jobs to an address that another device now has.

    `remember` is the place, if that device gets no record yet: it must be compared with this printer when it does.
    """
    route = dossier.route
    if route and route.addresses[0] != address:
        others = tuple(other for other in route.addresses if other != address)
        fleet.put(replace(dossier, route=replace(route, addresses=others, basis="")))
    else:
        problem = f"another device now answers at {address}"
        dossier = replace(dossier, certificate=dossier.device_identity.certificate, ousted_from=remember)
        fleet.put(replace(dossier, route=None, metered_at=None, gone=True, problem=problem))


def hand_over(
    fleet: Fleet, sighting: Sighting, holder: StoredPrinter, taker: StoredPrinter, address: str
) -> StoredPrinter:
    """Take a sighting from the printer that it used to lead to, and return `taker` prepared for it."""
    if sighting.listed:
        # Claiming to be another device must not get an impostor the row's password.
        if holder.pin and sighting.login.has_password and not any(row.login.has_password for row in own_rows(taker)):
            taker = replace(taker, pin=holder.pin)
        route = taker.route  # a replacement may have been heard before the row was followed
        is_replacement = route and route.addresses[0] == address and route.since <= taker.first_seen
        if taker.id in fleet.stored_printers and not (is_replacement and not own_rows(taker)):
            taker = taking_row(taker, sighting, holder)
        fleet.put(losing_row(holder, sighting))
    if holder.route and holder.route.via == sighting.ref:
        fleet.put(replace(fleet.stored_printers[holder.id], route=_by_address(holder.route)))
    fleet.drop_sighting(sighting.ref, f"{sighting.uris[0]} now leads to another device")
    return taker


def is_original(dossier: StoredPrinter, inquiry: Inquiry) -> bool:
    """Tell whether, of the two devices in a record, the one that has answered had the record first."""
    if dossier.guess:
        return dossier.guess.address in inquiry.answer.addresses
    first = next(iter(dossier.sightings), None)
    return first is not None and inquiry.leads_to(first, inquiry.answer.addresses)


def split(
    dossier: StoredPrinter, decision: Decision, inquiry: Inquiry, new_id: str
) -> tuple[StoredPrinter, StoredPrinter]:
    """Undo a merge. The device that had the record first keeps its id, name and published UUID.

    Returns the half that has answered, and the half that stays at the record's main address.
    """
    answer, route, guess = inquiry.answer, dossier.route, dossier.guess
    main = route.addresses[:1] if route else ()
    addresses = [address for address in answer.addresses if address not in main]
    taken = tuple(
        held for held in dossier.sightings if inquiry.leads_to(held, addresses) and not inquiry.leads_to(held, main)
    )
    story = _sentence("It shared its record with another device until they were told apart", decision)
    whole = replace(dossier, guess=None, rows_left_behind=(), row_settings=None, identity=story)
    if guess:  # an approval since the merge was for the later device; an order to hide may have meant either
        original = replace(whole, hidden=guess.hidden or dossier.hidden, pending=guess.pending, pin=guess.pin)
        hidden, pending = dossier.hidden and not guess.hidden, dossier.pending or not guess.pending
    else:
        original, hidden, pending = whole, dossier.hidden, True
    later = StoredPrinter(
        id=new_id, site=dossier.site, first_seen=time.time(), hidden=hidden, pending=pending, identity=story
    )
    if hidden:
        note = f"it is hidden because the record that it shared with printer {dossier.id} was; if that was not meant "
        later = later.noting("identity", [f"{note}for it, run: printer-bridge approve {new_id}"])
    staying, answering = (later, original) if is_original(dossier, inquiry) else (original, later)
    if route:
        kept = tuple(address for address in route.addresses if address not in addresses)
        route = _for_printer(replace(route, addresses=kept), dossier.id, staying.id)
    rest = tuple(held for held in dossier.sightings if held not in taken)
    staying = replace(_with_answers_of(staying, dossier), sightings=rest, route=route)
    if not rest:
        staying = replace(staying, gone=True, problem="no source lists it")
    answering = replace(answering, sightings=taken, layers={}, route=None, attributes_digest="", catalog=None)
    return answering, confirming_rows(staying)


def join_duplicate(fleet: Fleet, dossier: StoredPrinter) -> str | None:
    """Join a printer that has just answered with a second record of the same device, if there is one.

    The older record keeps its id, name and published UUID. Returns that id, or None if nothing was joined.
    """
    assert dossier.route
    traits, metered = dossier.device_identity, fleet.metered_at(dossier.addresses[0])
    twins = fleet.sharing_a_trait(replace(traits, certificate=None, pinned=None), MAX_CLAIMANTS) - {dossier.id}
    found = []
    for twin in (*map(fleet.stored_printers.__getitem__, sorted(twins)), *([metered] if metered else ())):
        coexisted = max(twin.first_seen, fleet.last_seen(twin.id)) >= dossier.first_seen
        arrival = Arrival(traits=traits, listed=bool(own_rows(dossier)))
        if decision := decide_duplicate(arrival, _as_twin(twin, dossier), coexisted):
            found.append((twin, decision))
    if not found or (found[1:] and all(decision.outcome is Outcome.MOVED for _, decision in found)):
        return None  # of several silent likenesses, nothing says which one it is
    twin, decision = min(found, key=lambda pair: pair[1].outcome is Outcome.MOVED)
    older, younger = sorted((dossier, twin), key=lambda record: (record.metered_at is not None, record.first_seen))
    answering = older if older.route and not older.problem else younger
    assert answering.route
    route = _for_printer(answering.route, answering.id, older.id)
    if decision.outcome is Outcome.SECOND_INTERFACE:
        route = replace(route, addresses=tuple(dict.fromkeys((*route.addresses, *younger.addresses))))
    joined = replace(
        _with_answers_of(older, answering),
        sightings=(*older.sightings, *younger.sightings),
        route=route,
        guess=_guess(older, older.route.addresses[0]) if older.route and younger.route else None,
        hidden=older.hidden or (younger.hidden and not younger.held_back),
        pending=older.pending and (younger.pending or younger.metered_at is not None),
        pin=older.pin or younger.pin,
        identity=_sentence(f"It was joined with {_called(younger)}, a second record of the same device", decision),
    )
    if older.row_settings is not None and not own_rows(older):  # its row went to another, as when addresses are swapped
        foreign = {row.uris[0]: row.settings for row in own_rows(younger) if row.settings != older.row_settings}
        joined = replace(joined, foreign_rows={**older.foreign_rows, **foreign})
    fleet.forget(younger.id)
    fleet.put(joined)
    fleet.add_event(older.id, "joined", f"is also what was known as {_called(younger)}")
    return older.id


def _as_twin(twin: StoredPrinter, dossier: StoredPrinter) -> Known:
    assert dossier.route
    return Known(
        id=twin.id,
        traits=twin.device_identity,
        place=Place.ELSEWHERE if set(twin.addresses).isdisjoint(dossier.addresses) else Place.SAME_HOST,
        answers=twin.route is not None and not twin.problem,
        listed_elsewhere=bool(own_rows(twin)),
        other_tags=set(listed_settings(twin).get("tags", ())) != set(listed_settings(dossier).get("tags", ())),
        same_path=twin.route is None or parse_uri(twin.route.uri).path == parse_uri(dossier.route.uri).path,
    )


def _with_answers_of(dossier: StoredPrinter, source: StoredPrinter) -> StoredPrinter:
    """Give a record what another has learnt from the device, and its state. The next poll fetches the attributes."""
    return replace(
        dossier,
        layers={origin: facts for origin, facts in source.layers.items() if origin is not Origin.SETTING},
        attributes_digest=source.attributes_digest if source.id == dossier.id else "",
        catalog=source.catalog,
        problem=source.problem,
        silent=source.silent,
        failed_at=source.failed_at,
        gone=source.gone,
    )


def _by_address(route: Reachability) -> Reachability:
    """Put a printer's address in its URIs, in place of a host name that now leads to another device."""
    name, address = parse_uri(route.uri).host, route.addresses[0]
    if name == address:
        return route
    endpoints = tuple(replace(old, uri=str(replace(parse_uri(old.uri), host=address))) for old in route.endpoints)
    return replace(route, endpoints=endpoints, hosts=(), admin_urls=(), basis="")


def _for_printer(route: Reachability, old_id: str, new_id: str) -> Reachability:
    """Pass a route to another record: our host names hold the id. It is surveyed again at the next poll."""
    return replace(route, hosts=tuple(host.replace(old_id, new_id) for host in route.hosts), basis="")


def _guess(dossier: StoredPrinter, address: str) -> Guess:
    return Guess(address, dossier.device_identity.names, time.time(), dossier.hidden, dossier.pending, dossier.pin)


def _called(dossier: StoredPrinter) -> str:
    return f'"{dossier.name}" (printer {dossier.id})'


def _sentence(story: str, decision: Decision) -> str:
    return f"{story}{f': {decision.reason}' if decision.reason else ''}."
