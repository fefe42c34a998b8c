"""An IEEE 1284 device ID, read, and cut to the limit that the first octet gives."""

from bridge.mapping.truncate import cut_device_id
from bridge.record.device_id import parse_device_id


def seeds():
    return [
        b"\x20MFG:Acme;MDL:Laser 1;CMD:PDF,URF;CLS:PRINTER;SN:0042;",
        b"\x30SERN:1; Manufacturer : Acm\xc3\xa9;COMMAND SET:PCL;MODEL:a:b;MODEL:again;;DES",
        b"\xffMFG:Acme",
    ]


def feed(data):
    limit, text = int.from_bytes(data[:1]), data[1:].decode(errors="replace")
    pairs, cut = parse_device_id(text), cut_device_id(text, limit)
    assert len(cut.encode()) <= limit
    assert parse_device_id(cut).items() <= pairs.items()
    assert parse_device_id("".join(f"{key}:{value};" for key, value in pairs.items())) == pairs
    return bool(pairs)
