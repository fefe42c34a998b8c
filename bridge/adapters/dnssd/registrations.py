"""Takes each advert on a link through probing, announcing, standby and its goodbye (RFC 6762 8 to 10)."""

import math
import random
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TypeAlias

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.advert import MAX_ADDRESSES, DnssdAdvert
from bridge.adapters.dnssd.goodbyes import Goodbyes
from bridge.adapters.dnssd.peers import AdvertIdentity
from bridge.adapters.dnssd.wire import AAAA, NSEC, SRV, A, Name, Record
from bridge.adapters.dnssd.zone import REPEAT_AFTER_S, Zone, is_placeholder, records_of
from bridge.contracts.adapter import LinkContext, PublishReport, PublishState
from bridge.net.ratelimit import Bucket, Rate
from bridge.net.timer_queue import TimerQueue

PROBES, PROBE_GAP_S = 3, 0.250  # RFC 6762 8.1
ANNOUNCEMENTS, ANNOUNCEMENT_GAP_S = 2, 1.0  # 8.3
BRAKE_CONFLICTS, BRAKE_WINDOW_S, BRAKE_WAIT_S = 15, 10.0, 5.0  # 8.1: so many conflicts slow probing
# Announced changes to one printer, so that no minute has more than ten (8.4). Further ones are announced later.
UPDATE_RATE = Rate(per_second=5 / 60, burst=5)
HOST_RETRY_S = 60.0  # after our host name was found taken; no new instance name would help
REMINDERS, REMINDER_SHARE = 2, 0.1  # 5.2: another publisher is asked at 80% and 90% of its TTL
# Others' instance names that are remembered for one printer. The oldest is forgotten, and its goodbye no longer ends
# the standby.
MAX_OTHER_INSTANCES = 8
REGISTRATIONS_PER_TURN = 128  # that probe; a slow link takes about 30 ms for their packets
ANNOUNCEMENT_WEIGHT = 6  # an announcement is about as large as so many probes
PEER_REPEATS_AFTER_S = REPEAT_AFTER_S + 0.05  # mDNSResponder keeps to its limit even in answer to a probe

_ROUNDING_S = 1e-6

# Takes a registration and the time now, and gives the time at which a conflicting SRV was last heard under its names.
ConflictHeardAt: TypeAlias = Callable[["Registration", float], float]


class Phase(Enum):
    """Says how far a registration has come with its name."""

    PROBING = auto()
    LIVE = auto()  # the only phase in which its records are in the zone
    PAUSED = auto()  # still ours, but silent towards a prober that may be the printer
    STANDBY = auto()  # the printer or another bridge advertises it
    CONFLICT = auto()  # it has lost its name, and is silent until it is published under another name


@dataclass(slots=True, eq=False)
class Registration:
    """Holds one printer's advert on one link, with its records and the state of its name."""

    printer_id: str
    advert: DnssdAdvert
    records: tuple[Record, ...]
    identity: AdvertIdentity
    phase: Phase = Phase.PROBING
    step: int = 0  # the probes, announcements or reminders that this phase has sent
    due: float = math.inf
    reported: tuple[PublishState, str] | None = None  # with the advert's `fallback_reason`, if it is published
    announced: bool = False  # whether clients are owed a goodbye
    unidentified_since: float | None = None  # when something unidentified first answered for its name
    other_instances: tuple[Name, ...] = ()  # the other publishers' instances that it stands by for
    lease: float = 0.0  # how long they last, in seconds
    reflected: bool = False  # whether the printer's own use of this very name reaches us through a reflector
    former_addresses: tuple[bytes, ...] = ()  # which a reflector or a twin may still repeat
    updates: Bucket | None = None
    has_placeholder: bool = True  # false once the printer itself is known to have our name under `_printer._tcp`

    @property
    def label(self) -> bytes:
        """Return the instance name in lower case, as it is compared."""
        return self.advert.instance.encode().lower()

    @property
    def names(self) -> list[Name]:
        """List the full instance names, one for each service type, with the placeholder's last."""
        return [record.name for record in self.records if record.type == SRV]

    @property
    def host(self) -> Name:
        """Return the SRV target."""
        return wire.name_of(self.advert.host)

    @property
    def our_host(self) -> Name | None:
        """Return the host name that we made for the printer, and so probe for and defend."""
        return wire.name_of(self.advert.our_host) if self.advert.our_host else None

    @property
    def address_records(self) -> list[Record]:
        return [record for record in self.records if record.type in (A, AAAA)]


@dataclass(slots=True)
class DueWork:
    """Lists what the registrations have to send in one turn."""

    probing: list[Registration] = field(default_factory=list)
    announcing: list[Registration] = field(default_factory=list)
    asking: list[Name] = field(default_factory=list)  # other publishers' instances, which may have gone
    goodbyes: list[Record] = field(default_factory=list)

    def extend(self, other: "DueWork") -> None:
        self.probing += other.probing
        self.announcing += other.announcing
        self.asking += other.asking
        self.goodbyes += other.goodbyes


class Registrations:
    """Keeps a link's registrations, moves them between phases, and keeps the live ones' records in the zone.

    It sends nothing itself: `take_due` says what to send. `ConflictResolver` tells it how to react to other hosts.
    `names_differ` says that a device commonly advertises itself under another name than we do, as a scanner does.
    """

    def __init__(self, zone: Zone, context: LinkContext, rng: random.Random, names_differ: bool = False) -> None:
        self.by_label: dict[bytes, Registration] = {}
        self.by_host: dict[bytes, list[Registration]] = {}
        self.by_clue: dict[bytes, list[Registration]] = {}
        self.addresses: Counter[bytes] = Counter()  # of all the printers, packed
        self._by_id: dict[str, Registration] = {}
        self._zone = zone
        self._context = context
        self._rng = rng
        self._names_differ = names_differ
        # On a full link, probes go first, since nothing is answered before they end, and repetitions go last.
        self._queues = self._probes, self._announcements, self._repetitions = [
            TimerQueue[Registration]() for _ in range(3)
        ]
        self._goodbyes = Goodbyes(zone, self._is_taken_over)
        self._batch_starts = -math.inf
        self._conflicts: deque[float] = deque(maxlen=BRAKE_CONFLICTS)
        self._braking_until = -math.inf

    def publish(self, printer_id: str, advert: DnssdAdvert, now: float) -> bool:
        """Register a printer's advert, in place of any earlier one. Returns whether anything changed."""
        old = self._by_id.get(printer_id)
        if old and old.advert == advert:
            return False
        has_placeholder = old is None or old.has_placeholder or old.advert.instance != advert.instance
        new = Registration(
            printer_id,
            advert,
            _records(advert, has_placeholder),
            AdvertIdentity.of(advert),
            has_placeholder=has_placeholder,
        )
        if old:
            self._replace(old, new, now)
        else:
            self._index(new)
            self._schedule(new, self._next_batch(now))
        return True

    def retarget(self, printer_id: str, advert: DnssdAdvert, now: float) -> bool:
        """Give a printer the same advert under another SRV target, without probing. False if it is not published."""
        registration = self._by_id.get(printer_id)
        if registration:
            before, registration.advert = registration.records, advert
            self._replace_records(registration)
            if registration.announced:
                names = {record.name for record in registration.address_records}
                ceded = (record for record in before if record.type in (A, AAAA) and record.name not in names)
                self._goodbyes.add_ceded(ceded, now)
            if registration.phase is Phase.LIVE:
                self._announce_update(registration, before, now)
                if registration.announced:
                    self._report(registration, PublishState.PUBLISHED)
        return registration is not None

    def drop_placeholder(self, registration: Registration) -> None:
        """Leave the name under `_printer._tcp` to the printer itself, whose records flush ours from the caches."""
        registration.has_placeholder = False
        self._replace_records(registration)

    def withdraw(self, printer_id: str, goodbye: bool) -> None:
        """Remove a printer's registration. With `goodbye`, clients that were told of it are told that it has gone."""
        if registration := self._by_id.get(printer_id):
            registration.announced &= goodbye
            self._retire(registration, ())

    def withdraw_all(self) -> None:
        for registration in list(self._by_id.values()):
            self._retire(registration, ())

    @property
    def next_due(self) -> float:
        return min(self._goodbyes.next_due, *(queue.next_due for queue in self._queues))

    def take_due(self, now: float, conflict_heard_at: ConflictHeardAt) -> DueWork:
        """Advance a bounded number of the registrations that are due, and return what they have to send."""
        work = DueWork(goodbyes=self.take_goodbyes(now))
        if self._goodbyes.next_due == 0:  # 8.4: they go before whatever replaces them
            return work
        for queue in self._queues:
            for _ in range(REGISTRATIONS_PER_TURN):
                is_full = len(work.probing) + ANNOUNCEMENT_WEIGHT * len(work.announcing) >= REGISTRATIONS_PER_TURN
                if is_full or (registration := queue.pop(now)) is None:
                    break
                registration.due = math.inf
                self._advance(registration, work, conflict_heard_at, now)
        return work

    def take_goodbyes(self, now: float) -> list[Record]:
        """Return the next goodbyes that are due, as records with a TTL of 0."""
        return self._goodbyes.take(now)

    def probe_again(self, registration: Registration, at: float) -> None:
        """Take a registration's records out of the zone, and start a new round of probes at `at`."""
        self._enter(registration, Phase.PROBING, at)

    def pause(self, registration: Registration, until: float) -> None:
        """Keep a registration silent until `until`, and probe for its name afterwards."""
        if registration.phase in (Phase.LIVE, Phase.PAUSED):
            self._enter(registration, Phase.PAUSED, until)
        elif registration.phase is Phase.PROBING:
            self._enter(registration, Phase.PROBING, max(until, registration.due))

    def reassert(self, registration: Registration, now: float) -> None:
        """Announce a name that we hold once more, unless that is under way."""
        if registration.phase is Phase.PAUSED or (registration.phase is Phase.LIVE and registration.due == math.inf):
            self._enter(registration, Phase.LIVE, now)

    def stand_by(self, registration: Registration, other_instance: Name, lease: float, detail: str, now: float) -> None:
        """Leave a printer to another publisher, whose advert `other_instance` lasts for `lease` seconds.

        No goodbye is sent, since it would take the other publisher's identical PTR records out of caches too. With
        `names_differ` one is, if they are not identical: clients would list the device twice.
        """
        has_other_name = wire.split(other_instance.lower())[0] != registration.label
        if self._names_differ and has_other_name and registration.announced:
            names = registration.names
            self._goodbyes.add(
                tuple(own for own in registration.records if own.name in names or own.rdata in names), ()
            )
        registration.other_instances = tuple(dict.fromkeys((other_instance, *registration.other_instances)))[
            :MAX_OTHER_INSTANCES
        ]
        registration.announced, registration.unidentified_since, registration.lease = False, None, lease
        self._enter(registration, Phase.STANDBY, now + lease * (1 - REMINDERS * REMINDER_SHARE))
        self._report(registration, PublishState.STANDBY, detail)

    def concede(self, registration: Registration, detail: str, now: float) -> None:
        """Give up an instance name that something else has, and report the conflict."""
        self._context.counters["conflicts"] += 1
        self._conflicts.append(now)
        too_many = len(self._conflicts) == BRAKE_CONFLICTS and now - self._conflicts[0] <= BRAKE_WINDOW_S
        if too_many or now < self._braking_until:
            self._braking_until = now + BRAKE_WINDOW_S
        registration.announced = False
        self._enter(registration, Phase.CONFLICT)
        self._report(registration, PublishState.CONFLICT, detail)

    def lose_host(self, registration: Registration, detail: str, now: float) -> None:
        """Withhold a printer because something else has the host name that we made, and try again later."""
        self._context.counters["conflicts"] += 1
        self.probe_again(registration, now + HOST_RETRY_S)
        self._report(registration, PublishState.WITHHELD, detail)

    def _replace(self, old: Registration, new: Registration, now: float) -> None:
        """Put a printer's new registration in place of its old one. It probes unless its names are live already."""
        stays_live = old.phase is Phase.LIVE and (old.names, old.our_host) == (new.names, new.our_host)
        if stays_live:
            self._enter(new, Phase.LIVE)  # before the old one leaves, so that what they share is undisturbed
        new.announced = old.announced and old.label == new.label
        new.other_instances, new.updates = old.other_instances, old.updates
        new.former_addresses = tuple(dict.fromkeys(old.identity.addresses + old.former_addresses))[:MAX_ADDRESSES]
        self._retire(old, new.records)
        self._index(new)
        if stays_live:
            new.step = old.step
            self._schedule(new, old.due)
            self._announce_update(new, old.records, now)
            self._report(new, PublishState.PUBLISHED)
        elif old.phase in (Phase.PROBING, Phase.PAUSED) and old.label == new.label:
            new.reflected = old.reflected
            self._schedule(new, max(old.due, self._next_batch(now)))  # it may be waiting for the printer to return
        elif old.phase is Phase.CONFLICT and now < self._braking_until:
            self._schedule(new, now + BRAKE_WAIT_S)
        else:
            self._schedule(new, self._next_batch(now))

    def _advance(
        self, registration: Registration, work: DueWork, conflict_heard_at: ConflictHeardAt, now: float
    ) -> None:
        """Take a registration's next step, and add what it sends to `work`."""
        if registration.phase is Phase.LIVE:
            self._announce(registration, work, now)
        elif registration.phase is Phase.STANDBY and registration.step < REMINDERS:
            registration.step += 1
            work.asking += registration.other_instances
            self._schedule(registration, now + registration.lease * REMINDER_SHARE)
        else:
            if registration.phase is not Phase.PROBING:  # its pause or its standby is over
                self._enter(registration, Phase.PROBING)
            self._probe(registration, work, conflict_heard_at, now)

    def _probe(self, registration: Registration, work: DueWork, conflict_heard_at: ConflictHeardAt, now: float) -> None:
        """Send a registration's next probe or, after a whole round without an answer, make it live."""
        if self.by_label.setdefault(registration.label, registration) is not registration:
            self.concede(registration, "another printer of this bridge has the name", now)
            return
        if registration.step < PROBES:
            registration.step += 1
            work.probing.append(registration)
            work.asking += registration.other_instances
            self._schedule(registration, now + PROBE_GAP_S)
            return
        # Silence counts only if a host that is known to use the name was free to answer during the whole round.
        free_to_answer_at = conflict_heard_at(registration, now) + PEER_REPEATS_AFTER_S
        if free_to_answer_at > now - PROBES * PROBE_GAP_S + _ROUNDING_S:
            self.probe_again(registration, max(now, free_to_answer_at))
            return
        (
            registration.announced,
            registration.unidentified_since,
            registration.other_instances,
            registration.reflected,
        ) = True, None, (), False
        self._enter(registration, Phase.LIVE, now)  # it answers from now on, however long its announcement must wait
        self._report(registration, PublishState.PUBLISHED)

    def _announce(self, registration: Registration, work: DueWork, now: float) -> None:
        registration.step += 1
        work.announcing.append(registration)
        self._schedule(registration, now + ANNOUNCEMENT_GAP_S if registration.step < ANNOUNCEMENTS else math.inf)
        self._report(registration, PublishState.PUBLISHED)

    def _announce_update(self, registration: Registration, before: tuple[Record, ...], now: float) -> None:
        """Schedule the announcement of changed records, within `UPDATE_RATE`. Queries get the new data at once."""
        is_waiting = registration.step == 0 and registration.due < math.inf
        if not is_waiting and _announced(registration.records) != _announced(before):
            registration.step, registration.updates = 0, registration.updates or Bucket(UPDATE_RATE, now)
            self._schedule(registration, registration.updates.reserve(now))

    def _replace_records(self, registration: Registration) -> None:
        before, registration.records = registration.records, _records(registration.advert, registration.has_placeholder)
        if registration.phase is Phase.LIVE:
            self._zone.add(registration.records)  # first, so that what stays is undisturbed
            self._zone.remove(before)

    def _is_taken_over(self, label: bytes) -> bool:
        registration = self.by_label.get(label)
        return registration is not None and registration.phase in (Phase.STANDBY, Phase.CONFLICT)

    def _next_batch(self, now: float) -> float:
        """Return when to start probing: after a random wait (8.1), shared so that the probes share packets."""
        if self._batch_starts <= now:
            self._batch_starts = now + self._rng.uniform(0, PROBE_GAP_S)
        return self._batch_starts

    def _enter(self, registration: Registration, phase: Phase, due: float = math.inf) -> None:
        if (registration.phase is Phase.LIVE) != (phase is Phase.LIVE):
            (self._zone.add if phase is Phase.LIVE else self._zone.remove)(registration.records)
        registration.phase, registration.step = phase, 0
        self._schedule(registration, due)

    def _schedule(self, registration: Registration, due: float) -> None:
        registration.due = due
        self._unschedule(registration)
        if registration.phase is Phase.LIVE:
            (self._repetitions if registration.step else self._announcements).schedule(registration, due)
        else:
            self._probes.schedule(registration, due)

    def _unschedule(self, registration: Registration) -> None:
        for queue in self._queues:
            queue.cancel(registration)

    def _report(self, registration: Registration, state: PublishState, detail: str = "") -> None:
        advert = registration.advert
        fallback_reason = advert.fallback_reason if state is PublishState.PUBLISHED else ""
        if fallback_reason:
            detail = f"its host name there is {advert.host} and not its own, because {fallback_reason}"
        if registration.reported != (state, fallback_reason):
            registration.reported = state, fallback_reason
            self._context.report(PublishReport(registration.printer_id, state, registration.advert.instance, detail))

    def _index(self, registration: Registration) -> None:
        self._by_id[registration.printer_id] = registration
        self.by_label.setdefault(registration.label, registration)
        self.addresses.update(registration.identity.addresses)
        for host in set(registration.identity.hosts):
            self.by_host.setdefault(host, []).append(registration)
        for clue in registration.identity.clues():
            self.by_clue.setdefault(clue, []).append(registration)

    def _retire(self, registration: Registration, successors: tuple[Record, ...]) -> None:
        if registration.announced:
            self._goodbyes.add(registration.records, successors)
        if registration.phase is Phase.LIVE:
            self._zone.remove(registration.records)
        self._unschedule(registration)
        del self._by_id[registration.printer_id]
        if self.by_label.get(registration.label) is registration:
            del self.by_label[registration.label]
        for address in registration.identity.addresses:
            self.addresses[address] -= 1
            if not self.addresses[address]:
                del self.addresses[address]
        for index, keys in (
            (self.by_host, set(registration.identity.hosts)),
            (self.by_clue, registration.identity.clues()),
        ):
            for key in keys:
                index[key].remove(registration)
                if not index[key]:
                    del index[key]


def _records(advert: DnssdAdvert, has_placeholder: bool) -> tuple[Record, ...]:
    records = records_of(advert)
    return records if has_placeholder else tuple(record for record in records if not is_placeholder(record.name))


def _announced(records: tuple[Record, ...]) -> list[Record]:
    return [record for record in records if record.type != NSEC]
