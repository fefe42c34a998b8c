"""The files in deploy/, each put before the program that reads it."""

import json
import re
import socket
import sys
from pathlib import Path

from tests.fakes.site import listed
from tests.lab.rig import avahi, cups
from tests.lab.rig.product import COMMAND, Bridge, SamplePrinters, link
from tests.waiting import PATIENCE_S, wait_for

ROOT = Path(__file__).resolve().parents[2]
UNIT = ROOT / "deploy/printer-bridge.service"
RULES = ROOT / "deploy/nftables.conf"
ALERTS = ROOT / "deploy/alerts.yml"
PROTOCOLS = ["dnssd", "ssdp", "wsd", "slp"]


def setting(key):
    (value,) = re.findall(rf"^{key}=(.*)", UNIT.read_text(), re.MULTILINE)
    return value


def install(host):
    """Makes the unit's user, folders and program, in overlays that only this host sees."""
    user = setting("User")
    script = f"""
        for folder in /etc /opt /var/lib; do
            mkdir -p /run/upper$folder /run/work$folder
            mount -t overlay -o lowerdir=$folder,upperdir=/run/upper$folder,workdir=/run/work$folder overlay $folder
        done
        mount --bind hosts /etc/hosts
        mount --bind resolv.conf /etc/resolv.conf
        rm -rf /etc/printer-bridge /opt/printer-bridge /var/lib/printer-bridge
        id {user} || useradd --system --no-log-init --home-dir /var/lib/printer-bridge {user}
        install -d -g {user} -m 750 /etc/printer-bridge
        install -d -o {user} -m {setting("StateDirectoryMode")} /var/lib/{setting("StateDirectory")}
        ln -s {sys.prefix} /opt/printer-bridge
    """
    host.run("sh", "-ec", script)


def uncover_python(host):
    """On this host, replaces a private folder that holds Python or the project by one that holds nothing else."""
    needed = sorted({ROOT, Path(sys.prefix), Path(sys.base_prefix)})
    private = {each for path in needed for each in path.parents if not each.stat().st_mode & 0o001}
    script = [f"mount -m --bind {path} /run/kept/{number}" for number, path in enumerate(needed)]
    script += [f"mount -m -t tmpfs -o mode=755 tmpfs {each}" for each in sorted(private)]
    script += [f"mkdir -p {path}; mount --bind /run/kept/{number} {path}" for number, path in enumerate(needed)]
    host.run("sh", "-ec", "\n".join(["umask 022", *script]))


def as_the_user(ambient="", bounding=""):
    def only(names):
        return ",".join(["-all", *(f"+{name.removeprefix('CAP_').lower()}" for name in names.split())])

    user = setting("User")
    return (
        *("setpriv", "--reuid", user, "--regid", user, "--clear-groups", "--no-new-privs", "--reset-env"),
        *(f"--inh-caps={only(ambient)}", f"--ambient-caps={only(ambient)}", f"--bounding-set={only(bounding)}"),
    )


def browsed(client, protocol):
    shown = client.run(COMMAND, "browse", "--interface", "e2", "--protocol", protocol, "--seconds", 2, "--json")
    return {each["name"] for each in json.loads(shown.stdout)}


def wait_until_seen(client, name):
    wait_for(lambda: name in avahi.names(client), f"Avahi to show {name}")
    for protocol in ("ssdp", "wsd", "slp"):
        wait_for(lambda protocol=protocol: name in browsed(client, protocol), f"{protocol} to show {name}")


def firewall(host, links):
    """Loads the default-drop firewall that the head of the rules shows, with the rules in force on `links`."""
    shown = "\n".join(re.findall(r"^#   (.*)", RULES.read_text(), re.MULTILINE))
    shown = shown.replace("/etc/nftables.d/printer-bridge.conf", str(RULES)).replace('"vlan10", "vlan20"', links)
    host.run("nft", "-f", "-", input=f"flush ruleset\n{shown}\n")


def test_systemd_accepts_the_unit_and_rates_its_exposure_at_2_or_less(lab):
    host = lab.host("gw")
    install(host)
    verdict = host.run("systemd-analyze", "verify", "--recursive-errors=no", UNIT)
    assert verdict.stdout + verdict.stderr == ""
    host.run("systemd-analyze", "security", "--offline=true", "--threshold=20", UNIT)


def test_the_units_user_and_capabilities_suffice_for_every_protocol_and_for_approval(lab):
    gateway, device, client = lab.router("gw", 1, 2), lab.station("prn", 1), lab.station("cli", 2)
    avahi.start_avahi(device)
    avahi.start_avahi(client)
    cups.start_printer(device, advertise=True)
    install(gateway)
    uncover_python(gateway)
    config = Bridge(gateway, link("e1", discover=PROTOCOLS), link("e2", publish=PROTOCOLS), approval="manual").config
    gateway.run("install", "-m", "644", config, "/etc/printer-bridge/config.toml")
    start = setting("ExecStart").split()
    confined = as_the_user(setting("AmbientCapabilities"), setting("CapabilityBoundingSet"))

    service = gateway.start(*confined, *start)
    service.wait_for_output("waits for approval")
    assert "Lab Printer" in gateway.run(*as_the_user(), start[0], "list", "--json").stdout
    gateway.run(*as_the_user(), start[0], "approve", "Lab Printer")
    wait_until_seen(client, "Lab Printer")
    assert service.stop() == 0

    without = gateway.start(*as_the_user(), *start)
    without.wait_for_output("CAP_NET_BIND_SERVICE")
    gateway.run("tee", "/etc/printer-bridge/config.toml", input="grace = 7")
    assert gateway.run(*confined, *start, check=False).returncode == int(setting("RestartPreventExitStatus"))


def test_behind_a_default_drop_firewall_the_bridge_relays_only_with_the_rules(lab):
    gateway, device, client = lab.router("gw", 1, 2), lab.station("prn", 1), lab.station("cli", 2)
    firewall(gateway, '"elsewhere"')
    avahi.start_avahi(device)
    avahi.start_avahi(client)
    cups.start_printer(device, advertise=True)
    known = SamplePrinters(lab, device).add("Listed", "10.99.1.10")
    bridge = Bridge(gateway, listed(known), link("e1", discover=PROTOCOLS), link("e2", publish=PROTOCOLS)).start()
    bridge.service.wait_for_output("Listed: published")
    assert [browsed(client, protocol) for protocol in ("ssdp", "wsd", "slp")] == [set()] * 3
    assert set(bridge.printers()) == {"Listed"}

    firewall(gateway, '"e1", "e2"')
    wait_until_seen(client, "Lab Printer")
    bridge.stop()


def test_the_rules_admit_replies_only_to_a_port_that_has_searched(lab):
    gateway, device = lab.router("gw", 1), lab.station("prn", 1)
    firewall(gateway, '"e1"')
    searches = [("239.255.255.250", 1900), ("239.255.255.250", 3702), ("239.255.255.253", 427)]
    for group, port in [*searches, ("ff02::c", 1900), ("ff02::c", 3702)]:
        family, address = (socket.AF_INET6, "fd99:1::1") if ":" in group else (socket.AF_INET, "10.99.1.1")
        gateway.run("nft", "flush", "set", "inet", "filter", "printer_bridge_searches")
        with gateway.inside():
            searcher, marker = socket.socket(family, socket.SOCK_DGRAM), socket.socket(family, socket.SOCK_DGRAM)
        with device.inside():
            printer = socket.socket(family, socket.SOCK_DGRAM)
        with searcher, marker, printer:
            for sock, number in ((searcher, 0), (marker, 5353)):
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"e1")
                sock.bind((address, number))
                sock.settimeout(PATIENCE_S)
            printer.sendto(b"unasked", searcher.getsockname())
            printer.sendto(b"after it", marker.getsockname())
            marker.recv(100)
            searcher.sendto(b"search", (group, port))
            printer.sendto(b"reply", searcher.getsockname())
            assert searcher.recv(100) == b"reply"


def test_every_alert_fires_when_it_should_and_only_then(lab):
    host, cases = lab.host("monitor"), ROOT / "tests/deploy/alerts_test.yml"
    host.run("promtool", "check", "rules", "--lint-fatal", ALERTS)
    host.run("promtool", "test", "rules", cases)
    tested = set(re.findall(r"alertname: (\w+)", cases.read_text()))
    assert tested == set(re.findall(r"alert: (\w+)", ALERTS.read_text()))
