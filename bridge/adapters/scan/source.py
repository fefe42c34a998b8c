"""Knocks at each port of each address, at a steady pace. Nothing is sent on a connection."""

import asyncio
import errno
import socket
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto

from bridge.adapters.scan.settings import ScanSection
from bridge.record.errors import BridgeError
from bridge.record.sighting import Sighting
from bridge.record.uri import Address, Network, bracketed, parse_uri
from bridge.sync.contracts import Reading, Source, SourceContext

CONNECT_TIMEOUT_S = 1.5  # time for one lost SYN, which is sent again after a second (RFC 6298 2.1)
MAX_CONNECTIONS = 200  # at one time: enough for the default rate among silent addresses, well under 1,024 open files

# A subnet's broadcast address gives the first of these too, and a machine without IPv6 the last two.
_NO_ROUTE = (errno.ENETUNREACH, errno.EACCES, errno.EPERM, errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
_NOBODY_THERE = (errno.EHOSTUNREACH, errno.EHOSTDOWN)


class Port(Enum):
    OPEN = auto()
    SHUT = auto()
    UNROUTED = auto()


@dataclass(frozen=True, slots=True)
class ScanSource(Source):
    section: ScanSection
    context: SourceContext

    @property
    def name(self) -> str:
        networks, ports = (", ".join(map(str, each)) for each in (self.section.networks, self.section.ports))
        return f"scan of {networks} (port {ports})"

    async def read(self) -> Reading:
        try:
            found, unrouted = await self._sweep()
        except* OSError as failures:
            raise BridgeError(
                f"{self.name}: this machine cannot make connections: {failures.exceptions[0]}; "
                "lower rate, or raise the limit on open files"
            ) from None
        problems = tuple(
            f"{self.name}: this machine has no route to {network}; add one, or correct networks"
            for network, count in unrouted.items()
            if count == network.num_addresses * len(self.section.ports)
        )
        return Reading(tuple(sorted(found, key=lambda each: each.key)), problems)

    async def rest(self, poll_interval: float) -> None:
        await asyncio.sleep(self.section.interval)

    async def _sweep(self) -> tuple[list[Sighting], Counter[Network]]:
        """What is open, and how many tries in each network had no route."""
        section, loop = self.section, asyncio.get_running_loop()
        found: list[Sighting] = []
        unrouted: Counter[Network] = Counter()
        room = asyncio.Semaphore(MAX_CONNECTIONS)
        done, total = 0, sum(each.num_addresses for each in section.networks) * len(section.ports)

        async def visit(network: Network, address: Address, port: int) -> None:
            nonlocal done
            state = await knock(address, port)
            if state is Port.OPEN:
                uri = str(parse_uri(f"{bracketed(str(address))}:{port}"))
                found.append(
                    Sighting(source=self.name, key=uri, uris=(uri,), nearby=network.is_loopback, fleeting=True)
                )
            elif state is Port.UNROUTED:
                unrouted[network] += 1
            done += 1
            self.context.progress(self.name, done, total)
            room.release()

        self.context.progress(self.name, 0, total)
        # A network's first and last addresses are tried too, since it may be a part of a larger subnet.
        tries = ((each, address, port) for port in section.ports for each in section.networks for address in each)
        due = loop.time()
        async with asyncio.TaskGroup() as visits:
            for each in tries:
                await room.acquire()
                await asyncio.sleep(due - loop.time())
                visits.create_task(visit(*each))
                due = max(due + 1 / section.rate, loop.time())  # time that was lost is not made up for in a burst
        return found, unrouted


def open_source(section: ScanSection, context: SourceContext) -> Source:
    return ScanSource(section, context)


async def knock(address: Address, port: int) -> Port:
    """Raises `OSError` if the fault is this machine's, and so says nothing of the address."""
    try:
        with socket.socket(socket.AF_INET6 if address.version == 6 else socket.AF_INET) as probe:
            probe.setblocking(False)
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                await asyncio.get_running_loop().sock_connect(probe, (str(address), port))
    except (TimeoutError, ConnectionError):
        return Port.SHUT
    except OSError as error:
        if error.errno in _NO_ROUTE:
            return Port.UNROUTED
        if error.errno in _NOBODY_THERE:
            return Port.SHUT
        raise
    return Port.OPEN
