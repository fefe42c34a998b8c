"""Printers found on one link and published on another, with real peers on both."""

import json

import pytest

from tests.fakes.site import listed, table
from tests.lab.rig import avahi, cups
from tests.lab.rig.capture import Capture
from tests.lab.rig.product import COMMAND, Bridge, SamplePrinters, link
from tests.lab.rig.slapd import BASE, start_slapd
from tests.waiting import wait_for

RELAY = (link("e1", discover=["dnssd"]), link("e2", publish=["dnssd"]))
EVERY_PROTOCOL = ["dnssd", "ssdp", "wsd", "slp"]


def two_subnets(lab):
    gateway, printers, client = lab.router("gw", 1, 2), lab.station("prn", 1), lab.station("cli", 2)
    avahi.start_avahi(printers)
    avahi.start_avahi(client)
    return gateway, printers, client


def advertise(host, name, *arguments):
    publisher = host.start("avahi-publish", "-s", name, *arguments)
    publisher.wait_for_output("Established")
    return publisher


def test_a_printer_that_is_switched_on_shows_across_the_bridge_prints_and_is_stale_when_off(lab):
    gateway, printers, client = two_subnets(lab)
    advertise(printers, "Shell", "_ssh._tcp", 22)
    bridge = Bridge(gateway).start("--discover", "e1", "--publish", "e2")
    bridge.service.wait_for_output("ready", times=2)
    on_clients_link = Capture(client, "e2")
    real = cups.start_printer(printers, advertise=True)
    wait_for(lambda: avahi.names(client, "_universal._sub._ipps._tcp") == {"Lab Printer"})
    cups.start_cupsd(client)
    document = cups.print_a_page(client, "Lab_Printer")
    wait_for(lambda: real.received() == [document], "the job to arrive")

    on_printers_link = Capture(printers, "e1")
    assert avahi.names(client, "_ssh._tcp") == set()
    on_printers_link.stop()
    assert on_printers_link.packets('mdns && frame contains "_ssh" && dns.flags.response == 0') == []
    assert on_printers_link.packets('frame contains "bridge="') == []

    real.process.stop()
    bridge.wait_for_status("Lab Printer", "stale")  # long before its next poll
    assert {each.name for each in avahi.services(client)} == {"Lab Printer"}
    on_clients_link.stop()
    assert on_clients_link.packets('frame contains "Shell"') == []
    assert bridge.command("explain", "Lab", "--link", "e1").stdout == (
        "Lab Printer is not published in e1, because no [[link]] publishes on that interface.\n"
    )
    bridge.stop()


def test_a_change_in_the_txt_arrives_before_any_poll_and_unknown_keys_are_carried(lab):
    gateway, printers, client = two_subnets(lab)
    printer = SamplePrinters(lab, printers).add("Lab", "10.99.1.10", printer_location="Hall")
    Bridge(gateway, *RELAY, poll_interval="1d").start()
    for note in ("Hall", "Attic"):
        printer.attributes["printer-location"] = [note]
        publisher = advertise(
            printers, "Lab", "_ipp._tcp", printer.port, "RP=ipp/print", f"note={note}", f"Wing={note}"
        )
        wait_for(
            lambda note=note: (
                {(each.txt["note"], each.txt["Wing"]) for each in avahi.services(client)} == {(note, note)}
            )
        )
        publisher.stop()


def test_an_advert_that_points_outside_its_link_is_neither_contacted_nor_published(lab):
    gateway, printers, client = two_subnets(lab)
    victim = SamplePrinters(lab, client).add("Victim", "10.99.2.10")
    honest = SamplePrinters(lab, printers).add("Honest", "10.99.1.10")
    printers.start("avahi-publish", "-a", "-R", "lure.local", "10.99.2.10").wait_for_output("Established")
    advertise(printers, "Lure", "-H", "lure.local", "_ipp._tcp", victim.port, "rp=ipp/print")
    advertise(printers, "Honest", "_ipp._tcp", honest.port, "rp=ipp/print")
    bridge = Bridge(gateway, *RELAY).start()
    wait_for(lambda: "outside the subnets of e1" in bridge.command("explain", "Lure", check=False).stderr)
    assert wait_for(lambda: avahi.names(client)) == {"Honest"}
    assert victim.seen == []


def test_a_printer_known_only_from_ldap_shows_in_mdns_and_the_other_way_round(lab):
    gateway, printers, client = two_subnets(lab)
    cups.start_printer(printers, "By mDNS", advertise=True)
    quiet = SamplePrinters(lab, printers).add("By LDAP", "10.99.1.10")
    slapd = start_slapd(lab.station("ldap", 2, 20), "10.99.2.20")
    theirs = f"printer-name=theirs,{BASE}"
    slapd.change(f"dn: {theirs}\nobjectClass: printerService\nprinter-name: theirs\nprinter-uri: {quiet.uri}\n")
    source = slapd.toml().replace("[[directory]]", "[[source]]")
    bridge = Bridge(gateway, *RELAY, source, slapd.toml(), poll_interval="1s").start()

    def in_ldap():
        return sorted(each["printer-name"][0] for each in slapd.search().values())

    wait_for(lambda: avahi.names(client) == {"By mDNS", "By LDAP"})
    wait_for(lambda: in_ldap() == ["By LDAP", "By mDNS", "theirs"])
    slapd.change(f"dn: {theirs}\nchangetype: delete\n")  # our own entry for it must not keep it alive
    wait_for(lambda: in_ldap() == ["By mDNS"])
    assert bridge.printers()["By mDNS"]["sources"] == ["dnssd on e1"]


def test_sync_listens_for_a_while(lab):
    gateway, printers, _ = two_subnets(lab)
    cups.start_printer(printers, advertise=True)
    wait_for(lambda: avahi.names(printers))
    bridge = Bridge(gateway, link("e1", discover=EVERY_PROTOCOL))
    assert bridge.command("sync").stdout == "printers: 1 ok\n"
    assert bridge.printers()["Lab Printer"]["addresses"] == ["10.99.1.10", "fd99:1::10"]


def test_two_bridges_both_ways_settle_and_keep_no_echo_alive(lab):
    gateway, printers, client = two_subnets(lab)
    second = lab.host("second")
    lab.plug(second, 1, 2)
    lab.plug(second, 2, 2)
    real = cups.start_printer(printers, advertise=True)
    both_ways = link("e[12]", discover=EVERY_PROTOCOL, publish=EVERY_PROTOCOL)
    keys = {"allow_networks": ["10.99.0.0/16", "fd99::/16"], "poll_interval": "1s", "grace": "2s"}
    bridges = [Bridge(host, both_ways, **keys).start() for host in (gateway, second)]

    def standings(bridge):
        shown = bridge.command("explain", "Lab Printer", "--json", check=False).stdout
        return {each["place"]: each["standing"] for each in json.loads(shown)["places"]} if shown else {}

    def settled():
        one, other = map(standings, bridges)
        shared = [place for place in one if place != "dnssd on e1"]
        return len(shared) == 7 and all({one[each], other.get(each)} == {"published", "standby"} for each in shared)

    wait_for(settled, "one bridge to stand by in each place")
    assert avahi.names(client) == avahi.names(printers) == {"Lab Printer"}
    assert [each.printers()["Lab Printer"]["sources"] for each in bridges] == [["dnssd on e1"]] * 2

    real.process.stop()
    for bridge in bridges:
        bridge.wait_for_status("Lab Printer", "gone")
        assert list(bridge.printers()) == ["Lab Printer"]
        assert "was called" not in bridge.service.output
    wait_for(lambda: avahi.names(client) == set())


@pytest.mark.parametrize("last", ["bridge", "reflector", "printer"])
def test_beside_a_reflector_the_bridge_yields_and_the_printer_keeps_its_name(lab, last):
    gateway, printers, client = two_subnets(lab)
    mirror = lab.host("mirror")
    lab.plug(mirror, 1, 2)
    lab.plug(mirror, 2, 2)
    bridge = Bridge(gateway, *RELAY)
    real = cups.start_printer(printers, advertise=True)
    wait_for(lambda: avahi.names(printers))
    if last != "bridge":  # it knows the printer, and is publishing it under the printer's own name
        bridge.start().wait_until_published("Lab Printer", "dnssd on e2")
        wait_for(lambda: avahi.services(client))
    if last == "printer":
        real.process.stop()
        bridge.wait_for_status("Lab Printer", "stale")
    avahi.start_avahi(mirror, reflector=True)
    if last == "bridge":
        bridge.start()
    bridge.service.wait_for_output("a reflector copies it to e1")
    if last == "printer":
        cups.start_printer(printers, advertise=True)
    bridge.wait_for_status("Lab Printer", "ok")

    newcomer = lab.station("new", 2, 11)
    avahi.start_avahi(newcomer)
    assert wait_for(lambda: {(each.name, each.host) for each in avahi.services(newcomer)}) == {
        ("Lab Printer", "prn.local")
    }
    assert avahi.names(printers) == {"Lab Printer"}
    assert "a reflector joins e2 to e1" in bridge.command("explain", "Lab Printer", "--link", "e2").stdout


def test_a_link_that_is_missing_fails_or_changes_is_followed_while_the_others_go_on(lab):
    gateway, printers = lab.router("gw", 1, 2), SamplePrinters(lab, lab.station("prn", 1))
    steady, late = lab.station("steady", 2), lab.station("late", 3)
    bridge = Bridge(
        gateway, listed(printers.add("Lab", "10.99.1.10")), link("e2", publish="dnssd"), link("vlan*", publish="dnssd")
    )
    bridge.start().service.wait_for_output("vlan*: no such interface is up")

    lab.plug(gateway, 3, 1, "vlan3")
    bridge.wait_until_published("Lab", "dnssd on vlan3")
    gateway.run("ip", "link", "del", "vlan3")
    bridge.service.wait_for_output("dnssd on vlan3: the interface has gone")
    avahi.start_avahi(steady)
    wait_for(lambda: avahi.names(steady) == {"Lab"})

    capture = Capture(late, "e3")
    published = bridge.service.output.count("published in dnssd on vlan3")
    lab.plug(gateway, 3, 7, "vlan3")  # with a new index and new addresses
    bridge.wait_until_published("Lab", "dnssd on vlan3", times=published + 1)
    avahi.start_avahi(late)
    wait_for(lambda: avahi.services(late))
    capture.stop()
    assert {ttl for (ttl,) in capture.packets("mdns && ip.src == 10.99.3.7", "ip.ttl")} == {"255"}
    assert capture.packets("mdns && ip.src == 10.99.3.7 && dns.count.auth_rr > 0"), "it probes again"


def test_fifty_links_work_at_the_kernels_default_limits(lab):
    gateway, printers = lab.router("gw", 1), SamplePrinters(lab, lab.station("prn", 1))
    for subnet in range(101, 151):
        lab.plug(gateway, subnet, 1)
    assert gateway.run("sysctl", "-n", "net.ipv4.igmp_max_memberships").stdout == "20\n"
    many = link("e1??", publish="dnssd", discover="dnssd")
    bridge = Bridge(gateway, listed(printers.add("Lab", "10.99.1.10")), many).start()
    bridge.wait_until_published("Lab", "dnssd on e1", times=50)
    client = lab.station("cli", 150)
    avahi.start_avahi(client)
    wait_for(lambda: avahi.services(client))
    assert "error" not in bridge.service.output


def test_a_link_gets_only_the_printers_found_on_the_links_that_its_filter_names(lab):
    gateway, client = lab.router("gw", 1, 2, 3), lab.station("cli", 2)
    for subnet in (1, 3):  # two of one model, with one name
        host = lab.station(f"prn{subnet}", subnet)
        avahi.start_avahi(host)
        cups.start_printer(host, location=f"Subnet {subnet}", advertise=True)
    avahi.start_avahi(client)
    tables = (link("e[13]", discover="dnssd"), link("e2", publish="dnssd", filter="(link=e3)"))
    bridge = Bridge(gateway, *tables).start()
    before = wait_for(lambda: len(found := bridge.printers()) == 2 and found)
    assert wait_for(lambda: {each.txt["note"] for each in avahi.services(client)}) == {"Subnet 3"}
    bridge.stop()
    bridge.start().service.wait_for_output("published in")
    assert {name: each["location"] for name, each in bridge.printers().items()} == {
        name: each["location"] for name, each in before.items()
    }
    assert sorted(before) == ["Lab Printer", "Lab Printer (2)"]


def test_a_scan_finds_a_printer_and_shows_its_progress_on_a_terminal(lab):
    gateway = lab.router("gw", 1)
    cups.start_printer(lab.station("prn", 1), port=631)
    bridge = Bridge(gateway, table("[[source]]", type="scan", networks=["10.99.1.0/28"]))
    shown = gateway.run(
        "script", "-qec", f"{COMMAND} sync -c {bridge.config}", "/dev/null", env={"TERM": "xterm"}
    ).stdout
    assert "100%" in shown and "printers: 1 ok" in shown
    assert bridge.printers()["Lab Printer"]["uri"] == "ipp://10.99.1.10/ipp/print"
