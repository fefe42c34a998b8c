"""What others on the link say of printers, and whether it is one of ours that they mean."""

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
from bridge.record.uri import address_of, is_link_local

MAX_HEARD = 4096  # instances, and as many hosts, on one link; the one that was heard longest ago is forgotten

_Value = TypeVar("_Value")


class Verdict(Enum):
    SAME = auto()  # the printer: its own advert, or another bridge's
    SIBLING = auto()  # another queue on the printer's host
    STRANGER = auto()
    UNKNOWN = auto()  # too little has been heard


class Txt(NamedTuple):
    """The keys of a TXT record that tell whose it is."""

    uuid: bytes
    path: bytes
    mark: bytes

    @classmethod
    def of(cls, rdata: bytes) -> "Txt":
        pairs = wire.pairs_of(rdata)
        uuid = pairs.get(b"uuid", b"").lower().removeprefix(b"urn:uuid:")
        return cls(uuid, pairs.get(b"rp", b"").strip(b"/"), pairs.get(MARK_KEY.encode(), b""))


@dataclass(frozen=True, slots=True)
class Identity:
    """By what a printer of ours is known in somebody else's advert."""

    uuid: bytes
    hosts: tuple[Name, ...]
    addresses: tuple[bytes, ...]  # packed
    ports: tuple[int, ...]
    paths: tuple[bytes, ...]

    @classmethod
    def of(cls, advert: DnssdAdvert) -> "Identity":
        return cls(
            (advert.uuid or "").encode(),
            tuple(map(wire.name_of, advert.hosts)),
            tuple(address.packed for address in map(address_of, advert.addresses) if address),
            tuple(service.port for service in advert.services),
            tuple({dict(service.txt).get("rp", "").strip("/").encode() for service in advert.services}),
        )

    def clues(self) -> set[bytes]:
        """An advert of this printer has at least one of these among its `PeerCache.clues`."""
        places = {place + path for place in (*self.hosts, *self.addresses) for path in self.paths}
        return places | {self.uuid} if self.uuid else places


@dataclass(slots=True)
class PeerInstance:
    """One instance name, as far as its records have come."""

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
    """Instances by lower-case name, each for as long as its last record lives, and at most `lifetime` seconds."""

    def __init__(self, lifetime: float) -> None:
        self._lifetime = lifetime
        self._heard: OrderedDict[Name, PeerInstance] = OrderedDict()

    def get(self, name: Name, now: float) -> PeerInstance | None:
        heard = self._heard.get(name.lower())
        return heard if heard and heard.expires > now else None

    def all(self, now: float) -> list[PeerInstance]:
        return [heard for heard in self._heard.values() if heard.expires > now]

    def open(self, name: Name, now: float) -> PeerInstance:
        heard = self.get(name, now) or PeerInstance(name, now, now + self._lifetime)
        return _remember(self._heard, name.lower(), heard)

    def note(self, record: Record, source: str, now: float) -> PeerInstance:
        """Takes in an SRV or a TXT; of one packet, the SRV first."""
        heard = self.open(record.name, now)
        heard.source, heard.expires = source, now + min(record.ttl or self._lifetime, self._lifetime)
        if record.type == SRV:
            port, target = wire.srv_of(record.rdata)
            if heard.target not in (None, target.lower()):  # the name has changed hands
                heard.txt, heard.since = None, now
            heard.port, heard.target, heard.heard_at = port, target.lower(), now
        else:
            heard.txt = Txt.of(record.rdata)
        return heard

    def forget(self, name: Name) -> PeerInstance | None:
        return self._heard.pop(name.lower(), None)


class PeerCache:
    """The addresses of the hosts that have been heard, and the judgements that rest on them."""

    def __init__(self) -> None:
        self._hosts: OrderedDict[Name, dict[bytes, float]] = OrderedDict()  # each address with its expiry
        self._awaited: OrderedDict[Name, list[Name]] = OrderedDict()

    def note(self, record: Record, now: float) -> list[Name]:
        """Takes in an A or AAAA, and returns the instances that were waiting for it."""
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
        waiting = _remember(self._awaited, host, self._awaited.get(host, []))
        waiting[:] = [instance, *waiting[: MAX_ADDRESSES - 1]]

    def addresses(self, host: Name | None, now: float) -> list[bytes]:
        return [address for address, expires in self._hosts.get(host or b"", {}).items() if expires > now]

    def clues(self, heard: PeerInstance, now: float) -> list[bytes]:
        if heard.txt is None:
            return []
        places = (heard.target or b"", packed(heard.source), *self.addresses(heard.target, now))
        return [heard.txt.uuid, *(place + heard.txt.path for place in places)]

    def judge(self, heard: PeerInstance, identity: Identity, now: float) -> Verdict:
        if heard.txt is None:
            return Verdict.UNKNOWN
        if identity.uuid and heard.txt.uuid == identity.uuid:
            return Verdict.SAME
        # A UUID can be missing, or differ between protocols, so another one settles nothing.
        on_its_host = self.is_on_host(heard, identity, now)
        if heard.port is None or on_its_host is None:
            return Verdict.UNKNOWN
        if not on_its_host:
            return Verdict.STRANGER
        return Verdict.SAME if heard.port in identity.ports and heard.txt.path in identity.paths else Verdict.SIBLING

    def is_relayed(self, heard: PeerInstance, identity: Identity, now: float) -> bool | None:
        """Whether a printer's advert came from another machine; None if the source is not one to tell by."""
        source = packed(heard.source)
        known = (*identity.addresses, *self.addresses(heard.target, now))
        if is_link_local(heard.source) or all(len(each) != len(source) for each in known):
            return None
        return source not in known

    def is_on_host(self, heard: PeerInstance, identity: Identity, now: float) -> bool | None:
        """Tell whether an instance's SRV points to a printer's host; None if too little has been heard."""
        addresses = self.addresses(heard.target, now)
        if heard.target in identity.hosts or any(each in identity.addresses for each in addresses):
            return True
        if any(len(theirs) == len(ours) for theirs in addresses for ours in identity.addresses):
            return False
        # Any other source may be a reflector's, and a bridge's own address says nothing of its printers.
        return True if packed(heard.source) in identity.addresses and not (heard.txt and heard.txt.mark) else None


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
