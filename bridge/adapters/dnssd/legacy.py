"""Answers an ordinary DNS resolver that has sent its query to the multicast DNS port (RFC 6762 6.7)."""

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.wire import AAAA, SRV, A, MdnsMessage, Name, Question, Record
from bridge.adapters.dnssd.zone import Zone, ZoneEntry

LEGACY_TTL_S = 10
MAX_PLAIN_REPLY_OCTETS = 512  # RFC 1035 4.2.1: all that a resolver without EDNS takes; a longer reply is truncated

_ORDER = {A: 0, AAAA: 1, SRV: 2}  # of additional records; the rest follow


def legacy_reply(zone: Zone, query: MdnsMessage, questions: list[Question], limit: int) -> bytes | None:
    """Make the one reply to `questions`, which are those of the query that we can answer; None if there is no room."""
    room = min(limit, max(MAX_PLAIN_REPLY_OCTETS, query.edns_octets or 0))
    writer = wire.MessageWriter(room if query.edns_octets is None else room - wire.OPT_OCTETS)
    if not all(writer.ask(question) for question in query.questions):
        return None
    flags, answers = wire.RESPONSE, []
    for name, entry in ((question.name, entry) for question in questions for entry in zone.answers(question)):
        if not writer.add(wire.ANSWERS, _conventional(entry.record, name)):
            flags |= wire.TRUNCATED
            break
        answers.append(entry)
    if not flags & wire.TRUNCATED:
        _add_additionals(writer, zone, answers)
    if query.edns_octets is not None:
        writer.add_opt(limit)
    return writer.finish(flags, query.id)


def _add_additionals(writer: wire.MessageWriter, zone: Zone, answers: list[ZoneEntry]) -> None:
    """Add what fits for one answer after another, addresses first, so that no SRV is left without them."""
    given = set(answers)
    for answer in answers:
        extra = sorted(zone.additionals([answer]), key=lambda entry: _ORDER.get(entry.record.type, len(_ORDER)))
        for entry in extra:
            if entry not in given and not writer.add(wire.ADDITIONALS, _conventional(entry.record, entry.record.name)):
                return
            given.add(entry)


def _conventional(record: Record, name: Name) -> Record:
    return Record(name, record.type, LEGACY_TTL_S, record.rdata)
