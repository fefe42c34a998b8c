"""The Prometheus metrics. Alert rules rely on these names and labels."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from aiohttp import web
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from bridge.core.health import ComponentHealth
from bridge.net.threads import in_thread
from bridge.record.printer import Printer, Status
from bridge.web.view import Counters, ServiceView

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_LISTENING = "listening for "

Labels = TypeVar("Labels", bound=tuple[str, ...])  # their values


async def scrape(window: ServiceView, _: web.Request) -> web.Response:
    own, live = window.own_printers(), window.tallies()
    # Copied here, since the loop goes on counting while the thread reads.
    packets = {place: dict(kinds) for place, kinds in live.packets.items()}
    tallies = Counters(dict(live.polls), packets, dict(live.syncs), dict(live.writes))
    moment = MetricsSnapshot(window.is_active, tallies, window.status().parts, own)
    return web.Response(body=await in_thread(lambda: generate_latest(moment)), headers={"Content-Type": CONTENT_TYPE})


@dataclass(frozen=True)
class MetricsSnapshot(Collector):
    """The service as one scrape sees it. What can be is there at zero, so that `increase()` sees the first failure."""

    active: bool
    tallies: Counters
    parts: Sequence[ComponentHealth]
    printers: Sequence[Printer]

    def collect(self) -> Iterator[Metric]:
        counts = Counter(each.status for each in self.printers)
        yield _gauge("active", "1 if this bridge serves its site, 0 if it stands by.", "", {(): self.active})
        yield _gauge(
            "printers", "Printers that this bridge asks.", "status", {(each,): counts[each] for each in Status}
        )
        polls = {(result,): self.tallies.polls.get(result, 0) for result in ("answered", "failed")}
        yield _counter("polls", "Times that a printer was asked.", "result", polls)
        yield from self._links()
        yield from self._directories()
        healthy = {(part.kind, part.name): not part.problems for part in self.parts}
        yield _gauge(
            "part_healthy", "1 if a part, such as a link, source or directory, has no problem.", "kind name", healthy
        )
        yield from self._printers()

    def _links(self) -> Iterator[Metric]:
        packets: dict[tuple[str, ...], int] = {}
        conflicts: Counter[tuple[str, ...]] = Counter()
        for place, kinds in self.tallies.packets.items():
            protocol, _, link = place.removeprefix(_LISTENING).partition(" on ")
            role = "listener" if place.startswith(_LISTENING) else "responder"
            conflicts[link, protocol] += kinds.get("conflicts", 0)
            packets |= {(link, protocol, role, kind): count for kind, count in kinds.items() if kind != "conflicts"}
        yield _counter("packets", "Packets, by what became of them.", "link protocol role kind", packets)
        yield _counter("conflicts", "Times that something else had a printer's name.", "link protocol", conflicts)

    def _directories(self) -> Iterator[Metric]:
        syncs, writes = self.tallies.syncs, self.tallies.writes
        names = sorted({name for name, _ in (*syncs, *writes)} | {p.name for p in self.parts if p.kind == "directory"})
        results = {(name, result): syncs.get((name, result), 0) for name in names for result in ("ok", "failed")}
        kinds = {
            (name, kind): writes.get((name, kind), 0) for name in names for kind in ("added", "changed", "deleted")
        }
        yield _counter("syncs", "Times that a directory was brought up to date.", "directory result", results)
        yield _counter("directory_writes", "Entries written to a directory.", "directory kind", kinds)

    def _printers(self) -> Iterator[Metric]:
        present = {(each.id, each.name): each for each in self.printers if each.status is not Status.GONE}
        up = {key: each.status is not Status.STALE and not each.problem for key, each in present.items()}
        levels = {(*key, name): percent for key, each in present.items() for name, percent in _levels(each).items()}
        pages = {key: each.page_count for key, each in present.items() if each.page_count is not None}
        yield _gauge("printer_up", "1 if the printer answers.", "id name", up)
        yield _gauge(
            "supply_percent", "What is left of a supply; of a waste container, the room.", "id name supply", levels
        )
        yield _counter("pages", "The printer's own page count.", "id name", pages)


def _levels(printer: Printer) -> dict[str, int]:
    """Supplies of one name are numbered, since Prometheus takes no series twice."""
    levels: dict[str, int | None] = {}
    for supply in printer.supplies or ():
        name, number = supply.name, 1
        while name in levels:
            number += 1
            name = f"{supply.name} ({number})"
        levels[name] = supply.percent
    return {name: percent for name, percent in levels.items() if percent is not None}


def _gauge(name: str, meaning: str, labels: str, samples: Mapping[Labels, float]) -> Metric:
    return _filled(GaugeMetricFamily(f"printer_bridge_{name}", meaning, labels=labels.split()), samples)


def _counter(name: str, meaning: str, labels: str, samples: Mapping[Labels, float]) -> Metric:
    return _filled(CounterMetricFamily(f"printer_bridge_{name}_total", meaning, labels=labels.split()), samples)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, samples: Mapping[Labels, float]) -> Metric:
    for values, number in samples.items():
        family.add_metric(values, number)
    return family
