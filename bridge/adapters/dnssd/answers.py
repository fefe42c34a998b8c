"""Answers queries from the zone: to whom, when, and what to leave out (RFC 6762 sections 5 to 7)."""

import heapq
import math
import random
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.wire import ANY, PTR, Message, Name, Question, Record
from bridge.adapters.dnssd.zone import REPEAT_AFTER_S, Entry, Zone, take_turn
from bridge.net.limits import Rate, RateLimit
from bridge.net.sockets import Datagram, Peer

PORT = 5353
SHARED_DELAY_S = (0.020, 0.120)  # 6, 6.3
SLOT_S = 0.020  # 6.4: such delays end together, so that their answers share packets
TRUNCATED_DELAY_S = (0.400, 0.500)  # 7.2
# Avahi's reflector passes a probe on as a bare question for ANY, and its records only afterwards.
ANY_DELAY_S = (0.200, 0.300)
DEFEND_AFTER_S = 0.250  # 6: the least time between two multicasts of a record that answers a probe
LEGACY_TTL_S = 10  # 6.7

MAX_BROWSE_WITH_ADDITIONALS = 24  # PTR records; with their SRV, TXT and addresses, about one burst of packets
ENTRIES_PER_TURN = 512  # encoded before other work has the loop again
MAX_WAITING_REPLIES = 16_384
MAX_TRUNCATED_QUERIES = 32  # whose further known answers are awaited at one time
MAX_TRUNCATED_WAIT_S = 5.0  # however often the asker says that more is to come

# A question that we can answer costs one token, and one more for each packet's worth of records under its name.
# One client may resolve 10,000 names in a row, or browse 10,000 printers six times a second.
RECORDS_PER_TOKEN = 32
SOURCE_RATE = Rate(per_second=2000, burst=10_000)
LINK_RATE = Rate(per_second=8000, burst=30_000)


@dataclass(slots=True)
class _Query:
    questions: list[Question]
    version: int
    peer: Peer
    on_link: bool
    heard_at: float
    known: set[Entry] = field(default_factory=set)
    complete_at: float = 0.0  # of a truncated one: when we stop waiting for more known answers


@dataclass(order=True, slots=True)
class _Reply:
    due: float
    entries: list[Entry] = field(compare=False)
    version: int = field(compare=False)
    peer: Peer | None = field(compare=False)  # None for multicast
    bare: bool = field(compare=False)  # without additionals


class Answerer:
    """What is put off is held as entries, not packets, so that a record which leaves the zone meanwhile is not sent."""

    def __init__(self, zone: Zone, limit: int, counters: Counter[str], chance: random.Random) -> None:
        self._zone = zone
        self._limit = limit
        self._counters = counters
        self._chance = chance
        self._rate = RateLimit(SOURCE_RATE, LINK_RATE)
        self._waiting: list[_Reply] = []
        self._truncated: dict[str, _Query] = {}

    @property
    def next_due(self) -> float:
        due = self._waiting[0].due if self._waiting else math.inf
        return min(due, *(each.complete_at for each in self._truncated.values())) if self._truncated else due

    def hear_query(self, message: Message, version: int, peer: Peer, on_link: bool, now: float) -> list[Datagram]:
        """Returns what is to be sent at once; the rest comes from `due`."""
        questions = [each for each in message.questions if self._admits(each, peer, now)]
        if peer.port != PORT:
            return self._legacy(message, questions, version, peer)
        held = self._truncated.get(peer.address) if not message.questions else None
        if not questions and held is None:
            return []
        query = held or _Query(questions, version, peer, on_link, now)
        for record in message.answers:
            if (entry := self._zone.find(record)) and record.ttl * 2 >= entry.record.ttl:  # 7.1
                query.known.add(entry)
        if message.flags & wire.TRUNCATED:
            self._hold(query, now)
        elif held is None:
            delay = self._delay(message, questions, now)
            if not delay:
                return [each for reply in self._replies(query, now, now) for each in self._encode([reply], now)]
            self._put_off(self._replies(query, now, now + delay))
        return []

    def hear_answers(self, records: Iterable[Record], version: int, now: float) -> None:
        """Takes note of our own records in somebody else's response."""
        fading = []
        for record in records:
            if entry := self._zone.find(record):
                if record.ttl >= entry.record.ttl:  # 7.4: as good as sent by us
                    entry.note_sent(version, now)
                elif record.ttl * 2 < entry.record.ttl and (entry.record.unique or record.type == PTR):
                    fading.append(entry)  # 6.6, 10.1: caches would drop what is still true
        if fading:
            allowed = max(each.sent_at(version) for each in fading) + REPEAT_AFTER_S
            due = max(now + self._chance.uniform(*SHARED_DELAY_S), allowed)
            self._put_off([_Reply(due, fading, version, None, bare=True)])

    def defend(self, names: Iterable[Name], version: int, now: float) -> list[Datagram]:
        """The answer to a probe for names that we hold (8.1)."""
        entries = [each for name in names for each in self._zone.answers(Question(name, ANY))]
        answers = take_turn(entries, version, now, DEFEND_AFTER_S)
        additionals = take_turn(self._zone.additionals(answers), version, now, DEFEND_AFTER_S)
        return self._packets(answers, additionals, version, None)

    def announce(self, records: Iterable[Record], version: int, now: float) -> list[Datagram]:
        entries = [entry for each in records if each.type != wire.NSEC and (entry := self._zone.find(each))]
        return self._encode([_Reply(now, entries, version, None, bare=False)], now)

    def due(self, now: float) -> list[Datagram]:
        for address in [address for address, query in self._truncated.items() if query.complete_at <= now]:
            self._put_off(self._replies(self._truncated.pop(address), now, now))
        together: dict[tuple[int, Peer | None], list[_Reply]] = {}  # 6.4
        room = ENTRIES_PER_TURN
        while room > 0 and self._waiting and self._waiting[0].due <= now:
            first = self._waiting[0]
            part = _Reply(first.due, first.entries[:room], first.version, first.peer, first.bare)
            del first.entries[:room]
            if not first.entries:
                heapq.heappop(self._waiting)
            room -= len(part.entries)
            together.setdefault((part.version, part.peer), []).append(part)
        return [each for replies in together.values() for each in self._encode(replies, now)]

    def _admits(self, question: Question, peer: Peer, now: float) -> bool:
        size = len(self._zone.at(question.name))
        if size and not self._rate.allows(peer.address, now, 1 + size // RECORDS_PER_TOKEN):
            self._counters["rate_limited"] += 1
            return False
        return size > 0

    def _delay(self, message: Message, questions: list[Question], now: float) -> float:
        if any(each.type == ANY for each in questions):
            return self._chance.uniform(*ANY_DELAY_S)
        if len(message.questions) == 1 and all(each.record.unique for each in self._zone.at(questions[0].name)):
            return 0
        shortest, longest = SHARED_DELAY_S
        delay = self._chance.uniform(shortest, longest - SLOT_S)
        return delay + -(now + delay) % SLOT_S

    def _hold(self, query: _Query, now: float) -> None:
        """7.2: more known answers will follow."""
        query.complete_at = min(now + self._chance.uniform(*TRUNCATED_DELAY_S), query.heard_at + MAX_TRUNCATED_WAIT_S)
        earlier = self._truncated.pop(query.peer.address, query)
        if earlier is not query:
            self._put_off(self._replies(earlier, now, earlier.complete_at))
        if len(self._truncated) < MAX_TRUNCATED_QUERIES:
            self._truncated[query.peer.address] = query
        else:
            self._put_off(self._replies(query, now, query.complete_at))

    def _replies(self, query: _Query, now: float, due: float) -> list[_Reply]:
        multicast: list[Entry] = []
        unicast: list[Entry] = []
        for question in query.questions:
            entries = self._zone.answers(question)
            if query.known:
                entries = [each for each in entries if each not in query.known]
            if query.peer.asked_at is not None:  # 5.5; a multicast might not reach this asker
                unicast += entries
            elif question.unicast and query.on_link:  # 5.4, 11
                for entry in entries:
                    fresh = now - entry.sent_at(query.version) <= entry.record.ttl / 4
                    (unicast if fresh else multicast).append(entry)
            else:
                multicast += entries
        size = len(multicast) + len(unicast)
        bare = size > MAX_BROWSE_WITH_ADDITIONALS and any(each.type in (PTR, ANY) for each in query.questions)
        return [
            _Reply(due, entries, query.version, peer, bare)
            for entries, peer in ((multicast, None), (unicast, query.peer))
            if entries
        ]

    def _put_off(self, replies: list[_Reply]) -> None:
        for reply in replies:
            if len(self._waiting) < MAX_WAITING_REPLIES:
                heapq.heappush(self._waiting, reply)
            else:
                self._counters["dropped"] += 1

    def _encode(self, replies: list[_Reply], now: float) -> list[Datagram]:
        """The packets for replies that go to one place."""
        version, peer = replies[0].version, replies[0].peer

        def sendable(entries: list[Entry]) -> list[Entry]:
            return [each for each in entries if each.users] if peer else take_turn(entries, version, now)

        answers: list[Entry] = []
        leads: list[Entry] = []
        for reply in replies:
            entries = sendable(reply.entries)
            answers += entries
            leads += () if reply.bare else entries
        return self._packets(answers, sendable(self._zone.additionals(leads)), version, peer)

    def _packets(self, answers: list[Entry], extra: list[Entry], version: int, peer: Peer | None) -> list[Datagram]:
        payloads = wire.responses([each.record for each in answers], [each.record for each in extra], self._limit)
        return [Datagram(payload, version, peer) for payload in payloads]

    def _legacy(self, message: Message, questions: list[Question], version: int, peer: Peer) -> list[Datagram]:
        """6.7: one conventional reply, to a resolver that is not a multicast DNS querier."""
        writer = wire.Writer(self._limit)
        if not questions or not all(writer.ask(each) for each in message.questions):
            return []
        answers: list[Entry] = []
        for question in questions:
            for entry in self._zone.answers(question):
                if not writer.add(wire.ANSWERS, _conventional(entry.record, question.name)):
                    return [Datagram(writer.finish(wire.RESPONSE | wire.TRUNCATED, message.id), version, peer)]
                answers.append(entry)
        for entry in self._zone.additionals(answers):
            if not writer.add(wire.ADDITIONALS, _conventional(entry.record, entry.record.name)):
                break
        return [Datagram(writer.finish(wire.RESPONSE, message.id), version, peer)]


def _conventional(record: Record, name: Name) -> Record:
    return Record(name, record.type, LEGACY_TTL_S, record.rdata)
