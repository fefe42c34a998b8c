"""A program that embeds the bridge publishes CUPS's own sample printer to Avahi, from a source of its own."""

import sys

from tests.lab.rig import avahi, cups
from tests.lab.rig.product import link
from tests.waiting import wait_for

PROGRAM = """
import asyncio, signal, sys
from bridge import Bridge, ListedPrinter, query, render

URI = "ipp://10.99.1.10:8631/ipp/print"

class Assets:
    name = "assets"

    async def read(self):
        return [ListedPrinter(URI, location="Attic")]

async def main():
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, asyncio.current_task().cancel)
    print(render(await query(URI), "ldif").as_text(), flush=True)
    try:
        async with Bridge.from_config(sys.argv[1], sources=[Assets()]) as running:
            async for event in running.events():
                print(event.name, event.kind, flush=True)
    except asyncio.CancelledError:
        print("left with", len(asyncio.all_tasks()), "task", flush=True)

asyncio.run(main())
"""


def test_an_embedded_bridge_publishes_and_says_goodbye_when_it_is_cancelled(lab):
    gateway, printers, client = lab.router("gw", 1, 2), lab.station("prn", 1), lab.station("cli", 2)
    avahi.start_avahi(client)
    cups.start_printer(printers)
    config = gateway.folder / "bridge.toml"
    config.write_text(link("e2", publish=["dnssd"]))

    program = gateway.start(sys.executable, "-c", PROGRAM, config)
    program.wait_for_output("Lab Printer appeared")
    assert "printer-uri: ipp://10.99.1.10:8631/ipp/print" in program.output
    assert wait_for(lambda: avahi.services(client))[0].txt["note"] == "Attic"

    assert program.stop() == 0
    assert "left with 1 task" in program.output and "Traceback" not in program.output
    wait_for(lambda: avahi.names(client) == set(), "the goodbyes")
