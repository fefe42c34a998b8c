"""Answers DNS queries as an authoritative server does (RFC 1034 4.3.2). It takes a message and returns one."""

import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import dns.exception
import dns.flags
import dns.message
import dns.opcode
import dns.rcode
import dns.rdataclass
import dns.rdatatype
import dns.rrset
from dns.message import Message
from dns.name import Name
from dns.rcode import Rcode
from dns.rdatatype import AAAA, ANY, AXFR, IXFR, NS, PTR, SRV, A, RdataType

from bridge.adapters.dns.server.zone import Zone

MAX_QUERY_OCTETS = 1024  # a longer one gets FORMERR; a question with EDNS padding has under half of that
MAX_UDP_OCTETS = 1232  # of an answer, so that it crosses any IPv6 path in one piece; a longer one goes by TCP
MAX_CACHED_ANSWERS = 256  # encoded ones; the oldest is encoded again when it is asked for
PLAIN_UDP_OCTETS = 512  # for a client without EDNS (RFC 1035 4.2.1)
TCP_OCTETS = 65535

_HEADER = struct.Struct("!HH8x")  # the id and the flags; the four counts
_OPCODE_BITS = 0x7800
_ECHOED_FLAGS = dns.flags.RD | dns.flags.CD


class _Question(NamedTuple):
    """Holds all that decides an answer."""

    name: Name
    type: RdataType
    room: int  # octets
    edns_flags: int | None  # None without EDNS


class Authority:
    """Answers for some zones. It never recurses, transfers a zone or takes an update.

    It keeps its latest answers, since a long list is slow to encode. So make a new one whenever a zone has changed.
    """

    def __init__(self, zones: Sequence[Zone]) -> None:
        self._zones = sorted(zones, key=lambda zone: -len(zone.origin))  # the one that is nearest to a name first
        self._encoded = lru_cache(MAX_CACHED_ANSWERS)(self._encode)

    def answer(self, wire: bytes, is_tcp: bool, truncate: bool = False) -> bytes | None:
        """Return the reply to a message, or None if it gets none.

        With `truncate` the reply has no records and sends the client to TCP, and so is no longer than the query.
        """
        if len(wire) < _HEADER.size or _HEADER.unpack_from(wire)[1] & dns.flags.QR:
            return None  # replying to a reply could start a loop between two servers
        if (opcode := dns.opcode.from_flags(_HEADER.unpack_from(wire)[1])) != dns.opcode.QUERY:
            return _bare_error(wire, dns.rcode.REFUSED if opcode == dns.opcode.UPDATE else dns.rcode.NOTIMP)
        if (query := _parse(wire)) is None:
            return _bare_error(wire, dns.rcode.FORMERR)
        question = query.question[0]
        rcode = self._objection(query)
        if rcode or truncate:
            return _without_records(query, rcode)
        udp_room = max(PLAIN_UDP_OCTETS, min(query.payload, MAX_UDP_OCTETS))
        edns_flags = query.ednsflags & dns.flags.DO if query.edns >= 0 else None
        encoded = self._encoded(
            _Question(question.name, question.rdtype, TCP_OCTETS if is_tcp else udp_room, edns_flags)
        )
        # A resolver may mix the case of the name, and takes only a reply that has it exactly so.
        name = question.name.to_wire()
        assert name
        flags = _HEADER.unpack_from(encoded)[1] | query.flags & _ECHOED_FLAGS
        return (
            struct.pack("!HH", query.id, flags) + encoded[4 : _HEADER.size] + name + encoded[_HEADER.size + len(name) :]
        )

    def _zone_of(self, name: Name) -> Zone | None:
        return next((zone for zone in self._zones if name.is_subdomain(zone.origin)), None)

    def _objection(self, query: Message) -> Rcode:
        """Return the error that a query gets in place of an answer, or NOERROR."""
        question = query.question[0]
        zone = self._zone_of(question.name)
        if query.edns > 0:
            return dns.rcode.BADVERS
        if zone is None or question.rdclass != dns.rdataclass.IN or question.rdtype in (AXFR, IXFR) or query.had_tsig:
            return dns.rcode.REFUSED
        if question.rdtype != ANY and dns.rdatatype.is_metatype(question.rdtype):
            return dns.rcode.NOTIMP
        return dns.rcode.SERVFAIL if zone.serial is None else dns.rcode.NOERROR

    def _encode(self, question: _Question) -> bytes:
        name, zone = question.name, self._zone_of(question.name)
        assert zone
        asked = name
        if question.type in (PTR, ANY):
            # Compression would give the listed names the case of the question, and some clients compare service types
            # exactly. So it gets no chance: the real question replaces this one of the same length afterwards.
            asked, name = Name(bytes(len(label)) for label in name.labels), name.canonicalize()
        reply = dns.message.make_query(asked, question.type, flags=dns.flags.QR | dns.flags.AA)
        if question.edns_flags is not None:
            reply.use_edns(0, question.edns_flags, MAX_UDP_OCTETS)
        kinds = zone.types_at(name) if question.type == ANY else [question.type]
        if question.room < TCP_OCTETS:  # ANY is what amplification asks for, so it gets one set (RFC 8482 4.1)
            kinds = kinds[:1]
        found = [rrset for kind in kinds if (rrset := zone.rrset(name, kind))]
        reply.answer = [_uncompressed(rrset) if rrset.rdtype == SRV else rrset for rrset in found]
        reply.additional = _addresses_of_targets(zone, found)
        if not reply.answer:
            reply.authority = [zone.negative_soa()]
            if not (zone.has_name(name) or any(other.origin.is_subdomain(name) for other in self._zones)):
                reply.set_rcode(dns.rcode.NXDOMAIN)
        return reply.to_wire(max_size=question.room, prefer_truncation=True, want_shuffle=False)


def _addresses_of_targets(zone: Zone, answer: Sequence[dns.rrset.RRset]) -> list[dns.rrset.RRset]:
    """Return the addresses that the zone has for the hosts in SRV and NS records, which spares the client a query."""
    with_hosts = (rrset for rrset in answer if rrset.rdtype in (SRV, NS))
    hosts = [rdata.target for rrset in with_hosts for rdata in rrset]
    return [rrset for host in hosts for kind in (A, AAAA) if (rrset := zone.rrset(host, kind))]


def _uncompressed(rrset: dns.rrset.RRset) -> dns.rrset.RRset:
    """Keep the names in a set's records from being compressed, as RFC 2782 demands for SRV."""
    return dns.rrset.from_rdata_list(rrset.name, rrset.ttl, [rdata.to_generic() for rdata in rrset])


def _parse(wire: bytes) -> Message | None:
    """Decode a query, or return None unless it is well formed and has exactly one question (RFC 9619)."""
    if len(wire) > MAX_QUERY_OCTETS:
        return None
    try:
        query = dns.message.from_wire(wire, keyring=False)
    except dns.exception.DNSException:
        return None
    return query if len(query.question) == 1 else None


def _bare_error(wire: bytes, rcode: Rcode) -> bytes:
    identifier, flags = _HEADER.unpack_from(wire)
    return _HEADER.pack(identifier, dns.flags.QR | flags & (_OPCODE_BITS | dns.flags.RD) | rcode)


def _without_records(query: Message, rcode: Rcode) -> bytes:
    """Make a reply that has only the question, and either an error or the flag that asks for TCP."""
    reply = dns.message.QueryMessage(query.id)
    reply.flags = dns.flags.QR | query.flags & _ECHOED_FLAGS | (0 if rcode else dns.flags.AA | dns.flags.TC)
    reply.question = query.question
    if query.edns >= 0:
        reply.use_edns(0, query.ednsflags & dns.flags.DO, MAX_UDP_OCTETS)
    reply.set_rcode(rcode)
    return reply.to_wire()
