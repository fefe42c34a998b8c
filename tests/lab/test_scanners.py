"""A scanner that Avahi advertises on one link, used by sane-airscan on another."""

import json

from tests.fakes.scanner import HEIGHT, ROWS, WIDTH, FakeScanner
from tests.fakes.site import listed
from tests.lab.rig import avahi
from tests.lab.rig.product import Bridge, SamplePrinters, link
from tests.waiting import wait_for

UUID = "5ca11e20-0000-4000-8000-000000000001"


def test_sane_airscan_scans_across_the_router_from_the_scanner_of_a_listed_printer(lab):
    router, device = lab.router("gw", 1, 2, 3), lab.station("mfp", 1)
    client, guest = lab.station("cli", 2), lab.station("guest", 3)
    for host, interface in ((device, "e1"), (client, "e2"), (guest, "e3")):
        avahi.start_avahi(host, only=interface)
    printer = SamplePrinters(lab, device).add("Lab", "10.99.1.10")
    with device.inside():
        scanner = FakeScanner("10.99.1.10")
    lab.cleanups.append(scanner.stop)
    txt = ("rs=eSCL", f"UUID={UUID}", f"representation=http://mfp.local.:{scanner.port}/icon.png", "flatbed")
    advert = device.start("avahi-publish", "-s", "Acme Scan [00530b]", "_uscan._tcp", scanner.port, *txt)
    links = link("e1", discover=["dnssd"], publish=["dnssd"], scanners=True), link("e3", publish=["dnssd"])
    bridge = Bridge(router, listed(printer, name="Library"), *links).start("--publish", "e2", "--scanners")

    def scan_keys(host):
        return {service.txt.get("Scan") for service in avahi.services(host)}

    (seen,) = wait_for(lambda: avahi.services(client, "_uscan._tcp"), "the scanner to cross")
    assert (seen.name, seen.address, seen.port, seen.txt["UUID"]) == ("Library", "10.99.1.10", scanner.port, UUID)
    assert '"flatbed"' in client.run("avahi-browse", "-rtp", "_uscan._tcp").stdout
    assert client.run("curl", "-sS", "--noproxy", "*", seen.txt["representation"]).stdout == "an icon"
    wait_for(lambda: scan_keys(client) == {"T"}, "Scan=T")
    assert wait_for(lambda: scan_keys(guest)) == {None}
    assert avahi.names(guest, "_uscan._tcp") == set()

    def explained():
        places = json.loads(bridge.command("explain", "Library", "--json").stdout)["places"]
        return {place["place"]: " ".join(place["notes"]) for place in places}

    bridge.service.wait_for_output("the scanner Library is left to another publisher on e1")
    wait_for(lambda: "stands by for its scanner" in explained()["dnssd on e1"], "explain to say so")

    (client.folder / "dll.conf").write_text("airscan\n")
    (client.folder / "airscan.conf").write_text("[options]\nws-discovery = off\n")
    sane, page = {"SANE_CONFIG_DIR": str(client.folder)}, client.folder / "page.pnm"
    (name,) = wait_for(lambda: client.run("scanimage", "-f", "%d%n", env=sane).stdout.splitlines(), "SANE to list it")
    assert name.endswith(":Library")
    wait_for(lambda: client.run("scanimage", "-d", name, "-o", page, env=sane, check=False).returncode == 0, "a scan")
    assert page.read_bytes().endswith(f"{WIDTH} {HEIGHT}\n255\n".encode() + b"".join(ROWS))
    assert set(scanner.scanned_for) == {"10.99.2.10"}

    advert.stop()
    wait_for(lambda: not avahi.names(client, "_uscan._tcp") and scan_keys(client) == {None}, "the scanner to go")
    bridge.stop()
