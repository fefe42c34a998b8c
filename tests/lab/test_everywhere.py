"""One record in every directory, each read by a client that is not the publishing code."""

import json
import shutil

from tests.fakes.site import listed
from tests.lab.rig import avahi, cups
from tests.lab.rig.capture import Capture
from tests.lab.rig.named import DOMAIN, instance, start_named
from tests.lab.rig.product import COMMAND, Bridge, SamplePrinters, link
from tests.lab.rig.samba import start_samba
from tests.lab.rig.slapd import start_slapd
from tests.waiting import wait_for

AWKWARD = 'A&B <"Room 2.14">, (é)\\'


def test_a_printer_appears_changes_and_goes_in_all_seven_directories(lab):
    gateway, client = lab.router("gw", 1, 2), lab.station("cli", 2)
    printers = SamplePrinters(lab, lab.station("prn", 1))
    slapd = start_slapd(lab.station("ldap", 2, 20), "10.99.2.20")
    named = start_named(lab.station("dns", 2, 21), "10.99.2.21")
    samba = start_samba(lab.station("dc", 2, 22), "10.99.2.22")
    avahi.start_avahi(client)
    capture = Capture(client, "e2")

    def browsed(protocol):
        shown = client.run(COMMAND, "browse", "--interface", "e2", "--protocol", protocol, "--seconds", 2, "--json")
        return {(each["name"], each["location"]) for each in json.loads(shown.stdout)}

    readers = {
        "mDNS": lambda: {(each.name, each.txt["note"]) for each in avahi.services(client)},
        "LDAP": lambda: {(*each["printer-name"], *each["printer-location"]) for each in slapd.search().values()},
        "AD": lambda: {(*each["printerName"], *each["location"]) for each in samba.search().values()},
        "DNS": lambda: {(name, named.txt(name).get("note")) for name in named.instances()},
        "SSDP": lambda: browsed("ssdp"),
        "WSD": lambda: browsed("wsd"),
        "SLP": lambda: browsed("slp"),
    }

    def everywhere(expected):
        for name, read in readers.items():
            wait_for(lambda read=read: read() == expected, f"{name} to show {expected}")

    printer = printers.add(AWKWARD, "10.99.1.10", printer_location="Hall")
    everything = link("e2", publish=["dnssd", "ssdp", "wsd", "slp"])
    directories = (slapd.toml(), named.toml(), samba.toml())
    bridge = Bridge(gateway, listed(printer), everything, *directories, poll_interval="1s", grace="1s").start()
    everywhere({(AWKWARD, "Hall")})
    printer.attributes["printer-location"] = ["Attic"]
    everywhere({(AWKWARD, "Attic")})
    printers.call(printer.stop())
    everywhere(set())

    bridge.stop()
    capture.stop()
    assert capture.packets('srvloc.function == 7 && frame contains "(printer-location=Attic)"')
    assert capture.packets("_ws.malformed && !srvloc") == []  # its SLP dissector takes any é for a fault


def test_a_job_prints_to_the_uri_that_the_zone_gives(lab):
    gateway, client = lab.router("gw", 1, 2), lab.station("cli", 2)
    hostname = f"lab-printer.{DOMAIN}"
    device = lab.station("prn", 1)
    with (device.folder / "hosts").open("a") as hosts:  # it listens at whatever its name resolves to
        hosts.write(f"10.99.1.10 {hostname}\nfd99:1::10 {hostname}\n")
    real = cups.start_printer(device, options=("-n", hostname))
    named = start_named(lab.station("dns", 2, 21), "10.99.2.21")
    uri = "ipp://10.99.1.10:8631/ipp/print"

    bridge = Bridge(gateway, listed(uri), named.toml())  # it refuses names that it does not know, as CUPS does
    assert "hostname" in bridge.command("sync").stderr
    assert not named.instances()
    assert "hostname" in bridge.command("explain", "Lab Printer", "--all").stdout

    bridge.configure(listed(uri, hostname=hostname), named.toml())
    bridge.command("sync")
    updates = named.updates()
    bridge.command("sync")
    assert named.updates() == updates

    (client.folder / "resolv.conf").write_text("nameserver 10.99.2.21\n")
    avahi.start_avahi(client, wide_area=True)
    (name,) = wait_for(lambda: avahi.names(client, domain=DOMAIN))
    _, _, port, target = named.dig(instance(name), "SRV")[0].split()
    found = f"ipp://{target.rstrip('.')}:{port}/{named.txt(name)['rp']}"
    assert found == f"ipp://{hostname}:8631/ipp/print"
    cups.start_cupsd(client)
    client.run("lpadmin", "-p", "wide", "-v", found, "-E")
    document = cups.print_a_page(client, "wide")
    wait_for(lambda: real.received() == [document], "the job to arrive")

    zone = client.folder / "exported.zone"
    head = f"$ORIGIN {DOMAIN}.\n$TTL 60\n@ SOA ns root 1 60 60 600 5\n@ NS ns\nns A 10.99.2.21\n"
    zone.write_text(head + bridge.command("export", "--format", "zone").stdout)
    assert f"8631 {hostname}." in client.run("named-checkzone", "-D", DOMAIN, zone).stdout


def test_avahi_publishes_the_exported_service_files(lab):
    gateway, client = lab.router("gw", 1, 2), lab.station("cli", 2)
    printer = SamplePrinters(lab, lab.station("prn", 1)).add(AWKWARD, "10.99.1.10", printer_location="100%h")
    bridge = Bridge(gateway, listed(printer))
    bridge.command("sync")
    etc = gateway.folder / "etc-avahi"
    etc.mkdir()
    bridge.command("export", "--format", "avahi", "-o", etc / "services")
    shutil.copy(etc / "services/printers.hosts", etc / "hosts")
    gateway.run("mount", "--bind", etc, "/etc/avahi")
    avahi.start_avahi(gateway)
    avahi.start_avahi(client)
    found = wait_for(lambda: avahi.services(client, "_universal._sub._ipp._tcp"))[0]
    assert (found.name, found.address, found.port, found.txt["note"]) == (AWKWARD, "10.99.1.10", printer.port, "100%h")
