"""Applies the rules of a continuous multicast DNS querier to one link's packets, without sockets or a clock."""

import math
import random
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from typing import Protocol

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.answers import PORT
from bridge.adapters.dnssd.cache import MAX_INSTANCES, Author, Cache, Host, Instance, is_listing, next_look
from bridge.adapters.dnssd.parse import Reader
from bridge.adapters.dnssd.probes import is_token
from bridge.adapters.dnssd.protocol import packet_limit
from bridge.adapters.dnssd.reflector_probe import is_reflector_probe, origin_of
from bridge.adapters.dnssd.wire import AAAA, PTR, SRV, TXT, A, Name, Question, Record
from bridge.contracts.adapter import AdvertGone, AdvertSeen, HostStarted, ListenContext, ReflectorDetected
from bridge.net.links import Link
from bridge.net.multicast import Datagram, Peer
from bridge.net.ratelimit import Bucket, Rate

FIRST_BROWSE_S = (0.02, 0.12)  # RFC 6762 5.2
FIRST_GAP_S, MAX_BROWSE_GAP_S = 1.0, 3600.0  # 5.2: the gap between browses doubles from the first to the second
MAX_JITTER = 0.02  # 5.2: the random delay of a refresh, as a share of the TTL
EXTRA_BROWSE_GAP_S = 10.0  # at least, before a browse that only refreshes a PTR; each carries every known answer
MAX_INQUIRY_GAP_S = 60.0  # between questions for a missing record; a printer that has woken is found this soon
GATHER_S = 0.1  # a question waits for others to share its packet
HOST_STARTED_GAP_S = 1.0  # at least, between two `HostStarted` events
PATIENT_INQUIRIES = 2  # unanswered ones, which take three seconds; then an incomplete advert is reported
LOOKS_PER_TURN = 128  # instances, and as many hosts; then the loop has other work to do
QUESTIONS_PER_TURN = 512
MAX_WAITING_QUESTIONS = 4 * MAX_INSTANCES  # of each kind: two records of two services; the oldest is dropped
INQUIRY_RATE = Rate(per_second=1000, burst=4000)  # questions for missing records; further ones wait
# 10,000 printers' SRVs and addresses, in a fifth of their TTL. Further questions wait.
REFRESH_RATE = Rate(per_second=2000, burst=4000)


class AdvertReader(Protocol):
    """Names the service types to browse for, and reads their cached instances as adverts."""

    types: tuple[Name, ...]
    subtypes: tuple[Name, ...]

    def read(self, label: bytes, instance: Instance, hosts: Mapping[Name, Host]) -> tuple[AdvertSeen, ...]: ...

    def read_incomplete(self, instance: Instance) -> tuple[AdvertSeen, ...]: ...


class _Questions:
    """Queues questions and releases them at a rate. Each kind has a queue, so a flood of one holds up no other."""

    def __init__(self, rate: Rate) -> None:
        self._waiting: OrderedDict[tuple[Name, int], Name] = OrderedDict()
        self._bucket = Bucket(rate)
        self.next_due = math.inf

    def put(self, name: Name, kind: int, now: float) -> None:
        self._waiting[name.lower(), kind] = name
        if len(self._waiting) > MAX_WAITING_QUESTIONS:
            self._waiting.popitem(last=False)
        self.next_due = min(self.next_due, now + GATHER_S)

    def note_answer(self, record: Record) -> None:
        self._waiting.pop((record.name.lower(), record.type), None)

    def take(self, now: float) -> list[Question]:
        asked: list[Question] = []
        if now >= self.next_due:
            while self._waiting and len(asked) < QUESTIONS_PER_TURN and self._bucket.take(1, now):
                (_, kind), name = self._waiting.popitem(last=False)
                asked.append(Question(name, kind))
            self.next_due = now + GATHER_S if self._waiting else math.inf
        return asked


class Querier:
    """Browses one link for printers, keeps their records fresh, and reports changes to `context.tell`.

    Times are seconds on a clock that never goes back. Call `due` whenever `next_due` has come. Every question asks for
    a multicast answer. With another `reader`, it browses for that one's service types instead.
    """

    def __init__(
        self,
        link: Link,
        versions: tuple[int, ...],
        context: ListenContext,
        chance: random.Random,
        now: float,
        reader: AdvertReader | None = None,
    ) -> None:
        self._link = link
        self._versions = versions
        self._context = context
        self._rng = chance
        self._mark = context.owner.mark.encode()
        self._limit = packet_limit(link)
        self._reader = reader or Reader(context.table)
        self._cache = Cache(self._mark, context.counters, self._reader.types)
        self._inquiries, self._refreshes = _Questions(INQUIRY_RATE), _Questions(REFRESH_RATE)
        self._browse_at, self._browse_gap = now + chance.uniform(*FIRST_BROWSE_S), FIRST_GAP_S
        self._extra_browse_at = math.inf
        self._browsed_at = self._host_started_at = -math.inf
        self._last_reflector_probe = b""

    def receive(self, payload: bytes, peer: Peer, now: float) -> list[Record]:
        """Take in a packet that was multicast, and so is from this link whatever its source (RFC 6762 11).

        Returns the records of a response, for any other querier on the link to `take_in`.
        """
        message = wire.salvage(payload)
        if message.fault:
            self._context.counters["malformed"] += 1
        if not message.is_standard or peer.port != PORT:  # 18.3, 18.11, 6
            return []
        if not message.is_response:  # 7.1: its known answers are not to be cached
            self._hear_probe(message.authorities, now)
            return []
        records = []
        for record in message.answers + message.additionals:
            if is_reflector_probe(record):
                self._hear_reflector_probe(record)
            else:
                records.append(record)
        self.take_in(records, peer, now)
        return records

    def take_in(self, records: list[Record], peer: Peer, now: float) -> None:
        """Cache the records of one response."""
        for record in records:
            if record.ttl:
                self._inquiries.note_answer(record)
                self._refreshes.note_answer(record)
        self._cache.take_in(records, peer.address, self._rng.uniform(0, MAX_JITTER), now)

    @property
    def next_due(self) -> float:
        queues = (self._cache.hosts_due, self._cache.instances_due, self._inquiries, self._refreshes)
        return min(self._browse_at, self._extra_browse_at, *(queue.next_due for queue in queues))

    def due(self, now: float) -> list[Datagram]:
        """Do a bounded share of the work that is due, and return its packets, which are to be paced."""
        for name in self._cache.hosts_due.take(now, LOOKS_PER_TURN):
            self._look_at_host(name, now)
        for label in self._cache.instances_due.take(now, LOOKS_PER_TURN):
            self._look_at_instance(label, now)
        asked = self._refreshes.take(now) + self._inquiries.take(now)
        payloads = wire.queries((([question], ()) for question in asked), self._limit)
        if now >= min(self._browse_at, self._extra_browse_at):
            payloads += self._browse(now)
        return [Datagram(payload, version) for payload in payloads for version in self._versions]

    def _hear_probe(self, proposed: list[Record], now: float) -> None:
        """Report a host that probes for its own name, since it may be a reflector that is starting."""
        # The source says nothing: a reflector often runs on the bridge's own machine.
        starting = any(record.type in (A, AAAA) for record in proposed) and not any(map(is_token, proposed))
        if starting and now - self._host_started_at >= HOST_STARTED_GAP_S:
            self._host_started_at = now
            self._context.tell(HostStarted())

    def _hear_reflector_probe(self, record: Record) -> None:
        origin = origin_of(record, self._mark)
        # The same probe comes once in each IP version.
        if origin and origin != self._link.name and record.name != self._last_reflector_probe:
            self._last_reflector_probe = record.name
            self._context.tell(ReflectorDetected(origin))

    def _look_at_host(self, name: Name, now: float) -> None:
        self._cache.expire_addresses(name, now)
        host = self._cache.hosts[name]
        addresses = host.addresses.values()
        for cached in addresses:
            if cached.take_refresh(now) and any(self._cache.instances[label].is_usable for label, _ in host.services):
                self._refreshes.put(name, A if len(cached.rdata) == 4 else AAAA, now)
        self._cache.hosts_due.no_later_than(name, next_look(addresses))

    def _look_at_instance(self, label: bytes, now: float) -> None:
        """Expire an instance's records, report its changes, ask for what it needs, and queue it again."""
        instance = self._cache.instances[label]
        self._cache.expire(label, now)
        settled = now >= instance.settles_at
        if settled:
            instance.settles_at = math.inf
        if settled or (now >= instance.inquires_at and instance.inquiries == PATIENT_INQUIRIES):
            self._report_changes(label, instance)
        if settled or now >= instance.inquires_at:
            self._inquire(instance, now)
        self._refresh(instance, now)
        looks = (next_look(service.records.values()) for service in instance.services.values())
        self._cache.instances_due.no_later_than(label, min(instance.settles_at, instance.inquires_at, *looks))

    def _report_changes(self, label: bytes, instance: Instance) -> None:
        before, adverts = instance.told, self._reader.read(label, instance, self._cache.hosts)
        if not (adverts or instance.was_usable) and (before or instance.inquiries >= PATIENT_INQUIRIES):
            adverts = self._reader.read_incomplete(instance)
        self._cache.note_told(label, adverts)
        for gone in before[len(adverts) :]:
            self._context.tell(AdvertGone(gone.key, has_expired=bool(instance.services)))
        for advert in adverts:
            if advert not in before:
                self._context.tell(advert)

    def _inquire(self, instance: Instance, now: float) -> None:
        """Ask for an instance's missing records, and double the wait before the next time."""
        instance.inquires_at = math.inf
        for name, kind in self._missing(instance):
            self._inquiries.put(name, kind, now)
            instance.inquires_at = now + min(FIRST_GAP_S * 2**instance.inquiries, MAX_INQUIRY_GAP_S)
        if FIRST_GAP_S * 2**instance.inquiries < MAX_INQUIRY_GAP_S:
            instance.inquiries += 1

    def _missing(self, instance: Instance) -> Iterable[tuple[Name, int]]:
        for service in instance.services.values():
            if service.author is not Author.PRINTER or service.port == 0:
                continue
            yield from ((service.name, kind) for kind in (SRV, TXT) if kind not in service.records)
            host = service.host
            # Until the TXT has come, it may be a bridge's advert, whose addresses are of no use.
            if host and TXT in service.records and not self._cache.hosts[host].addresses:
                yield from ((host, A), (host, AAAA))

    def _refresh(self, instance: Instance, now: float) -> None:
        """Ask again for those of a usable instance's records that are near their end (5.2)."""
        for service in instance.services.values():
            wanted = instance.is_usable and service.author is not Author.US and service.port != 0
            for kind, cached in service.records.items():
                if not cached.take_refresh(now) or not wanted:
                    continue
                if isinstance(kind, int) and kind != PTR:
                    self._refreshes.put(service.name, kind, now)
                else:
                    self._extra_browse_at = max(now, self._browsed_at + EXTRA_BROWSE_GAP_S)

    def _browse(self, now: float) -> list[bytes]:
        """Encode a query for all the service types, with the answers that we know already."""
        self._browsed_at, self._extra_browse_at = now, math.inf
        if now >= self._browse_at:
            self._browse_at, self._browse_gap = now + self._browse_gap, min(2 * self._browse_gap, MAX_BROWSE_GAP_S)
        payloads = []
        writer = wire.MessageWriter(self._limit)
        for kind in (*self._reader.types, *self._reader.subtypes):
            writer.ask(Question(kind, PTR))
        for record in self._known_answers(now):
            if not writer.add(wire.ANSWERS, record):  # RFC 6762 7.2
                payloads.append(writer.finish(wire.QUERY | wire.TRUNCATED))
                writer = wire.MessageWriter(self._limit)
                writer.add(wire.ANSWERS, record)
        return [*payloads, writer.finish(wire.QUERY)]

    def _known_answers(self, now: float) -> Iterable[Record]:
        for instance in self._cache.instances.values():
            for kind, service in instance.services.items():
                for key, cached in service.records.items():
                    if is_listing(key) and not cached.leaving and cached.expires - now > cached.ttl / 2:  # 7.1
                        listing = kind if isinstance(key, int) else key
                        yield Record(listing, PTR, math.ceil(cached.expires - now), cached.rdata)
