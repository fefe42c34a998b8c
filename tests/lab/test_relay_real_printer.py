"""A relayed ippeveprinter is on the far link what it is at home: its TXT, its URLs and its host name."""

import plistlib
from urllib.parse import urlsplit

import pytest

from tests.lab.rig import avahi, cups
from tests.lab.rig.product import Bridge
from tests.waiting import wait_for

ASK = """{
OPERATION Get-Printer-Attributes
GROUP operation-attributes-tag
ATTR charset attributes-charset utf-8
ATTR naturalLanguage attributes-natural-language en
ATTR uri printer-uri $uri
STATUS successful-ok
}"""


def relay(lab):
    gateway, home, client = lab.router("gw", 1, 2), lab.station("prn", 1), lab.station("cli", 2)
    avahi.start_avahi(home)
    avahi.start_avahi(client)
    real = cups.start_printer(home, advertise=True)
    return Bridge(gateway), real, client


def start(bridge):
    bridge.start("--discover", "e1", "--publish", "e2").wait_until_published("Lab Printer", "dnssd on e2")


def targets(client):
    return {service.host for service in avahi.services(client)}


def attributes_at(client, uri, *options):
    (client.folder / "ask.test").write_text(ASK)
    report = plistlib.loads(client.run("ipptool", "-X", *options, uri, "ask.test").stdout.encode())
    return report["Tests"][0]["ResponseAttributes"][1]


def test_it_meets_the_dns_sd_conditions_of_ipp_everywhere_and_its_icons_load(lab):
    bridge, _, client = relay(lab)
    start(bridge)
    for scheme, options in (("ipp", ()), ("ipp", ("-E",)), ("ipps", ())):  # -E asks for an HTTP Upgrade
        service = wait_for(lambda scheme=scheme: avahi.services(client, f"_print._sub._{scheme}._tcp"))[0]
        assert (service.name, service.host) == ("Lab Printer", "prn.local") and service.txt["TLS"] in ("1.2", "1.3")
        told = attributes_at(client, f"{scheme}://{service.host}:{service.port}/{service.txt['rp']}", *options)
        assert service.txt["adminurl"] == told["printer-more-info"]
        assert f"urn:uuid:{service.txt['UUID']}" == told["printer-uuid"]
        assert {"image/jpeg", "image/pwg-raster"} <= set(service.txt["pdl"].split(","))
        assert set(service.txt["pdl"].split(",")) <= set(told["document-format-supported"])
    assert {urlsplit(icon).hostname for icon in told["printer-icons"]} == {"prn.local"}
    for icon in told["printer-icons"]:
        assert "PNG" in client.run("curl", "-fsk", "--noproxy", "*", icon).stdout[:4]
    bridge.stop()


@pytest.mark.parametrize("comes_first", [True, False])
def test_a_host_on_the_far_link_keeps_the_printers_host_name_and_the_printer_still_prints(lab, comes_first):
    bridge, real, client = relay(lab)
    namesake = lab.station("namesake", 2, 20)
    namesake.run("hostname", "prn")
    if not comes_first:
        start(bridge)
        wait_for(lambda: targets(client) == {"prn.local"}, "the printer's own name")
    daemon = avahi.start_avahi(namesake)
    if comes_first:
        start(bridge)
    ours = f"printer-{bridge.printers()['Lab Printer']['id']}.local"
    wait_for(lambda: targets(client) == {ours}, "the name that the bridge made")
    wait_for(lambda: client.run("avahi-resolve", "-4n", "prn.local").stdout.split() == ["prn.local", "10.99.2.20"])
    cups.start_cupsd(client)
    document = cups.print_a_page(client, "Lab_Printer")
    wait_for(lambda: real.received() == [document], "the job to arrive")
    assert "Host name is prn.local" in daemon.output and "conflict" not in daemon.output
    bridge.stop()
