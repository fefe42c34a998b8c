"""Runs the demo: sample printers go through the real service on loopback, and real clients read them back."""

import json
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from bridge.api.service import Bridge
from bridge.config.registry import LINK_PROTOCOLS
from bridge.core.links.browse import BrowsedPrinter, browse_link
from bridge.demo.printer import SamplePrinter, sample_attributes
from bridge.mapping.table import load_table
from bridge.net.interfaces import current_links
from bridge.net.links import Link
from bridge.record.errors import BridgeError

BROWSE_S = 2.0
MAX_BROWSES = 15


@dataclass(frozen=True, slots=True)
class Demo:
    """Holds what the clients saw of the running demo, and where its config file and status page are."""

    config: Path
    seen: list[BrowsedPrinter]
    protocols: list[str]
    problems: list[str]  # why the other protocols cannot work here
    page: str = ""


def _samples() -> dict[SamplePrinter, list[str]]:
    """Return the sample printers, each with its tags."""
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
    """Start the sample printers and a bridge, with a status page if `web`, and yield once clients see them."""
    loopback = next((link for link in (await current_links()).values() if link.loopback), None)
    if loopback is None:
        raise BridgeError("the loopback interface is down; bring it up with: ip link set lo up")
    async with AsyncExitStack() as stack:
        printers = _samples()
        for printer in printers:
            await printer.start()
            stack.push_async_callback(printer.stop)
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="printer-bridge-"))) / "config.toml"
        text = _config_text(printers, loopback)
        if web:
            try:
                bridge = await _start(stack, path, f"{text}\n[web]\n")
            except BridgeError:  # the usual port is taken
                bridge = await _start(stack, path, f'{text}\n[web]\nlisten = "127.0.0.1:0"\n')
        else:
            bridge = await _start(stack, path, text)
        yield await _read_back(path, bridge, loopback, len(printers))


def _config_text(printers: dict[SamplePrinter, list[str]], link: Link) -> str:
    listed = (
        f'[[printer]]\nuri = "{printer.uri}"\ntags = {json.dumps(tags)}\n\n' for printer, tags in printers.items()
    )
    published = f'[[link]]\ninterface = "{link.name}"\npublish = {json.dumps(list(LINK_PROTOCOLS))}\n'
    return f'site = "demo"\n\n{"".join(listed)}{published}'


async def _start(stack: AsyncExitStack, config: Path, text: str) -> Bridge:
    config.write_text(text)
    return await stack.enter_async_context(Bridge.from_config(config))


async def _read_back(config: Path, bridge: Bridge, link: Link, expected: int) -> Demo:
    """Browse until every protocol that can work here shows every sample printer."""
    table, worked_before = load_table(), None
    for _ in range(MAX_BROWSES):
        browsed, problems = await browse_link(link, LINK_PROTOCOLS, table, BROWSE_S)
        ours = {printer.uuid for printer in bridge.printers()}
        seen = [printer for printer in browsed if printer.uuid in ours]
        problems += bridge.problems()
        working = [name for name in LINK_PROTOCOLS if sum(name in printer.protocols for printer in seen) == expected]
        # A protocol is given up if a reported problem can account for it, and one more browse has changed nothing.
        missing = len(LINK_PROTOCOLS) - len(working)
        if not missing or (working and working == worked_before and missing <= len(problems)):
            return Demo(config, seen, working, problems, bridge.web_url or "")
        worked_before = working
    raise BridgeError("\n".join([*problems, "not every printer was seen; check that no firewall blocks loopback"]))
