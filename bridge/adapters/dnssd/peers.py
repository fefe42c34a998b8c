"""Remembers other hosts' adverts on a link, and judges whether one of them is for a printer of ours."""

import ipaddress
from collections import OrderedDict
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, TypeVar

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.advert import MAX_ADDRESSES, DnssdAdvert
from bridge.adapters.dnssd.wire import SRV, Name, Record
from bridge.adapters.dnssd.zone import HOST_TTL_S
from bridge.mapping.dnssd import MARK_KEY
from bridge.record.gateway import gateway_uuid
from bridge.record.printer import interned
from bridge.record.uri import address_of, is_link_local

MAX_HEARD = 4096  # instances, and as many hosts, on one link; the one that was heard longest ago is forgotten

_Value = TypeVar("_Value")


class Relation(Enum):
    """Says how another host's advert relates to a printer of ours, from the closest relation to none known."""

    SAME = auto()  # the printer: its own advert, or another bridge's
    SIBLING = auto()  # another queue on the printer's host
    STRANGER = auto()
    UNKNOWN = auto()  # too little has been heard


class Txt(NamedTuple):
    """Holds the values of a TXT record that tell which printer it is for, and which bridge sent it."""

    uuid: bytes
    path: bytes
    mark: bytes

    @classmethod
    def of(cls, rdata: bytes) -> "Txt":
        pairs = wire.pairs_of(rdata)
        uuid = pairs.get(b"uuid", b"").lower().removeprefix(b"urn:uuid:")
        return cls(uuid, pairs.get(b"rp", b"").strip(b"/"), pairs.get(MARK_KEY.encode(), b""))

    @property
    def uuids(self) -> tuple[bytes, ...]:
        """List the UUIDs under which we may publish the printer: this one and, in its own advert, the gateway's."""
        if self.mark or not self.uuid:
            return (self.uuid,)
        return self.uuid, gateway_uuid(self.uuid.decode(errors="replace")).encode()


@dataclass(frozen=True, slots=True)
class AdvertIdentity:
    """Holds the values by which a printer of ours is recognised in another host's advert."""

    uuid: bytes
    hosts: tuple[Name, ...]
    addresses: tuple[bytes, ...]  # packed
    ports: tuple[int, ...]
    paths: tuple[bytes, ...]

    @classmethod
    def of(cls, advert: DnssdAdvert) -> "AdvertIdentity":
        return cls(
            (advert.uuid or "").encode(),
            tuple(map(wire.name_of, advert.hosts)),
            tuple(address.packed for address in map(address_of, advert.addresses) if address),
            interned(tuple(service.port for service in advert.services)),
            interned(tuple({dict(service.txt).get("rp", "").strip("/").encode() for service in advert.services})),
        )

    def clues(self) -> set[bytes]:
        """Return the printer's index keys. Any advert of it has at least one of them among its `PeerCache.clues`."""
        places = {place + path for place in (*self.hosts, *self.addresses) for path in self.paths}
        return places | {self.uuid} if self.uuid else places


@dataclass(slots=True)
class PeerInstance:
    """Holds what has been heard so far of another host's service instance."""

    name: Name
    since: float
    expires: float
    source: str = ""
    port: int | None = None
    target: Name | None = None  # lower case
    txt: Txt | None = None
    asked_at: float | None = None  # when we last asked for what is missing
    heard_at: float = 0.0  # when its SRV last came

    def __str__(self) -> str:
        parts = [f"{self.source} has {wire.shown(self.name)}"]
        if self.target is not None:
            parts.append(f"SRV {wire.shown(self.target)}:{self.port}")
        if self.txt and self.txt.uuid:
            parts.append(f"UUID {wire.shown(wire.txt_rdata([self.txt.uuid]))}")
        return ", ".join(parts)


class Instances:
    """Keeps other hosts' instances by name, each while its last record lives and for at most `lifetime` seconds."""

    def __init__(self, lifetime: float) -> None:
        self._lifetime = lifetime
        self._by_name: OrderedDict[Name, PeerInstance] = OrderedDict()

    def get(self, name: Name, now: float) -> PeerInstance | None:
        peer = self._by_name.get(name.lower())
        return peer if peer and peer.expires > now else None

    def all(self, now: float) -> list[PeerInstance]:
        return [peer for peer in self._by_name.values() if peer.expires > now]

    def open(self, name: Name, now: float) -> PeerInstance:
        """Return the instance of that name, adding an empty one if none is known."""
        peer = self.get(name, now) or PeerInstance(name, now, now + self._lifetime)
        return _remember(self._by_name, name.lower(), peer)

    def note(self, record: Record, source: str, now: float) -> PeerInstance:
        """Add an SRV or a TXT record to its instance, and return that. Of one packet, pass the SRV first."""
        peer = self.open(record.name, now)
        peer.source, peer.expires = source, now + min(record.ttl or self._lifetime, self._lifetime)
        if record.type == SRV:
            port, target = wire.srv_of(record.rdata)
            if peer.target not in (None, target.lower()):  # the name has changed hands
                peer.txt, peer.since = None, now
            peer.port, peer.target, peer.heard_at = port, target.lower(), now
        else:
            peer.txt = Txt.of(record.rdata)
        return peer

    def forget(self, name: Name) -> PeerInstance | None:
        return self._by_name.pop(name.lower(), None)


class PeerCache:
    """Remembers other hosts' addresses, and uses them to compare their instances with our printers."""

    def __init__(self) -> None:
        self._hosts: OrderedDict[Name, dict[bytes, float]] = OrderedDict()  # each address with its expiry
        self._awaited: OrderedDict[Name, list[Name]] = OrderedDict()

    def note(self, record: Record, now: float) -> list[Name]:
        """Remember an A or AAAA record, and return the instances that were waiting for it."""
        if ipaddress.ip_address(record.rdata).is_link_local:  # we know no printer by one
            return []
        host = record.name.lower()
        known = _remember(self._hosts, host, self._hosts.get(host, {}))
        known.pop(record.rdata, None)
        known[record.rdata] = now + min(record.ttl, HOST_TTL_S)
        family = [address for address in known if len(address) == len(record.rdata)]
        if len(family) > MAX_ADDRESSES:
            del known[family[0]]
        return self._awaited.pop(host, [])

    def await_address(self, host: Name, instance: Name) -> None:
        """Have `note` return `instance` when an address of `host` comes."""
        waiting = _remember(self._awaited, host, self._awaited.get(host, []))
        waiting[:] = [instance, *waiting[: MAX_ADDRESSES - 1]]

    def addresses(self, host: Name | None, now: float) -> list[bytes]:
        return [address for address, expires in self._hosts.get(host or b"", {}).items() if expires > now]

    def clues(self, peer: PeerInstance, now: float) -> list[bytes]:
        """Return the keys under which to look up an instance's printer: its UUID, and each host with its path."""
        if peer.txt is None:
            return []
        places = (peer.target or b"", packed(peer.source), *self.addresses(peer.target, now))
        return [*peer.txt.uuids, *(place + peer.txt.path for place in places)]

    def judge(self, peer: PeerInstance, identity: AdvertIdentity, now: float) -> Relation:
        """Tell how an instance relates to a printer of ours."""
        if peer.txt is None:
            return Relation.UNKNOWN
        if identity.uuid and identity.uuid in peer.txt.uuids:
            return Relation.SAME
        # A UUID can be missing, or differ between protocols, so another one settles nothing.
        on_its_host = self.is_on_host(peer, identity, now)
        if peer.port is None or on_its_host is None:
            return Relation.UNKNOWN
        if not on_its_host:
            return Relation.STRANGER
        return Relation.SAME if peer.port in identity.ports and peer.txt.path in identity.paths else Relation.SIBLING

    def is_relayed(self, peer: PeerInstance, identity: AdvertIdentity, now: float) -> bool | None:
        """Tell whether a printer's advert came from another machine; None if its source address cannot tell."""
        source = packed(peer.source)
        known = (*identity.addresses, *self.addresses(peer.target, now))
        if is_link_local(peer.source) or all(len(address) != len(source) for address in known):
            return None
        return source not in known

    def is_on_host(self, peer: PeerInstance, identity: AdvertIdentity, now: float) -> bool | None:
        """Tell whether an instance's SRV points to a printer's host; None if too little has been heard."""
        addresses = self.addresses(peer.target, now)
        if peer.target in identity.hosts or any(address in identity.addresses for address in addresses):
            return True
        if any(len(theirs) == len(ours) for theirs in addresses for ours in identity.addresses):
            return False
        # Any other source may be a reflector's, and a bridge's own address says nothing of its printers.
        return True if packed(peer.source) in identity.addresses and not (peer.txt and peer.txt.mark) else None


def packed(source: str) -> bytes:
    """Give an IP address as it stands in an A or AAAA record; empty for any other text."""
    address = address_of(source)
    return address.packed if address else b""


def _remember(cache: OrderedDict[Name, _Value], name: Name, value: _Value) -> _Value:
    cache[name] = value
    cache.move_to_end(name)
    if len(cache) > MAX_HEARD:
        cache.popitem(last=False)
    return value
