"""Decides how long a printer is waited for, and when a server that has stopped answering is no longer asked."""

import asyncio
from dataclasses import dataclass, field
from typing import TypeAlias

from bridge.ipp.target import IppError, Target, TimedOut
from bridge.net.outgoing import MAX_CONNECTIONS_PER_PORT

WAKE_TIMEOUTS = 3  # for a first answer, once the connection is accepted: by default the 30 s that CUPS allows
MAX_SILENT_SERVERS = 4096  # that are remembered; the one that failed longest ago is forgotten

_Server: TypeAlias = tuple[str, int, bool]  # the address, the port, and whether over TLS


@dataclass(slots=True)
class Budget:
    """Limits the time for a series of requests to one printer. Waiting for a turn at its host does not count."""

    total_s: float = float("inf")
    may_sleep: bool = False  # the printer may have to wake up for the next request, which therefore gets longer
    spent_s: float = 0

    @property
    def left_s(self) -> float:
        return self.total_s - self.spent_s


@dataclass(slots=True)
class _Silence:
    paths: set[str] = field(default_factory=set)  # that went unanswered since the server's last answer
    last_at: float = 0
    cause: str = ""


class SilentServers:
    """Keeps the many queues of a dead or hung server from each costing a time-out, a few at a time.

    Once more queues have gone unanswered in a row than are asked at one time, requests to that server fail unsent for
    `timeout` seconds. A printer has too few paths for this, so it is always asked.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._servers: dict[_Server, _Silence] = {}

    def check(self, target: Target) -> None:
        """Raise `IppError` if the target's server is not to be asked at present."""
        silence = self._within(target, self._timeout)
        if silence and len(silence.paths) > MAX_CONNECTIONS_PER_PORT:
            raise TimedOut(f"not asked, since other queues of its server have just failed: {silence.cause}")

    def had_time_to_wake(self, target: Target) -> bool:
        """Tell whether another queue of the target's server has just been waited for in vain."""
        silence = self._within(target, WAKE_TIMEOUTS * self._timeout)
        return silence is not None and silence.paths != {target.uri.path}

    def note_silence(self, target: Target, cause: IppError) -> None:
        silence = self._servers.pop(_server(target), None) or _Silence()
        if len(silence.paths) <= MAX_CONNECTIONS_PER_PORT:
            silence.paths.add(target.uri.path)
        silence.last_at, silence.cause = _now(), str(cause)
        self._servers[_server(target)] = silence
        if len(self._servers) > MAX_SILENT_SERVERS:
            del self._servers[next(iter(self._servers))]

    def note_answer(self, target: Target) -> None:
        self._servers.pop(_server(target), None)

    def _within(self, target: Target, seconds: float) -> _Silence | None:
        silence = self._servers.get(_server(target))
        return silence if silence and _now() - silence.last_at < seconds else None


def _now() -> float:
    return asyncio.get_running_loop().time()


def _server(target: Target) -> _Server:
    return target.address, target.uri.port, target.uri.secure
