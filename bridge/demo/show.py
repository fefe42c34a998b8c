"""The demo: sample printers go through the real service on loopback, and real clients read them back."""

import asyncio
import json
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from bridge.config.load import load_config
from bridge.config.web import WebSection
from bridge.config.wiring import LINK_PROTOCOLS, store_of, wire
from bridge.core.links.browse import BrowsedPrinter, browse_link
from bridge.core.service.failover import Failover
from bridge.core.service.service import Service
from bridge.demo.printer import SamplePrinter, sample_attributes
from bridge.ipp.client import IppClient
from bridge.net.interfaces import current_links
from bridge.net.links import Link
from bridge.record.errors import BridgeError
from bridge.web.server import serving
from bridge.web.view import ServiceView

BROWSE_S = 2.0
MAX_BROWSES = 15


@dataclass(frozen=True, slots=True)
class Demo:
    config: Path
    seen: list[BrowsedPrinter]
    protocols: list[str]
    problems: list[str]  # why the other protocols cannot work here
    page: str = ""


def _samples() -> dict[SamplePrinter, list[str]]:
    """Each with its tags."""
    library = sample_attributes(
        "Library colour",
        printer_location="Library, ground floor",
        print_quality_supported=[3, 4, 5, 6],
        finishings_supported=[3, 4, 5],
        printer_impressions_completed=48213,
    )
    office = sample_attributes(
        "Büro 2.14",
        printer_location="Second floor, east wing",
        color_supported=False,
        print_color_mode_supported="monochrome",
        pages_per_minute_color=None,
        printer_state_reasons="toner-low-warning",
        marker_names="Black toner",
        marker_colors="#000000",
        marker_types="toner",
        marker_levels=6,
        marker_low_levels=10,
        marker_high_levels=100,
    )
    reception = sample_attributes(
        "Reception", printer_location="Front desk", printer_state=5, printer_state_reasons="media-jam-error"
    )
    return {SamplePrinter(library): ["public"], SamplePrinter(office): ["staff"], SamplePrinter(reception): []}


@asynccontextmanager
async def running_demo(web: bool) -> AsyncIterator[Demo]:
    loopback = next((link for link in (await current_links()).values() if link.loopback), None)
    if loopback is None:
        raise BridgeError("the loopback interface is down; bring it up with: ip link set lo up")
    async with AsyncExitStack() as stack:
        printers = _samples()
        for printer in printers:
            await printer.start()
            stack.push_async_callback(printer.stop)
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="printer-bridge-"))) / "config.toml"
        listed = "".join(
            f'[[printer]]\nuri = "{each.uri}"\ntags = {json.dumps(tags)}\n\n' for each, tags in printers.items()
        )
        link = f'[[link]]\ninterface = "{loopback.name}"\npublish = {json.dumps(list(LINK_PROTOCOLS))}\n'
        path.write_text(f'site = "demo"\n\n{listed}{link}')

        config = load_config(path)
        setup, store = wire(config), store_of(config)
        stack.callback(store.close)
        duty = Failover(setup, store, await stack.enter_async_context(IppClient(setup.timeout)))
        stop = asyncio.Event()
        running = asyncio.create_task(duty.run(stop))
        try:
            assert duty.service
            demo = await _read_back(path, duty.service, loopback, len(printers))
            yield replace(demo, page=await _open_page(stack, ServiceView(config, duty))) if web else demo
        finally:
            stop.set()
            await running


async def _open_page(stack: AsyncExitStack, window: ServiceView) -> str:
    """At the usual port, or at any if that is taken."""
    try:
        return await stack.enter_async_context(serving(WebSection(), window))
    except BridgeError:
        return await stack.enter_async_context(serving(WebSection.model_validate({"listen": "127.0.0.1:0"}), window))


async def _read_back(config: Path, service: Service, link: Link, expected: int) -> Demo:
    """Browses until every protocol that can work here shows every sample printer."""
    cycle = service.cycle
    for _ in range(MAX_BROWSES):
        seen, problems = await browse_link(link, LINK_PROTOCOLS, cycle.setup.table, BROWSE_S)
        ours = {printer.uuid for printer in cycle.fleet.printers.values()}
        seen = [each for each in seen if each.uuid in ours]
        problems += [problem for part in cycle.health.parts.values() for problem in part.problems]
        working = [name for name in LINK_PROTOCOLS if not any(problem.startswith(name) for problem in problems)]
        if len(seen) == expected and all(set(each.protocols) >= set(working) for each in seen):
            return Demo(config, seen, working, problems)
    raise BridgeError("\n".join([*problems, "not every printer was seen; check that no firewall blocks loopback"]))
