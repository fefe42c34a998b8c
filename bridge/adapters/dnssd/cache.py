"""Caches the records of the printers that other hosts advertise on a link, until they expire (RFC 6762 10)."""

import math
from collections import Counter, OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from fnmatch import fnmatchcase
from typing import TypeAlias

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.advert import MAX_ADDRESSES
from bridge.adapters.dnssd.peers import Txt
from bridge.adapters.dnssd.wire import AAAA, LOC, PTR, SRV, TXT, A, Name, Record
from bridge.adapters.dnssd.zone import IPP_SUBTYPES, IPP_TYPES, OTHER_TTL_S
from bridge.contracts.adapter import AdvertSeen
from bridge.net.timer_queue import TimerQueue
from bridge.record.printer import mdns_host

# Names on one link, each with both its services. The oldest incomplete one makes room, or else the newcomer is ignored;
# either is counted as dropped.
MAX_INSTANCES = 16_384
MAX_RDATA_OCTETS = 2048  # kept of one record; a TXT should have no more than 1,300 (RFC 6763 6.2)
MAX_SENDERS = 8  # of one service: the printer and a few reflectors, in two families; the rest are ignored
MAX_TTL_S = OTHER_TTL_S  # a longer TTL is cut, so that a printer which has gone is not believed in for years
SETTLE_S = 0.15  # outlasts the 120 ms by which one responder's answers may be spread (RFC 6762 6)
LINGER_S = 1.0  # 10.1, 10.2: after a goodbye or a cache flush
REFRESH_AT = (0.80, 0.85, 0.90, 0.95)  # 5.2: shares of the TTL

RecordKey: TypeAlias = int | Name  # a record's type or, for the PTR of a subtype, the subtype's name


class Author(IntEnum):
    """Says who publishes an advert. Under one name, a later member displaces an earlier, and never the reverse."""

    US = 0
    BRIDGE = 1
    PRINTER = 2


@dataclass(slots=True)
class CachedRecord:
    """Holds one record's data, with the times at which to refresh it and to drop it."""

    rdata: bytes
    ttl: int
    heard_at: float
    jitter: float  # a share of the TTL, added to each of `REFRESH_AT`
    expires: float
    refreshes: int = 0  # how many of `REFRESH_AT` have passed
    leaving: bool = False

    @property
    def refresh_at(self) -> float:
        if self.leaving or self.refreshes == len(REFRESH_AT):
            return math.inf
        return self.heard_at + self.ttl * (REFRESH_AT[self.refreshes] + self.jitter)

    def take_refresh(self, now: float) -> bool:
        """Tell whether it is time to ask for the record again; true once for each such time."""
        due = self.refresh_at <= now
        while self.refresh_at <= now:
            self.refreshes += 1
        return due

    def leave(self, now: float) -> None:
        """Have the record expire within a second, as after a goodbye or a cache flush."""
        self.leaving, self.expires = True, min(self.expires, now + LINGER_S)


@dataclass(slots=True)
class CachedService:
    """Holds the records of one instance of a service type, such as `_ipp._tcp`."""

    name: Name
    records: dict[RecordKey, CachedRecord] = field(default_factory=dict)
    author: Author = Author.PRINTER  # until a TXT says otherwise
    host: Name | None = None  # the SRV target in lower case, while its addresses are wanted
    senders: tuple[str, ...] = ()

    @property
    def port(self) -> int | None:
        return wire.srv_of(self.records[SRV].rdata)[0] if SRV in self.records else None

    def set_author(self, author: Author) -> None:
        """Note who publishes the service. If the name has changed hands, only its PTR is kept."""
        if author is not self.author and TXT in self.records:
            self.records = {key: cached for key, cached in self.records.items() if key == PTR}
            self.senders = ()
        self.author = author

    def expire(self, now: float) -> bool:
        """Remove the expired records and those that depend on them. Returns whether there were any."""
        expired = {key for key, cached in self.records.items() if cached.expires <= now}
        if not expired:
            return False
        if any(self.records[key].leaving for key in expired & {PTR, SRV}):
            expired = set(self.records)
        elif SRV in expired and self.author is not Author.US:  # ours is left to expire, and is still known
            # The PTR stays, so that a printer which has dozed off is asked after.
            expired |= {key for key in self.records if not is_listing(key)}
        for key in expired:
            del self.records[key]
        if TXT not in self.records:
            self.author = Author.PRINTER
        return True


@dataclass(slots=True)
class Instance:
    """Groups the services that share an instance name, and tracks what has been reported and asked about them."""

    services: dict[Name, CachedService] = field(default_factory=dict)  # by service type
    told: tuple[AdvertSeen, ...] = ()  # the adverts last reported for it
    settles_at: float = math.inf  # when a change is to be looked at
    inquires_at: float = math.inf  # when what is missing is to be asked for
    inquiries: int = 0  # since it last changed
    was_usable: bool = False  # at any time; if it is incomplete after that, the printer has only fallen asleep

    @property
    def is_usable(self) -> bool:
        """Tell whether it was last reported as an advert that can be followed, and so is worth keeping fresh."""
        return any(not advert.problem for advert in self.told)


@dataclass(slots=True)
class Host:
    """Holds the addresses of a host name that an SRV record points to."""

    addresses: dict[bytes, CachedRecord] = field(default_factory=dict)  # by rdata
    services: set[tuple[bytes, Name]] = field(default_factory=set)  # the label and type of each that names it
    changed: bool = False


class Cache:
    """Keeps instances by lower-case label and hosts by lower-case name, and queues each for when it needs attention."""

    def __init__(self, mark: bytes, counters: Counter[str], types: tuple[Name, ...] = IPP_TYPES) -> None:
        self.instances: dict[bytes, Instance] = {}
        self.hosts: dict[Name, Host] = {}
        self.instances_due, self.hosts_due = TimerQueue[bytes](), TimerQueue[Name]()
        self._evictable: OrderedDict[bytes, None] = OrderedDict()  # those that may make room for a newcomer
        self._mark = mark
        self._counters = counters
        self._types = types

    def take_in(self, records: list[Record], source: str, jitter: float, now: float) -> None:
        """Store the records of one response, and pass over those that are about no service of the cache's types."""
        by_service: dict[Name, list[Record]] = {}
        for record in records:
            if record.type in (SRV, TXT, LOC):
                by_service.setdefault(record.name.lower(), []).append(record)
            elif record.type == PTR and _listed_type(record.name.lower()) == wire.split(record.rdata.lower())[1]:
                by_service.setdefault(record.rdata.lower(), []).append(record)
        for name, group in by_service.items():
            label, kind = wire.split(name)
            if kind in self._types:
                self._take_service(label, kind, group, source, jitter, now)
        for record in records:
            if record.type in (A, AAAA) and record.name.lower() in self.hosts:
                self._take_address(record, jitter, now)

    def expire(self, label: bytes, now: float) -> None:
        """Remove an instance's expired records, and those of its services that have none left."""
        instance = self.instances[label]
        for kind, service in list(instance.services.items()):
            if service.expire(now):
                self._follow_target(label, kind, service)
                if not service.records:
                    del instance.services[kind]
                instance.settles_at = min(instance.settles_at, now + SETTLE_S)

    def expire_addresses(self, name: Name, now: float) -> None:
        """Remove a host's expired addresses, and queue its instances if the addresses changed since the last call."""
        host = self.hosts[name]
        living = {rdata: cached for rdata, cached in host.addresses.items() if cached.expires > now}
        if host.changed or len(living) < len(host.addresses):
            for label, _ in host.services:
                self._note_change(label, now)
        host.addresses, host.changed = living, False

    def note_told(self, label: bytes, told: tuple[AdvertSeen, ...]) -> None:
        """Remember the adverts that were reported for an instance, and drop it if nothing of it is left."""
        instance = self.instances[label]
        instance.told = told
        if instance.is_usable:
            instance.was_usable = True
            self._evictable.pop(label, None)
        elif instance.services:
            self._evictable[label] = None
        else:
            self._forget(label)

    def _take_service(
        self, label: bytes, kind: Name, records: list[Record], source: str, jitter: float, now: float
    ) -> None:
        """Store the records that one response has about one service, unless a publisher of higher rank has its name."""
        service = self._find_or_add_service(label, kind, records)
        if service is None:
            return
        # Of a goodbye for the old data and the new data, the new counts.
        latest = {_key_of(record): record for record in sorted(records, key=lambda record: record.ttl > 0)}
        txt, srv = latest.get(TXT), latest.get(SRV)
        author = self._author(txt) if txt else None
        if _is_outranked(service, author, srv):
            return
        if author is not None and txt and txt.ttl:
            service.set_author(author)
        for key, record in latest.items():
            self._take_record(label, service, key, record, jitter, now)
        self._follow_target(label, kind, service)
        if srv and srv.ttl and source not in service.senders and len(service.senders) < MAX_SENDERS:
            service.senders += (source,)
            self._note_change(label, now)

    def _find_or_add_service(self, label: bytes, kind: Name, records: list[Record]) -> CachedService | None:
        """Return the service that records are about. None is added for mere goodbyes, or if there is no room."""
        instance = self.instances.get(label)
        if instance and kind in instance.services:
            return instance.services[kind]
        if not any(record.ttl for record in records) or (instance := instance or self._admit(label)) is None:
            return None
        first = records[0]
        service = instance.services[kind] = CachedService(first.rdata if first.type == PTR else first.name)
        return service

    def _take_record(
        self, label: bytes, service: CachedService, key: RecordKey, record: Record, jitter: float, now: float
    ) -> None:
        """Store one of a service's records or, if it is a goodbye, have the stored one expire."""
        cached = service.records.get(key)
        rdata = record.rdata[:MAX_RDATA_OCTETS]
        if record.ttl:
            if cached is None or cached.rdata != rdata:
                self._note_change(label, now)
            cached = service.records[key] = _cached_record(rdata, record.ttl, jitter, now)
        elif cached and (record.type == PTR or cached.rdata == rdata):
            cached.leave(now)
        if cached:
            self.instances_due.no_later_than(label, min(cached.refresh_at, cached.expires))

    def _take_address(self, record: Record, jitter: float, now: float) -> None:
        name = record.name.lower()
        host = self.hosts[name]
        if not record.ttl:
            if cached := host.addresses.get(record.rdata):
                cached.leave(now)
        else:
            for rdata, cached in host.addresses.items():
                if record.unique and len(rdata) == len(record.rdata) and now - cached.heard_at > LINGER_S:  # 10.2
                    cached.leave(now)
            if record.rdata not in host.addresses:
                # Each IP version has its own room, so that many IPv6 addresses cannot keep out the one for IPv4.
                if sum(len(rdata) == len(record.rdata) for rdata in host.addresses) >= MAX_ADDRESSES:
                    return
                host.changed = True
            host.addresses[record.rdata] = _cached_record(record.rdata, record.ttl, jitter, now)
        self.hosts_due.no_later_than(name, now if host.changed else next_look(host.addresses.values()))

    def _author(self, txt: Record) -> Author:
        mark = Txt.of(txt.rdata).mark
        return Author.US if mark == self._mark else Author.BRIDGE if mark else Author.PRINTER

    def _follow_target(self, label: bytes, kind: Name, service: CachedService) -> None:
        """Update `hosts` after a service has changed, so that it holds only the targets of printers' own SRVs."""
        wanted = service.port and service.author is Author.PRINTER
        target = wire.srv_of(service.records[SRV].rdata)[1].lower() if wanted else None
        if target == service.host:
            return
        if service.host:
            self.hosts[service.host].services.remove((label, kind))
            if not self.hosts[service.host].services:
                del self.hosts[service.host]
                self.hosts_due.cancel(service.host)
            service.senders = ()
        if target:
            self.hosts.setdefault(target, Host()).services.add((label, kind))
        service.host = target

    def _note_change(self, label: bytes, now: float) -> None:
        """Have an instance read again, once the rest of a change has had time to arrive."""
        instance = self.instances[label]
        instance.settles_at, instance.inquiries = min(instance.settles_at, now + SETTLE_S), 0
        self.instances_due.no_later_than(label, instance.settles_at)

    def _admit(self, label: bytes) -> Instance | None:
        """Add an instance. In a full cache it replaces the oldest unusable one; None if there is no such one."""
        if len(self.instances) >= MAX_INSTANCES:
            self._counters["dropped"] += 1
            if not self._evictable:
                return None
            self._forget(next(iter(self._evictable)))
        self._evictable[label] = None
        return self.instances.setdefault(label, Instance())

    def _forget(self, label: bytes) -> None:
        for kind, service in self.instances.pop(label).services.items():
            service.records.clear()
            self._follow_target(label, kind, service)
        self._evictable.pop(label, None)
        self.instances_due.cancel(label)


def is_listing(key: RecordKey) -> bool:
    """Tell whether a key is that of a PTR, under the service type or a subtype."""
    return key == PTR or key in IPP_SUBTYPES


def _key_of(record: Record) -> RecordKey:
    return record.name.lower() if record.type == PTR and record.name.lower() in IPP_SUBTYPES else record.type


def _listed_type(listing: Name) -> Name:
    return IPP_SUBTYPES[listing][1] if listing in IPP_SUBTYPES else listing


def next_look(records: Iterable[CachedRecord]) -> float:
    """Return the earliest time at which one of the records must be refreshed or expires."""
    return min((min(record.refresh_at, record.expires) for record in records), default=math.inf)


def _cached_record(rdata: bytes, ttl: int, jitter: float, now: float) -> CachedRecord:
    ttl = min(ttl, MAX_TTL_S)
    return CachedRecord(rdata, ttl, now, jitter, now + ttl)


def _is_outranked(service: CachedService, author: Author | None, srv: Record | None) -> bool:
    """Tell whether records are a bridge's, under a name that somebody else has here. Reflectors bring such records."""
    if TXT not in service.records:
        return False
    if author is not None:
        return author < service.author
    # With no TXT beside it, only the target tells whose an SRV is.
    if srv is None or SRV not in service.records or srv.rdata == service.records[SRV].rdata:
        return False
    return fnmatchcase(wire.shown(wire.srv_of(srv.rdata)[1]), mdns_host("*"))
