"""A whole site on loopback: printers, a config file, a state, and the product run in this process or as a command."""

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
    """A TOML table, with - for each _ in its keys."""
    return f"{heading}\n" + "".join(f"{key.replace('_', '-')} = {json.dumps(each)}\n" for key, each in keys.items())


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
        """Starts a sample printer with these attributes changed; `fake` has the options of `FakePrinter`."""
        printer = FakePrinter(sample_attributes(name, **attributes), **(fake or {}))
        await printer.start(address, port)
        self._stack.push_async_callback(printer.stop)
        return printer

    def configure(self, *tables, **keys):
        """A printer among `tables` stands for its plain [[printer]]."""
        texts = [each if isinstance(each, str) else listed(each) for each in tables]
        self.config.write_text("\n".join([table("", **keys), *texts]))

    def open(self):
        config = load_config(self.config)
        setup = wire(config)
        memory = DirectoryConfig(lambda _: self.directory, self.directory_filter)
        setup = replace(setup, directories=(*setup.directories, memory), sources=(*setup.sources, *self.sources))
        return replace(setup, **self.changes), store_of(config)

    async def sync(self, **options):
        """Returns the records by name, and leaves the whole outcome in `report`."""
        setup, store = self.open()
        with closing(store):
            store.acquire_lease()
            self.report = await sync_once(setup, store, SyncOptions(**options))
        by_liveliness = sorted(self.report.fleet.printers.values(), key=lambda each: each.status != "gone")
        return {each.name: each for each in by_liveliness}

    @asynccontextmanager
    async def service(self, **changes):
        """`changes` go to the setup, which takes shorter times than the config does."""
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
