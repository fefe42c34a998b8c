"""The main job, whole: the command, real printers, and real clients on other subnets."""

import json
import os
import signal

from tests.fakes.site import listed
from tests.lab.rig import avahi, cups
from tests.lab.rig.capture import Capture
from tests.lab.rig.hosts import children
from tests.lab.rig.product import COMMAND, Bridge, SamplePrinters, link
from tests.lab.rig.slapd import start_slapd
from tests.waiting import wait_for

REAL_URI = "ipp://10.99.1.10:8631/ipp/print"


def two_subnets(lab):
    gateway, printers, client = lab.router("gw", 1, 2), lab.station("prn", 1), lab.station("cli", 2)
    avahi.start_avahi(client)
    return gateway, printers, client


def test_a_printer_on_one_subnet_is_found_and_printed_to_from_another(lab):
    gateway, printers, client = two_subnets(lab)
    real = cups.start_printer(printers)
    capture = Capture(client, "e2")
    assert avahi.names(client) == set()

    service = gateway.start(COMMAND, "run", REAL_URI, "--publish", "e2")  # with no file at all
    service.wait_for_output("Lab Printer: published in dnssd on e2")
    for kind in ("_ipp._tcp", "_ipps._tcp"):
        for subtype in ("_print", "_universal"):
            wait_for(lambda name=f"{subtype}._sub.{kind}": avahi.names(client, name) == {"Lab Printer"})
    found = wait_for(lambda: (seen := avahi.services(client)) and len(seen) == 2 and seen)
    assert {(each.family, each.address, each.port) for each in found} == {
        ("IPv4", "10.99.1.10", 8631),
        ("IPv6", "10.99.1.10", 8631),
    }
    assert (found[0].txt["note"], found[0].txt["adminurl"]) == ("Room 1", f"https://{found[0].host}:8631/")
    assert f"ipp://{found[0].host}:8631/ipp/print" in client.run("ippfind", "_ipp._tcp").stdout
    assert "is published in dnssd on e2" in gateway.run(COMMAND, "explain", "Lab Printer").stdout

    cups.start_cupsd(client)
    document = cups.print_a_page(client, "Lab_Printer")
    wait_for(lambda: real.received() == [document], "the job to arrive")

    assert service.stop() == 0
    wait_for(lambda: avahi.names(client) == set(), "the goodbyes")
    capture.stop()
    assert capture.packets("mdns && ip.src == 10.99.2.1")
    assert capture.packets("_ws.malformed") == []


def test_each_link_sees_only_its_own_printers(lab):
    gateway, printers = lab.router("gw", 1, 2, 3), SamplePrinters(lab, lab.station("prn", 1))
    staff, guests = lab.station("staff", 2), lab.station("guests", 3)
    captures = [Capture(gateway, interface) for interface in ("e1", "e2", "e3")]
    bridge = Bridge(
        gateway,
        listed(printers.add("Payroll", "10.99.1.10"), tags=["staff"]),
        listed(printers.add("Lobby", "10.99.1.10"), tags=["guests"]),
        link("e2", publish=["dnssd"], filter="(tags=staff)"),
        link("e3", publish=["dnssd"], filter="(tags=guests)"),
    ).start()
    for client, name in ((staff, "Payroll"), (guests, "Lobby")):
        avahi.start_avahi(client)
        assert wait_for(lambda client=client: {each.name for each in avahi.services(client)}) == {name}
    bridge.stop()
    for capture in captures:
        capture.stop()
    assert captures[0].packets("mdns") == []
    assert captures[1].packets('frame contains "Payroll"') and not captures[1].packets('frame contains "Lobby"')
    assert captures[2].packets('frame contains "Lobby"') and not captures[2].packets('frame contains "Payroll"')


def test_a_clash_ends_in_one_rename_of_ours_which_outlasts_a_restart(lab):
    gateway, printers, client = two_subnets(lab)
    rival = client.start("avahi-publish", "-s", "Lab", "_ipp._tcp", "631", "rp=other")
    rival.wait_for_output("Established under name 'Lab'")
    sample_printers = SamplePrinters(lab, printers)
    printer = sample_printers.add("Lab", "10.99.1.10")
    bridge = Bridge(gateway, listed(printer), link("e2", publish=["dnssd"])).start()
    wait_for(lambda: avahi.names(client) == {"Lab", "Lab (2)"})
    assert "collision" not in rival.output
    assert "SRV cli.local:631" in wait_for(lambda: bridge.printers().get("Lab (2)"))["notes"][0]
    bridge.stop()
    assert bridge.service.output.count("was called") == 1

    rival.stop()
    sample_printers.call(printer.stop())
    wait_for(lambda: avahi.names(client) == set())
    bridge.start()
    assert wait_for(lambda: avahi.names(client)) == {"Lab (2)"}


def test_on_the_printers_own_link_the_bridge_stands_by_and_nobody_is_renamed(lab):
    gateway, printers, client = lab.router("gw", 1), lab.station("prn", 1), lab.station("cli", 1, 11)
    avahi.start_avahi(client)
    avahi.start_avahi(printers)
    cups.start_printer(printers, advertise=True)
    wait_for(lambda: avahi.names(client))
    bridge = Bridge(gateway, listed(REAL_URI), link("e1", publish=["dnssd"])).start()
    bridge.service.wait_for_output("Lab Printer: standby in dnssd on e1")
    wait_for(lambda: {(each.name, each.host) for each in avahi.services(client)} == {("Lab Printer", "prn.local")})
    assert list(bridge.printers()) == ["Lab Printer"]


def test_a_change_arrives_and_a_stop_without_goodbyes_leaves_the_printer_listed(lab):
    gateway, printers, client = two_subnets(lab)
    printer = SamplePrinters(lab, printers).add("Lab", "10.99.1.10", printer_location="Hall")
    bridge = Bridge(gateway, listed(printer), link("e2", publish=["dnssd"]), poll_interval="1s", goodbye=False).start()
    wait_for(lambda: {each.txt["note"] for each in avahi.services(client)} == {"Hall"})
    printer.attributes["printer-location"] = ["Attic"]
    wait_for(lambda: {each.txt["note"] for each in avahi.services(client)} == {"Attic"})
    capture = Capture(client, "e2")
    bridge.stop()
    capture.stop()
    assert capture.packets("dns.resp.ttl == 0") == []
    assert avahi.names(client) == {"Lab"}


def test_the_link_process_is_started_again_and_never_outlives_the_service(lab):
    gateway, printers = lab.router("gw", 1, 2), SamplePrinters(lab, lab.station("prn", 1))
    bridge = Bridge(gateway, listed(printers.add("Lab", "10.99.1.10")), link("e2", publish=["dnssd"])).start()
    bridge.wait_until_published("Lab", "dnssd on e2")
    os.kill(children(bridge.service.pid)[0], signal.SIGKILL)
    bridge.wait_until_published("Lab", "dnssd on e2", times=2)
    assert gateway.run("ss", "-Hlun", "sport = :5353").stdout
    bridge.service.stop(signal.SIGKILL)
    wait_for(lambda: not gateway.run("ss", "-Hlun", "sport = :5353").stdout, "the responder to end")


def test_sync_puts_a_real_printer_in_slapd_and_a_second_sync_writes_nothing(lab):
    gateway = lab.router("gw", 1, 2)
    cups.start_printer(lab.station("prn", 1))
    slapd = start_slapd(lab.station("dir", 2, 20), "10.99.2.20")
    bridge = Bridge(gateway, listed(REAL_URI, unit="Library"), slapd.toml())

    assert "  add    Lab Printer" in bridge.command("sync", "--dry-run").stdout
    assert slapd.writes() == 0
    assert "1 added" in bridge.command("sync").stdout
    (entry,) = slapd.search("(&(printer-color-supported=TRUE)(ou=library))").values()
    assert (entry["printer-uri"], entry["printer-location"]) == ([REAL_URI], ["Room 1"])
    assert "1 unchanged" in bridge.command("sync").stdout
    assert slapd.writes() == 1

    for file in gateway.folder.glob("state.db*"):
        file.unlink()
    assert "sync --adopt" in bridge.command("sync", check=False).stderr
    bridge.command("sync", "--adopt")
    assert "1 unchanged" in bridge.command("sync").stdout

    bridge.configure(slapd.toml())
    assert "1 deleted" in bridge.command("sync").stdout
    assert slapd.search() == {}


def test_the_demo_needs_nothing_but_loopback(lab):
    host = lab.station("laptop", 1)
    capture = Capture(host, "e1")
    shown = json.loads(host.run(COMMAND, "demo", "--once", "--json").stdout)
    assert {each["name"] for each in shown} == {"Büro 2.14", "Library colour", "Reception"}
    assert all(each["protocols"] == ["dnssd", "ssdp", "wsd", "slp"] for each in shown)
    capture.stop()
    assert capture.packets("udp || tcp || igmp") == []
