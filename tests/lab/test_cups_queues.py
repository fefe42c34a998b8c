"""Queues of a real cupsd that are unshared, shared again and deleted."""

import pytest

from tests.fakes.site import listed, table
from tests.lab.rig.cups import start_cupsd
from tests.lab.rig.product import Bridge


@pytest.mark.parametrize("address", ["10.99.1.10", "127.0.0.1"])
def test_a_queue_goes_when_cups_stops_offering_it_and_returns_under_its_id(lab, address):
    server = lab.station("cups", 1, 10)
    host = server if address == "127.0.0.1" else lab.station("bridge", 1, 11)
    start_cupsd(server, "Port 8631")
    for queue in ("listed", "sourced"):
        server.run("lpadmin", "-p", queue, "-v", "ipp://10.99.1.20/ipp/print", "-o", "printer-is-shared=true", "-E")
    source = table("[[source]]", type="cups", uri=f"{address}:8631")
    bridge = Bridge(host, listed(f"ipp://{address}:8631/printers/listed"), source, state="state.db")

    def after(*options):
        for queue in ("listed", "sourced") if options else ():
            server.run("lpadmin", options[0], queue, *options[1:])
        bridge.command("sync")
        return {name: (each["id"], each["status"], each["problem"]) for name, each in bridge.printers().items()}

    before = after()
    assert {name: status for name, (_, status, _) in before.items()} == {"listed": "ok", "sourced": "ok"}
    unshared = after("-p", "-o", "printer-is-shared=false")
    assert [status for _, status, _ in unshared.values()] == ["gone", "gone"]
    assert "does not share it" in unshared["listed"][2] and "no longer lists it" in unshared["sourced"][2]
    assert after("-p", "-o", "printer-is-shared=true") == before
    assert after("-x")["listed"][1:] == ("gone", "its CUPS server has no such queue any more")
