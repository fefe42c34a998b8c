"""Three bridges, two sites and one PostgreSQL, as Avahi's clients see them.

Subnet 1 has the database, 2 the printers of both sites, 3 north's people and its pair of bridges, 4 south's.
"""

import os
import signal
from contextlib import suppress

import pytest

from tests.fakes.site import listed, table
from tests.lab.rig import avahi
from tests.lab.rig.capture import Capture
from tests.lab.rig.postgres import Postgres
from tests.lab.rig.product import Bridge, SamplePrinters, link
from tests.lab.rig.slapd import start_slapd
from tests.waiting import wait_for

LAPSED = "the lease: cannot be renewed"
GOODBYES = "mdns && dns.resp.ttl == 0"


class Organisation:
    def __init__(self, lab):
        self.router = lab.router("router", 1, 2, 3, 4)
        self.postgres = Postgres(lab.station("db", 1), "10.99.1.10")
        self.slapd = start_slapd(lab.station("ldap", 1, 11), "10.99.1.11")
        self.keys = self.postgres.keys(self.postgres.new_database()) | {"poll_interval": "1s"}
        self.samples = SamplePrinters(lab, lab.station("printers", 2))
        self.lab_printer, self.hall = (self.samples.add(name, "10.99.2.10") for name in ("Lab", "Hall"))
        self.dock = self.samples.add("Dock", "10.99.2.10")
        self.north_client, self.south_client = lab.station("north-client", 3), lab.station("south-client", 4)
        for client in (self.north_client, self.south_client):
            avahi.start_avahi(client)
        north = (listed(self.lab_printer), listed(self.hall), link("e3", publish="dnssd"), self.slapd.toml())
        self.active, self.standby = (
            Bridge(lab.station(f"north{number}", 3, 20 + number), *north, web(), site="north", **self.keys)
            for number in (1, 2)
        )
        south = (listed(self.dock), link("e4", publish="dnssd", filter="(|(site=south)(name=Lab))"), self.slapd.toml())
        self.south = Bridge(lab.station("south", 4, 21), *south, web(), site="south", **self.keys)

    def start(self):
        self.south.start()
        self.active.start().service.wait_for_output("serving the site north")
        self.standby.start().service.wait_for_output("standing by")
        self.wait_until_clients_see_all()
        wait_for(lambda: len(self.slapd.search()) == 3, "the entries of both sites")
        self.ids = self.inventory()
        self.capture = Capture(self.north_client, "e3")

    def inventory(self):
        return {name: each["id"] for name, each in self.south.printers().items()}

    def wait_until_clients_see_all(self):
        wait_for(lambda: avahi.names(self.north_client) == {"Hall", "Lab"}, "north's client to see its own printers")
        wait_for(lambda: avahi.names(self.south_client) == {"Dock", "Lab"}, "south's client to see its guest too")

    def move_lab(self, where):
        self.lab_printer.attributes["printer-location"] = [where]

    def wait_for_lab_in(self, where):
        wait_for(lambda: lab_locations(self.south_client) == {where}, "south's client to see the change")
        wait_for(lambda: self.slapd.search(f"(printer-location={where})"), "the directory to have the change")

    def wait_for_takeover(self):
        for name in ("Hall", "Lab"):
            self.standby.wait_until_published(name, "dnssd on e3")

    def check_that_clients_noticed_nothing(self):
        """By a client with an empty cache too, so that somebody must be answering."""
        self.wait_until_clients_see_all()
        wait_for(lambda: "Lab._ipp._tcp" in self.asked_afresh(), "an answer")
        self.capture.catch_up()
        assert self.capture.packets(GOODBYES) == []
        assert self.inventory() == self.ids
        assert "renamed" not in self.south.command("history").stdout
        assert len(self.slapd.search()) == 3 and " DEL dn=" not in self.slapd.log()
        assert not any("Traceback" in each.service.output for each in (self.active, self.standby, self.south))

    def asked_afresh(self):
        answers = (
            self.north_client.run(
                "dig",
                "+short",
                "+time=1",
                "+tries=1",
                "-p5353",
                f"@10.99.3.{number}",
                "_ipp._tcp.local",
                "PTR",
                check=False,
            ).stdout
            for number in (21, 22)
        )
        return "".join(answers)

    def cut_off(self, address):
        chain = f"type filter hook forward priority 0; ip saddr {address} ip daddr 10.99.1.10 drop;"
        self.router.run("nft", "-f", "-", input=f"table inet cut {{ chain forwarded {{ {chain} }}; }}")

    def reconnect(self):
        self.router.run("nft", "delete", "table", "inet", "cut")


def web():
    return table("[web]", listen="127.0.0.1:8640")


def get(bridge, path):
    return bridge.host.run("curl", "-s", "-m", "20", f"http://127.0.0.1:8640{path}", check=False).stdout


def lab_locations(client):
    return {each.txt.get("note") for each in avahi.services(client) if each.name == "Lab"}


def signal_all(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


@pytest.fixture
def organisation(lab):
    made = Organisation(lab)
    made.start()
    return made


def test_the_standby_takes_over_from_a_killed_bridge_and_hands_back_at_a_planned_stop(organisation):
    org = organisation
    org.active.service.stop(signal.SIGKILL)
    org.wait_for_takeover()
    org.move_lab("Attic")
    org.wait_for_lab_in("Attic")
    org.active.start().service.wait_for_output("standing by")
    assert '"total": 3' in get(org.active, "/api/v1/printers")
    org.standby.stop()
    org.active.wait_until_published("Lab", "dnssd on e3")
    org.check_that_clients_noticed_nothing()

    org.active.stop()  # the last of its site does say goodbye
    wait_for(lambda: avahi.names(org.north_client) == set(), "the goodbyes")
    assert org.capture.packets(GOODBYES)


def test_a_frozen_bridge_wakes_to_find_itself_the_standby(organisation):
    org = organisation
    org.active.service.send_signal(signal.SIGSTOP)  # its link process goes on answering
    org.wait_for_takeover()
    org.move_lab("Attic")
    org.wait_for_lab_in("Attic")
    writes = org.slapd.writes()
    org.active.service.send_signal(signal.SIGCONT)
    org.active.service.wait_for_output("standing by")
    wait_for(lambda: lab_locations(org.north_client) == {"Attic"}, "north's client to have the change")
    org.check_that_clients_noticed_nothing()
    assert org.slapd.writes() == writes


def test_a_bridge_that_is_cut_off_goes_on_answering_and_changes_nothing(organisation):
    org = organisation
    org.cut_off("10.99.3.21")
    org.active.service.wait_for_output(LAPSED)
    org.active.config.write_text(org.active.config.read_text().replace(listed(org.hall), ""))
    org.active.service.send_signal(signal.SIGHUP)
    org.active.service.wait_for_output("Hall: is gone")
    org.wait_for_takeover()
    org.check_that_clients_noticed_nothing()
    org.reconnect()
    org.active.service.wait_for_output("standing by")
    org.check_that_clients_noticed_nothing()
    assert org.south.printers()["Hall"]["status"] == "ok"


@pytest.mark.parametrize("fault", ["stopped", "hung"])
def test_while_the_database_is_away_all_go_on_answering_and_then_catch_up(organisation, fault):
    org, processes = organisation, organisation.postgres.processes()
    org.postgres.stop() if fault == "stopped" else signal_all(processes, signal.SIGSTOP)
    for bridge in (org.active, org.south):
        bridge.service.wait_for_output(LAPSED)
        assert '"ok": false' in get(bridge, "/healthz")
    org.move_lab("Attic")
    org.active.service.wait_for_output('to "Attic"')
    assert '"name": "Lab"' in get(org.south, "/api/v1/printers")
    assert "Lab._ipp._tcp" in org.asked_afresh()
    org.wait_until_clients_see_all()

    org.postgres.start() if fault == "stopped" else signal_all(processes, signal.SIGCONT)
    org.postgres.process.send_signal(signal.SIGCONT)
    org.wait_for_lab_in("Attic")
    wait_for(lambda: lab_locations(org.north_client) == {"Attic"}, "north's client to have the change")
    for bridge in (org.active, org.standby, org.south):
        wait_for(lambda bridge=bridge: '"ok": true' in get(bridge, "/healthz"), "the health to return")
    org.check_that_clients_noticed_nothing()


def test_a_silent_sites_printers_leave_the_other_sites_links_after_its_grace(lab):
    org = Organisation(lab)
    for bridge in (org.active, org.standby):
        bridge.config.write_text(table("", grace="6s") + bridge.config.read_text())
    org.start()
    for bridge in (org.standby, org.active):
        bridge.service.stop(signal.SIGKILL)
    wait_for(lambda: avahi.names(org.south_client) == {"Dock"}, "the guest to be withdrawn")
    assert {name: each["status"] for name, each in org.south.printers().items()} == {
        "Dock": "ok",
        "Hall": "gone",
        "Lab": "gone",
    }
    org.active.start()
    org.wait_until_clients_see_all()
    assert org.inventory() == org.ids


def test_sites_with_the_same_private_addresses_keep_their_printers_apart(lab):
    postgres = Postgres(lab.router("db", 1), "10.99.1.1")
    keys, bridges = postgres.keys(postgres.new_database()), []
    for number, name in enumerate(("north", "south"), 21):
        host = lab.station(name, 1, number)
        host.run("ip", "addr", "add", "192.168.1.20/32", "dev", "lo")
        printer = SamplePrinters(lab, host).add("Lab", "192.168.1.20", 631, printer_uuid=[], printer_location=name)
        bridges.append(Bridge(host, listed(printer), link("lo", publish="dnssd", filter="site=*"), site=name, **keys))
    north, south = bridges
    north.command("sync")
    south.start().service.wait_for_output(
        "Lab (north): withheld in dnssd on lo: its address, 192.168.1.20, leads to Lab"
    )
    south.wait_until_published("Lab", "dnssd on lo")
    rows = south.command("export", "--format", "csv", "--columns", "site,name,location").stdout.split()
    assert sorted(rows[1:]) == ["north,Lab,north", "south,Lab,south"]

    (wrong := south.host.folder / "wrong").write_text("not-the-password")
    south.configure(**keys | {"state_password_file": str(wrong)})
    refused = south.command("list", check=False)
    assert refused.returncode == 1 and "password authentication failed" in refused.stderr
    assert "not-the-password" not in refused.stderr
    south.configure(state=keys["state"], state_password_env="THE_PASSWORD")
    assert "north" in south.command("list", env={"THE_PASSWORD": postgres.password_file.read_text().strip()}).stdout
