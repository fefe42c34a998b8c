"""Keeps the DNS server's zones and listeners as the service says they are to be."""

import asyncio
from collections import Counter
from collections.abc import Mapping

from bridge.adapters.dns.server.answers import Authority
from bridge.adapters.dns.server.listener import Listener
from bridge.adapters.dns.server.zone import ParsedPrinter, Zone, parse_printer
from bridge.contracts.zones import Serve, Serving, SocketAddress, ZoneReport
from bridge.record.errors import BridgeError


class DnsServer:
    """Answers for every zone of the config, each at its own addresses. Zones may share an address."""

    def __init__(self) -> None:
        self._zones: dict[str, Zone] = {}
        self._listeners: dict[SocketAddress, Listener] = {}
        self._problems: dict[SocketAddress, str] = {}  # of the addresses that have no listener
        self._counts: Counter[str] = Counter()

    async def apply(self, order: Serve) -> None:
        """Serve these zones from now on. Queries are answered from the old ones until all the new ones are read."""
        parsed = {name: await self._parse(name, contents.printers) for name, contents in order.contents.items()}
        before, self._zones = self._zones, {}
        for settings in order.zones:
            old = before.get(settings.name)
            zone = self._zones[settings.name] = old if old and old.settings == settings else Zone(settings)
            if settings.name in parsed:
                zone.update(order.contents[settings.name].serial, parsed[settings.name])
        for address in self._listeners.keys() - self._addresses():
            self._listeners.pop(address).close()
        for address, listener in self._listeners.items():
            listener.authority = self._authority_at(address)
        await self.listen()

    async def listen(self) -> None:
        """Open each address that is not open yet. One that fails is reported, and tried again at the next call."""
        self._problems = {}
        for address in self._addresses() - self._listeners.keys():
            listener = Listener(self._authority_at(address), self._counts)
            try:
                await listener.open(address)
            except BridgeError as error:
                self._problems[address] = str(error)
            else:
                self._listeners[address] = listener

    def report(self) -> Serving:
        """Say what is being answered for now."""
        return Serving({name: self._report_of(zone) for name, zone in self._zones.items()}, dict(self._counts))

    def close(self) -> None:
        while self._listeners:
            self._listeners.popitem()[1].close()

    def _report_of(self, zone: Zone) -> ZoneReport:
        problems = tuple(self._problems[address] for address in zone.settings.listen if address in self._problems)
        return ZoneReport(problems, zone.serial, zone.withheld)

    def _addresses(self) -> set[SocketAddress]:
        return {address for zone in self._zones.values() for address in zone.settings.listen}

    def _authority_at(self, address: SocketAddress) -> Authority:
        return Authority([zone for zone in self._zones.values() if address in zone.settings.listen])

    async def _parse(self, zone_name: str, printers: Mapping[str, str]) -> dict[str, ParsedPrinter]:
        """Read the records of the printers that have changed, and take the others' from the present zone."""
        known, parsed = self._zones[zone_name].printers if zone_name in self._zones else {}, {}
        for printer_id, lines in printers.items():
            if (held := known.get(printer_id)) is None or held[0] != lines:
                held = parse_printer(lines)
                await asyncio.sleep(0)
            parsed[printer_id] = held
        return parsed
