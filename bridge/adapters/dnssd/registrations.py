"""The life of each advert on one link: probed for, announced, stood by, and said goodbye to (RFC 6762 8 to 10)."""

import heapq
import itertools
import math
import random
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.advert import MAX_ADDRESSES, DnssdAdvert
from bridge.adapters.dnssd.goodbyes import Goodbyes
from bridge.adapters.dnssd.peers import Identity
from bridge.adapters.dnssd.wire import AAAA, NSEC, SRV, A, Name, Record
from bridge.adapters.dnssd.zone import REPEAT_AFTER_S, Zone, is_holder, records_of
from bridge.contracts.adapter import LinkContext, PublishReport, PublishState
from bridge.net.ratelimit import Bucket, Rate

PROBES, PROBE_GAP_S = 3, 0.250  # 8.1
ANNOUNCEMENTS, ANNOUNCEMENT_GAP_S = 2, 1.0  # 8.3
BRAKE_CONFLICTS, BRAKE_WINDOW_S, BRAKE_WAIT_S = 15, 10.0, 5.0  # 8.1
UPDATE_RATE = Rate(per_second=5 / 60, burst=5)  # 8.4: so that no minute has more than ten
HOST_RETRY_S = 60.0  # after our host name was found taken; no new instance name would help
REMINDERS, REMINDER_SHARE = 2, 0.1  # 5.2: a rival is asked at 80% and 90% of its lifetime
MAX_RIVALS = 8  # instance names that are remembered for one printer
CLAIMS_PER_TURN = 32  # that probe; a slow link takes about 30 ms for their packets
ANNOUNCEMENT_WEIGHT = 4  # an announcement is about as large as so many probes
RIVAL_REPEATS_AFTER_S = REPEAT_AFTER_S + 0.05  # mDNSResponder keeps to its limit even in answer to a probe

_ROUNDING_S = 1e-6


class Phase(Enum):
    PROBING = auto()
    LIVE = auto()  # the only phase in which its records are in the zone
    PAUSED = auto()  # still ours, but silent towards a prober that may be the printer
    STANDBY = auto()
    BEATEN = auto()  # until it is published under another name


@dataclass(slots=True, eq=False)
class Registration:
    printer_id: str
    advert: DnssdAdvert
    records: tuple[Record, ...]
    identity: Identity
    phase: Phase = Phase.PROBING
    step: int = 0  # the probes, announcements or reminders that this phase has sent
    due: float = math.inf
    queued_for: float = math.inf
    reported: PublishState | None = None
    announced: bool = False  # whether clients are owed a goodbye
    doubt_since: float | None = None  # when something unidentified first answered for its name
    rivals: tuple[Name, ...] = ()  # the instances that it stands by for
    lease: float = 0.0  # how long they last, in seconds
    reflected: bool = False  # whether the printer's own use of this very name reaches us through a reflector
    former_addresses: tuple[bytes, ...] = ()  # which a reflector or a twin may still repeat
    updates: Bucket | None = None
    has_holder: bool = True  # false once the printer itself is known to have our name under `_printer._tcp`

    @property
    def label(self) -> bytes:
        return self.advert.instance.encode().lower()

    @property
    def names(self) -> list[Name]:
        """Its instance names, the holder's last."""
        return [record.name for record in self.records if record.type == SRV]

    @property
    def host(self) -> Name:
        """Its SRV target."""
        return wire.name_of(self.advert.host)

    @property
    def our_host(self) -> Name | None:
        """The host name that we made for it, and so probe for and defend."""
        return wire.name_of(self.advert.our_host) if self.advert.our_host else None

    @property
    def address_records(self) -> list[Record]:
        return [record for record in self.records if record.type in (A, AAAA)]


@dataclass(slots=True)
class DueWork:
    """What is to be sent now."""

    probing: list[Registration] = field(default_factory=list)
    announcing: list[Registration] = field(default_factory=list)
    asking: list[Name] = field(default_factory=list)  # rivals that may have gone
    goodbyes: list[Record] = field(default_factory=list)


class Registrations:
    def __init__(self, zone: Zone, context: LinkContext, chance: random.Random) -> None:
        self.by_label: dict[bytes, Registration] = {}
        self.by_host: dict[bytes, list[Registration]] = {}
        self.by_clue: dict[bytes, list[Registration]] = {}
        self.addresses: Counter[bytes] = Counter()  # of all the printers, packed
        # Gives the time at which somebody else's SRV under one of a claim's names was last heard.
        self.rival_heard_at: Callable[[Registration, float], float] = lambda claim, now: -math.inf
        self._by_id: dict[str, Registration] = {}
        self._zone = zone
        self._context = context
        self._chance = chance
        self._queue: list[tuple[float, int, Registration]] = []
        self._tickets = itertools.count()
        self._goodbyes = Goodbyes(zone, self._is_taken_over)
        self._batch_starts = -math.inf
        self._conflicts: deque[float] = deque(maxlen=BRAKE_CONFLICTS)
        self._braking_until = -math.inf

    def publish(self, printer_id: str, advert: DnssdAdvert, now: float) -> bool:
        """Returns whether anything changed."""
        old = self._by_id.get(printer_id)
        if old and old.advert == advert:
            return False
        has_holder = old is None or old.has_holder or old.advert.instance != advert.instance
        claim = Registration(
            printer_id, advert, _records(advert, has_holder), Identity.of(advert), has_holder=has_holder
        )
        in_place = old and old.phase is Phase.LIVE and (old.names, old.our_host) == (claim.names, claim.our_host)
        if in_place:
            self._enter(claim, Phase.LIVE)  # before the old one leaves, so that what they share is undisturbed
        braked = old and old.phase is Phase.BEATEN and now < self._braking_until
        if old:
            claim.announced = old.announced and old.label == claim.label
            claim.rivals, claim.updates = old.rivals, old.updates
            claim.former_addresses = tuple(dict.fromkeys(old.identity.addresses + old.former_addresses))[:MAX_ADDRESSES]
            self._retire(old, claim.records)
        self._index(claim)
        if old and in_place:
            claim.step = old.step
            self._schedule(claim, old.due)
            self._announce_update(claim, old.records, now)
            self._report(claim, PublishState.PUBLISHED)
        elif old and old.phase in (Phase.PROBING, Phase.PAUSED) and old.label == claim.label:
            claim.reflected = old.reflected
            self._schedule(claim, max(old.due, self._next_batch(now)))  # it may be waiting for the printer to return
        else:
            self._schedule(claim, now + BRAKE_WAIT_S if braked else self._next_batch(now))
        return True

    def retarget(self, printer_id: str, advert: DnssdAdvert, now: float) -> bool:
        """Give a printer the same advert under another SRV target, without probing. False if it is not published."""
        claim = self._by_id.get(printer_id)
        if claim:
            before, claim.advert = claim.records, advert
            self._replace_records(claim)
            if claim.announced:
                names = {record.name for record in claim.address_records}
                ceded = (record for record in before if record.type in (A, AAAA) and record.name not in names)
                self._goodbyes.add_ceded(ceded, now)
            if claim.phase is Phase.LIVE:
                self._announce_update(claim, before, now)
        return claim is not None

    def drop_holder(self, claim: Registration) -> None:
        """Leave the name under `_printer._tcp` to the printer itself, whose records flush ours from the caches."""
        claim.has_holder = False
        self._replace_records(claim)

    def withdraw(self, printer_id: str, goodbye: bool) -> None:
        if claim := self._by_id.get(printer_id):
            claim.announced &= goodbye
            self._retire(claim, ())

    def withdraw_all(self) -> None:
        for claim in list(self._by_id.values()):
            self._retire(claim, ())
        self._queue.clear()

    @property
    def next_due(self) -> float:
        return min(self._goodbyes.next_due, self._queue[0][0] if self._queue else math.inf)

    def turn(self, now: float) -> DueWork:
        turn = DueWork(goodbyes=self._goodbyes.take(now))
        if self._goodbyes.next_due == 0:  # 8.4: they go before whatever replaces them
            return turn
        for _ in range(CLAIMS_PER_TURN):
            has_room = len(turn.probing) + ANNOUNCEMENT_WEIGHT * len(turn.announcing) < CLAIMS_PER_TURN
            if not (has_room and self._queue and self._queue[0][0] <= now):
                break
            queued_for, _, claim = heapq.heappop(self._queue)
            if queued_for == claim.queued_for:
                due, claim.due, claim.queued_for = claim.due, math.inf, math.inf
                if due > now:
                    self._schedule(claim, due)
                else:
                    self._advance(claim, turn, now)
        return turn

    def probe_again(self, claim: Registration, at: float) -> None:
        self._enter(claim, Phase.PROBING, at)

    def pause(self, claim: Registration, until: float) -> None:
        """Keeps it silent, and probes for it afterwards."""
        if claim.phase in (Phase.LIVE, Phase.PAUSED):
            self._enter(claim, Phase.PAUSED, until)
        elif claim.phase is Phase.PROBING:
            self._enter(claim, Phase.PROBING, max(until, claim.due))

    def reassert(self, claim: Registration, now: float) -> None:
        """Announces a name that we hold once more, unless that is under way."""
        if claim.phase is Phase.PAUSED or (claim.phase is Phase.LIVE and claim.due == math.inf):
            self._enter(claim, Phase.LIVE, now)

    def stand_by(self, claim: Registration, rival: Name, lease: float, detail: str, now: float) -> None:
        """Falls silent with no goodbye, which would take the rival's identical PTR records out of caches too."""
        claim.rivals = tuple(dict.fromkeys((rival, *claim.rivals)))[:MAX_RIVALS]
        claim.announced, claim.doubt_since, claim.lease = False, None, lease
        self._enter(claim, Phase.STANDBY, now + lease * (1 - REMINDERS * REMINDER_SHARE))
        self._report(claim, PublishState.STANDBY, detail)

    def concede(self, claim: Registration, detail: str, now: float) -> None:
        self._context.counters["conflicts"] += 1
        self._conflicts.append(now)
        crowded = len(self._conflicts) == BRAKE_CONFLICTS and now - self._conflicts[0] <= BRAKE_WINDOW_S
        if crowded or now < self._braking_until:
            self._braking_until = now + BRAKE_WINDOW_S
        claim.announced = False
        self._enter(claim, Phase.BEATEN)
        self._report(claim, PublishState.CONFLICT, detail)

    def lose_host(self, claim: Registration, detail: str, now: float) -> None:
        self._context.counters["conflicts"] += 1
        self.probe_again(claim, now + HOST_RETRY_S)
        self._report(claim, PublishState.WITHHELD, detail)

    def _advance(self, claim: Registration, turn: DueWork, now: float) -> None:
        if claim.phase is Phase.PAUSED or (claim.phase is Phase.STANDBY and claim.step == REMINDERS):
            self._enter(claim, Phase.PROBING)
        if claim.phase is Phase.PROBING and self.by_label.setdefault(claim.label, claim) is not claim:
            self.concede(claim, "another printer of this bridge has the name", now)
            return
        if claim.phase is Phase.PROBING and claim.step == PROBES:
            # Silence counts only if the whole round came when a known rival was free to answer.
            rival_free_at = self.rival_heard_at(claim, now) + RIVAL_REPEATS_AFTER_S
            if rival_free_at > now - PROBES * PROBE_GAP_S + _ROUNDING_S:
                self.probe_again(claim, max(now, rival_free_at))
                return
            claim.announced, claim.doubt_since, claim.rivals, claim.reflected = True, None, (), False
            self._enter(claim, Phase.LIVE)
        claim.step += 1
        if claim.phase is Phase.PROBING:
            turn.probing.append(claim)
            turn.asking += claim.rivals
            self._schedule(claim, now + PROBE_GAP_S)
        elif claim.phase is Phase.STANDBY:
            turn.asking += claim.rivals
            self._schedule(claim, now + claim.lease * REMINDER_SHARE)
        else:
            turn.announcing.append(claim)
            self._schedule(claim, now + ANNOUNCEMENT_GAP_S if claim.step < ANNOUNCEMENTS else math.inf)
            self._report(claim, PublishState.PUBLISHED)

    def _announce_update(self, claim: Registration, before: tuple[Record, ...], now: float) -> None:
        """Queries get the new data at once; only its announcement is held to the rate."""
        is_waiting = claim.step == 0 and claim.due < math.inf
        if not is_waiting and _announced(claim.records) != _announced(before):
            claim.step, claim.updates = 0, claim.updates or Bucket(UPDATE_RATE, now)
            self._schedule(claim, claim.updates.reserve(now))

    def _replace_records(self, claim: Registration) -> None:
        before, claim.records = claim.records, _records(claim.advert, claim.has_holder)
        if claim.phase is Phase.LIVE:
            self._zone.add(claim.records)  # first, so that what stays is undisturbed
            self._zone.remove(before)

    def _is_taken_over(self, label: bytes) -> bool:
        claim = self.by_label.get(label)
        return claim is not None and claim.phase in (Phase.STANDBY, Phase.BEATEN)

    def _next_batch(self, now: float) -> float:
        """8.1: a random wait, which is shared by all that are published during it, so that they share packets."""
        if self._batch_starts <= now:
            self._batch_starts = now + self._chance.uniform(0, PROBE_GAP_S)
        return self._batch_starts

    def _enter(self, claim: Registration, phase: Phase, due: float = math.inf) -> None:
        if (claim.phase is Phase.LIVE) != (phase is Phase.LIVE):
            (self._zone.add if phase is Phase.LIVE else self._zone.remove)(claim.records)
        claim.phase, claim.step = phase, 0
        self._schedule(claim, due)

    def _schedule(self, claim: Registration, due: float) -> None:
        """Putting a claim off adds nothing to the queue, so no flood of packets makes it grow."""
        claim.due = due
        if due < claim.queued_for:
            claim.queued_for = due
            heapq.heappush(self._queue, (due, next(self._tickets), claim))

    def _report(self, claim: Registration, standing: PublishState, detail: str = "") -> None:
        if claim.reported is not standing:
            claim.reported = standing
            self._context.report(PublishReport(claim.printer_id, standing, claim.advert.instance, detail))

    def _index(self, claim: Registration) -> None:
        self._by_id[claim.printer_id] = claim
        self.by_label.setdefault(claim.label, claim)
        self.addresses.update(claim.identity.addresses)
        for host in set(claim.identity.hosts):
            self.by_host.setdefault(host, []).append(claim)
        for clue in claim.identity.clues():
            self.by_clue.setdefault(clue, []).append(claim)

    def _retire(self, claim: Registration, successors: tuple[Record, ...]) -> None:
        if claim.announced:
            self._goodbyes.add(claim.records, successors)
        if claim.phase is Phase.LIVE:
            self._zone.remove(claim.records)
        claim.queued_for = math.inf  # its places in the queue are void
        del self._by_id[claim.printer_id]
        if self.by_label.get(claim.label) is claim:
            del self.by_label[claim.label]
        for address in claim.identity.addresses:
            self.addresses[address] -= 1
            if not self.addresses[address]:
                del self.addresses[address]
        for index, keys in ((self.by_host, set(claim.identity.hosts)), (self.by_clue, claim.identity.clues())):
            for key in keys:
                index[key].remove(claim)
                if not index[key]:
                    del index[key]


def _records(advert: DnssdAdvert, has_holder: bool) -> tuple[Record, ...]:
    records = records_of(advert)
    return records if has_holder else tuple(record for record in records if not is_holder(record.name))


def _announced(records: tuple[Record, ...]) -> list[Record]:
    return [record for record in records if record.type != NSEC]
