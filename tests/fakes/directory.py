"""A directory in memory, for tests of the cycle. Real servers are in the lab."""

from contextlib import contextmanager

from bridge.contracts.adapter import Entry
from bridge.record.errors import BridgeError


class MemoryDirectory:
    name = "memory"

    def __init__(self):
        self.host = "127.0.0.1"
        self.entries = {}
        self.writes = 0
        self.reads = 0
        self.failure = None

    @contextmanager
    def connect(self):
        if self.failure:
            raise BridgeError(self.failure)
        yield self

    def entry(self, printer):
        values = {"name": printer.name, "uri": printer.uri, "uuid": printer.uuid, "location": printer.location}
        return Entry(printer.id, printer.name, {name: frozenset([value]) for name, value in values.items() if value})

    def read(self, adopt):
        self.reads += 1
        return list(self.entries.values())

    def apply(self, changes, check):
        for change in changes:
            check()
            self.writes += 1
            if change.new:
                self.entries[change.new.key] = change.new
            else:
                del self.entries[change.old.key]
        return {}

    def column(self, name):
        return sorted(value for entry in list(self.entries.values()) for value in entry.values.get(name, ()))
