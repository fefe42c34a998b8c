"""Decides, for one link, whether a printer's own host name can be its SRV target there.

That name is the printer's, and not ours. So it is never probed for or defended, and its addresses are published as
shared records, which flush no cache. We only ask whether something on the link answers for it, and listen. As soon as
another host has or wants the name, the printer's adverts point to the name that we made instead.
"""

import ipaddress
import logging
import math
import random
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.advert import MAX_ADDRESSES, DnssdAdvert
from bridge.adapters.dnssd.peers import packed
from bridge.adapters.dnssd.registrations import PROBE_GAP_S, PROBES
from bridge.adapters.dnssd.wire import AAAA, A, Name, Question, Record
from bridge.net.links import Link
from bridge.net.timer_queue import TimerQueue
from bridge.record.errors import NotPublishable
from bridge.record.uri import is_mdns_name

log = logging.getLogger(__name__)

RECHECK_S = (600.0, 660.0)  # after another host last answered for a name; random, so that two bridges take turns
AFTER_GOODBYE_S = 5.0
FLUSH_AFTER_S = 1.0  # RFC 6762 10.2: records that come within this time are one set
CHECKS_PER_TURN = 256  # more than there are probes in a turn, so that a name is checked before its printer is announced

_CONSEQUENCE = (
    "no printer is published under that host name there, and CUPS may refuse such a printer's certificate; "
    "give each device a host name of its own"
)


class _Use(NamedTuple):
    """Says what may be published under a host name."""

    addresses: tuple[str, ...] = ()
    is_vacant: bool = False  # nothing else on the link can answer for it
    obstacle: str | None = None  # why it cannot be used at all


@dataclass(slots=True)
class _Host:
    """Tracks a host name that the adverts of one or more printers want, such as all the queues of a server."""

    printer_ids: dict[str, None] = field(default_factory=dict)
    address_sets: Counter[tuple[str, ...]] = field(default_factory=Counter)  # of those printers
    former: tuple[bytes, ...] = ()  # addresses that they have had, which a reflector may still repeat
    owner: dict[bytes, float] = field(default_factory=dict)  # the addresses of a host that has the name, and when heard
    copy: tuple[bytes, float] | None = None  # an address that another bridge gives it for some other printer
    questions_sent: int = 0  # in the check that is under way
    check_began: float = math.inf
    is_checked: bool = False
    use: _Use = field(default_factory=_Use)

    @property
    def common(self) -> tuple[str, ...]:
        """Return the addresses that all its printers have; none if they are different devices."""
        first, *others = self.address_sets
        return tuple(address for address in first if all(address in addresses for addresses in others))


class PrinterHosts:
    """Holds each advert as the service gave it, and gives it out with the SRV target that this link allows."""

    def __init__(self, link: Link, rng: random.Random) -> None:
        self._link = link
        self._rng = rng
        self._adverts: dict[str, DnssdAdvert] = {}
        self._hosts: dict[Name, _Host] = {}
        self._checks = TimerQueue[Name]()
        self._changed: dict[str, None] = {}

    def put(self, printer_id: str, advert: DnssdAdvert, now: float) -> bool:
        """Add or replace a printer's advert. Returns whether it differs from the one that was held."""
        old = self._adverts.get(printer_id)
        if old == advert:
            return False
        self._adverts[printer_id] = advert
        if name := _own_name(advert):
            if name not in self._hosts:
                self._hosts[name] = _Host()
                self._checks.no_later_than(name, now)
            self._hosts[name].address_sets[advert.addresses] += 1
        if old:
            self._release(printer_id, old)
        if name:
            self._hosts[name].printer_ids[printer_id] = None
            self._decide(name)
        self._changed.pop(printer_id, None)
        return True

    def remove(self, printer_id: str) -> None:
        if old := self._adverts.pop(printer_id, None):
            self._release(printer_id, old)
            self._changed.pop(printer_id, None)

    def clear(self) -> None:
        self._adverts, self._hosts, self._changed, self._checks = {}, {}, {}, TimerQueue()

    def advert_of(self, printer_id: str) -> DnssdAdvert:
        """Give a printer's advert with the SRV target that it can have now. Raises `NotPublishable` for none."""
        advert = self._adverts[printer_id]
        if (name := _own_name(advert)) is None:
            return advert
        host = self._hosts[name]
        if advert.fallback and (host.use.obstacle or not host.is_checked):
            return replace(advert.fallback, fallback_reason=host.use.obstacle or "")
        if host.use.obstacle:
            raise NotPublishable(
                f"{host.use.obstacle}, and the printer accepts no other name; give it another host name"
            )
        return replace(advert, host_addresses=host.use.addresses, host_is_vacant=host.use.is_vacant)

    def take_changed(self) -> list[str]:
        """List the printers for which `advert_of` has a new result, since the last call."""
        changed, self._changed = list(self._changed), {}
        return changed

    def hear(self, records: Iterable[Record], is_probe: bool, now: float) -> None:
        """Take note of the addresses in one response or probe of somebody else's."""
        by_name: dict[Name, list[Record]] = {}
        for record in records:
            if record.type in (A, AAAA) and record.name.lower() in self._hosts:
                by_name.setdefault(record.name.lower(), []).append(record)
        for name, addresses in by_name.items():
            host = self._hosts[name]
            was_unheard = not (host.owner or host.copy)
            living = [record for record in addresses if record.ttl or is_probe]
            _note_owner(host, [record.rdata for record in living if record.unique or is_probe], is_probe, now)
            _note_copy(host, [record.rdata for record in living if not (record.unique or is_probe)], now)
            if was_unheard and (host.owner or host.copy):  # it answers in each family apart, so ask for the rest
                self._checks.no_later_than(name, now + PROBE_GAP_S)
            elif not (was_unheard or living):
                self._checks.no_later_than(name, now + AFTER_GOODBYE_S)
            self._decide(name)

    @property
    def next_due(self) -> float:
        return 0.0 if self._changed else self._checks.next_due

    def due(self, now: float) -> list[Question]:
        """Advance the checks whose time has come, and return their questions. A check takes as long as probing."""
        questions = []
        for name in self._checks.take(now, CHECKS_PER_TURN):
            host = self._hosts[name]
            if host.questions_sent < PROBES:
                host.questions_sent, host.check_began = host.questions_sent + 1, min(host.check_began, now)
                questions += [Question(name, A), Question(name, AAAA)]
                self._checks.no_later_than(name, now + PROBE_GAP_S)
            else:
                self._finish_check(name, host, now)
        return questions

    def _finish_check(self, name: Name, host: _Host, now: float) -> None:
        # A host does not repeat what it has multicast in the second before the first question.
        since = host.check_began - FLUSH_AFTER_S
        host.owner = {address: heard_at for address, heard_at in host.owner.items() if heard_at >= since}
        host.copy = host.copy if host.copy and host.copy[1] >= since else None
        if not (host.is_checked or host.use.obstacle):
            self._changed |= host.printer_ids
        host.questions_sent, host.check_began, host.is_checked = 0, math.inf, True
        if host.owner or host.copy:
            self._checks.no_later_than(name, now + self._rng.uniform(*RECHECK_S))
        self._decide(name)

    def _release(self, printer_id: str, advert: DnssdAdvert) -> None:
        if (name := _own_name(advert)) is None:
            return
        host = self._hosts[name]
        del host.printer_ids[printer_id]
        host.address_sets[advert.addresses] -= 1
        if not host.address_sets[advert.addresses]:
            del host.address_sets[advert.addresses]
            host.former = tuple(dict.fromkeys((*map(packed, advert.addresses), *host.former)))[:MAX_ADDRESSES]
        if host.address_sets:
            self._decide(name)
        else:
            del self._hosts[name]
            self._checks.cancel(name)

    def _decide(self, name: Name) -> None:
        """Work out anew how a host name may be used, and mark its printers as changed if that differs."""
        host = self._hosts[name]
        use = self._use_of(wire.shown(name), host)
        if use != host.use:
            if use.obstacle and not host.use.obstacle:
                extra = {"topic": "host name", "subject": wire.shown(name), "place": self._link.name}
                log.warning("%s: %s, so %s", self._link.name, use.obstacle, _CONSEQUENCE, extra=extra)
            host.use = use
            self._changed |= host.printer_ids

    def _use_of(self, name: str, host: _Host) -> _Use:
        common = host.common
        if not common:  # whichever got the name would get the other's jobs too
            return _Use(obstacle=f"several printers call themselves {name}")
        if host.copy:
            return _Use(obstacle=f"another bridge gives {name} the address {ipaddress.ip_address(host.copy[0])}")
        if not host.owner:
            return _Use(common, is_vacant=host.is_checked and not any(map(self._link.holds, common)))
        if not any(packed(address) in host.owner for address in common):
            return _Use(obstacle=f"the host at {ipaddress.ip_address(min(host.owner, key=len))} is called {name}")
        # It is the printer itself, which would take any address that it does not publish for a conflict.
        has_ipv4 = any(len(address) == 4 for address in host.owner)
        return _Use(tuple(ip for ip in common if packed(ip) in host.owner or not (has_ipv4 or ":" in ip)))


def _note_owner(host: _Host, addresses: list[bytes], is_probe: bool, now: float) -> None:
    """Keep the addresses of a host that has the name. They replace older ones of their family; a probe's, of both."""
    families = {4, 16} if is_probe else set(map(len, addresses))
    kept = {old: at for old, at in host.owner.items() if len(old) not in families or now - at <= FLUSH_AFTER_S}
    heard = kept | dict.fromkeys(addresses, now)
    by_family = ([address for address in heard if len(address) == size] for size in (4, 16))
    host.owner = {address: heard[address] for family in by_family for address in family[-MAX_ADDRESSES:]}


def _note_copy(host: _Host, addresses: list[bytes], now: float) -> None:
    """Keep an address from shared records, which only a bridge sends, unless they are about the same printer."""
    if addresses and not any(address in (*map(packed, host.common), *host.former) for address in addresses):
        host.copy = (addresses[0], now)


def _own_name(advert: DnssdAdvert) -> Name | None:
    """Return an advert's SRV target if that is the printer's own name under `.local`."""
    return wire.name_of(advert.host) if not advert.host_is_ours and is_mdns_name(advert.host) else None
