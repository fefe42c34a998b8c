"""Decides which known printer, if any, has given an answer."""

from dataclasses import replace

from bridge.record.dossier import Dossier, Route
from bridge.record.identity import Traits, could_be, is_replaced
from bridge.record.printer import Origin
from bridge.record.uri import parse_uri
from bridge.sync.asking import Answer, Asker
from bridge.sync.fleet import Fleet

MAX_CLAIMANTS = 64  # a UUID that more printers than this have says nothing about any of them


def in_place(fleet: Fleet, answer: Answer) -> Dossier | None:
    """The printer that we know at this very address, port and path, unless another device now answers there."""
    known = fleet.at(answer.target.address, answer.target.uri)
    return known if known and not is_replaced(known.traits, answer.traits) else None


async def identify(fleet: Fleet, asker: Asker, answer: Answer, certificate: str | None) -> tuple[Dossier | None, bool]:
    """The printer that answered, or None for a new one; and whether it has left the address that we had for it.

    The result holds at the moment of return, whatever else was identified while old addresses were being asked.
    """
    traits = replace(answer.traits, certificate=certificate)
    stayed: dict[str, bool] = {}
    while True:
        if known := in_place(fleet, answer):
            return known, False
        candidates = _candidates(fleet, answer, traits)
        here = [each for each in candidates if each.route and answer.target.address in each.route.addresses]
        if alias := next((each for each in here if _is_alias(each, answer)), None):
            return alias, False
        elsewhere = [each for each in candidates if each not in here]
        if len(elsewhere) > 1:  # clones: only the sighting or a serial number can tell which of them moved
            elsewhere = [each for each in elsewhere if each.sighting(answer.sighting.ref)] or [
                each for each in elsewhere if traits.serial and each.traits.serial == traits.serial and each.problem
            ]
        if not elsewhere:
            return None, False
        known = elsewhere[0]
        if known.id not in stayed:
            stayed[known.id] = await asker.still_answers(known)
        elif not stayed[known.id]:
            return known, True
        else:
            return (known if known.route and _is_other_interface(known, known.route, answer) else None), False


def _candidates(fleet: Fleet, answer: Answer, traits: Traits) -> list[Dossier]:
    claimants = fleet.claiming(traits)
    dossiers = [fleet.dossiers[each] for each in sorted(claimants)] if len(claimants) <= MAX_CLAIMANTS else []
    candidates = [each for each in dossiers if could_be(each.traits, traits)]
    # A host name that the administrator wrote down is evidence too, and needs no UUID beside it.
    holder = fleet.holder_of(answer.sighting.ref)
    if holder and answer.sighting.listed and holder not in candidates and not is_replaced(holder.traits, traits):
        candidates.append(holder)
    # A device that had only SNMP has had IPP switched on. The two protocols word their models differently.
    metered = fleet.metered_at(answer.target.address)
    if metered and metered not in candidates and not is_replaced(Traits(serial=metered.traits.serial), traits):
        candidates.append(metered)
    return candidates


def _is_alias(known: Dossier, answer: Answer) -> bool:
    """Whether another port or path at a known printer's address is the same queue."""
    if known.sighting(answer.sighting.ref):
        return True
    if known.layers.get(Origin.IPP, {}).get("printer_name") != answer.facts.get("printer_name"):
        return False
    new = parse_uri(answer.sighting.uris[0])
    if not (answer.sighting.listed and new.path):
        return True
    # Two queues that the administrator has spelled out are two printers, however alike they answer.
    listed = (parse_uri(each.uris[0]) for each in known.sightings if each.listed)
    return not any(old.path and (old.path != new.path or old.scheme == new.scheme) for old in listed)


def _is_other_interface(known: Dossier, route: Route, answer: Answer) -> bool:
    """Whether two addresses that both answer belong to one printer, rather than to two with a cloned UUID."""
    if known.sighting(answer.sighting.ref) or not set(route.addresses).isdisjoint(answer.addresses):
        return True
    return (":" in route.addresses[0]) != (":" in answer.target.address)
