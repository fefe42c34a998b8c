"""Encodes and decodes DNS messages as multicast DNS uses them (RFC 1035 section 4, RFC 6762 section 18).

A name is its uncompressed wire form, so a label may hold any octet, dots too. No length octet is a letter, so
`name.lower()` is the form in which names are compared (RFC 6762 16). Names in rdata are kept uncompressed as well,
so that a record means the same in any message.
"""

import struct
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

from bridge.record.errors import BridgeError

MAX_MESSAGE_OCTETS = 9000  # RFC 6762 17; it also bounds the number of records. A longer one is malformed
MAX_NAME_OCTETS = 256  # RFC 6762 appendix C, with the final zero; a longer one is malformed
MAX_LABEL_OCTETS = 63  # RFC 1035 2.3.4; a longer one is malformed
# In one name, or it is malformed. An encoder needs at most one for each label, and real names have few.
MAX_POINTERS = 32

A, CNAME, PTR, TXT, AAAA, LOC, SRV, OPT, NSEC, ANY = 1, 5, 12, 16, 28, 29, 33, 41, 47, 255
QUERY, RESPONSE, TRUNCATED = 0, 0x8400, 0x0200  # flags; a response is always authoritative (18.4)
QUESTIONS, ANSWERS, AUTHORITIES, ADDITIONALS = range(4)

_IN = 1
_TOP_BIT = 0x8000  # of a class: "unicast response" in a question, "cache flush" in a record
_POINTER = 0xC000
_HEADER = struct.Struct("!6H")
_QUESTION = struct.Struct("!HH")
_RECORD = struct.Struct("!HHIH")
_SRV = struct.Struct("!3H")
_NAME_AT = {PTR: 0, CNAME: 0, NSEC: 0, SRV: _SRV.size}  # where the rdata holds a name
_FIXED_SIZE = {A: 4, AAAA: 16}

HEADER_OCTETS, RECORD_OCTETS = _HEADER.size, _RECORD.size  # the second is what stands between a name and its rdata
OPT_OCTETS = 1 + _RECORD.size
SRV_OCTETS = _SRV.size  # of its rdata, before the target

Name: TypeAlias = bytes


class WireError(BridgeError, ValueError):
    """Says that octets are not a DNS message, or that labels are not a name."""


class Question(NamedTuple):
    name: Name
    type: int
    unicast: bool = False


class Record(NamedTuple):
    name: Name
    type: int
    ttl: int
    rdata: bytes
    unique: bool = False  # the cache-flush bit


class MdnsMessage(NamedTuple):
    """Holds a decoded message's questions and records of the Internet class. EDNS options and the like are left out."""

    id: int
    flags: int
    questions: list[Question]
    answers: list[Record]
    authorities: list[Record]
    additionals: list[Record]
    edns_octets: int | None = None  # the largest reply that its sender takes, if it says so (RFC 6891 6.2.3)
    fault: str | None = None  # what was wrong with it, if it was read by `salvage`

    @property
    def is_response(self) -> bool:
        return bool(self.flags & 0x8000)

    @property
    def is_standard(self) -> bool:
        """Tell whether both the opcode and the response code are zero."""
        return not self.flags & 0x780F


def child(label: bytes, parent: Name) -> Name:
    """Put a label in front of a name. Raises `WireError` if either would be too long."""
    if not 0 < len(label) <= MAX_LABEL_OCTETS or 1 + len(label) + len(parent) > MAX_NAME_OCTETS:
        raise WireError(f"{label!r} does not fit in a DNS name")
    return bytes([len(label)]) + label + parent


def name_of(dotted: str) -> Name:
    """Encode a dotted host name or service type. Not for instance names, whose label may hold dots."""
    name = b"\0"
    for label in reversed(dotted.encode().split(b".")):
        name = child(label, name)
    return name


def split(name: Name) -> tuple[bytes, Name]:
    """Split a name into its first label and the name of its parent."""
    return name[1 : name[0] + 1], name[name[0] + 1 :]


def shown(name: Name) -> str:
    """Return a name as dotted text that is safe in a log or a terminal."""
    text = b".".join(strings_of(name)).decode(errors="replace")
    return "".join(character if character.isprintable() else "?" for character in text)


def srv_rdata(port: int, target: Name) -> bytes:
    return _SRV.pack(0, 0, port) + target


def srv_of(rdata: bytes) -> tuple[int, Name]:
    """Return the port and the target of an SRV record."""
    return _SRV.unpack_from(rdata)[2], rdata[_SRV.size :]


def txt_rdata(strings: Iterable[bytes]) -> bytes:
    return b"".join(bytes([len(string)]) + string for string in strings) or b"\0"  # RFC 6763 6.1


def strings_of(rdata: bytes) -> list[bytes]:
    """List the strings of a TXT record that are not empty. A last one that was cut short is left out."""
    strings, at = [], 0
    while at < len(rdata) and (end := at + 1 + rdata[at]) <= len(rdata):
        if rdata[at]:
            strings.append(rdata[at + 1 : end])
        at = end
    return strings


def pairs_of(rdata: bytes) -> dict[bytes, bytes]:
    """Return a TXT record's values by lower-case key; of duplicates, the first (RFC 6763 6.4)."""
    pairs: dict[bytes, bytes] = {}
    for string in strings_of(rdata):
        key, _, value = string.partition(b"=")
        pairs.setdefault(key.lower(), value)
    return pairs


def nsec_rdata(name: Name, types: Iterable[int]) -> bytes:
    """Encode the restricted NSEC of RFC 6762 6.1, which says that a name has only these types, all below 256."""
    bitmap = sum(1 << 255 - kind for kind in set(types)).to_bytes(32).rstrip(b"\0")
    return name + bytes([0, len(bitmap)]) + bitmap


def decode(data: bytes) -> MdnsMessage:
    """Decode a message, passing over a spoilt NSEC record. Raises only `WireError`, for any other fault."""
    message = salvage(data)
    if message.fault:
        raise WireError(message.fault)
    return message


def salvage(data: bytes) -> MdnsMessage:
    """Read as much of a message as is sound, as Avahi does, since firmware miscounts records or spoils one."""
    identifier = flags = 0
    questions: list[Question] = []
    suffixes: dict[int, Name] = {}
    try:
        if len(data) > MAX_MESSAGE_OCTETS:
            raise WireError(f"the message is longer than {MAX_MESSAGE_OCTETS} octets")
        identifier, flags, question_count, *record_counts = _HEADER.unpack_from(data)
        at = _HEADER.size
        for _ in range(question_count):
            name, at = _read_name(data, at, suffixes)
            kind, rclass = _QUESTION.unpack_from(data, at)
            at += _QUESTION.size
            if rclass & ~_TOP_BIT in (_IN, ANY):
                questions.append(Question(name, kind, rclass >= _TOP_BIT))
    except (WireError, IndexError, struct.error) as error:
        return MdnsMessage(identifier, flags, questions, [], [], [], fault=_fault_of(error))
    if not any(record_counts):
        return MdnsMessage(identifier, flags, questions, [], [], [])
    return MdnsMessage(identifier, flags, questions, *_read_records(data, at, record_counts, suffixes))


def _read_records(
    data: bytes, at: int, counts: list[int], suffixes: dict[int, Name]
) -> tuple[list[Record], list[Record], list[Record], int | None, str | None]:
    """Read the sound records from offset `at` on. Returns the three sections, the EDNS size and the first fault."""
    sections: tuple[list[Record], list[Record], list[Record]] = ([], [], [])
    edns_octets = fault = None
    try:
        for section, count in zip(sections, counts, strict=True):
            for _ in range(count):
                name, at = _read_name(data, at, suffixes)
                kind, rclass, ttl, size = _RECORD.unpack_from(data, at)
                at += _RECORD.size + size
                if at > len(data):
                    raise WireError("a record runs past the end of the message")
                if kind == OPT:
                    edns_octets = rclass
                elif rclass & ~_TOP_BIT == _IN:
                    try:
                        rdata = _read_rdata(data, kind, at - size, at, suffixes)
                        section.append(Record(name, kind, ttl, rdata, rclass >= _TOP_BIT))
                    except (WireError, IndexError) as error:
                        if kind != NSEC:  # RFC 6762 6.1; reflectors are known to spoil its compressed name
                            fault = fault or _fault_of(error)
    except (WireError, IndexError, struct.error) as error:
        fault = fault or _fault_of(error)
    return *sections, edns_octets, fault


def _fault_of(error: Exception) -> str:
    return str(error) if isinstance(error, WireError) else "the message is cut short"


def _read_rdata(data: bytes, kind: int, start: int, end: int, suffixes: dict[int, Name]) -> bytes:
    if kind not in _NAME_AT:
        if _FIXED_SIZE.get(kind, end - start) != end - start:
            raise WireError("an address has the wrong size")
        return data[start:end]
    name, after = _read_name(data, start + _NAME_AT[kind], suffixes)
    if after > end or (after < end and kind != NSEC):
        raise WireError("a name does not fill its record")
    return data[start : start + _NAME_AT[kind]] + name + data[after:end]


def _read_name(data: bytes, start: int, suffixes: dict[int, Name], pointers: int = 0) -> tuple[Name, int]:
    """Return the name at `start`, and the offset after it. `suffixes` remembers where pointers have led."""
    at = start
    while 0 < (size := data[at]) <= MAX_LABEL_OCTETS and at - start < MAX_NAME_OCTETS:
        at += size + 1
    if size == 0:
        name, end = data[start : at + 1], at + 1
    elif size >= _POINTER >> 8:
        target = (size << 8 | data[at + 1]) - _POINTER
        if target not in suffixes:
            if not _HEADER.size <= target < start or pointers >= MAX_POINTERS:
                raise WireError("a compression pointer leads nowhere")
            suffixes[target] = _read_name(data, target, suffixes, pointers + 1)[0]
        name, end = data[start:at] + suffixes[target], at + 2
    else:
        raise WireError("a label or a name is too long")
    if len(name) > MAX_NAME_OCTETS:
        raise WireError("a name is too long")
    return name, end


class MessageWriter:
    """Builds one message of at most `limit` octets, a section after another.

    `ask` and `add` say whether there was room. The first thing always goes in: it is then sent alone, in fragments
    (RFC 6762 17). An SRV's target is compressed only with `compresses_srv`, since ordinary resolvers may refuse that
    (18.14). An NSEC's name never is: Avahi's reflector would copy the pointer into a packet where it leads nowhere.
    """

    __slots__ = ("_body", "_compresses_srv", "_counts", "_limit", "_pointers")

    def __init__(self, limit: int, compresses_srv: bool = False) -> None:
        self._limit = limit
        self._compresses_srv = compresses_srv
        self._body = bytearray(_HEADER.size)
        self._counts = [0, 0, 0, 0]
        self._pointers: dict[Name, bytes] = {}

    def __bool__(self) -> bool:
        return len(self._body) > _HEADER.size

    def ask(self, question: Question) -> bool:
        start = len(self._body)
        self._body += self._name(question.name, start)
        self._body += _QUESTION.pack(question.type, _IN | _TOP_BIT * question.unicast)
        return self._keep(QUESTIONS, start)

    def add(self, section: int, record: Record) -> bool:
        name, kind, ttl, rdata, unique = record
        body = self._body
        start = len(body)
        body += self._pointers.get(name) or self._name(name, start)
        if kind == PTR:
            rdata = self._name(rdata, len(body) + _RECORD.size)
        elif kind == SRV and self._compresses_srv:
            rdata = rdata[:SRV_OCTETS] + self._name(rdata[SRV_OCTETS:], len(body) + _RECORD.size + SRV_OCTETS)
        body += _RECORD.pack(kind, _IN | _TOP_BIT if unique else _IN, ttl, len(rdata))
        body += rdata
        return self._keep(section, start)

    def add_opt(self, largest_message: int) -> None:
        """End the message with an EDNS record (RFC 6891 6.1.2), for which the limit must have left `OPT_OCTETS`."""
        self._body += b"\0" + _RECORD.pack(OPT, largest_message, 0, 0)
        self._counts[ADDITIONALS] += 1

    def finish(self, flags: int, identifier: int = 0) -> bytes:
        """Fill in the header, and return the message."""
        _HEADER.pack_into(self._body, 0, identifier, flags, *self._counts)
        return bytes(self._body)

    def _keep(self, section: int, start: int) -> bool:
        """Count what was written from `start` on, or take it back if it is over the limit. Returns whether it stays."""
        if len(self._body) > self._limit and start > _HEADER.size:
            del self._body[start:]
            self._pointers.clear()  # some lead into what has just been taken back
            return False
        self._counts[section] += 1
        return True

    def _name(self, name: Name, offset: int) -> bytes:
        """Compress a name that is to stand at `offset`, and remember its suffixes for later names."""
        at = 0
        while size := name[at]:
            suffix = name[at:]
            if pointer := self._pointers.get(suffix):
                return name[:at] + pointer
            self._pointers[suffix] = (_POINTER + offset + at).to_bytes(2)
            at += size + 1
        return name


def responses(answers: Iterable[Record], additionals: Iterable[Record], limit: int) -> list[bytes]:
    """Encode records as responses of at most `limit` octets, as many as it takes.

    Additionals that overflow go on as answers, because Avahi drops a response with none.
    """
    messages = []
    writer = MessageWriter(limit, compresses_srv=True)
    for section, records in ((ANSWERS, answers), (ADDITIONALS, additionals)):
        for record in records:
            if not writer.add(section, record):
                messages.append(writer.finish(RESPONSE))
                writer, section = MessageWriter(limit, compresses_srv=True), ANSWERS
                writer.add(section, record)
    return [*messages, writer.finish(RESPONSE)] if writer else messages


def queries(groups: Iterable[tuple[Sequence[Question], Sequence[Record]]], limit: int) -> list[bytes]:
    """Encode queries of at most `limit` octets. A group, of questions and the records they propose, is never split."""
    batches: list[list[tuple[Sequence[Question], Sequence[Record]]]] = []
    room = 0
    for questions, proposed in groups:
        # A proposed record is for a name that has been asked, so it takes a pointer.
        size = sum(len(question.name) + _QUESTION.size for question in questions)
        size += sum(2 + _RECORD.size + len(record.rdata) for record in proposed)
        if size > room:
            batches.append([])
            room = limit - _HEADER.size
        batches[-1].append((questions, proposed))
        room -= size
    messages = []
    for batch in batches:
        writer = MessageWriter(MAX_MESSAGE_OCTETS)
        for question in chain.from_iterable(questions for questions, _ in batch):
            writer.ask(question)
        for record in chain.from_iterable(proposed for _, proposed in batch):
            writer.add(AUTHORITIES, record)
        messages.append(writer.finish(QUERY))
    return messages
