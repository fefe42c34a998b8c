"""Encodes and decodes IPP messages (RFC 8010 section 3).

Reading is tolerant: a value that does not fit its tag, or whose tag is unknown, is kept as the bytes that came.
Only a message that is cut short or over a limit is refused, since half an answer must not pass for a whole one.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from bridge.record.errors import BridgeError

# A larger answer, packed or unpacked, is refused. This is twenty times the largest known from a real printer.
MAX_MESSAGE_OCTETS = 2 * 1024 * 1024
# An answer with more values, member names and groups is refused; each costs far more in memory than on the wire.
MAX_FIELDS = 100_000
MAX_DEPTH = 16  # collections within collections, or the answer is refused; the standards need four
MAX_FIELD_OCTETS = 0x7FFF  # of a name or value; a longer one is not sent, since lengths are signed shorts (3.1.4)

GET_PRINTER_ATTRIBUTES = 0x000B


class GroupTag(IntEnum):
    OPERATION = 0x01
    JOB = 0x02
    PRINTER = 0x04
    UNSUPPORTED = 0x05


class Tag(IntEnum):
    UNSUPPORTED = 0x10
    UNKNOWN = 0x12
    NO_VALUE = 0x13
    INTEGER = 0x21
    BOOLEAN = 0x22
    ENUM = 0x23
    OCTET_STRING = 0x30
    DATE_TIME = 0x31
    RESOLUTION = 0x32
    RANGE = 0x33
    COLLECTION = 0x34
    TEXT_WITH_LANGUAGE = 0x35
    NAME_WITH_LANGUAGE = 0x36
    TEXT = 0x41
    NAME = 0x42
    KEYWORD = 0x44
    URI = 0x45
    URI_SCHEME = 0x46
    CHARSET = 0x47
    LANGUAGE = 0x48
    MIME_TYPE = 0x49


_END_OF_ATTRIBUTES = 0x03
_FIRST_VALUE_TAG = 0x10  # lower tags begin a group (3.5.1)
_OUT_OF_BAND = range(0x10, 0x20)
_BEGIN_COLLECTION = 0x34
_END_COLLECTION = 0x37
_MEMBER_NAME = 0x4A

_HEADER = struct.Struct(">BBHI")
_INTEGER = struct.Struct(">i")
_RANGE = struct.Struct(">ii")
_RESOLUTION = struct.Struct(">iiB")
_DATE_TIME = struct.Struct(">H6BcBB")  # RFC 2579 DateAndTime


class Resolution(NamedTuple):
    cross_feed: int
    feed: int
    unit: int = 3  # 3: dots per inch; 4: per centimetre


class Range(NamedTuple):
    lower: int
    upper: int


class WithLanguage(NamedTuple):
    language: str
    text: str | bytes  # bytes if it is not UTF-8


# None: out-of-band.  bytes: an octetString, an unknown tag, text that is not UTF-8, or a malformed value.
Data: TypeAlias = "int | bool | str | bytes | datetime | Resolution | Range | WithLanguage | Tagged | None"
Value: TypeAlias = tuple[int, Data]  # the tag comes first; the values of one attribute may differ in it
Tagged: TypeAlias = dict[str, list[Value]]  # the attributes of a group, or the members of a collection


@dataclass(frozen=True, slots=True)
class Group:
    """Holds one group of a message's attributes, such as the operation's or the printer's."""

    tag: int
    attributes: Tagged = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Message:
    """Holds an IPP request or response, without the document that may follow it."""

    code: int  # the operation of a request, the status of a response
    groups: tuple[Group, ...] = ()
    version: tuple[int, int] = (2, 0)
    request_id: int = 1

    def attributes(self, group_tag: int) -> Tagged:
        """Merge the attributes of all groups with this tag. Of two with one name, the first counts."""
        merged: Tagged = {}
        for group in self.groups:
            if group.tag == group_tag:
                for name, values in group.attributes.items():
                    merged.setdefault(name, values)
        return merged


class IppDecodeError(BridgeError):
    """Says why some bytes are not a whole IPP message within the limits."""


def operation_group(attributes: Tagged) -> Group:
    """Build an operation group, led by the two attributes that must come first (RFC 8011 4.1.4)."""
    leading: Tagged = {
        "attributes-charset": [(Tag.CHARSET, "utf-8")],
        "attributes-natural-language": [(Tag.LANGUAGE, "en")],
    }
    return Group(GroupTag.OPERATION, leading | attributes)


def decode(raw: bytes) -> Message:
    """Decode the message at the start of `raw`, ignoring a document after it. Raises only `IppDecodeError`."""
    if len(raw) > MAX_MESSAGE_OCTETS:
        raise IppDecodeError(f"the message is larger than the limit of {MAX_MESSAGE_OCTETS} octets")
    try:
        major, minor, code, request_id = _HEADER.unpack_from(raw)
        return Message(code, _read_groups(raw), (major, minor), request_id)
    except (IndexError, struct.error):
        raise IppDecodeError(f"the message breaks off after {len(raw)} octets") from None


def _read_groups(raw: bytes) -> tuple[Group, ...]:
    """Decode the groups of a message. Running off its end raises IndexError.

    This is one flat loop, because every poll spends its time here and a call for each field would slow it.
    """
    # Whatever has no place (a duplicate, a value before any name) goes into a container that nobody keeps.
    attributes: Tagged = {}
    lacks_first_group_tag = raw[_HEADER.size] >= _FIRST_VALUE_TAG  # which libcups lets pass
    groups = [Group(GroupTag.OPERATION, attributes)] if lacks_first_group_tag else []
    values: list[Value] = []
    enclosing: list[tuple[Tagged, list[Value]]] = []
    at = _HEADER.size
    for _ in range(MAX_FIELDS + 1):
        tag = raw[at]
        if tag < _FIRST_VALUE_TAG:
            if tag == _END_OF_ATTRIBUTES:
                return tuple(groups)
            attributes, values, enclosing = {}, [], []
            groups.append(Group(tag, attributes))
            at += 1
            continue

        name_end = at + 3 + (raw[at + 1] << 8 | raw[at + 2])
        name = raw[at + 3 : name_end]
        at = name_end + 2 + (raw[name_end] << 8 | raw[name_end + 1])
        octets = raw[name_end + 2 : at]

        if tag == _END_COLLECTION:
            if enclosing:
                attributes, values = enclosing.pop()
            continue
        if tag == _MEMBER_NAME:
            values = []
            if enclosing:
                attributes.setdefault(octets.decode(errors="replace"), values)
            continue
        if name:  # within a collection too: Pantum firmware names members as it names attributes
            values = []
            attributes.setdefault(name.decode(errors="replace"), values)
        if tag == _BEGIN_COLLECTION:
            if len(enclosing) == MAX_DEPTH:
                raise IppDecodeError(f"the message nests collections deeper than the limit of {MAX_DEPTH}")
            enclosing.append((attributes, values))
            attributes = {}
            values.append((tag, attributes))
            values = []
            continue
        try:
            values.append((tag, _READERS[tag](octets)))
        except (ValueError, struct.error):
            values.append((tag, octets))
    raise IppDecodeError(f"the message has more than the limit of {MAX_FIELDS} fields")


class EndFinder:
    """Finds the end of one message while it arrives, going over each field only once."""

    def __init__(self) -> None:
        self._at = _HEADER.size

    def is_in(self, raw: bytes | bytearray) -> bool:
        """Tell whether `raw`, which is all that has come so far, holds the end tag."""
        at = self._at
        try:
            while (tag := raw[at]) != _END_OF_ATTRIBUTES:
                if tag < _FIRST_VALUE_TAG:
                    at += 1
                    continue
                name_end = at + 3 + (raw[at + 1] << 8 | raw[at + 2])
                at = name_end + 2 + (raw[name_end] << 8 | raw[name_end + 1])
        except IndexError:
            self._at = at
            return False
        self._at = at
        return True

    @property
    def length(self) -> int:
        """Return the length of the message, once `is_in` has found its end."""
        return self._at + 1


def _read_out_of_band(octets: bytes) -> str | None:
    """Read a value that should be empty. Brother's firmware puts text there, and libcups takes it as text."""
    return octets.partition(b"\0")[0].decode() or None


def _read_date_time(octets: bytes) -> datetime:
    year, month, day, hour, minute, second, tenths, sign, hours, minutes = _DATE_TIME.unpack(octets)
    offset = timedelta(hours=hours, minutes=minutes)
    zone = timezone(-offset if sign == b"-" else offset)
    return datetime(year, month, day, hour, minute, second, tenths * 100_000, zone)


def _read_with_language(octets: bytes) -> WithLanguage:
    language_end = 2 + int.from_bytes(octets[:2])
    (length,) = struct.unpack_from(">H", octets, language_end)
    language, text = octets[2:language_end].decode(errors="replace"), octets[language_end + 2 :][:length]
    try:
        return WithLanguage(language, text.decode())
    except UnicodeDecodeError:
        return WithLanguage(language, text)


_KNOWN_READERS: dict[int, Callable[[bytes], Data]] = {
    **dict.fromkeys(_OUT_OF_BAND, _read_out_of_band),
    **dict.fromkeys(range(0x40, 0x60), bytes.decode),  # the character strings, assigned or not (3.5.2)
    Tag.INTEGER: lambda octets: _INTEGER.unpack(octets)[0],
    Tag.ENUM: lambda octets: _INTEGER.unpack(octets)[0],
    Tag.BOOLEAN: lambda octets: struct.unpack("?", octets)[0],
    Tag.DATE_TIME: _read_date_time,
    Tag.RESOLUTION: lambda octets: Resolution(*_RESOLUTION.unpack(octets)),
    Tag.RANGE: lambda octets: Range(*_RANGE.unpack(octets)),
    Tag.TEXT_WITH_LANGUAGE: _read_with_language,
    Tag.NAME_WITH_LANGUAGE: _read_with_language,
}
_READERS = [_KNOWN_READERS.get(tag, bytes) for tag in range(256)]


def encode(message: Message) -> bytes:
    """Encode a message, up to where a document would follow. Raises ValueError for a value that IPP cannot carry."""
    try:
        out = bytearray(_HEADER.pack(*message.version, message.code, message.request_id))
        for group in message.groups:
            out.append(group.tag)
            for name, values in group.attributes.items():
                _write_values(out, name.encode(), values)
    except struct.error as error:
        raise ValueError(f"a number is too large for IPP: {error}") from None
    out.append(_END_OF_ATTRIBUTES)
    return bytes(out)


def _write_values(out: bytearray, name: bytes, values: list[Value]) -> None:
    for tag, data in values or [(Tag.NO_VALUE, None)]:
        if isinstance(data, dict):
            _write_field(out, _BEGIN_COLLECTION, name, b"")
            for member, member_values in data.items():
                _write_field(out, _MEMBER_NAME, b"", member.encode())
                _write_values(out, b"", member_values)
            _write_field(out, _END_COLLECTION, b"", b"")
        else:
            _write_field(out, tag, name, _octets(data))
        name = b""  # a further value of the same attribute has none (3.1.5)


def _write_field(out: bytearray, tag: int, name: bytes, octets: bytes) -> None:
    out.append(tag)
    out += _counted(name) + _counted(octets)


def _counted(octets: bytes) -> bytes:
    if len(octets) > MAX_FIELD_OCTETS:
        raise ValueError(f"{octets[:40]!r}... is longer than the {MAX_FIELD_OCTETS} octets that IPP can carry")
    return len(octets).to_bytes(2) + octets


def _octets(data: Data) -> bytes:
    match data:
        case str():
            return data.encode()
        case bytes():
            return data
        case bool():
            return bytes([data])
        case int():
            return _INTEGER.pack(data)
        case Resolution():
            return _RESOLUTION.pack(*data)
        case Range():
            return _RANGE.pack(*data)
        case WithLanguage(language, text):
            return _counted(language.encode()) + _counted(_octets(text))
        case datetime():
            minutes = (data.utcoffset() or timedelta()) // timedelta(minutes=1)
            zone = (b"-" if minutes < 0 else b"+", *divmod(abs(minutes), 60))
            return _DATE_TIME.pack(*data.timetuple()[:6], data.microsecond // 100_000, *zone)
    return b""
