"""Runs the gateway in a process of its own, where no document can delay a responder or a poll.

The process is fed finished routes, knows nothing of the store, and ends as soon as the service does.
"""

import asyncio
import logging
import socket
import ssl
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from bridge.core.gateway.certificate import server_contexts
from bridge.core.gateway.client import Client, ClientGone
from bridge.core.gateway.messages import PROCESS, ClientAddress, Configure, Idle, Jobs, Listening, Routes
from bridge.core.gateway.server import Server
from bridge.core.links.child import run_child
from bridge.core.links.ipc import Channel, LoopReport, Ping, Pong
from bridge.net.connection import Connection
from bridge.net.links import Link, LinkSocketError
from bridge.net.supervisor import Supervisor, cancel_and_wait
from bridge.net.tcp import listening_socket
from bridge.record.printer import mdns_host
from bridge.record.uri import address_of

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 1024  # of all clients; an idle one of the client that has most is closed, or else the new one
MAX_CONNECTIONS_PER_CLIENT = 256  # an idle one of the client is closed, or else the new one

RETRY_EVERY_S = 2  # to listen where that has failed
EXPIRE_EVERY_S = 30


@dataclass(frozen=True, slots=True)
class _Port:
    """Names one listening socket. It outlasts a change of its link's addresses."""

    link: str
    index: int
    number: int
    version: int


class GatewayWorker:
    """Listens on the links, admits their clients, and follows the service's messages, which `messages.py` describes."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._server = Server(lambda key, job: channel.send(Jobs({key: job})))
        self._config: Configure | None = None
        self._tls: Callable[[str], ssl.SSLContext] | None = None  # by the address that was called
        self._listeners: dict[_Port, socket.socket] = {}
        self._problems: dict[str, str | None] = {}  # by link
        self._clients: dict[asyncio.Task[None], Client] = {}  # oldest first
        self._counts: Counter[ClientAddress] = Counter()
        self._turned_away: set[tuple[str, str]] = set()  # the links and reasons that have been logged

    async def run(self) -> None:
        """Serve until the service has gone."""
        try:
            async with Supervisor(lambda name, state: self._channel.send(LoopReport(name, state))) as loops:
                loops.start("opening the gateway's ports", self._keep_trying_to_listen)
                loops.start("expiring the gateway's jobs", self._keep_expiring_jobs)
                async for message in self._channel.messages():
                    match message:
                        case Ping(number):
                            self._channel.send(Pong(number))
                        case Routes(routes):
                            self._server.update_routes(routes)
                        case Jobs(jobs):
                            self._server.jobs.restore(jobs)
                        case Configure():
                            self._configure(message)
        finally:
            for port in list(self._listeners):
                self._close(port)
            await cancel_and_wait(*self._clients)

    def _configure(self, config: Configure) -> None:
        old, self._config = self._config, config
        if old is None or (old.credentials, old.hostname) != (config.credentials, config.hostname):
            self._tls = server_contexts(config.credentials, config.hostname, self._is_printer_host)
        self._server.upstream.timeout = config.timeout
        self._listen()
        self._channel.send(Listening(self._problems))
        for task, client in self._clients.items():
            if client.is_idle and not self._is_served(client):
                task.cancel()
        self._report_if_idle()

    def _is_printer_host(self, name: str) -> bool:
        printer_id = name.removeprefix("printer-").removesuffix(".local")
        return printer_id in self._server.routes and name == mdns_host(printer_id)

    def _listen(self) -> None:
        """Close the ports that are no longer wanted, and open the missing ones."""
        assert self._config
        links, number = self._config.links, self._config.port
        wanted = {
            _Port(name, link.index, number, own.version) for name, link in links.items() for own in link.addresses
        }
        for port in self._listeners.keys() - wanted:
            self._close(port)
        self._problems = dict.fromkeys(links)
        for port in wanted - self._listeners.keys():
            try:
                listener = self._listeners[port] = listening_socket(links[port.link], number, port.version)
            except LinkSocketError as error:
                self._problems[port.link] = f"the gateway {error.cause}; {error.remedy}"
            else:
                listener.listen(MAX_CONNECTIONS)
                listener.setblocking(False)
                asyncio.get_running_loop().add_reader(listener, self._accept, port)

    def _close(self, port: _Port) -> None:
        with self._listeners.pop(port) as listener:
            asyncio.get_running_loop().remove_reader(listener)

    async def _keep_trying_to_listen(self) -> None:
        while True:
            await asyncio.sleep(RETRY_EVERY_S)
            if self._config:
                before = self._problems
                self._listen()
                if self._problems != before:
                    self._channel.send(Listening(self._problems))

    async def _keep_expiring_jobs(self) -> None:
        while True:
            await asyncio.sleep(EXPIRE_EVERY_S)
            self._server.jobs.expire()

    def _accept(self, port: _Port) -> None:
        try:
            sock, peer = self._listeners[port].accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError as error:  # out of descriptors, which would be reported again at once and for ever
            self._log_once(port.link, f"no connection can be taken: {error.strerror}")
            self._close(port)
            return
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection, local = Connection(sock), (sock.getsockname()[0].partition("%")[0], port.number)
        client = Client(connection, ClientAddress(port.link, peer[0].partition("%")[0]), local)
        if not self._is_served(client):
            self._log_once(port.link, "only hosts on the link are served, and only at the bridge's address there")
        elif not self._make_room(client.address):
            self._log_once(port.link, "there are more connections than the limit")
        else:
            task = asyncio.create_task(self._serve(client))
            self._clients[task] = client
            self._counts[client.address] += 1
            task.add_done_callback(partial(self._forget, connection))
            return
        connection.close()

    def _is_served(self, client: Client) -> bool:
        """Tell whether a client is on a gateway link, and has called the bridge by its address on that link."""
        link: Link | None = self._config.links.get(client.address.link) if self._config else None
        return (
            link is not None
            and self._config is not None
            and link.holds(client.address.address, self._config.allow_networks)
            and any(own.ip == address_of(client.local[0]) for own in link.addresses)
        )

    def _make_room(self, address: ClientAddress) -> bool:
        """Tell whether a client may have another connection. At a limit, one that carries no request gives way."""
        is_own_limit = self._counts[address] >= MAX_CONNECTIONS_PER_CLIENT
        if not is_own_limit and len(self._clients) < MAX_CONNECTIONS:
            return True
        crowding = address if is_own_limit else self._counts.most_common(1)[0][0]
        for task, client in self._clients.items():
            if client.address == crowding and client.is_idle and not task.cancelling():
                return task.cancel()
        return False

    async def _serve(self, client: Client) -> None:
        with suppress(ClientGone):
            while self._tls and self._is_served(client):
                await client.next_request(self._tls(client.local[0]))
                await self._server.handle(client)
                if not await client.finish_request():
                    return

    def _forget(self, connection: Connection, task: "asyncio.Task[None]") -> None:
        connection.close()
        self._counts -= Counter([self._clients.pop(task).address])
        if not task.cancelled() and (error := task.exception()):
            log.error("%s: unexpected failure of a request; please report it", PROCESS, exc_info=error)
        self._report_if_idle()

    def _report_if_idle(self) -> None:
        if self._config and not (self._config.links or self._clients):
            self._channel.send(Idle())

    def _log_once(self, link: str, reason: str) -> None:
        if (link, reason) not in self._turned_away:
            self._turned_away.add((link, reason))
            log.warning("gateway on %s: a client was turned away: %s", link, reason)


if __name__ == "__main__":
    run_child(PROCESS, lambda channel: GatewayWorker(channel).run())
