"""Decides which printer has given an answer: the one known there, one that moved, a second interface, or a new one.

The decision is a pure function of the evidence. `decide` contacts nothing: where it lacks a piece of evidence that
would matter, it returns a `Need`, and is called again once that has been fetched.

No trait settles it alone. Firmware leaves the UUID out, clones it, and makes a new one after a reset; serial numbers
are fillers; certificates are renewed; a MAC address belongs to one interface. And anybody can claim any of these except
a certificate, whose key the TLS handshake proves.
"""

import re
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from functools import lru_cache

from bridge.record.wording import in_series

_UUID = re.compile(r"(?:urn:)?(?:uuid:)?\{?([0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12})\}?")
_OUR_NAMESPACE = uuid.UUID("5d0c5f3e-8a53-4c1b-9f0e-6b7a2f1d4c90")
# What a board has that was never given its number, once case and punctuation are gone.
_FILLER_SERIAL = re.compile(
    r"(.)\1*|0*1234(5(6(7(8(90?)?)?)?)?)?(abcdef)?|[a-z]{1,3}(0{4,}|x{4,})|none|null|unknown|na|not(set|specified|available)"
    r"|default(string)?|serial(number|no)?|sn|tobefilledbyoem"
)


class Trait(StrEnum):
    """Names a kind of evidence, in the words that `explain` shows."""

    UUID = "UUID"
    ADVERT = "advertised UUID"  # compared only where IPP has given none
    SERIAL = "serial number"
    MAC = "MAC address"
    CERTIFICATE = "certificate"
    MAKER = "maker"
    MODEL = "model"
    NAME = "self-reported name"


@dataclass(frozen=True, slots=True)
class DeviceIdentity:
    """Holds what tells one printer from another. None is unknown, and contradicts nothing."""

    uuid: str | None = None
    serial: str | None = None
    model: str | None = None
    certificate: str | None = None  # the one last shown
    maker: str | None = None
    names: tuple[str | None, str | None] = (None, None)  # printer-name and the DNS-SD name, as the device gives them
    origin: str = "ipp"  # of the fields above, or "advert" or "snmp"; protocols word the same fact differently
    snmp_serial: str | None = None
    mac: str | None = None
    advertised: tuple[tuple[str, str], ...] = ()  # the protocol and the UUID of each advert, current or ended
    advertised_without_uuid: tuple[str, ...] = ()  # the protocols of its other adverts
    pinned: str | None = None  # the certificate that is trusted, which counts as well


@dataclass(frozen=True, slots=True)
class Comparison:
    """Lists the traits in which two descriptions agree and differ. A trait that either lacks is in neither set."""

    agree: frozenset[Trait]
    differ: frozenset[Trait]

    @property
    def same_hardware(self) -> bool:
        return Trait.SERIAL in self.agree or Trait.MAC in self.agree

    @property
    def same_uuid(self) -> bool:
        return Trait.UUID in self.agree or Trait.ADVERT in self.agree

    @property
    def other_uuid(self) -> bool:
        return Trait.UUID in self.differ or Trait.ADVERT in self.differ


class Place(Enum):
    """Says where a known printer was last found, seen from the address that has just answered."""

    HERE = auto()  # this address, port and path
    SECOND_ADDRESS = auto()  # this is one of its further addresses
    SAME_HOST = auto()  # this address, at another port or path
    ELSEWHERE = auto()  # or nowhere


@dataclass(frozen=True, slots=True, kw_only=True)
class Arrival:
    """Describes the answer whose printer is to be decided."""

    identity: DeviceIdentity
    listed: bool = False  # it came by a row that the administrator wrote
    queue: bool = False  # its path is that of a print server's queue
    new_own_advert: bool = False  # it came by an advert that is new to us, and was sent from the address itself
    ended_advert: bool = False  # it came by an advert that is no longer heard
    certificate_asked: bool = True  # false while TLS has not been tried
    snmp_asked: bool = True  # false while SNMP could be read and has not been


@dataclass(frozen=True, slots=True, kw_only=True)
class Known:
    """Describes a printer of the inventory, and how it stands to one arrival."""

    id: str
    identity: DeviceIdentity
    place: Place = Place.ELSEWHERE
    answers: bool | None = None  # whether it still answers, as itself, at its main address; None until that is asked
    gone: bool = False
    advertising: bool = False  # an advert of its own, in the arrival's protocol, is still heard
    holds_sighting: bool = False  # the arrival's sighting led to it before
    named_by_row: bool = False  # and that sighting is the row by which it is asked, such as a host name
    was_here: bool = False  # a guess moved it away from this address
    listed_elsewhere: bool = False  # another row lists it at another address
    listed_as_other_queue: bool = False  # another row spells out another URI at this address
    other_tags: bool = False  # its rows have other tags than the arrival's row
    row_edited: bool = False  # its row has just left the list, so the arrival's may be that row, edited
    shares_sighting: bool = False  # one sighting gives its address as well as the arrival's
    other_family: bool = False  # one of the two addresses is IPv4, and the other IPv6
    same_path: bool = True


class Outcome(StrEnum):
    """Says how an arrival relates to the known printers."""

    SAME = "same"
    MOVED = "moved"
    SECOND_INTERFACE = "second interface"
    NEW = "new"
    REPLACED = "replaced"  # a new printer, at the address of a known one
    SPLIT = "split"  # a known printer's record turns out to hold two devices


@dataclass(frozen=True, slots=True)
class Decision:
    """Says whose answer an arrival is, and why."""

    outcome: Outcome
    reason: str  # a clause that follows "because"; empty if nothing has changed
    printer_id: str | None = None  # the known printer that the outcome is about; None for NEW
    resembles: str | None = None  # a known printer that a new one may be after all: the evidence cannot decide
    is_proven: bool = False  # of a second interface: a clone or an impostor could not have shown the same
    kept_apart_from: str | None = None  # a known printer that a new one is like, but is not: both answer


@dataclass(frozen=True, slots=True)
class Need:
    """Asks the caller for one more piece of evidence."""

    class Kind(Enum):
        CERTIFICATE = auto()  # the arrival's
        SNMP = auto()  # the arrival's serial number and MAC address
        OLD_ADDRESS = auto()  # whether the printer still answers where it was
        ADVERT_TO_END = auto()  # two adverts claim one address: ask again later

    kind: Kind
    printer_id: str


_Pair = tuple[Known, Comparison]


def decide(arrival: Arrival, here: Known | None, others: Iterable[Known]) -> Decision | Need:
    """Decide whose answer an arrival is.

    `here` is the printer known at its address, port and path. `others` are those that share a trait or the sighting
    with it; they are looked at only if something about `here` has changed.
    """
    if here is None:
        return _among_others(arrival, _relatives(arrival, others))
    match = compare(here.identity, arrival.identity)
    if arrival.identity.origin == "advert" and here.gone and not (here.holds_sighting or match.same_uuid):
        return Decision(Outcome.REPLACED, "that one is gone, and nothing in the advert points to it", here.id)
    is_only_advertised = here.identity.origin == "advert" != arrival.identity.origin and bool(here.identity.advertised)
    if is_only_advertised and arrival.ended_advert and not match.same_uuid:
        return Decision(Outcome.REPLACED, "that one was known only by an advert, which has ended", here.id)
    if not match.differ:
        return Decision(Outcome.SAME, "", here.id)
    if need := _further_evidence(arrival, here, match):
        return need
    if Trait.ADVERT in match.differ and here.advertising and not _outranks_advert(arrival, match):
        return Need(Need.Kind.ADVERT_TO_END, here.id)
    relatives = _relatives(arrival, others)
    if _is_another_in_place(match, arrival.queue) or any(_fits_better(fit, match) for _, fit in relatives):
        found = _among_others(arrival, relatives)
        if isinstance(found, Need) or found.outcome is not Outcome.NEW:
            return found
        if found.resembles:
            return Decision(Outcome.REPLACED, found.reason, here.id, found.resembles)
        return Decision(
            Outcome.REPLACED, _differences(match), here.id, None if _is_certainly_another(match) else here.id
        )
    # Two devices that share a UUID or a serial number have swapped addresses, if the other one fits in everything.
    exact = [(known, fit) for known, fit in relatives if not fit.differ and fit.agree & match.differ - {Trait.ADVERT}]
    found = _among_others(arrival, exact, swapped=True)
    # If the hardware here is the same, a record of its other interface is a duplicate for `decide_duplicate` to join.
    if isinstance(found, Need) or found.outcome is Outcome.MOVED or (found.is_proven and not match.same_hardware):
        return found
    return Decision(Outcome.SAME, f"{_differences(match)}, but {_agreements(match)}", here.id)


def decide_duplicate(arrival: Arrival, twin: Known, coexisted: bool) -> Decision | None:
    """Decide whether a second record, `twin`, describes the same device as the record that has just answered.

    `arrival` describes the latter. `coexisted` says that `twin` has answered since the latter appeared. Joining two
    records takes more evidence than following a move does: the UUID from IPP is not enough.
    """
    match = compare(twin.identity, arrival.identity)
    if _is_certainly_another(match):
        return None
    if twin.place is not Place.ELSEWHERE:
        is_same = twin.identity.origin == "snmp" and match.same_hardware
        return Decision(Outcome.SAME, f"by SNMP and by IPP {_agreements(match)}", twin.id) if is_same else None
    if _proves_one_device(arrival, twin, match):
        return Decision(Outcome.SECOND_INTERFACE if twin.answers else Outcome.MOVED, _agreements(match), twin.id)
    has_late_evidence = match.same_hardware or Trait.ADVERT in match.agree
    if not (twin.answers or coexisted) and has_late_evidence and _may_have_moved(arrival, twin, match):
        return Decision(Outcome.MOVED, _agreements(match), twin.id)
    return None


def _relatives(arrival: Arrival, others: Iterable[Known]) -> list[_Pair]:
    """Keep the printers that something links to the arrival, and that nothing rules out."""
    compared = ((known, compare(known.identity, arrival.identity)) for known in others)
    return [
        (known, match)
        for known, match in compared
        if not _is_certainly_another(match)
        and (
            match.same_uuid
            or match.same_hardware
            or (not match.other_uuid and (Trait.CERTIFICATE in match.agree or _is_tied(known)))
            or (known.row_edited and not match.differ)
            or known.named_by_row
        )
    ]


def _among_others(arrival: Arrival, relatives: list[_Pair], swapped: bool = False) -> Decision | Need:
    """Decide about an arrival that is not the printer known at its place."""
    for known, match in relatives:
        if need := _further_evidence(arrival, known, match):
            return need
    at_this_host = [pair for pair in relatives if pair[0].place is Place.SAME_HOST]
    for known, match in at_this_host:
        if _is_same_queue(arrival, known, match):
            return Decision(Outcome.SAME, f"{_agreements(match)} at another port or path", known.id)
    ranked = sorted((pair for pair in relatives if pair not in at_this_host), key=_rank, reverse=True)
    if not ranked:
        return Decision(Outcome.NEW, "it is another queue at its address" if at_this_host else "")
    known, match = ranked[0]
    if ranked[1:] and _rank(ranked[0]) == _rank(ranked[1]):
        silent = (other.id for other, fit in ranked if other.answers is False and not fit.differ)
        return Decision(Outcome.NEW, f"{_agreements(match)} in several printers", resembles=next(silent, None))
    if known.answers is None:
        return Need(Need.Kind.OLD_ADDRESS, known.id)
    return _beside(arrival, known, match) if known.answers else _in_place_of(arrival, known, match, swapped)


def _beside(arrival: Arrival, known: Known, match: Comparison) -> Decision | Need:
    """Decide about an arrival that resembles a printer which still answers at its own address."""
    is_proven = _proves_one_device(arrival, known, match)
    if is_proven or _is_vouched_for(arrival, known, match):
        return Decision(Outcome.SECOND_INTERFACE, _agreements(match), known.id, is_proven=is_proven or arrival.listed)
    if arrival.listed and known.identity.mac and not arrival.snmp_asked:
        return Need(Need.Kind.SNMP, known.id)
    reason = f"{_agreements(match)}, but both answer and nothing proves that they are one device"
    if _is_tied(known):
        return Decision(Outcome.SPLIT, reason, known.id)
    return Decision(Outcome.NEW, reason, kept_apart_from=known.id)


def _in_place_of(arrival: Arrival, known: Known, match: Comparison, swapped: bool) -> Decision:
    """Decide about an arrival that resembles a printer which has fallen silent."""
    listed_twice = arrival.listed and known.listed_elsewhere
    has_moved = swapped or _may_have_moved(arrival, known, match)
    if known.place is Place.SECOND_ADDRESS:
        is_own = not listed_twice or match.same_hardware or _is_vouched_for(arrival, known, match)
        if has_moved or (is_own and not _is_another_in_place(match)):
            return Decision(Outcome.SAME, "", known.id)
    elif has_moved:
        return Decision(Outcome.MOVED, _agreements(match), known.id)
    if match.differ:
        obstacle = _differences(match)
    elif known.identity.certificate and not arrival.identity.certificate:
        obstacle = "it shows no certificate"
    else:
        obstacle = "each has a row of its own" if listed_twice else "that is too little"
    reason = f"{_agreements(match)}, but {obstacle}"
    if known.holds_sighting and not known.named_by_row and listed_twice:
        return Decision(Outcome.SPLIT, reason, known.id)
    return Decision(Outcome.NEW, reason, resembles=known.id)


def _rank(pair: _Pair) -> tuple[int, ...]:
    """Score a printer's fit, so that the best of several clones is chosen, and none if they fit equally."""
    known, match = pair
    proofs = match.agree & {Trait.CERTIFICATE, Trait.SERIAL, Trait.MAC}
    ties = _is_tied(known), known.named_by_row, known.row_edited, known.same_path, not known.gone
    return -len(match.differ), len(proofs), *ties


def _is_tied(known: Known) -> bool:
    """Tell whether a printer's record already counts the arrival's address as its own, by an earlier guess."""
    by_sighting = known.holds_sighting and not known.named_by_row
    return by_sighting or known.was_here or known.place is Place.SECOND_ADDRESS


def _further_evidence(arrival: Arrival, known: Known, match: Comparison) -> Need | None:
    """Ask for the arrival's certificate or SNMP facts, if the known printer has some to compare them with."""
    if known.identity.certificate and not arrival.certificate_asked:
        return Need(Need.Kind.CERTIFICATE, known.id)
    if (known.identity.snmp_serial or known.identity.mac) and not arrival.snmp_asked:
        is_settled = Trait.SERIAL in match.agree and not match.other_uuid
        return None if is_settled else Need(Need.Kind.SNMP, known.id)
    return None


def _outranks_advert(arrival: Arrival, match: Comparison) -> bool:
    """Tell whether there is more to go by than one advert against another, which anybody on the link can send."""
    if arrival.identity.origin == "advert":
        return arrival.new_own_advert
    return match.same_hardware or bool(match.differ - {Trait.ADVERT})


def _is_certainly_another(match: Comparison) -> bool:
    if Trait.SERIAL in match.differ:
        return True
    if Trait.UUID in match.agree:
        return False
    # Two makers with one serial number have a filler that we do not know as one.
    return Trait.MODEL in match.differ and (Trait.SERIAL not in match.agree or Trait.MAKER in match.differ)


def _is_another_in_place(match: Comparison, queue: bool = False) -> bool:
    """Tell whether another device has taken a printer's place. The place is evidence too, so firmware may change."""
    if _is_certainly_another(match):
        return True
    if Trait.SERIAL in match.agree:
        return False
    if Trait.MAC in match.differ and Trait.CERTIFICATE not in match.agree:
        return True
    keeps_name = Trait.NAME in match.agree and (queue or Trait.CERTIFICATE in match.agree)
    return match.other_uuid and not (Trait.MAC in match.agree or keeps_name)


def _fits_better(other: Comparison, here: Comparison) -> bool:
    """Tell whether an arrival has another printer's hardware and name, and neither of the one known there."""
    return other.same_hardware and not here.same_hardware and Trait.NAME in other.agree & here.differ


def _is_same_queue(arrival: Arrival, known: Known, match: Comparison) -> bool:
    """Tell whether another port or path at a printer's address is the same queue."""
    if known.holds_sighting:
        return not _is_another_in_place(match)
    if match.differ or (arrival.listed and known.listed_as_other_queue):
        return False
    return match.same_uuid or Trait.SERIAL in match.agree or (known.row_edited and Trait.NAME in match.agree)


def _may_have_moved(arrival: Arrival, known: Known, match: Comparison) -> bool:
    """Tell whether an arrival may take over the record of a silent printer."""
    if known.named_by_row:  # the administrator's host name has led here, which is as good as the old place
        return not _is_another_in_place(match, arrival.queue)
    listed_twice = arrival.listed and known.listed_elsewhere
    keeps_name = Trait.NAME not in match.differ
    has_key = Trait.CERTIFICATE in match.agree
    if known.identity.certificate and not has_key:
        # A newcomer cannot claim its way past a certificate. The administrator can, by listing it in the other's stead.
        is_claimed = match.same_hardware or (known.row_edited and match.same_uuid and keeps_name)
        if not (arrival.listed and not listed_twice and is_claimed):
            return False
    if Trait.MODEL in match.differ and not has_key:
        return False
    if Trait.MAC in match.differ and not (has_key or Trait.SERIAL in match.agree):
        return False
    if match.same_hardware:
        return keeps_name or not match.other_uuid
    if match.same_uuid:
        return (has_key and keeps_name) if listed_twice else (has_key or keeps_name)
    return (has_key or known.row_edited) and Trait.NAME in match.agree and not (match.other_uuid or listed_twice)


def _proves_one_device(arrival: Arrival, known: Known, match: Comparison) -> bool:
    """Tell whether two addresses that may both answer are one device, by evidence that a clone does not have."""
    if match.other_uuid or Trait.MODEL in match.differ or not (known.same_path or Trait.NAME in match.agree):
        return False
    if Trait.CERTIFICATE in match.agree:
        # Without a serial number it may be a factory's certificate, so rows that tell the two apart are believed.
        is_told_apart = Trait.NAME in match.differ or (arrival.listed and known.listed_elsewhere and known.other_tags)
        return match.same_hardware or (match.same_uuid and not is_told_apart)
    # Anybody can claim a MAC address, but not an address that the administrator lists.
    return Trait.MAC in match.agree and arrival.listed and known.listed_elsewhere and not match.differ


def _is_vouched_for(arrival: Arrival, known: Known, match: Comparison) -> bool:
    """Tell whether two addresses go together because one sighting names both, or they are of the two IP families."""
    if match.differ - {Trait.MAC} or (known.identity.certificate and Trait.CERTIFICATE not in match.agree):
        return False
    if known.shares_sighting:
        return True
    listed_twice = arrival.listed and known.listed_elsewhere
    return known.other_family and (match.same_hardware or (match.same_uuid and not listed_twice))


def compare(known: DeviceIdentity, now: DeviceIdentity) -> Comparison:
    """Compare two descriptions, trait by trait. A fact is compared only with one that the same protocol gave."""
    alike = known.origin == now.origin
    by_ipp = alike and now.origin == "ipp"
    verdicts = {
        Trait.UUID: _equal(known.uuid, now.uuid) if by_ipp else None,
        Trait.ADVERT: None if by_ipp and (known.uuid or now.uuid) else _same_advertised_uuid(known, now),
        Trait.MAC: _equal(known.mac, now.mac),
        Trait.CERTIFICATE: _equal(known.pinned, now.certificate) or _equal(known.certificate, now.certificate),
    }
    if alike:
        names = [verdict for verdict in map(_equal, known.names, now.names) if verdict is not None]
        verdicts[Trait.NAME] = all(names) if names else None
        verdicts[Trait.MODEL] = _equal(known.model, now.model)
        verdicts[Trait.MAKER] = _equal(_maker(known), _maker(now))
    verdicts[Trait.SERIAL] = _same_serial(known, now, verdicts[Trait.UUID], verdicts[Trait.MAC])
    return Comparison(
        frozenset(trait for trait, verdict in verdicts.items() if verdict),
        frozenset(trait for trait, verdict in verdicts.items() if verdict is False),
    )


def _equal(old: str | None, new: str | None) -> bool | None:
    return old == new if old and new else None


def _maker(identity: DeviceIdentity) -> str:
    return (identity.maker or identity.model or "").casefold().partition(" ")[0]


def _same_serial(
    known: DeviceIdentity, now: DeviceIdentity, same_uuid: bool | None, same_mac: bool | None
) -> bool | None:
    """Compare serial numbers. SNMP has several objects for one, and may word it otherwise than IPP does."""
    old, new = plain_serial(known.serial), plain_serial(now.serial)
    stated = _equal(old, new) if known.origin == now.origin != "snmp" else None
    if stated is False or (stated and same_uuid is not False):
        return stated
    old_snmp, new_snmp = plain_serial(known.snmp_serial), plain_serial(now.snmp_serial)
    by_snmp = _equal(old_snmp, new_snmp)
    if by_snmp is False and not same_mac:
        return False
    olds, news = {old, old_snmp} - {None}, {new, new_snmp} - {None}
    if olds & news:
        return True
    return False if olds and news and not (same_mac or same_uuid) else None


def _same_advertised_uuid(known: DeviceIdentity, now: DeviceIdentity) -> bool | None:
    """Compare the UUIDs of adverts. One device may have another in each protocol, so only like ones can differ."""
    old, new = list(_uuids(known)), list(_uuids(now))
    if {value for _, value in old} & {value for _, value in new}:
        return True
    protocols = {protocol for protocol, _ in old}
    if now.origin == "advert":  # then there is nothing else to go by
        protocols.update(known.advertised_without_uuid)
    return False if protocols & {protocol for protocol, _ in new} else None


def _uuids(identity: DeviceIdentity) -> Iterator[tuple[str, str]]:
    yield from identity.advertised
    if identity.uuid and identity.origin == "ipp":
        yield "dnssd", identity.uuid  # the TXT record's UUID is printer-uuid, as IPP Everywhere's certification checks


def lookup_keys(identity: DeviceIdentity) -> set[str]:
    """Return the values by which printers that `decide` might take for this one can be looked up."""
    serials = map(plain_serial, (identity.serial, identity.snmp_serial))
    advertised = (value for _, value in identity.advertised)
    values = (identity.uuid, identity.mac, identity.certificate, identity.pinned, *serials, *advertised)
    return {value for value in values if value}


@lru_cache(maxsize=256)
def plain_serial(text: str | None) -> str | None:
    """Return a serial number without case, punctuation and leading zeros; None for a filler, such as 0000000000."""
    bare = "".join(filter(str.isalnum, (text or "").casefold()))
    return None if not bare or _FILLER_SERIAL.fullmatch(bare) else bare.lstrip("0")


def _agreements(match: Comparison) -> str:
    traits = match.agree - {Trait.MAKER}
    return f"the {in_words(traits)} {'agree' if len(traits) > 1 else 'agrees'}" if traits else "its row leads there"


def _differences(match: Comparison) -> str:
    return f"the {in_words(match.differ)} {'differ' if len(match.differ) > 1 else 'differs'}"


def in_words(traits: Iterable[Trait]) -> str:
    """List traits for people, as in "UUID, serial number and model"."""
    chosen = set(traits)
    return in_series([str(trait) for trait in Trait if trait in chosen])


def is_replaced(known: DeviceIdentity, now: DeviceIdentity) -> bool:
    """Tell whether another device answers where `known` did."""
    return _is_another_in_place(compare(known, now))


def bare_uuid(text: str) -> str | None:
    """Return a UUID in lower case without its prefix, or None for the nil UUID. Raises `ValueError`."""
    match = _UUID.fullmatch(text.strip().lower())
    if not match:
        raise ValueError(f'"{text[:60]}" is not a UUID')
    parsed = uuid.UUID(match[1])
    return str(parsed) if parsed.int else None


def stand_in_uuid(printer_id: str) -> str:
    """Return the UUID that is published for a printer that has none of its own."""
    return str(uuid.uuid5(_OUR_NAMESPACE, printer_id))
