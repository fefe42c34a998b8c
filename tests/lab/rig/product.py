"""The product on a lab host, run as an administrator runs it, and sample printers for it to ask."""

import asyncio
import json
import re
import sys
import threading
from pathlib import Path

from bridge.demo.printer import sample_attributes
from tests.fakes.printer import FakePrinter
from tests.fakes.site import table
from tests.waiting import wait_for

COMMAND = Path(sys.executable).parent / "printer-bridge"


class Bridge:
    def __init__(self, host, *tables, **keys):
        self.host = host
        self.config = host.folder / "bridge.toml"
        self.service = None
        self.configure(*tables, **keys)

    def configure(self, *tables, **keys):
        self.config.write_text("\n".join([table("", **keys), *tables]))

    def start(self, *words):
        self.service = self.host.start(COMMAND, "run", "-c", self.config, *words)
        return self

    def stop(self):
        assert self.service.stop() == 0, self.service.output
        assert not re.search("Traceback|Unclosed", self.service.output), self.service.output

    def command(self, *words, **options):
        return self.host.run(COMMAND, *words, "-c", self.config, **options)

    def printers(self):
        """The inventory by name; empty until there is a state."""
        return {each["name"]: each for each in json.loads(self.command("list", "--json", check=False).stdout or "[]")}

    def wait_until_published(self, name, place, times=1):
        self.service.wait_for_output(f"{name}: published in {place}", times)

    def wait_for_status(self, name, status):
        wait_for(lambda: self.printers().get(name, {}).get("status") == status, f"{name} to be {status}")


class SamplePrinters:
    """Printers in a host's network, served by a thread of the test, which can change their attributes at will."""

    def __init__(self, lab, host):
        self._printers = []
        with host.inside():
            self._loop = asyncio.new_event_loop()
            self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
            self._thread.start()
        lab.cleanups.append(self._close)

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    def add(self, name, address, port=0, fake=None, **attributes):
        printer = FakePrinter(sample_attributes(name, **attributes), **(fake or {}))
        self.call(printer.start(address, port))
        self._printers.append(printer)
        return printer

    def _close(self):
        for printer in self._printers:
            self.call(printer.stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


def link(interface, **keys):
    return table("[[link]]", interface=interface, **keys)
