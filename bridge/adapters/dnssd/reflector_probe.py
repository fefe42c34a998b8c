"""Makes and recognises reflector probes: records that no client lists, which show a reflector by crossing links."""

import os

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.wire import TXT, Record
from bridge.adapters.dnssd.zone import IPP_TYPES
from bridge.mapping.dnssd import MARK_KEY

TTL_S = 1  # the least that is not a goodbye

_PREFIX = b"sounded-on="


def build_reflector_probe(mark: bytes, interface: str) -> Record:
    """Make a reflector probe that names the interface on which it is sent.

    Its name is new, so that no reflector holds it back as a repeat, and a printer's, so that it is let through.
    """
    name = wire.child(os.urandom(12).hex().encode(), IPP_TYPES[0])  # `secrets` would load OpenSSL
    return Record(
        name, TXT, TTL_S, wire.txt_rdata([_PREFIX + interface.encode(), f"{MARK_KEY}=".encode() + mark]), True
    )


def is_reflector_probe(record: Record) -> bool:
    """Tell whether a record is the reflector probe of any bridge."""
    return record.type == TXT and record.rdata.startswith(_PREFIX, 1)


def origin_of(record: Record, mark: bytes) -> str | None:
    """Return the interface on which a reflector probe was sent, or None unless it has this mark."""
    pairs = wire.pairs_of(record.rdata)
    origin = pairs.get(_PREFIX[:-1])
    return wire.shown(wire.txt_rdata([origin])) if origin and pairs.get(MARK_KEY.encode()) == mark else None
