"""Sets up a whole site on loopback: printers, a config file, a state, and the product, in process or as a command."""

import asyncio
import json
import sys
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass, replace

from bridge.config.load import load_config
from bridge.config.wiring import store_of, wire
from bridge.core.service.failover import Failover
from bridge.core.setup import DirectoryConfig
from bridge.core.sync.cycle import sync_once
from bridge.core.sync.directories import SyncOptions
from bridge.demo.printer import sample_attributes
from bridge.ipp.client import IppClient
from tests.fakes.directory import MemoryDirectory
from tests.fakes.printer import FakePrinter
from tests.waiting import until


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def table(heading, **keys):
    """Write a TOML table, with - for each _ in its keys."""
    return f"{heading}\n" + "".join(f"{key.replace('_', '-')} = {json.dumps(value)}\n" for key, value in keys.items())


def listed(printer, **keys):
    return table("[[printer]]", uri=getattr(printer, "uri", printer), **keys)


class Site:
    def __init__(self, folder):
        self.folder = folder
        self.config = folder / "config.toml"
        self.directory = MemoryDirectory()
        self.directory_filter = None
        self.sources = []  # beside those of the config
        self.changes = {}  # to the setup
        self._stack = AsyncExitStack()

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        await self._stack.aclose()

    async def printer(self, name="Lab", address="127.0.0.1", port=0, fake=None, **attributes):
        """Start a sample printer with these attributes changed; `fake` has the options of `FakePrinter`."""
        printer = FakePrinter(sample_attributes(name, **attributes), **(fake or {}))
        await printer.start(address, port)
        self._stack.push_async_callback(printer.stop)
        return printer

    def configure(self, *tables, **keys):
        """Write the config file. A printer among `tables` stands for its plain [[printer]]."""
        texts = [item if isinstance(item, str) else listed(item) for item in tables]
        self.config.write_text("\n".join([table("", **keys), *texts]))

    def open(self):
        config = load_config(self.config)
        setup = wire(config)
        memory = DirectoryConfig(lambda _: self.directory, self.directory_filter)
        setup = replace(setup, directories=(*setup.directories, memory), sources=(*setup.sources, *self.sources))
        return replace(setup, **self.changes), store_of(config)

    async def sync(self, **options):
        """Sync once, return the records by name, and leave the whole outcome in `report`."""
        setup, store = self.open()
        with closing(store):
            store.acquire_lease()
            self.report = await sync_once(setup, store, SyncOptions(**options))
        gone_first = sorted(self.report.own_printers, key=lambda printer: printer.status != "gone")
        return {printer.name: printer for printer in gone_first}

    @asynccontextmanager
    async def service(self, **changes):
        """Run the service. `changes` go to the resolved config, which takes shorter times than the file does."""
        setup, store = self.open()
        with closing(store):
            async with IppClient(setup.timeout) as client:
                self.failover, stop = Failover(replace(setup, **changes), store, client), asyncio.Event()
                running = asyncio.create_task(self.failover.run(stop))
                try:
                    yield await until(lambda: self.failover.service)
                finally:
                    stop.set()
                    await running

    async def command(self, *words, config=True):
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "bridge", *map(str, words), *(("-c", self.config) if config else ())),
            cwd=self.folder,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
        )
        out, err = await process.communicate()
        assert b"Traceback" not in err, err.decode()
        return Ran(process.returncode, out.decode(), err.decode())
