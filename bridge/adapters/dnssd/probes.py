"""Builds our probes, so that they never win a name from the printer itself.

RFC 6762 8.2 has a probe carry the records that are to be published, and of two simultaneous probers the one with the
later data wins. Ours could then beat the printer itself, before either of us has heard the other, and it would
rename itself. So for an instance name we propose only a token: a TXT record that sorts before any real one, both as
a set (8.2.1) and record by record, which is how Avahi compares. Between bridges, the mark in it breaks the tie.
"""

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.registrations import Registration
from bridge.adapters.dnssd.wire import ANY, TXT, Question, Record
from bridge.adapters.dnssd.zone import EMPTY_TXT, OTHER_TTL_S, is_placeholder
from bridge.mapping.dnssd import MARK_KEY

_FIRST = b"!"  # shorter than any pair; not empty, because Avahi drops empty strings before it compares


def token(mark: bytes) -> bytes:
    """Encode the TXT data that our probes propose for an instance name."""
    return wire.txt_rdata([_FIRST, f"{MARK_KEY}=".encode() + mark])


def is_token(record: Record) -> bool:
    """Tell whether a record is what a bridge, this one or another, proposes in its probes."""
    return record.type == TXT and record.rdata.startswith(wire.txt_rdata([_FIRST]))


def outranks(mark: bytes, other: bytes) -> bool:
    """Tell whether the bridge with `mark` publishes rather than the other: it does if its token wins a tie-break."""
    return (len(mark), mark) > (len(other), other)


def build_probe(registration: Registration, mark: bytes) -> tuple[list[Question], list[Record]]:
    """Return the questions and the proposed records of a registration's probe.

    It asks for multicast answers: a unicast one would reach only one of the daemons that share the port (15.1).
    """
    # A real placeholder has the empty TXT, and an SRV besides.
    proposed = [
        Record(name, TXT, OTHER_TTL_S, EMPTY_TXT if is_placeholder(name) else token(mark))
        for name in registration.names
    ]
    proposed += [record._replace(unique=False) for record in registration.address_records if record.unique]
    return [Question(name, ANY) for name in dict.fromkeys(record.name for record in proposed)], proposed
