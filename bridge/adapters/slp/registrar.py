"""Keeps one directory agent up to date, over TCP."""

import asyncio
import logging
import os
import random
from collections.abc import Callable
from contextlib import closing, suppress
from itertools import cycle
from typing import NamedTuple

from bridge.adapters.slp import wire
from bridge.adapters.slp.da_state import DaRegistrations
from bridge.adapters.slp.streams import FAILURES, AgentConnection
from bridge.net.supervisor import Supervisor
from bridge.record.errors import BridgeError
from bridge.record.text import clean_name

log = logging.getLogger(__name__)

REGISTRATION_WAIT_S = (1.0, 3.0)  # CONFIG_REG_ACTIVE and CONFIG_REG_PASSIVE
RETRY_S = 2.0  # CONFIG_RETRY; doubles, up to `CHECK_S`
CHECK_S = 300.0  # how often an agent is asked whether it has restarted, since its multicasts may not reach us
GATHER_S = 0.1  # changes come in bursts, which should share a connection
# A longer reply fails the visit. An advert is meant to fit a datagram, and an acknowledgement has two octets.
MAX_REPLY_OCTETS = 8192

_OUTCOMES = {"register": "it is asked again every minute", "deregister": "it lists that until the registration expires"}
_REMEDIES: dict[int, str] = {
    wire.Error.AUTHENTICATION_FAILED: "OpenSLP does so while it holds a URL from another address, as after a failover: "
    "set net.slp.checkSourceAddr = false in its slp.conf"
}


class _Refusal(NamedTuple):
    action: str  # "register" or "deregister"
    url: str
    error: int


class Registrar:
    """Connects to one directory agent whenever it has to be told something, and backs off when that fails.

    One such connection is a visit. `interface` is None for an agent that is reached by ordinary routing. `failed` is
    told of each visit that failed or met a refusal.
    """

    def __init__(
        self, address: str, interface: str | None, scopes: tuple[str, ...], failed: Callable[["Registrar"], None]
    ) -> None:
        self.address = address
        self.interface = interface
        self.registrations = DaRegistrations(scopes)
        self.failures = 0  # in a row
        self._failed = failed
        self._loop = asyncio.get_running_loop()
        self._xids = cycle(range(1, 0x10000))
        self._check_at = self._not_before = self._loop.time() + random.uniform(*REGISTRATION_WAIT_S)
        self._wakeup = asyncio.Event()
        self._visited = asyncio.Event()
        self._visiting = False
        self._reported_errors: set[int] = set()  # with which registrations are being refused
        self._loops = Supervisor()
        self._loops.start(f"registering with the SLP directory agent {address}", self._run)

    def wake(self) -> None:
        """Look again at what is due. Call this after changing `registrations`."""
        self._wakeup.set()

    def heard(self, advert: wire.DaAdvert) -> None:
        """Move the next visit according to an advert that came by UDP.

        A datagram may be forged, so nothing else is taken from it: at the visit the agent speaks for itself.
        """
        now = self._loop.time()
        if not advert.booted:  # RFC 2608 12.2.2: it is going down
            self._not_before = now + CHECK_S
        elif advert.booted != self.registrations.booted or self._not_before > now:
            soon = now + random.uniform(*REGISTRATION_WAIT_S)
            self._check_at = min(self._check_at, soon)
            self._not_before = min(self._not_before, soon) if self._not_before > now else soon
        self.wake()

    async def flush(self) -> None:
        """Wait until the agent has been told everything, or a visit has failed."""
        while not self.failures and (self._visiting or self.registrations.next_due <= self._loop.time()):
            self._not_before = 0.0
            self._visited.clear()
            self.wake()
            await self._visited.wait()

    def stop(self) -> None:
        self._loops.cancel()

    async def _run(self) -> None:
        while True:
            self._wakeup.clear()
            due = max(self._not_before, min(self._check_at, self.registrations.next_due))
            if due > self._loop.time():
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(due):
                        await self._wakeup.wait()
                continue
            await asyncio.sleep(GATHER_S)
            self._visiting, self._check_at = True, self._loop.time() + CHECK_S
            try:
                with closing(await AgentConnection.open(self.address, self.interface)) as connection:
                    await self._visit(connection)
            except (*FAILURES, BridgeError) as error:
                self._back_off(error)
            else:
                if self.failures:
                    log.info("SLP directory agent %s: is up to date again", self.address)
                self.failures = 0
            finally:
                self._visiting = False
                self._visited.set()

    def _back_off(self, error: Exception) -> None:
        if not self.failures:
            log.warning("SLP directory agent %s: %s", self.address, _explain(error))
        wait = min(RETRY_S * 2 ** min(self.failures, 16), CHECK_S)  # RFC 2608 12.3
        self._check_at = self._not_before = self._loop.time() + wait
        self.failures += 1
        self._failed(self)

    async def _visit(self, connection: AgentConnection) -> None:
        """Ask the agent for its advert, and then send it everything that is due."""
        greeting = wire.SlpMessage(wire.SrvRqst("", wire.DIRECTORY_AGENT, ""), next(self._xids))  # RFC 2608 12
        advert = (await connection.exchange([greeting], MAX_REPLY_OCTETS))[0].body
        if not isinstance(advert, wire.DaAdvert) or advert.error or not advert.booted:
            raise BridgeError("it does not answer as a directory agent in service; check that it is set up as one")
        self.registrations.note_advert(advert)
        if not self.registrations.scopes:
            raise BridgeError(
                f'it serves only "{clean_name(advert.scopes)[:200]}"; add one of those to scopes in [slp]'
            )
        refusals: list[_Refusal] = []
        while self.registrations.next_due <= self._loop.time():
            if batch := self.registrations.due(self._loop.time()):
                try:
                    refusals += await self._deliver(connection, batch)
                except (*FAILURES, BridgeError):
                    self.registrations.undelivered(batch)
                    raise
            await asyncio.sleep(0)
        self._report(refusals)

    def _report(self, refusals: list[_Refusal]) -> None:
        """Log refused deregistrations, and refused registrations unless they were logged at an earlier try."""
        for action in ("register", "deregister"):
            for error in sorted({refusal.error for refusal in refusals if refusal.action == action}):
                if action == "register":
                    if error in self._reported_errors:
                        continue
                    self._reported_errors.add(error)
                urls = [refusal.url for refusal in refusals if (refusal.action, refusal.error) == (action, error)]
                log.warning(
                    "SLP directory agent %s: refused to %s %s%s with %s; %s. %s",
                    *(self.address, action, urls[0], f" and {len(urls) - 1} more" if urls[1:] else ""),
                    *(wire.error_name(error), _OUTCOMES[action], _REMEDIES.get(error, "See its log for the cause")),
                )
        if refusals:
            self._failed(self)
        if self._reported_errors and not self.registrations.has_refusals:
            self._reported_errors.clear()
            log.info("SLP directory agent %s: refuses no registration any more", self.address)

    async def _deliver(self, connection: AgentConnection, batch: list[wire.SrvReg | wire.SrvDeReg]) -> list[_Refusal]:
        """Send one batch, and return what the agent refused."""
        messages = [
            wire.SlpMessage(
                body, next(self._xids), wire.Flag.FRESH if isinstance(body, wire.SrvReg) else wire.Flag.NONE
            )
            for body in batch
        ]
        refusals = []
        for sent, reply in zip(batch, await connection.exchange(messages, MAX_REPLY_OCTETS), strict=True):
            if not isinstance(reply.body, wire.SrvAck):
                raise wire.MalformedSlp("it is not an acknowledgement")
            if reply.body.error == wire.Error.DA_BUSY_NOW:
                raise BridgeError("it is busy, and will be tried again")
            if reply.body.error and isinstance(sent, wire.SrvReg):
                self.registrations.refused(sent.entry.url, self._loop.time())
                refusals.append(_Refusal("register", sent.entry.url, reply.body.error))
            elif reply.body.error not in (0, wire.Error.INVALID_REGISTRATION):  # that says it does not hold the URL
                refusals.append(_Refusal("deregister", sent.entry.url, reply.body.error))
        return refusals


def _explain(error: Exception) -> str:
    """Return the cause of a failed visit and the way out, for the log."""
    if isinstance(error, BridgeError):
        return str(error)
    if isinstance(error, wire.MalformedSlp):
        cause = f"its reply cannot be used: {error}"
    elif isinstance(error, OSError):
        cause = os.strerror(error.errno) if error.errno else "it does not answer"
    else:
        cause = "it closed the connection"
    return f"{cause}; check that it is running and can be reached on TCP port {wire.PORT}"
