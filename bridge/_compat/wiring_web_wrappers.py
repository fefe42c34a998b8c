"""Keeps the released forms of `web` and `doctor`, whose arguments had other names or types."""

from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from bridge.contracts.places import SessionKey
from bridge.core.service.service import ServiceCounts
from bridge.doctor.filters import check_filter_matches
from bridge.web import api, metrics, pages
from bridge.web.grid import build_grid
from bridge.web.view import ServiceView

_LISTENING = "listening for "


class Window(ServiceView):
    def __init__(self, config: Any, duty: Any) -> None:
        super().__init__(config, duty)


@dataclass(frozen=True, slots=True)
class Tallies:
    """Holds a service's counts, with the packets by "[listening for ]PROTOCOL on LINK"."""

    polls: Mapping[str, int]
    packets: Mapping[str, Mapping[str, int]]
    syncs: Mapping[tuple[str, str], int]
    writes: Mapping[tuple[str, str], int]


def tallies(self: ServiceView) -> Tallies:
    counts = self.service_counts()
    packets = {str(key): kinds for key, kinds in counts.packets.items()}
    return Tallies(counts.polls, packets, counts.syncs, counts.writes)


@dataclass(frozen=True)
class Moment(Collector):
    active: bool
    tallies: Tallies
    parts: Sequence[Any]
    printers: Sequence[Any]

    def collect(self) -> Iterator[Metric]:
        packets = {_session_key(place): kinds for place, kinds in self.tallies.packets.items()}
        counts = ServiceCounts(self.tallies.polls, packets, self.tallies.syncs, self.tallies.writes)
        return metrics.MetricsSnapshot(self.active, counts, self.parts, self.printers).collect()


def _session_key(place: str) -> SessionKey:
    protocol, _, interface = place.removeprefix(_LISTENING).partition(" on ")
    return SessionKey(protocol, interface, place.startswith(_LISTENING))


def _taking_window(handler: Callable[..., Awaitable[Any]]) -> Callable[..., Awaitable[Any]]:
    """Wrap a request handler so that its view may be passed as `window`."""

    async def old_handler(*arguments: Any, **keywords: Any) -> Any:
        return await handler(*arguments, **{"view" if key == "window" else key: keywords[key] for key in keywords})

    return old_handler


printers = _taking_window(api.list_printers)
printer = _taking_window(api.get_printer)
healthz = _taking_window(api.get_health)
bare_healthz = _taking_window(api.get_bare_health)
scrape = _taking_window(metrics.get_metrics)
fleet_page = _taking_window(pages.fleet_page)
printer_page = _taking_window(pages.printer_page)
health_page = _taking_window(pages.health_page)
export = _taking_window(pages.download)


def grid_of(verdicts: Any, outlets: Any) -> Any:
    return build_grid(verdicts, outlets)


def check_filters(config: Any, cycle: Any) -> Any:
    return check_filter_matches(config, cycle.fleet, cycle.printers)
