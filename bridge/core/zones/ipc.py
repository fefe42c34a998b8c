"""Defines the messages between the service and the process of its DNS server, beside `Ping`, `Pong` and `Logged`."""

from collections.abc import Callable
from dataclasses import dataclass

from bridge.contracts.zones import Serve, Serving, ZoneServer
from bridge.core.links.ipc import ForeignMessage

PROCESS = "the DNS server"


@dataclass(frozen=True, slots=True)
class Start(ForeignMessage):
    """Names the server that the process is to run. It is the first message."""

    open_server: Callable[[], ZoneServer]


@dataclass(frozen=True, slots=True)
class Order(ForeignMessage):
    """Carries the zones to the process, whenever they or the config have changed."""

    serve: Serve


@dataclass(frozen=True, slots=True)
class Report(ForeignMessage):
    """Carries the state of the server back to the service."""

    serving: Serving
