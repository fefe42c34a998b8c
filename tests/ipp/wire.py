"""IPP written out by hand, so that the tests of the decoder do not lean on the encoder."""

import struct

HEADER = b"\x02\x00\x00\x00\x00\x00\x00\x01"


def field(tag, name="", value=b""):
    name = name.encode() if isinstance(name, str) else name
    return struct.pack(">BH", tag, len(name)) + name + struct.pack(">H", len(value)) + value


def member(name):
    return field(0x4A, "", name.encode())


def response(*fields):
    return HEADER + b"\x04" + b"".join(fields) + b"\x03"
