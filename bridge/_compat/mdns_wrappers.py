"""Keeps the released forms of the mDNS classes and functions whose arguments have changed."""

import math
from collections.abc import Callable
from typing import Any

from bridge.adapters.dnssd.conflicts import ConflictResolver
from bridge.adapters.dnssd.peers import PeerCache
from bridge.adapters.dnssd.probes import build_probe
from bridge.adapters.dnssd.protocol import MdnsProtocol
from bridge.adapters.dnssd.registrations import DueWork, Registration, Registrations

_ARGUMENTS = {
    "chance": "rng",
    "claim": "registration",
    "claims": "registrations",
    "doubt_since": "unidentified_since",
    "heard": "peer",
    "rival": "other_instance",
    "rivals": "other_instances",
}
_QUEUED_FOR_POSITION = 7  # among the released arguments of `Claim`


def _with_released_arguments(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function so that it also takes its keyword arguments under their released names."""

    def call(*args: Any, **kwargs: Any) -> Any:
        return function(*args, **{_ARGUMENTS.get(name, name): value for name, value in kwargs.items()})

    return call


probe_for = _with_released_arguments(build_probe)


class Claim(Registration):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs.pop("queued_for", None)  # the queue keeps that time itself
        args = args[:_QUEUED_FOR_POSITION] + args[_QUEUED_FOR_POSITION + 1 :]
        _with_released_arguments(super().__init__)(*args, **kwargs)


class Claims(Registrations):
    __init__ = _with_released_arguments(Registrations.__init__)
    probe_again = _with_released_arguments(Registrations.probe_again)
    pause = _with_released_arguments(Registrations.pause)
    reassert = _with_released_arguments(Registrations.reassert)
    stand_by = _with_released_arguments(Registrations.stand_by)
    concede = _with_released_arguments(Registrations.concede)
    lose_host = _with_released_arguments(Registrations.lose_host)

    def turn(self, now: float) -> DueWork:
        return self.take_due(now, lambda registration, now: -math.inf)


class Contests(ConflictResolver):
    __init__ = _with_released_arguments(ConflictResolver.__init__)


class Neighbours(PeerCache):
    clues = _with_released_arguments(PeerCache.clues)
    judge = _with_released_arguments(PeerCache.judge)
    is_relayed = _with_released_arguments(PeerCache.is_relayed)


class Rules(MdnsProtocol):
    __init__ = _with_released_arguments(MdnsProtocol.__init__)
    sound = MdnsProtocol.reflector_probe
