"""Encodes and decodes SLPv2 messages (RFC 2608 8 to 10). Authentication blocks are skipped, and never written."""

import re
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import NamedTuple, TypeAlias

PORT = 427
MULTICAST_ADDRESS = "239.255.255.253"
MULTICAST_TTL = 255  # RFC 2608 6.1
MAX_DATAGRAM_OCTETS = 1400  # RFC 2608 6.1; a longer reply is cut, and marked as overflowing
MAX_MESSAGE_OCTETS = 2**24 - 1  # all that the header's length can say; a longer reply is marked as overflowing
MAX_COUNT = 0xFFFF  # of the octets in a string, and of the URLs in a reply; a reply with more overflows
MAX_LANGUAGE_OCTETS = 35  # RFC 5646 4.4.1; a reply repeats the tag, and a longer one is malformed
MAX_EXTENSIONS = 16  # in one message, or it is malformed; only a handful have been defined
PREFIX_OCTETS = 5  # of a message, up to the end of its length

DIRECTORY_AGENT = "service:directory-agent"
SERVICE_AGENT = "service:service-agent"

_VERSION = 2
_FIXED_HEADER_OCTETS = 14
_ALL_AUTHORITIES = 0xFFFF
_MANDATORY_EXTENSIONS = range(0x4000, 0x8000)  # RFC 2608 9.1
_LANGUAGE = re.compile(rf"[A-Za-z0-9_-]{{0,{MAX_LANGUAGE_OCTETS}}}")


class MalformedSlp(ValueError):
    """The octets are not an SLPv2 message."""


class Flag(IntFlag):
    NONE = 0
    OVERFLOW = 0x8000
    FRESH = 0x4000
    MULTICAST = 0x2000


class Error(IntEnum):
    LANGUAGE_NOT_SUPPORTED = 1
    PARSE_ERROR = 2
    INVALID_REGISTRATION = 3
    SCOPE_NOT_SUPPORTED = 4
    AUTHENTICATION_UNKNOWN = 5
    AUTHENTICATION_ABSENT = 6
    AUTHENTICATION_FAILED = 7
    VER_NOT_SUPPORTED = 9
    INTERNAL_ERROR = 10
    DA_BUSY_NOW = 11
    OPTION_NOT_UNDERSTOOD = 12
    INVALID_UPDATE = 13
    MSG_NOT_SUPPORTED = 14
    REFRESH_REJECTED = 15


class UrlEntry(NamedTuple):
    url: str
    lifetime: int  # seconds

    @property
    def octets(self) -> int:
        return 6 + len(self.url.encode())


# Lists and predicates are kept as they are sent: comma-separated and escaped.


@dataclass(frozen=True, slots=True)
class SrvRqst:
    responders: str
    service_type: str
    scopes: str
    predicate: str = ""
    spi: str = ""


@dataclass(frozen=True, slots=True)
class SrvRply:
    error: int
    entries: tuple[UrlEntry, ...] = ()


@dataclass(frozen=True, slots=True)
class SrvReg:
    entry: UrlEntry
    service_type: str
    scopes: str
    attributes: str


@dataclass(frozen=True, slots=True)
class SrvDeReg:
    scopes: str
    entry: UrlEntry
    tags: str = ""


@dataclass(frozen=True, slots=True)
class SrvAck:
    error: int


@dataclass(frozen=True, slots=True)
class AttrRqst:
    responders: str
    url: str  # or a service type
    scopes: str
    tags: str = ""
    spi: str = ""


@dataclass(frozen=True, slots=True)
class AttrRply:
    error: int
    attributes: str = ""


@dataclass(frozen=True, slots=True)
class DaAdvert:
    error: int
    booted: int = 0  # when it last lost its registrations; 0 says that it is going down
    url: str = ""
    scopes: str = ""
    attributes: str = ""
    spis: str = ""


@dataclass(frozen=True, slots=True)
class SrvTypeRqst:
    responders: str
    authority: str | None  # "" is IANA; None is all of them
    scopes: str


@dataclass(frozen=True, slots=True)
class SrvTypeRply:
    error: int
    types: str = ""


@dataclass(frozen=True, slots=True)
class SaAdvert:
    url: str
    scopes: str
    attributes: str


Request: TypeAlias = SrvRqst | AttrRqst | SrvTypeRqst
Body: TypeAlias = Request | SrvRply | SrvReg | SrvDeReg | SrvAck | AttrRply | DaAdvert | SrvTypeRply | SaAdvert


@dataclass(frozen=True, slots=True)
class SlpMessage:
    """Holds a body, with the fields of the header that goes before it."""

    body: Body
    xid: int
    flags: Flag = Flag.NONE
    language: str = "en"
    understood: bool = True  # false if it came with a mandatory extension, of which we know none


def error_name(code: int) -> str:
    """Return RFC 2608's name for an error code."""
    return next((error.name for error in Error if error == code), f"error {code}")


def encode(message: SlpMessage) -> bytes:
    function, body = _write_body(message.body)
    rest = struct.pack("!H3xH", message.flags, message.xid) + _write_strings(message.language) + body
    return bytes([_VERSION, function]) + (PREFIX_OCTETS + len(rest)).to_bytes(3) + rest


def _write_body(body: Body) -> tuple[int, bytes]:
    unsigned = b"\0"  # the count of authentication blocks
    match body:
        case SrvRqst():
            return 1, _write_strings(body.responders, body.service_type, body.scopes, body.predicate, body.spi)
        case SrvRply():
            return 2, struct.pack("!HH", body.error, len(body.entries)) + b"".join(map(_write_entry, body.entries))
        case SrvReg():
            lists = _write_strings(body.service_type, body.scopes, body.attributes)
            return 3, _write_entry(body.entry) + lists + unsigned
        case SrvDeReg():
            return 4, _write_strings(body.scopes) + _write_entry(body.entry) + _write_strings(body.tags)
        case SrvAck():
            return 5, body.error.to_bytes(2)
        case AttrRqst():
            return 6, _write_strings(body.responders, body.url, body.scopes, body.tags, body.spi)
        case AttrRply():
            return 7, body.error.to_bytes(2) + _write_strings(body.attributes) + unsigned
        case DaAdvert():
            lists = _write_strings(body.url, body.scopes, body.attributes, body.spis)
            return 8, struct.pack("!HI", body.error, body.booted) + lists + unsigned
        case SrvTypeRqst():
            authority = _ALL_AUTHORITIES.to_bytes(2) if body.authority is None else _write_strings(body.authority)
            return 9, _write_strings(body.responders) + authority + _write_strings(body.scopes)
        case SrvTypeRply():
            return 10, body.error.to_bytes(2) + _write_strings(body.types)
        case SaAdvert():
            return 11, _write_strings(body.url, body.scopes, body.attributes) + unsigned


def _write_strings(*texts: str) -> bytes:
    return b"".join(len(raw).to_bytes(2) + raw for raw in map(str.encode, texts))


def _write_entry(entry: UrlEntry) -> bytes:
    url = entry.url.encode()
    return struct.pack("!xHH", entry.lifetime, len(url)) + url + b"\0"


def framed_length(prefix: bytes | bytearray, limit: int) -> int:
    """Return the length of the message that starts with these `PREFIX_OCTETS`. Raises `MalformedSlp`."""
    if len(prefix) < PREFIX_OCTETS or prefix[0] != _VERSION:
        raise MalformedSlp("it is not SLP version 2")
    length = int.from_bytes(prefix[2:PREFIX_OCTETS])
    if not _FIXED_HEADER_OCTETS <= length <= limit:
        raise MalformedSlp(f"it claims {length} octets, and a message may have {_FIXED_HEADER_OCTETS} to {limit}")
    return length


def decode_reply(payload: bytes) -> SlpMessage:
    """Read another agent's datagram, passing over the flaws that leave its content whole. Raises `MalformedSlp`.

    Those are a wrong length or extension offset in the header, and a missing last count of authentication blocks.
    """
    try:
        return decode(payload)
    except MalformedSlp:
        if len(payload) <= _FIXED_HEADER_OCTETS:
            raise
    start, flags, rest = payload[:2], payload[5:7], payload[10:]
    return decode(start + (len(payload) + 1).to_bytes(3) + flags + bytes(3) + rest + b"\0")


def decode(payload: bytes, limit: int = MAX_MESSAGE_OCTETS) -> SlpMessage:
    """Read one message. Raises `MalformedSlp`.

    A reply that is marked as overflowing may end anywhere; what is whole in it is kept.
    """
    length = framed_length(payload, limit)
    reader = _Reader(payload[:length], PREFIX_OCTETS)
    flags = Flag(reader.number(2) & (Flag.OVERFLOW | Flag.FRESH | Flag.MULTICAST).value)
    extension, xid, language = reader.number(3), reader.number(2), reader.string()
    if not _LANGUAGE.fullmatch(language):
        raise MalformedSlp("its language tag is not one")
    overflows = Flag.OVERFLOW in flags
    if length > len(payload) and not overflows:
        raise MalformedSlp("it is shorter than its header says")
    body = _read_body(payload[1], reader, overflows)
    return SlpMessage(body, xid, flags, language, overflows or _only_optional_extensions(reader, extension))


class _Reader:
    def __init__(self, payload: bytes, at: int) -> None:
        self._payload = payload
        self.at = at

    def take(self, count: int) -> bytes:
        if count < 0 or self.at + count > len(self._payload):
            raise MalformedSlp("it ends in the middle of a field")
        self.at += count
        return self._payload[self.at - count : self.at]

    def number(self, octets: int) -> int:
        return int.from_bytes(self.take(octets))

    def text(self, octets: int) -> str:
        # Printers put other encodings in their attributes, which should not cost them the rest of the list.
        return self.take(octets).decode(errors="replace")

    def string(self) -> str:
        return self.text(self.number(2))

    def strings(self, count: int) -> list[str]:
        return [self.string() for _ in range(count)]

    def signed_string(self) -> str:
        """Read a string, and skip the authentication blocks that follow it."""
        text = self.string()
        for _ in range(self.number(1)):  # RFC 2608 9.2: a block's length takes in its first four octets
            self.take(2)
            self.take(self.number(2) - 4)
        return text

    def entry(self) -> UrlEntry:
        self.take(1)
        lifetime = self.number(2)
        return UrlEntry(self.signed_string(), lifetime)


def _read_body(function: int, reader: _Reader, overflows: bool) -> Body:
    match function:
        case 1:
            return SrvRqst(*reader.strings(5))
        case 2:  # RFC 2608 7: a reply may end after an error code
            return SrvRply(error) if (error := reader.number(2)) else SrvRply(0, _read_entries(reader, overflows))
        case 3:
            return SrvReg(reader.entry(), reader.string(), reader.string(), reader.signed_string())
        case 4:
            return SrvDeReg(reader.string(), reader.entry(), reader.string())
        case 5:
            return SrvAck(reader.number(2))
        case 6:
            return AttrRqst(*reader.strings(5))
        case 7:
            return AttrRply(error := reader.number(2), "" if error else _read_list(reader.signed_string, overflows))
        case 8:
            return _read_da_advert(reader)
        case 9:
            responders, octets = reader.string(), reader.number(2)
            return SrvTypeRqst(responders, None if octets == _ALL_AUTHORITIES else reader.text(octets), reader.string())
        case 10:
            return SrvTypeRply(error := reader.number(2), "" if error else _read_list(reader.string, overflows))
        case 11:
            return SaAdvert(reader.string(), reader.string(), reader.signed_string())
    raise MalformedSlp(f"there is no function {function}")


def _read_da_advert(reader: _Reader) -> DaAdvert:
    if error := reader.number(2):
        return DaAdvert(error)
    booted, (url, scopes, attributes) = reader.number(4), reader.strings(3)
    return DaAdvert(0, booted, url, scopes, attributes, reader.signed_string())


def _read_entries(reader: _Reader, overflows: bool) -> tuple[UrlEntry, ...]:
    entries = []
    with suppress(*[MalformedSlp] if overflows else []):
        for _ in range(reader.number(2)):
            entries.append(reader.entry())
    return tuple(entries)


def _read_list(read: Callable[[], str], overflows: bool) -> str:
    with suppress(*[MalformedSlp] if overflows else []):
        return read()
    return ""


def _only_optional_extensions(reader: _Reader, offset: int) -> bool:
    """Tell whether a message's extensions may all be ignored. Raises `MalformedSlp`."""
    kinds: list[int] = []
    while offset:
        if offset < reader.at or len(kinds) == MAX_EXTENSIONS:
            raise MalformedSlp("its extensions overlap, or are too many")
        reader.at = offset
        kinds.append(reader.number(2))
        offset = reader.number(3)
    return not any(kind in _MANDATORY_EXTENSIONS for kind in kinds)
