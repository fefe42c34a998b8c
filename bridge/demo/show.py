"""The demo: sample printers go through the real service on loopback, and a real client reads them back."""

import asyncio
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from bridge.adapters.dnssd.browser import browse
from bridge.config.load import load_config
from bridge.config.wiring import wire
from bridge.demo.printer import SamplePrinter, sample_attributes
from bridge.mapping.table import Table
from bridge.net.interfaces import current_links
from bridge.net.links import Link
from bridge.record.errors import BridgeError
from bridge.store.store import open_store
from bridge.sync.contracts import Found
from bridge.sync.service import serve

BROWSE_S = 1.5
MAX_BROWSES = 15


@dataclass(frozen=True, slots=True)
class Demo:
    config: Path
    found: list[Found]


def _samples() -> list[SamplePrinter]:
    mono = {"color_supported": False, "print_color_mode_supported": ["monochrome"], "pages_per_minute_color": None}
    return [
        SamplePrinter(sample_attributes("Library colour", printer_location="Library, ground floor")),
        SamplePrinter(sample_attributes("Büro 2.14", printer_location="Second floor, east wing", **mono)),
        SamplePrinter(
            sample_attributes("Reception", printer_location="Front desk", printer_state_reasons="media-low-warning")
        ),
    ]


@asynccontextmanager
async def running_demo() -> AsyncIterator[Demo]:
    loopback = next((link for link in (await current_links()).values() if link.loopback), None)
    if loopback is None:
        raise BridgeError("the loopback interface is down; bring it up with: ip link set lo up")
    async with AsyncExitStack() as stack:
        printers = _samples()
        for printer in printers:
            await printer.start()
            stack.push_async_callback(printer.stop)
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="printer-bridge-"))) / "config.toml"
        listed = "".join(f'[[printer]]\nuri = "{printer.uri}"\n\n' for printer in printers)
        path.write_text(f'site = "demo"\n\n{listed}[[link]]\ninterface = "{loopback.name}"\npublish = ["dnssd"]\n')

        config = load_config(path)
        setup, store = wire(config), open_store(config.state, config.site)
        stack.callback(store.close)
        store.hold()
        stop = asyncio.Event()
        service = asyncio.create_task(serve(setup, store, stop))
        try:
            yield Demo(path, await _read_back(loopback, setup.table, {str(printer.uri) for printer in printers}))
        finally:
            stop.set()
            await service


async def _read_back(link: Link, table: Table, uris: set[str]) -> list[Found]:
    for _ in range(MAX_BROWSES):
        found = [each for each in await browse(link, table, BROWSE_S) if each.uri in uris]
        if len(found) == len(uris):
            return found
    raise BridgeError(f"the browser saw {len(found)} of {len(uris)} printers; check that no firewall blocks loopback")
