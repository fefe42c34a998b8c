"""Answers queries from the zone: to whom, when, and what to leave out (RFC 6762 sections 5 to 7)."""

import itertools
import math
import random
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.legacy import legacy_reply
from bridge.adapters.dnssd.packets import Packer, subject_of
from bridge.adapters.dnssd.wire import ANY, NSEC, PTR, MdnsMessage, Name, Question, Record
from bridge.adapters.dnssd.zone import ALL_TYPES, REPEAT_AFTER_S, Zone, ZoneEntry, note_all_sent, take_turn
from bridge.net.multicast import Datagram, Peer
from bridge.net.ratelimit import Rate, RateLimit
from bridge.net.timer_queue import TimerQueue

PORT = 5353
SHARED_DELAY_S = (0.020, 0.120)  # RFC 6762 6, 6.3
SLOT_S = 0.020  # 6.4: such delays end together, so that their answers share packets
TRUNCATED_DELAY_S = (0.400, 0.500)  # 7.2
# Avahi's reflector passes a probe on as a bare question for ANY, and its records only afterwards.
ANY_DELAY_S = (0.200, 0.300)
DEFEND_AFTER_S = 0.250  # 6: the least time between two multicasts of a record that answers a probe

ENTRIES_PER_TURN = 32  # of short replies, and as many of a long one; a slow link takes about 40 ms for so many printers
SHORT_REPLY_ENTRIES = 8  # a reply with no more, such as a resolve, does not wait behind a long browse answer
FEW_QUESTIONS = 4  # a query with more gets no answer at once, since that is not paced
MAX_WAITING_REPLIES = 16_384  # further ones are counted as dropped
# Browse answers that are under way at one time. Further askers share a multicast, and one that asked by unicast is
# counted as dropped.
MAX_LONG_UNICAST_REPLIES = 8
MAX_TRUNCATED_QUERIES = 32  # whose further known answers are awaited; others are answered with those heard so far
MAX_TRUNCATED_WAIT_S = 5.0  # however often the asker says that more is to come; then it is answered

# A question that we can answer costs one token, and one more for each 32 records under its name.
# One client may resolve 10,000 names in a row, or browse 10,000 printers six times a second.
RECORDS_PER_TOKEN = 32
# Questions from one source; a browse counts once more for every 32 printers. Further ones are counted as rate_limited.
SOURCE_RATE = Rate(per_second=2000, burst=10_000)
LINK_RATE = Rate(per_second=8000, burst=30_000)  # questions on one link, counted in the same way

_Destination: TypeAlias = tuple[int, Peer | None]  # the IP version, and the asker or None for multicast
# Answers in the order of sending, each with the time at which it was asked for.
_Owed: TypeAlias = dict[ZoneEntry, float]


@dataclass(slots=True)
class _Query:
    questions: list[Question]
    version: int
    peer: Peer
    on_link: bool
    heard_at: float
    known: set[ZoneEntry] = field(default_factory=set)
    complete_at: float = 0.0  # of a truncated one: when we stop waiting for more known answers


@dataclass(eq=False, slots=True)
class _Reply:
    due: float
    entries: list[ZoneEntry]
    destination: _Destination
    asked_at: float


class Answerer:
    """Answers queries from the zone, at once or after the delay that the RFC asks for.

    A delayed reply is held as entries, not packets, so that a record which leaves the zone meanwhile is not sent.
    """

    def __init__(self, zone: Zone, limit: int, counters: Counter[str], chance: random.Random) -> None:
        self._zone = zone
        self._limit = limit
        self._counters = counters
        self._rng = chance
        self._packer = Packer(zone, limit)
        self._rate = RateLimit(SOURCE_RATE, LINK_RATE)
        self._waiting: TimerQueue[_Reply] = TimerQueue()
        self._long_replies: dict[_Destination, _Owed] = {}  # those under way, which take turns in this order
        self._left_in_turn = 0  # the answers that the first of them may still send before the next has its turn
        self._truncated: dict[str, _Query] = {}

    @property
    def next_due(self) -> float:
        if self._long_replies:
            return 0.0
        due = self._waiting.next_due
        return min(due, *(query.complete_at for query in self._truncated.values())) if self._truncated else due

    def hear_query(
        self, message: MdnsMessage, version: int, peer: Peer, on_link: bool, now: float, reflected: bool = False
    ) -> list[Datagram]:
        """Answer a query, and return what is to be sent at once; the rest comes from `due`.

        `reflected` says that a reflector may have sent it.
        """
        questions = [question for question in message.questions if self._admits(question, peer, now)]
        if peer.port != PORT:
            payload = legacy_reply(self._zone, message, questions, self._limit) if questions else None
            return [Datagram(payload, version, peer)] if payload else []
        awaited = self._truncated.get(peer.address) if not message.questions else None
        if not questions and awaited is None:
            return []
        query = awaited or _Query(questions, version, peer, on_link, now)
        for record in message.answers:
            if (entry := self._zone.find(record)) and record.ttl * 2 >= entry.record.ttl:  # 7.1
                query.known.add(entry)
        if message.flags & wire.TRUNCATED:
            self._await_known_answers(query, now)
        elif awaited is None:
            return self._answer(query, len(message.questions), reflected, now)
        return []

    def hear_answers(self, records: Iterable[Record], version: int, now: float) -> None:
        """Look for our own records in another host's response, to skip them or to repeat them as their TTL needs."""
        expiring = []
        for record in records:
            if entry := self._zone.find(record):
                if record.ttl >= entry.record.ttl:  # 7.4: as good as sent by us
                    entry.note_sent(version, now)
                elif record.ttl * 2 < entry.record.ttl and (entry.record.unique or record.type == PTR):
                    expiring.append(entry)  # 6.6, 10.1: caches would drop what is still true
        if expiring:
            due = now + self._rng.uniform(*SHARED_DELAY_S)
            self._put_off([_Reply(due, _by_subject(expiring), (version, None), math.nextafter(now, math.inf))])

    def defend(self, names: Iterable[Name], version: int, now: float) -> list[Datagram]:
        """Return the answer to a probe for names that we hold (8.1)."""
        entries = [entry for name in names for entry in self._zone.answers(Question(name, ANY))]
        return self._datagrams(take_turn(entries, version, now, DEFEND_AFTER_S), (version, None), now)

    def announce(self, records: Iterable[Record], version: int, now: float) -> list[Datagram]:
        """Return the multicast datagrams that announce records of the zone (8.3)."""
        entries = dict.fromkeys(
            entry for record in records if record.type != NSEC and (entry := self._zone.find(record))
        )
        types = [entry for entry in entries if entry.record.name == ALL_TYPES]  # which every printer repeats
        answers = take_turn(types, version, now) + [entry for entry in entries if entry.record.name != ALL_TYPES]
        return self._datagrams(answers, (version, None), now, keep=False)

    def due(self, now: float) -> list[Datagram]:
        """Send the short replies whose time has come, together (6.4), and then the next part of one long reply."""
        for address in [address for address, query in self._truncated.items() if query.complete_at <= now]:
            query = self._truncated.pop(address)
            self._put_off(self._replies(query, query.questions, now, now))
        short_replies: dict[_Destination, _Owed] = {}
        room = ENTRIES_PER_TURN
        while room > 0 and (reply := self._waiting.pop(now)):
            is_short = len(reply.entries) <= SHORT_REPLY_ENTRIES
            owed = short_replies.setdefault(reply.destination, {}) if is_short else self._long_reply(reply.destination)
            owed.update(dict.fromkeys(reply.entries, reply.asked_at))
            room -= min(len(reply.entries), SHORT_REPLY_ENTRIES)
        datagrams = [datagram for to, owed in short_replies.items() for datagram in self._send(owed, to, now)]
        return datagrams + self._continue_long_reply(now)

    def _admits(self, question: Question, peer: Peer, now: float) -> bool:
        """Tell whether we have a question's name, and its asker is within the rate limit."""
        size = len(self._zone.at(question.name))
        if size and not self._rate.allows(peer.address, now, 1 + size // RECORDS_PER_TOKEN):
            self._counters["rate_limited"] += 1
            return False
        return size > 0

    def _answer(self, query: _Query, asked: int, reflected: bool, now: float) -> list[Datagram]:
        """Answer at once what no other host could, and put the rest off. `asked` counts all the query's questions."""
        at_once: list[Question] = []
        shared: list[Question] = []
        maybe_probes: list[Question] = []
        for question in query.questions:
            entries = self._zone.at(question.name)
            is_listing = next(iter(entries)).record.type == PTR
            if question.type == ANY and not is_listing:
                # Android resolves with ANY. The printer's own host name is not ours, and only a prober asks so for it.
                if reflected or not all(entry.record.unique for entry in entries):
                    maybe_probes.append(question)
                else:
                    (at_once if asked <= FEW_QUESTIONS else shared).append(question)
            else:
                is_ours_alone = not is_listing and any(entry.record.type == NSEC for entry in entries)
                (at_once if is_ours_alone and asked == 1 else shared).append(question)
        if shared:
            delay = self._rng.uniform(SHARED_DELAY_S[0], SHARED_DELAY_S[1] - SLOT_S)
            self._put_off(self._replies(query, shared, now, now + delay + -(now + delay) % SLOT_S))
        if maybe_probes:
            self._put_off(self._replies(query, maybe_probes, now, now + self._rng.uniform(*ANY_DELAY_S)))
        return [
            datagram
            for reply in self._replies(query, at_once, now, now)
            for datagram in self._send(dict.fromkeys(reply.entries, now), reply.destination, now)
        ]

    def _await_known_answers(self, query: _Query, now: float) -> None:
        """Hold back a truncated query, because more known answers will follow (7.2)."""
        query.complete_at = min(now + self._rng.uniform(*TRUNCATED_DELAY_S), query.heard_at + MAX_TRUNCATED_WAIT_S)
        earlier = self._truncated.pop(query.peer.address, query)
        if earlier is not query:
            self._put_off(self._replies(earlier, earlier.questions, now, earlier.complete_at))
        if len(self._truncated) < MAX_TRUNCATED_QUERIES:
            self._truncated[query.peer.address] = query
        else:
            self._put_off(self._replies(query, query.questions, now, query.complete_at))

    def _replies(self, query: _Query, questions: list[Question], now: float, due: float) -> list[_Reply]:
        """Make the replies to some of a query's questions. Those for listings are apart, since they may be long."""
        answers: dict[tuple[Peer | None, bool], list[list[ZoneEntry]]] = {}
        for question in questions:
            entries = self._zone.answers(question)
            if query.known:
                entries = [entry for entry in entries if entry not in query.known]
            unicast: list[ZoneEntry] = []
            if query.peer.asked_at is not None:  # 5.5; a multicast might not reach this asker
                unicast, entries = entries, []
            elif question.unicast and query.on_link:  # 5.4, 11
                unicast = [entry for entry in entries if now - entry.sent_at(query.version) <= entry.record.ttl / 4]
                entries = [entry for entry in entries if now - entry.sent_at(query.version) > entry.record.ttl / 4]
            for peer, found in ((None, entries), (query.peer, unicast)):
                if found:
                    answers.setdefault((peer, found[0].record.type == PTR), []).append(found)
        return [
            _Reply(due, _by_subject(itertools.chain(*lists)) if lists[1:] else lists[0], (query.version, peer), now)
            for (peer, _), lists in answers.items()
        ]

    def _put_off(self, replies: list[_Reply]) -> None:
        for reply in replies:
            if len(self._waiting) < MAX_WAITING_REPLIES:
                self._waiting.schedule(reply, reply.due)
            else:
                self._counters["dropped"] += 1

    def _long_reply(self, destination: _Destination) -> _Owed:
        """Find the long reply that answers for a destination join, so that askers who overlap are served by one."""
        version, peer = destination
        unicast_replies = sum(to is not None for _, to in self._long_replies)
        if peer and destination not in self._long_replies and unicast_replies >= MAX_LONG_UNICAST_REPLIES:
            if peer.asked_at is not None:
                self._counters["dropped"] += 1
                return {}
            destination = (version, None)
        return self._long_replies.setdefault(destination, {})

    def _continue_long_reply(self, now: float) -> list[Datagram]:
        """Send the next part of the oldest long reply.

        It goes on until it has sent what it owed when its turn began. A client that asks in both IP versions, or for
        unicast and then for multicast, has every printer sooner from one whole reply than from two halves.
        """
        if not self._long_replies:
            return []
        destination, owed = next(iter(self._long_replies.items()))
        part = {entry: owed[entry] for entry in itertools.islice(owed, ENTRIES_PER_TURN)}
        self._left_in_turn = max(0, (self._left_in_turn or len(owed)) - len(part))
        for entry in part:
            del owed[entry]
        if not self._left_in_turn:
            del self._long_replies[destination]
            if owed:
                self._long_replies[destination] = owed
        return self._send(part, destination, now)

    def _send(self, owed: _Owed, destination: _Destination, now: float) -> list[Datagram]:
        """Make the datagrams for answers that are still in the zone, and have not been multicast since the question.

        A record is multicast as an answer once a second (6). One that went out just before the question is sent when
        that second is over, since the asker may have been too late for it.
        """
        version, peer = destination
        answers: list[ZoneEntry] = []
        too_soon: list[ZoneEntry] = []
        for entry, asked_at in owed.items():
            sent_at = -math.inf if peer else entry.sent_at(version)
            if entry.users and sent_at < asked_at:
                (answers if now >= sent_at + REPEAT_AFTER_S else too_soon).append(entry)
        if too_soon:
            due = max(entry.sent_at(version) for entry in too_soon) + REPEAT_AFTER_S
            self._put_off([_Reply(due, too_soon, destination, max(owed.values()))])
        return self._datagrams(answers, destination, now)

    def _datagrams(
        self, answers: list[ZoneEntry], destination: _Destination, now: float, keep: bool = True
    ) -> list[Datagram]:
        """Pack answers with their additional records, which go with them however lately they were multicast."""
        version, peer = destination
        packets = self._packer.pack(answers, keep)
        if peer is None:
            note_all_sent(itertools.chain(answers, *(packet.additionals for packet in packets)), version, now)
        return [Datagram(payload, version, peer) for packet in packets for payload in packet.payloads]


def _by_subject(entries: Iterable[ZoneEntry]) -> list[ZoneEntry]:
    """Put the records about one name side by side, each once, so that they share a packet and its additionals."""
    groups: dict[Name, dict[ZoneEntry, None]] = {}
    for entry in entries:
        groups.setdefault(subject_of(entry), {})[entry] = None
    return [entry for group in groups.values() for entry in group]
