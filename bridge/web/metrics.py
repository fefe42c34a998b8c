"""Serves the Prometheus metrics. Alert rules rely on these names and labels."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from aiohttp import web
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from bridge.core.health import ComponentHealth
from bridge.core.service.service import ServiceCounts
from bridge.core.sync.attention import site_attention
from bridge.core.sync.status import ServiceStatus
from bridge.net.threads import in_thread
from bridge.record.printer import Printer, Status
from bridge.web.view import ServiceView

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Labels = TypeVar("Labels", bound=tuple[str, ...])  # the values of one series' labels


async def get_metrics(view: ServiceView, _: web.Request) -> web.Response:
    status = view.status()
    snapshot = MetricsSnapshot(
        view.is_active, view.service_counts(), status.parts, view.own_printers(), status, view.dns_queries()
    )
    body = await in_thread(lambda: generate_latest(snapshot))
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})


@dataclass(frozen=True)
class MetricsSnapshot(Collector):
    """Turns the service's counts at one moment into metrics.

    A series that is known in advance starts at zero, so that `increase()` sees the first failure.
    """

    active: bool
    counts: ServiceCounts
    parts: Sequence[ComponentHealth]
    printers: Sequence[Printer]
    status: ServiceStatus = field(default_factory=ServiceStatus)
    dns_queries: Mapping[str, int] | None = None  # by outcome; None if the bridge serves no zone

    def collect(self) -> Iterator[Metric]:
        by_status = Counter(printer.status for printer in self.printers)
        yield _gauge("active", "1 if this bridge serves its site, 0 if it stands by.", "", {(): self.active})
        yield _gauge(
            "printers", "Printers that this bridge asks.", "status", {(status,): by_status[status] for status in Status}
        )
        polls = {(result,): self.counts.polls.get(result, 0) for result in ("answered", "failed")}
        yield _counter("polls", "Times that a printer was asked.", "result", polls)
        yield from self._links()
        yield from self._directories()
        labels = "link id name outcome"
        yield _counter("gateway_jobs", "Jobs that clients have sent to the gateway.", labels, self.counts.jobs)
        yield _counter("gateway_job_bytes", "The size of those jobs' documents.", labels, self.counts.job_octets)
        if self.dns_queries is not None:
            queries = {(outcome,): self.dns_queries.get(outcome, 0) for outcome in ("udp", "tcp", "limited")}
            yield _counter("dns_queries", "Queries to the bridge's DNS server.", "outcome", queries)
        healthy = {(part.kind, part.name): not part.problems for part in self.parts}
        yield _gauge(
            "part_healthy", "1 if a part, such as a link, source or directory, has no problem.", "kind name", healthy
        )
        yield from self._printers()

    def _links(self) -> Iterator[Metric]:
        packets: dict[tuple[str, ...], int] = {}
        conflicts: Counter[tuple[str, ...]] = Counter()
        for session, kinds in self.counts.packets.items():
            link, protocol = session.interface, session.protocol
            role = "listener" if session.is_listener else "responder"
            conflicts[link, protocol] += kinds.get("conflicts", 0)
            packets |= {(link, protocol, role, kind): count for kind, count in kinds.items() if kind != "conflicts"}
        yield _counter("packets", "Packets, by what became of them.", "link protocol role kind", packets)
        yield _counter("conflicts", "Times that something else had a printer's name.", "link protocol", conflicts)

    def _directories(self) -> Iterator[Metric]:
        syncs, writes = self.counts.syncs, self.counts.writes
        checked = {part.name for part in self.parts if part.kind == "directory"}
        names = sorted({name for name, _ in (*syncs, *writes)} | checked)
        results = {(name, result): syncs.get((name, result), 0) for name in names for result in ("ok", "failed")}
        kinds = {
            (name, kind): writes.get((name, kind), 0) for name in names for kind in ("added", "changed", "deleted")
        }
        yield _counter("syncs", "Times that a directory was brought up to date.", "directory result", results)
        yield _counter("directory_writes", "Entries written to a directory.", "directory kind", kinds)

    def _printers(self) -> Iterator[Metric]:
        present = {
            (printer.id, printer.name): printer for printer in self.printers if printer.status is not Status.GONE
        }
        up = {key: printer.status is not Status.STALE and not printer.problem for key, printer in present.items()}
        levels = {
            (*key, name): percent for key, printer in present.items() for name, percent in _levels(printer).items()
        }
        pages = {key: printer.page_count for key, printer in present.items() if printer.page_count is not None}
        yield _gauge("printer_up", "1 if the printer answers.", "id name", up)
        yield _gauge(
            "supply_percent", "What is left of a supply; of a waste container, the room.", "id name supply", levels
        )
        yield _counter("pages", "The printer's own page count.", "id name", pages)
        states = {(*key, printer.state): 1 for key, printer in present.items() if printer.state and up[key]}
        yield _gauge("printer_state", "1 for the state that an answering printer reports.", "id name state", states)
        hidden = {key: 1 for key, printer in present.items() if printer.hidden}
        yield _gauge("printer_hidden", "1 for a printer that the administrator has hidden.", "id name", hidden)
        attention = {
            (item.printer.id if item.printer else "", item.name, reason.kind): 1
            for item in (site_attention(self.printers, self.status) if self.active else ())
            for reason in item.reasons
        }
        yield _gauge("printer_attention", "1 for each reason to see to a printer.", "id name kind", attention)


def _levels(printer: Printer) -> dict[str, int]:
    """Return the percentage of each supply. Those of one name are numbered, since Prometheus takes no series twice."""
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
