"""A model of how Android's print service finds printers. It has no sockets or clock, and zeroconf is its codec."""

import itertools
import math
from dataclasses import dataclass

from zeroconf import DNSIncoming, DNSOutgoing, DNSQuestion

A, PTR, TXT, SRV, ANY, INTERNET = 1, 12, 16, 33, 255, 1
UNICAST_BIT = 0x8000
SERVICE_TYPES = ("_ipp._tcp.local.", "_ipps._tcp.local.")
BROWSE_GAPS_S = (1, 1, 20)  # bursts of three queries
RESOLVE_GAP_S = 1


@dataclass
class _Service:
    host: str | None = None
    expires: float = math.inf  # of its SRV
    has_txt: bool = False
    has_address: bool = False


class Android:
    """Browses with no known answers, and resolves one service at a time. `listed` has those that it has resolved.

    With `takes_unicast` it asks for unicast answers in the first query of a burst or a resolve, as Android does. That
    needs a socket that receives them.
    """

    def __init__(self, now, takes_unicast=False):
        self._takes_unicast = takes_unicast
        self._browses = 0
        self._last_resolved = None
        self.listed = set()
        self.lost = []
        self._services = {}
        self._unresolved = []
        self._gaps = itertools.cycle(BROWSE_GAPS_S)
        self._browse_at = now
        self._resolve_at = math.inf

    @property
    def next_due(self):
        return min(self._browse_at, self._resolve_at, *(service.expires for service in self._services.values()))

    def due(self, now):
        """Drops the services whose SRV has expired, and returns the queries to multicast."""
        for name in [name for name, service in self._services.items() if service.expires <= now]:
            self._drop(name, now)
        queries = []
        if self._browse_at <= now:
            self._browse_at = now + next(self._gaps)
            unicast = self._takes_unicast and self._browses % len(BROWSE_GAPS_S) == 0
            self._browses += 1
            queries += [query((service_type, PTR), unicast=unicast) for service_type in SERVICE_TYPES]
        if self._resolve_at <= now:
            self._resolve_at = now + RESOLVE_GAP_S
            name = self._unresolved[0]
            service = self._services[name]
            missing = (service.host, A) if service.host and service.has_txt else (name, ANY)
            unicast, self._last_resolved = self._takes_unicast and name != self._last_resolved, name
            queries.append(query((name.partition(".")[2], PTR), missing, unicast=unicast))
        return queries

    def receive(self, payload, now):
        message = DNSIncoming(payload)
        records = message.answers() if message.is_response() else []
        browsed = [record.alias for record in records if record.type == PTR and record.name in SERVICE_TYPES]
        for name in browsed:
            if name not in self._services:
                self._services[name] = _Service()
                self._unresolved.append(name)
                if len(self._unresolved) == 1:
                    self._resolve_at = now
        # An SRV counts only beside its PTR, or for the service that is being resolved.
        wanted = {name: self._services[name] for name in (*browsed, *self._unresolved[:1])}
        for record in records:
            if record.name in wanted and record.type == SRV:
                wanted[record.name].host, wanted[record.name].expires = record.server, now + record.ttl
            elif record.name in wanted and record.type == TXT:
                wanted[record.name].has_txt = True
        hosts = {record.name for record in records if record.type == A and record.ttl}
        for service in wanted.values():
            service.has_address |= service.host in hosts
        for record in records:
            if record.ttl == 0 and "._sub." not in record.name:
                subject = record.alias if record.type == PTR else record.name
                for name in [name for name, service in self._services.items() if subject in (name, service.host)]:
                    self._drop(name, now)
        self._list_resolved(now)

    def _drop(self, name, now):
        del self._services[name]
        if name in self.listed:
            self.listed.remove(name)
            self.lost.append(name)
        else:
            self._unresolved.remove(name)
            self._resolve_at = now if self._unresolved else math.inf

    def _list_resolved(self, now):
        while self._unresolved and (first := self._services[self._unresolved[0]]).has_txt and first.has_address:
            self.listed.add(self._unresolved.pop(0))
            self._resolve_at = now if self._unresolved else math.inf


def query(*questions, unicast=False):
    """Encodes a query for pairs of name and type."""
    message = DNSOutgoing(0)
    for name, kind in questions:
        message.add_question(DNSQuestion(name, kind, INTERNET | UNICAST_BIT * unicast))
    return message.packets()[0]
