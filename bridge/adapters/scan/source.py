"""Connects to each port of each address, at a steady pace, and sends nothing.

With [snmp], it then asks the addresses that had no open port whether they are printers.
"""

import asyncio
import errno
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

from bridge.adapters.scan.settings import ScanSection
from bridge.contracts.adapter import SightingSource, SnmpReader, SourceContext, SourceResult
from bridge.net.outgoing import turn_at
from bridge.record.errors import BridgeError
from bridge.record.sighting import Sighting
from bridge.record.uri import IPP_PORT, RAW_PRINT_PORTS, Address, Network, bracketed, parse_uri, raw_port_note

log = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 1.5  # time for one lost SYN, which is sent again after a second (RFC 6298 2.1)
MAX_CONNECTIONS = 200  # at one time: enough for the default rate among silent addresses, well under 1,024 open files

# A subnet's broadcast address gives the first of these too, and a machine without IPv6 the last two.
_NO_ROUTE = (errno.ENETUNREACH, errno.EACCES, errno.EPERM, errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
_NOBODY_THERE = (errno.EHOSTUNREACH, errno.EHOSTDOWN)


class Port(Enum):
    """Says how an attempt to connect ended."""

    OPEN = auto()
    SHUT = auto()
    UNROUTED = auto()


@dataclass(frozen=True, slots=True)
class ScanSource(SightingSource):
    """Gives a sighting for each open port in the networks of one [[source]]."""

    section: ScanSection
    context: SourceContext

    @property
    def name(self) -> str:
        networks, ports = (", ".join(map(str, values)) for values in (self.section.networks, self.section.ports))
        return f"scan of {networks} (port {ports})"

    @property
    def ports(self) -> list[int]:
        """Return the ports to try: those of the section, with 631 in place of any raw print port."""
        return sorted({IPP_PORT if port in RAW_PRINT_PORTS else port for port in self.section.ports})

    @property
    def read_limit(self) -> float:
        """Return the seconds after which a read counts as stuck: ten minutes plus ten times its expected length."""
        tries = sum(network.num_addresses for network in self.section.networks) * (len(self.section.ports) + 1)
        return 600 + 10 * tries / min(self.section.rate, MAX_CONNECTIONS / CONNECT_TIMEOUT_S)

    async def read(self) -> SourceResult:
        for port in sorted(RAW_PRINT_PORTS.intersection(self.section.ports)):
            log.warning("%s: %s; take it out of ports", self.name, raw_port_note(port))
        scan = _Scan(self)
        try:
            await scan.run()
        except ExceptionGroup as failures:  # not `except*`, out of which Python 3.11.2 raises only groups
            if failures.split(OSError)[1]:
                raise
            raise BridgeError(
                f"{self.name}: this machine cannot make connections: {failures.exceptions[0]}; "
                "lower rate, or raise the limit on open files"
            ) from None
        problems = [
            f"{self.name}: this machine has no route to {network}; add one, or correct networks"
            for network, count in scan.unrouted.items()
            if count == network.num_addresses * len(self.ports)
        ]
        if scan.snmp_failure:
            problems.append(f"{self.name}: SNMP cannot be asked: {scan.snmp_failure}")
        return SourceResult(tuple(sorted(scan.found, key=lambda sighting: sighting.key)), tuple(problems))

    async def rest(self, poll_interval: float) -> None:
        await asyncio.sleep(self.section.interval)


class _Scan:
    """Makes one pass over the networks for each port, and one more for SNMP if that is configured."""

    def __init__(self, source: ScanSource) -> None:
        self.found: list[Sighting] = []
        self.unrouted: Counter[Network] = Counter()  # tries that had no route
        self.snmp_failure: BridgeError | None = None
        self._source = source
        self._settled: set[Address] = set()  # open, or without a route
        passes = len(source.ports) + (source.context.meter is not None)
        self._done, self._total = 0, passes * sum(network.num_addresses for network in source.section.networks)

    async def run(self) -> None:
        self._advance(0)
        ports, snmp = self._source.ports, self._source.context.meter
        await self._pace(partial(self._try_port, *place, port) for port in ports for place in self._addresses())
        if snmp is not None:
            self._advance(len(self._settled))
            await self._pace(
                partial(self._try_snmp, snmp, address)
                for _, address in self._addresses()
                if address not in self._settled and not self.snmp_failure
            )

    def _addresses(self) -> Iterator[tuple[Network, Address]]:
        """Yield every address. A network's first and last are included, since it may be a part of a larger subnet."""
        return ((network, address) for network in self._source.section.networks for address in network)

    async def _pace(self, tries: Iterable[Callable[[], Awaitable[None]]]) -> None:
        """Start the attempts at the configured rate, with at most `MAX_CONNECTIONS` under way."""
        loop, slots = asyncio.get_running_loop(), asyncio.Semaphore(MAX_CONNECTIONS)

        async def run_one(attempt: Callable[[], Awaitable[None]]) -> None:
            await attempt()
            self._advance(1)
            slots.release()

        due = loop.time()
        async with asyncio.TaskGroup() as tasks:
            for attempt in tries:
                await slots.acquire()
                await asyncio.sleep(due - loop.time())
                tasks.create_task(run_one(attempt))
                # Time that was lost is not made up for in a burst.
                due = max(due + 1 / self._source.section.rate, loop.time())

    async def _try_port(self, network: Network, address: Address, port: int) -> None:
        state = await knock(address, port)
        if state is Port.OPEN:
            self._add_sighting(address, port)
        elif state is Port.UNROUTED:
            self.unrouted[network] += 1
        if state is not Port.SHUT:
            self._settled.add(address)

    async def _try_snmp(self, snmp: SnmpReader, address: Address) -> None:
        try:
            if await snmp.is_printer(str(address)):
                self._add_sighting(address, IPP_PORT, snmp_only=True)  # the same key if IPP is turned on later
        except BridgeError as error:
            self.snmp_failure = error

    def _add_sighting(self, address: Address, port: int, snmp_only: bool = False) -> None:
        uri, name = str(parse_uri(f"{bracketed(str(address))}:{port}")), self._source.name
        self.found.append(
            Sighting(source=name, key=uri, uris=(uri,), nearby=address.is_loopback, fleeting=True, snmp_only=snmp_only)
        )

    def _advance(self, steps: int) -> None:
        self._done += steps
        self._source.context.progress(self._source.name, self._done, self._total)


def open_source(section: ScanSection, context: SourceContext) -> SightingSource:
    return ScanSource(section, context)


async def knock(address: Address, port: int) -> Port:
    """Connect to a port and close it again, to learn whether it is open.

    Raises `OSError` if the fault is this machine's, and so says nothing of the address.
    """
    try:
        async with turn_at(str(address), port) as turn, asyncio.timeout(CONNECT_TIMEOUT_S):
            await turn.connect()
    except (TimeoutError, ConnectionError):
        return Port.SHUT
    except OSError as error:
        if error.errno in _NO_ROUTE:
            return Port.UNROUTED
        if error.errno in _NOBODY_THERE:
            return Port.SHUT
        raise
    return Port.OPEN
