"""A printer prints whatever reaches a raw print port, so no route may lead a connection there."""

import asyncio
import json
import select
import socket
from ipaddress import ip_interface

import pytest
from aiohttp import web

from bridge.net.fetch import Fetcher, FetchError
from bridge.net.links import Link
from bridge.record.uri import RAW_PRINT_PORTS
from tests.fakes.printer import make_certificate
from tests.fakes.site import table
from tests.lab.rig.avahi import start_avahi
from tests.lab.rig.print_server import start_print_server
from tests.lab.rig.product import COMMAND, Bridge, SamplePrinters, link

ADDRESS = "10.99.1.10"
TOLD = "is for raw printing and would print our request, so port 631 is tried instead"


@pytest.fixture
def device(lab):
    """A host that listens on every raw print port. The test fails if any of them gets so much as a connection."""
    host = lab.station("device", 1, 10)
    with host.inside():
        listeners = [socket.create_server((ADDRESS, port)) for port in RAW_PRINT_PORTS]
    yield host
    contacted = [listener.getsockname()[1] for listener in select.select(listeners, [], [], 0)[0]]
    for listener in listeners:
        listener.close()
    assert contacted == []


@pytest.fixture
def desk(lab):
    return lab.station("desk", 1, 20)


def test_commands_try_631_instead_and_say_so(lab, device, desk):
    assert TOLD in desk.run(COMMAND, "query", f"{ADDRESS}:9100", check=False).stderr  # while nothing is at 631
    start_print_server(device)
    for words in (("query", 9100), ("check", 9101), ("test-print", 515)):
        done = desk.run(COMMAND, words[0], f"ipps://{ADDRESS}:{words[1]}/printers/queue-1", check=False)
        assert f"port {words[1]} {TOLD}" in done.stdout + done.stderr
        assert "Acme Laser 1" in done.stdout or "Job 1: completed" in done.stdout


@pytest.mark.parametrize(
    "tables",
    [
        [table("[[printer]]", uri=f"{ADDRESS}:9100")],
        [table("[[source]]", type="file", path="list.csv")],
        [table("[[source]]", type="scan", networks=[ADDRESS], ports=[515, 9100])],
    ],
    ids=["printer", "list", "scan"],
)
def test_a_listed_or_scanned_raw_port_gives_the_printer_at_631(lab, device, desk, tables):
    SamplePrinters(lab, device).add("Studio", ADDRESS, 631)
    (desk.folder / "list.csv").write_text(f"name,address\nStudio,{ADDRESS}:9100\n")
    bridge = Bridge(desk, *tables, state="state.db")
    said = bridge.command("sync").stderr
    (printer,) = bridge.printers().values()
    assert printer["uri"] == f"ipp://{ADDRESS}/ipp/print"
    assert TOLD in " ".join([said, *printer["notes"]])


def test_a_cups_source_at_a_raw_port_is_asked_at_631(device, desk):
    start_print_server(device)
    bridge = Bridge(desk, table("[[source]]", type="cups", uri=f"{ADDRESS}:515"), state="state.db")
    assert TOLD in bridge.command("sync").stderr
    assert len(bridge.printers()) == 1


def test_an_advert_with_a_raw_port_gives_the_printer_at_631(lab, device, desk):
    SamplePrinters(lab, device).add("Studio", ADDRESS, 631)
    start_avahi(device)
    device.start("avahi-publish", "-s", "Studio", "_ipp._tcp", 9100, "rp=ipp/print").wait_for_output("Established")
    bridge = Bridge(desk, link("e1", discover=["dnssd"]), state="state.db").start()
    bridge.wait_for_status("Studio", "ok")
    assert bridge.printers()["Studio"]["uri"] == f"ipp://{ADDRESS}/ipp/print"
    bridge.stop()


def test_what_a_printer_points_at_does_not_lead_to_a_raw_port(lab, device, desk):
    def redirect(seen):
        return (
            None if seen.secure else web.Response(status=307, headers={"Location": f"https://{ADDRESS}:9102/ipp/print"})
        )

    printer = SamplePrinters(lab, device).add(
        *("Studio", ADDRESS, 631, {"certificate": make_certificate(device.folder)}),
        printer_uri_supported=[f"ipp://{ADDRESS}/ipp/print", f"ipps://{ADDRESS}:9100/ipp/print"],
        printer_strings_uri=f"http://{ADDRESS}:9101/en.strings",
        printer_icons=f"http://{ADDRESS}:515/icon.png",
    )
    record = json.loads(desk.run(COMMAND, "query", ADDRESS, "--json").stdout)
    assert f"ipps://{ADDRESS}/ipp/print" in str(record)
    assert f"port 9100 {TOLD}" in record["notes"] and "port 9101 is never contacted" in str(record["notes"])
    assert "port 515 is never contacted" in desk.run(COMMAND, "check", ADDRESS, check=False).stderr
    printer.quirk = redirect
    assert json.loads(desk.run(COMMAND, "query", ADDRESS, "--json").stdout)["uri"] == f"ipps://{ADDRESS}/ipp/print"


def test_no_description_or_metadata_is_fetched_from_a_raw_port(device, desk):
    fetcher = Fetcher(Link("e1", 2, (ip_interface("10.99.1.20/24"),)))
    with desk.inside(), pytest.raises(FetchError, match="port 9100 is never contacted"):
        asyncio.run(fetcher.fetch(f"http://{ADDRESS}:9100/description.xml", 1000))


def test_a_directory_or_database_at_a_raw_port_is_named_and_not_contacted(device, desk):
    ldap = table("[[source]]", type="ldap", url=f"ldap://{ADDRESS}:9100", base="dc=example,dc=org")
    dns = table("[[source]]", type="dns", zone="print.example.org", server=f"{ADDRESS}:9101")
    bridge = Bridge(desk, ldap, dns, state="state.db")
    for command in ("sync", "doctor"):
        done = bridge.command(command, check=False)
        said = " ".join((done.stdout + done.stderr).split())
        assert "port 9100 is never contacted" in said and "port 9101 is never contacted" in said
    bridge.configure(state=f"postgresql://bridge@{ADDRESS}:9102/printers")
    assert "port 9102 is never contacted" in bridge.command("sync", check=False).stderr
