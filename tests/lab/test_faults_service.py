"""Faults in the service's own life: interfaces that come and go, reloads, a hung link process, a database that
loses data or is away at the start."""

import json
import os
import signal
import socket
from contextlib import suppress

import pytest

from tests.fakes.site import listed, table
from tests.lab.rig import avahi
from tests.lab.rig.hosts import children
from tests.lab.rig.postgres import AS_POSTGRES, Postgres
from tests.lab.rig.product import COMMAND, Bridge, SamplePrinters, link
from tests.lab.rig.slapd import start_slapd
from tests.waiting import wait_for

WEB = table("[web]", listen="127.0.0.1:8640")
REWRITTEN = "has been written again"


class Systemd:
    """Starts a bridge as a unit of Type=notify with a watchdog, and hears what it says."""

    def __init__(self, lab, bridge):
        path = str(bridge.host.folder / "notify")
        self._socket, self._heard = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM), []
        self._socket.bind(path)
        self._socket.setblocking(False)
        lab.cleanups.append(self._socket.close)
        env = {"NOTIFY_SOCKET": path, "WATCHDOG_USEC": "60000000"}
        bridge.service = bridge.host.start(COMMAND, "run", "-c", bridge.config, env=env)

    def heard(self):
        with suppress(BlockingIOError):
            while True:
                self._heard.append(self._socket.recv(4096).decode())
        return self._heard

    def wait_for(self, text):
        wait_for(lambda: any(text in line for line in self.heard()), f"systemd to hear {text!r}")


def get(bridge, path):
    """Returns the status and the body."""
    answer = bridge.host.run(
        "curl", "-s", "-m", "20", "-w", "%{http_code}", f"http://127.0.0.1:8640{path}", check=False
    )
    return int(answer.stdout[-3:]), answer.stdout[:-3]


def wait_until_well(bridge):
    wait_for(lambda: get(bridge, "/healthz")[0] == 200, "the service to be well")


def answers(client, address):
    """What a responder says to a client with no cache."""
    query = ("dig", "+short", "+time=1", "+tries=1", "-p5353", f"@{address}", "_ipp._tcp.local", "PTR")
    return {line.partition(".")[0] for line in client.run(*query, check=False).stdout.splitlines() if "._ipp" in line}


@pytest.fixture
def gateway(lab):
    """Has the printers on subnet 1, and clients on subnet 2."""
    host = lab.router("gw", 1, 2)
    host.samples = SamplePrinters(lab, lab.station("prn", 1))
    return host


def test_the_service_outlasts_unrelated_interfaces_that_come_and_go(lab, gateway):
    def pair(name, number):
        return (
            f"link add {name} up type veth peer name {name}p\nlink set {name}p up\n"
            f"addr add 10.98.{number}.1/24 dev {name}\n"
        )

    client = lab.station("cli", 2)
    gateway.run("ip", "-batch", "-", input="".join(pair(f"v{number}", number) for number in range(25)))
    bridge = Bridge(gateway, listed(gateway.samples.add("Lab", "10.99.1.10")), link("e2", publish="dnssd"), WEB)
    (gateway.folder / "churn").write_text(f"{pair('passing', 99)}link del passing\n" * 100)
    bridge.start().wait_until_published("Lab", "dnssd on e2")
    gateway.run("ip", "-batch", "churn")
    assert (get(bridge, "/healthz")[0], answers(client, "10.99.2.1")) == (200, {"Lab"})
    assert "error" not in bridge.service.output and bridge.service.output.count("dnssd on e2: ready") == 1
    bridge.stop()


def test_after_a_reload_that_changes_a_printer_only_the_new_filter_writes(lab, gateway):
    slapd = start_slapd(lab.station("ldap", 2, 20), "10.99.2.20")
    printers = [gateway.samples.add(name, "10.99.1.10") for name in ("Both", "Old", "New")]

    def configure(location, condition):
        rule = table("[[rule]]", location=location)  # it changes the printers within the reload itself
        bridge.configure(*map(listed, printers), rule, slapd.toml(filter=condition), poll_interval="1s")

    def entries():
        return {entry["printer-name"][0]: entry["printer-location"][0] for entry in slapd.search().values()}

    bridge = Bridge(gateway)
    configure("Hall", "(!(name=New))")
    bridge.start()
    wait_for(lambda: entries() == {"Both": "Hall", "Old": "Hall"})
    configure("Attic", "(!(name=Old))")
    bridge.service.send_signal(signal.SIGHUP)
    wait_for(lambda: entries() == {"Both": "Attic", "New": "Attic"})
    writes, reads = slapd.writes(), slapd.log().count("cn=Subschema")
    wait_for(lambda: slapd.log().count("cn=Subschema") >= reads + 3, "three more updates")
    assert slapd.writes() == writes
    bridge.stop()


def test_a_link_process_that_hangs_shows_everywhere_and_is_replaced(lab, gateway):
    client = lab.station("cli", 2)
    bridge = Bridge(gateway, listed(gateway.samples.add("Lab", "10.99.1.10")), link("e2", publish="dnssd"), WEB)
    systemd = Systemd(lab, bridge)
    bridge.wait_until_published("Lab", "dnssd on e2")
    assert "Lab is published in dnssd on e2" in bridge.command("explain", "Lab").stdout
    (hung,) = children(bridge.service.pid)
    os.kill(hung, signal.SIGSTOP)

    systemd.wait_for("STATUS=serving the site main; dnssd on e2: the link process does not answer")
    fed = len(systemd.heard())
    assert get(bridge, "/healthz")[0] == 503
    explained = bridge.command("explain", "Lab").stdout
    assert "Lab is not published in dnssd on e2, because the responder is not running: the link process" in explained
    systemd.wait_for("was killed")
    assert "was killed" in systemd.heard()[fed]  # with no feeding of the watchdog before it

    bridge.wait_until_published("Lab", "dnssd on e2", times=2)
    assert (get(bridge, "/healthz")[0], answers(client, "10.99.2.1")) == (200, {"Lab"})
    assert hung not in children(bridge.service.pid)
    wait_for(lambda: "WATCHDOG=1" in systemd.heard()[fed:], "the watchdog to be fed again")
    bridge.stop()


def test_an_interface_made_anew_while_the_link_process_is_slow_keeps_no_hidden_printer(lab, gateway):
    client = lab.station("cli", 3)
    avahi.start_avahi(client)
    printers = [listed(gateway.samples.add(name, "10.99.1.10")) for name in ("Lab", "Private")]
    bridge = Bridge(gateway, *printers, link("e2", publish="dnssd"), link("e3", publish="dnssd"), WEB).start()
    bridge.wait_until_published("Private", "dnssd on e2")
    (slow,) = children(bridge.service.pid)
    os.kill(slow, signal.SIGSTOP)
    lab.plug(gateway, 3, 1)
    bridge.service.wait_for_output("e3: is working again")
    gateway.run("ip", "link", "del", "e3")
    bridge.service.wait_for_output("dnssd on e3: the interface has gone")
    lab.plug(gateway, 3, 1)
    bridge.service.wait_for_output("e3: is working again", times=2)
    os.kill(slow, signal.SIGCONT)

    wait_for(lambda: avahi.names(client) == {"Lab", "Private"})
    bridge.command("hide", "Private")
    wait_for(lambda: avahi.names(client) == {"Lab"}, "the goodbye")
    assert (get(bridge, "/healthz")[0], answers(client, "10.99.3.1")) == (200, {"Lab"})
    bridge.stop()


def test_postgresql_is_waited_for_and_then_written_again_after_a_restore_and_after_a_lagging_failover(lab, gateway):
    primary = Postgres(lab.station("db1", 2, 21), "10.99.2.21")
    database = primary.new_database()
    keys = primary.keys(database) | {"state": f"postgresql://bridge@10.99.2.21,10.99.2.22/{database}"}
    primary.stop()
    rows = [listed(gateway.samples.add("First", "10.99.1.10"))]
    bridge = Bridge(gateway, *rows, WEB, **keys)
    second_host = lab.station("db2", 2, 22)
    systemd = Systemd(lab, bridge)
    for text in ("READY=1", "STATUS=waiting for the database", "WATCHDOG=1"):
        systemd.wait_for(text)
    status, body = get(bridge, "/healthz")
    assert status == 503 and "waiting for the database" in json.loads(body)["parts"][0]["problems"][0]
    assert [get(bridge, path)[0] for path in ("/", "/health", "/metrics")] == [503, 200, 200]
    primary.start()
    bridge.wait_for_status("First", "ok")

    def stored(server):
        records = server.sql("SELECT id, dossier::json->>'name', dossier::json->>'hidden' FROM printers", database)
        return sorted(records), server.sql("SELECT body FROM papers WHERE topic = 'owner'", database)

    def add_hidden_printer(name):
        rows.append(listed(gateway.samples.add(name, "10.99.1.10")))
        bridge.configure(*rows, WEB, **keys)
        bridge.service.send_signal(signal.SIGHUP)
        bridge.wait_for_status(name, "ok")
        bridge.command("hide", name)
        return stored(primary)

    def run_tool(name, *arguments):
        primary.host.run(*AS_POSTGRES, primary.programs / name, "-h", primary.folder, "-d", database, *arguments)

    run_tool("pg_dump", "-Fc", "-f", primary.folder / "dump")
    before = add_hidden_printer("Second")
    run_tool("pg_restore", "--clean", primary.folder / "dump")
    bridge.service.wait_for_output(REWRITTEN)
    assert stored(primary) == before

    replica = Postgres(second_host, "10.99.2.22", primary)
    replica.set(primary_conninfo="")  # it lags from now on
    before = add_hidden_printer("Third")
    primary.stop()
    assert stored(replica) != before
    replica.sql("SELECT pg_promote()")
    bridge.service.wait_for_output(REWRITTEN, times=2)
    assert stored(replica) == before
    wait_until_well(bridge)
    assert "has lost data" in get(bridge, "/healthz")[1] and "taken over" not in bridge.service.output
    bridge.stop()
