"""Defines DNS records, and works out the names at which a domain keeps them."""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import dns.name
import dns.rdata
from dns.name import Name
from dns.rdata import Rdata
from dns.rdataclass import IN
from dns.rdatatype import AAAA, PTR, SRV, TXT, A, RdataType
from dns.rdtypes.ANY.PTR import PTR as PtrRdata
from dns.rdtypes.ANY.TXT import TXT as TxtRdata
from dns.rdtypes.IN.SRV import SRV as SrvRdata

# The index is cut up so that no part of it fills before the list of printers does: each holds about 300 printers.
INDEX_PARTS = 32
# A message (RFC 1035 4.2.2), less room for its header, question and signatures. BIND counts a set without compression.
# Printers that do not fit are reported and not sent.
MAX_SET_OCTETS = 65535 - 1024

_ANSWER_OCTETS = 12  # in an answer, before the data: a compressed name, type, class, TTL and length (RFC 1035 4.1.3)
_STORED_OCTETS = 2  # in BIND, before the data: its length
_BRIDGE_LABEL = "_printer-bridge"


class RRsetKey(NamedTuple):
    """Identifies one set of records by its name and type."""

    name: Name
    type: RdataType


class RRset(NamedTuple):
    """Holds the records of one set, which share a TTL (RFC 2181 5.2)."""

    ttl: int = 0
    rdatas: frozenset[Rdata] = frozenset()


class ZoneRecord(NamedTuple):
    """Holds one record, without its TTL."""

    name: Name
    rdata: Rdata

    @property
    def place(self) -> RRsetKey:
        return RRsetKey(self.name, self.rdata.rdtype)


Lookup = Callable[[RRsetKey], RRset]  # gives an empty set only if there is none, and raises `BridgeError` if in doubt


@dataclass(frozen=True, slots=True)
class Domain:
    """Builds the names under the domain that clients browse.

    An instance's label is octets, so a dot in it is data (RFC 6763 4.3).
    """

    origin: Name  # empty for a zone file with relative names

    @classmethod
    def named(cls, zone: str | None) -> Self:
        return cls(dns.name.from_text(zone) if zone else dns.name.empty)

    def listing(self, browsed_type: str) -> RRsetKey:
        """Return the key of the PTR set that lists the instances of a service type or subtype."""
        return RRsetKey(_under(self.origin, browsed_type), PTR)

    def instance(self, label: bytes, service_type: str) -> Name:
        return Name((label, *_under(self.origin, service_type).labels))

    def owner(self, label: bytes) -> RRsetKey:
        """Return the key of an instance's owner record.

        It is not at the instance's name, where clients expect a single TXT record (RFC 6763 6.8).
        """
        return RRsetKey(Name((label.lower(), *_under(self.origin, _BRIDGE_LABEL).labels)), TXT)

    def index(self, part: int) -> RRsetKey:
        """Return the key of one part of the index, which has a copy of every owner record."""
        return RRsetKey(_under(self.origin, f"{part}._index.{_BRIDGE_LABEL}"), TXT)

    def index_of(self, label: bytes) -> RRsetKey:
        """Return the key of the part of the index that lists an instance."""
        return self.index(zlib.crc32(label.lower()) % INDEX_PARTS)

    def pointers(self, service_types: Iterable[str]) -> tuple[ZoneRecord, ...]:
        """Return the PTR records that lead clients to the domain (RFC 6763 11) and its service types (RFC 6763 9)."""
        targets = [("b", self.origin), ("lb", self.origin)]
        targets += [("_services", _under(self.origin, service_type)) for service_type in service_types]
        return tuple(ZoneRecord(_under(self.origin, f"{label}._dns-sd._udp"), ptr(target)) for label, target in targets)


@lru_cache(maxsize=256)
def _under(origin: Name, labels: str) -> Name:
    return Name((*labels.encode().split(b"."), *origin.labels))


def ptr(target: Name) -> Rdata:
    return PtrRdata(IN, PTR, target)  # type: ignore[no-untyped-call]


def srv(port: int, target: Name) -> Rdata:
    return SrvRdata(IN, SRV, 0, 0, port, target)  # type: ignore[no-untyped-call]


def txt(strings: Iterable[bytes]) -> Rdata:
    return TxtRdata(IN, TXT, tuple(strings))


def address_record(host: Name, address: str) -> ZoneRecord:
    return ZoneRecord(host, dns.rdata.from_text(IN, AAAA if ":" in address else A, address))


def octets_in_set(rdata: Rdata) -> int:
    """Return the room that a record takes in an answer or in BIND's store, whichever is more.

    BIND holds a set to 64 KB with its names uncompressed, and will not load a zone file that has a larger one.
    """
    return len(rdata.to_digestable()) + (_STORED_OCTETS if rdata.rdtype == PTR else _ANSWER_OCTETS)
