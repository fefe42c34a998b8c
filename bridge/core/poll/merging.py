"""Makes the records that follow from an identity decision: new, moved, with a second interface, split or joined."""

import time
from dataclasses import replace

from bridge.core.fleet.fleet import Fleet
from bridge.core.poll.identify import MAX_CLAIMANTS, Inquiry
from bridge.net.resolve import MAX_ADDRESSES
from bridge.record.identity import Arrival, Decision, Known, Outcome, Place, decide_duplicate
from bridge.record.printer import Facts, Origin
from bridge.record.rows import (
    confirming_rows,
    has_settings_of,
    listed_settings,
    losing_row,
    overlaid,
    own_rows,
    taking_row,
)
from bridge.record.sighting import Sighting
from bridge.record.stored import Guess, Reachability, StoredPrinter
from bridge.record.uri import parse_uri

NEWCOMERS = (Outcome.NEW, Outcome.REPLACED)


def new_record(fleet: Fleet, printer_id: str, decision: Decision, address: str, listed: bool = False) -> StoredPrinter:
    """Start the record of a new printer. One that may be a known printer after all gets a note that says so."""
    story = f"It first answered at {address}"
    if decision.outcome is Outcome.REPLACED:
        story = f"It took the place of {_called(fleet.stored_printers[decision.printer_id or ''])} at {address}"
    elif similar := fleet.stored_printers.get(decision.resembles or decision.kept_apart_from or ""):
        story += f", and was kept apart from {_called(similar)}"
    stored = StoredPrinter(id=printer_id, site=fleet.store.site, first_seen=time.time(), pending=True)
    stored = replace(stored, identity=_sentence(story, decision))
    other = fleet.stored_printers.get(decision.resembles or "")
    if other is None:
        return stored
    doubt = f"it may be {_called(other)}, and is kept apart because {decision.reason}"
    is_listed_apart = listed and decision.outcome is Outcome.NEW and bool(own_rows(other))
    has_tags = "tags" in listed_settings(other) or bool(other.settings.get("tags"))
    has_lost_tags = not listed and decision.outcome is Outcome.NEW and has_tags
    if (other.hidden and not is_listed_apart) or has_lost_tags:
        what = "is hidden" if other.hidden else "has tags" if "tags" in other.settings else "has tags from its row"
        note = f"{doubt}; since that one {what}, it is hidden until that one answers or you run: "
        stored = replace(stored, hidden=True, held_back=True)
        note += f"printer-bridge approve {printer_id}"
    else:
        # The row of a printer that was replaced in place now lists the new one, and must stay.
        first = "take the old one off its list and " if own_rows(other) and other.id != decision.printer_id else ""
        note = (
            f"{doubt}; if they are two devices, run: printer-bridge approve {printer_id}; "
            f"if they are one, {first}run: printer-bridge forget {other.id}"
        )
    return replace(stored, resembles=other.id).noting("identity", [note])


def without_settled_doubt(fleet: Fleet, stored: StoredPrinter) -> StoredPrinter:
    """End the doubt about a printer once the one that it resembles has answered elsewhere, or has been forgotten."""
    if stored.resembles is None:
        return stored
    if stored.resembles in fleet.stored_printers:
        if fleet.last_seen(stored.resembles) <= stored.first_seen:
            return stored
    elif stored.held_back:
        return stored  # forgetting a hidden printer is no order to publish this one
    hidden = stored.hidden and not stored.held_back
    return replace(stored, resembles=None, held_back=False, hidden=hidden).noting("identity", ())


def stayed(stored: StoredPrinter, decision: Decision, address: str) -> StoredPrinter:
    """Note why a printer is still itself although something about it has changed."""
    if not decision.reason:
        return stored
    return replace(stored, identity=_sentence(f"It is still the same printer at {address}", decision))


def moved(stored: StoredPrinter, decision: Decision, inquiry: Inquiry) -> StoredPrinter:
    """Note a printer's move, with what it takes to undo that if it proves to be a clone's arrival."""
    address = inquiry.answer.target.address
    guess, reachability = stored.guess, stored.route
    is_home_listed = guess and any(inquiry.leads_to(row, [guess.address]) for row in own_rows(stored))
    if reachability and not (guess and (guess.address == address or is_home_listed)):
        guess = _guess(stored, reachability.addresses[0])
    row = inquiry.answer.sighting
    if row.settings and row.settings == stored.row_settings:  # its row has come along; others there are not its own
        others = (held for held in own_rows(stored) if held.ref != row.ref)
        foreign = {
            held.uris[0]: held.settings for held in others if overlaid(row.settings, held.settings) != row.settings
        }
        stored = replace(stored, foreign_rows={**stored.foreign_rows, **foreign})
    where = f"from {stored.addresses[0]} to {address}" if stored.addresses else f"to {address}"
    return replace(stored, guess=guess, identity=_sentence(f"It is taken to have moved {where}", decision))


def with_interface(stored: StoredPrinter, decision: Decision, inquiry: Inquiry) -> StoredPrinter:
    """Note an address at which a printer answers as well. Clients are still given the first one.

    The address is published only if a certificate or the administrator stands for it: verification adds the others that
    the printer's own advert names.
    """
    reachability, address = stored.route, inquiry.answer.target.address
    if reachability is None or address in reachability.addresses or not decision.is_proven:
        return stored
    return replace(
        stored,
        route=replace(reachability, addresses=(*reachability.addresses, address)[:MAX_ADDRESSES], basis=""),
        guess=stored.guess or _guess(stored, reachability.addresses[0]),
        identity=_sentence(f"It answers at {address} as well as at {reachability.addresses[0]}", decision),
    )


def withdraw_address(fleet: Fleet, stored: StoredPrinter, address: str, remember: str | None = None) -> None:
    """Stop sending a printer's jobs to an address that another device now has.

    `remember` is the place, if that device gets no record yet: it must be compared with this printer when it does.
    """
    reachability = stored.route
    if reachability and reachability.addresses[0] != address:
        others = tuple(other for other in reachability.addresses if other != address)
        fleet.put(replace(stored, route=replace(reachability, addresses=others, basis="")))
    else:
        problem = f"another device now answers at {address}"
        stored = replace(stored, certificate=stored.device_identity.certificate, ousted_from=remember)
        fleet.put(replace(stored, route=None, metered_at=None, gone=True, problem=problem))


def hand_over(
    fleet: Fleet, sighting: Sighting, holder: StoredPrinter, taker: StoredPrinter, address: str
) -> StoredPrinter:
    """Take a sighting from the printer that it used to lead to, and return `taker` prepared for it."""
    if sighting.listed:
        # Claiming to be another device must not get an impostor the row's password.
        if holder.pin and sighting.login.has_password and not any(row.login.has_password for row in own_rows(taker)):
            taker = replace(taker, pin=holder.pin)
        if taker.id in fleet.stored_printers and not _is_replacement(fleet, taker, holder, address):
            taker = taking_row(taker, sighting, holder)
        fleet.put(losing_row(holder, sighting))
    if holder.route and holder.route.via == sighting.ref:
        fleet.put(by_address(fleet.stored_printers[holder.id]))
    fleet.drop_sighting(sighting.ref, f"{sighting.uris[0]} now leads to another device")
    return taker


def _is_replacement(fleet: Fleet, taker: StoredPrinter, holder: StoredPrinter, address: str) -> bool:
    """Tell whether a known printer has replaced `holder`, and was only found first by an advert or another row."""
    route = taker.route
    if not (route and route.addresses[0] == address and route.since <= taker.first_seen):
        return False
    return not own_rows(taker) or (holder.route is None and fleet.last_seen(holder.id) <= taker.first_seen)


def is_original(stored: StoredPrinter, inquiry: Inquiry) -> bool:
    """Tell whether, of the two devices in a record, the one that has answered had the record first."""
    if stored.guess:
        return stored.guess.address in inquiry.answer.addresses
    first = next(iter(stored.sightings), None)
    return first is not None and inquiry.leads_to(first, inquiry.answer.addresses)


def split(
    stored: StoredPrinter, decision: Decision, inquiry: Inquiry, new_id: str
) -> tuple[StoredPrinter, StoredPrinter]:
    """Undo a merge. The device that had the record first keeps its id, name and published UUID.

    Returns the half that has answered, and the half that stays at the record's main address.
    """
    answer, reachability, guess = inquiry.answer, stored.route, stored.guess
    main = reachability.addresses[:1] if reachability else ()
    addresses = [address for address in answer.addresses if address not in main]
    taken = tuple(
        held for held in stored.sightings if inquiry.leads_to(held, addresses) and not inquiry.leads_to(held, main)
    )
    whole = replace(stored, guess=None, rows_left_behind=(), row_settings=None, identity=_split_from(new_id, decision))
    if guess:  # an approval since the merge was for the later device; an order to hide may have meant either
        original = replace(whole, hidden=guess.hidden or stored.hidden, pending=guess.pending, pin=guess.pin)
        original = replace(original, settings=guess.settings)
        hidden, pending = stored.hidden and not guess.hidden, stored.pending or not guess.pending
    else:
        original, hidden, pending = whole, stored.hidden, True
    later = StoredPrinter(id=new_id, site=stored.site, first_seen=time.time(), hidden=hidden, pending=pending)
    later = replace(later, identity=_split_from(stored.id, decision), settings=guess.other_settings if guess else {})
    if hidden:
        note = f"it is hidden because the record that it shared with printer {stored.id} was; if that was not meant "
        later = later.noting("identity", [f"{note}for it, run: printer-bridge approve {new_id}"])
    staying, answering = (later, original) if is_original(stored, inquiry) else (original, later)
    if reachability:
        kept = tuple(address for address in reachability.addresses if address not in addresses)
        reachability = _for_printer(replace(reachability, addresses=kept), stored.id, staying.id)
    rest = tuple(held for held in stored.sightings if held not in taken)
    staying = replace(_with_answers_of(staying, stored), sightings=rest, route=reachability)
    if not rest:
        staying = replace(staying, gone=True, problem="no source lists it")
    answering = replace(answering, sightings=taken, layers={}, route=None, attributes_digest="", catalog=None)
    return answering, confirming_rows(staying)


def join_duplicate(fleet: Fleet, stored: StoredPrinter) -> str | None:
    """Join a printer that has just answered with a second record of the same device, if there is one.

    The older record keeps its id, name and published UUID. Returns that id, or None if nothing was joined.
    """
    assert stored.route
    identity, snmp_only = stored.device_identity, fleet.snmp_only_at(stored.addresses[0])
    twins = fleet.sharing_a_trait(replace(identity, certificate=None, pinned=None), MAX_CLAIMANTS) - {stored.id}
    found = []
    for twin in (*map(fleet.stored_printers.__getitem__, sorted(twins)), *([snmp_only] if snmp_only else ())):
        coexisted = max(twin.first_seen, fleet.last_seen(twin.id)) >= stored.first_seen
        arrival = Arrival(identity=identity, listed=bool(own_rows(stored)))
        if decision := decide_duplicate(arrival, _as_twin(twin, stored), coexisted):
            found.append((twin, decision))
    if not found or (found[1:] and all(decision.outcome is Outcome.MOVED for _, decision in found)):
        return None  # of several silent lookalikes, nothing says which one it is
    twin, decision = min(found, key=lambda pair: pair[1].outcome is Outcome.MOVED)
    older, younger = sorted((stored, twin), key=lambda record: (record.metered_at is not None, record.first_seen))
    answering = older if older.route and not older.problem else younger
    assert answering.route
    reachability = _for_printer(answering.route, answering.id, older.id)
    if decision.outcome is Outcome.SECOND_INTERFACE:
        reachability = replace(
            reachability, addresses=tuple(dict.fromkeys((*reachability.addresses, *younger.addresses)))
        )
    joined = replace(
        _with_answers_of(older, answering),
        sightings=(*older.sightings, *younger.sightings),
        route=reachability,
        guess=_guess(older, older.route.addresses[0], younger.settings) if older.route and younger.route else None,
        settings={**younger.settings, **older.settings},
        hidden=older.hidden or (younger.hidden and not younger.held_back),
        pending=older.pending and (younger.pending or younger.metered_at is not None),
        pin=older.pin or younger.pin,
        identity=_sentence(f"It was joined with {_called(younger)}, a second record of the same device", decision),
    )
    if older.row_settings is not None and not own_rows(older):  # its row went to another, as when addresses are swapped
        others = [other for other in fleet.stored_printers.values() if other.id not in (older.id, younger.id)]
        foreign = {
            row.uris[0]: row.settings
            for row in own_rows(younger)
            if row.settings != older.row_settings and any(has_settings_of(other, row) for other in others)
        }
        joined = replace(joined, foreign_rows={**older.foreign_rows, **foreign})
    fleet.usage.join(older.id, younger.id, answering.id)
    fleet.forget(younger.id)
    fleet.put(joined)
    fleet.add_event(older.id, "joined", f"is also what was known as {_called(younger)}")
    return older.id


def _as_twin(twin: StoredPrinter, stored: StoredPrinter) -> Known:
    assert stored.route
    return Known(
        id=twin.id,
        identity=twin.device_identity,
        place=Place.ELSEWHERE if set(twin.addresses).isdisjoint(stored.addresses) else Place.SAME_HOST,
        answers=twin.route is not None and not twin.problem,
        listed_elsewhere=bool(own_rows(twin)),
        other_tags=set(listed_settings(twin).get("tags", ())) != set(listed_settings(stored).get("tags", ())),
        same_path=twin.route is None or parse_uri(twin.route.uri).path == parse_uri(stored.route.uri).path,
    )


def _with_answers_of(stored: StoredPrinter, source: StoredPrinter) -> StoredPrinter:
    """Give a record what another has learnt from the device, and its state. The next poll fetches the attributes."""
    return replace(
        stored,
        layers={origin: facts for origin, facts in source.layers.items() if origin is not Origin.SETTING},
        attributes_digest=source.attributes_digest if source.id == stored.id else "",
        catalog=source.catalog,
        problem=source.problem,
        silent=source.silent,
        failed_at=source.failed_at,
        gone=source.gone,
    )


def by_address(stored: StoredPrinter) -> StoredPrinter:
    """Put a printer's address in its URIs, in place of a host name that is no longer known to lead to it.

    Of its other names it keeps ours, which hold its id, so that it stays in DNS-SD while it sleeps.
    """
    route = stored.route
    if route is None or parse_uri(route.uri).host == route.addresses[0]:
        return stored
    endpoints = tuple(
        replace(old, uri=str(replace(parse_uri(old.uri), host=route.addresses[0]))) for old in route.endpoints
    )
    hosts = tuple(host for host in route.hosts if stored.id in host)
    return replace(stored, route=replace(route, endpoints=endpoints, hosts=hosts, admin_urls=(), basis=""))


def _for_printer(reachability: Reachability, old_id: str, new_id: str) -> Reachability:
    """Adapt a reachability to another record, since our host names hold the id. The next poll verifies it again."""
    return replace(reachability, hosts=tuple(host.replace(old_id, new_id) for host in reachability.hosts), basis="")


def _guess(stored: StoredPrinter, address: str, other_settings: Facts | None = None) -> Guess:
    guess = Guess(address, stored.device_identity.names, time.time(), stored.hidden, stored.pending, stored.pin)
    return replace(guess, settings=stored.settings, other_settings=other_settings or {})


def _called(stored: StoredPrinter) -> str:
    return f'"{stored.name}" (printer {stored.id})'


def _split_from(other_id: str, decision: Decision) -> str:
    return _sentence(f"It shared a record with printer {other_id} until the two were told apart", decision)


def _sentence(story: str, decision: Decision) -> str:
    return f"{story}{f': {decision.reason}' if decision.reason else ''}."
