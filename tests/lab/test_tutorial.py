"""The tutorial, followed on a host whose /etc, /var and /usr/local are overlays that nobody else sees."""

import re
import sys
import tomllib

from tests.lab.rig import android, avahi, cups
from tests.lab.rig.manual import SYSTEM_PATH, Page, connect, make_private, stand_in
from tests.lab.test_first_day import DROP_ALL
from tests.waiting import PATIENCE_S

UNIT, CONFIG = "/etc/systemd/system/printer-bridge.service", "/etc/printer-bridge/config.toml"
PHONE = "198.51.100.23"

STAND_INS = {
    # Not every kernel has 802.1Q, so the VLAN with the id N is the host's port in the lab's subnet N.
    "ip": f"""
        PATH={SYSTEM_PATH}
        [ "$*" = "link add $3 link eth0 up type vlan id ${{10}}" ] || exec ip "$@"
        ip link set "e${{10}}" down
        ip link set "e${{10}}" name "$3" up
    """,
    # The installation that is being tested, in a home folder that the service cannot reach.
    "pipx": f"""
        mkdir -p ~/.local/bin
        ln -s {sys.prefix} ~/venv
        printf '#!/bin/sh\\nexec ~/venv/bin/python -m bridge "$@"\\n' > ~/.local/bin/printer-bridge
        chmod +x ~/.local/bin/printer-bridge
    """,
    # No systemd runs in the lab. The test starts the unit's command itself.
    "systemctl": f"""
        case $1 in
            daemon-reload) ;;
            restart) touch /run/started ;;
            is-active) test -e /run/started ;;
            *) PATH={SYSTEM_PATH} SYSTEMD_OFFLINE=1 systemctl "$@" ;;
        esac
    """,
}


def build_network(lab):
    """Returns the bridge's empty machine, the router, a phone and the library's printer. Both firewalls drop all."""
    machine, router, phone = lab.host("vm"), lab.host("router"), lab.host("phone")
    make_private(machine)
    machine.run("sh", "-ec", f"rm -rf /etc/printer-bridge /var/lib/printer-bridge /usr/local/*/printer-bridge {UNIT}")
    for name, script in STAND_INS.items():
        stand_in(machine, name, script)
    stand_in(router, "sudo", 'exec "$@"')
    for vlan, network in ((10, "192.0.2"), (20, "198.51.100")):
        connect(lab, machine, vlan)
        connect(lab, router, vlan, f"{network}.1")
    router.run("sysctl", "-qw", "net.ipv4.ip_forward=1")
    for host in (machine, router):
        host.run("nft", "-f", "-", input=DROP_ALL)
    connect(lab, phone, 20, PHONE).run("ip", "route", "add", "default", "via", "198.51.100.1")
    printers = []
    for number, name, location in ((20, "Library", "First floor"), (21, "Staff room", "Room 12")):
        device = connect(lab, lab.host(f"printer{number}"), 10, f"192.0.2.{number}")
        device.run("ip", "route", "add", "default", "via", "192.0.2.1")
        avahi.start_avahi(device, only="e10")
        printers.append(cups.start_printer(device, name, 631, location, advertise=True))
    return machine, router, phone, printers[0]


def assert_doctor_gave(steps, report):
    rules = [command.removeprefix("sudo ") for command, _ in steps if " nft " in command]
    assert rules and [rule for rule in rules if rule not in report] == []


def test_the_tutorial_leads_from_an_empty_machine_to_a_printed_page(lab):
    machine, router, phone, library = build_network(lab)
    page = Page("tutorial.md")
    page.follow("Connect it to both VLANs", machine)

    machine.run("mkdir", "-p", "-m", "700", "/run/home", "/run/systemd/system")
    assert "created    /usr/local/lib/printer-bridge/" in page.follow("Install the service", machine)
    machine.run("rmdir", "/run/systemd/system")
    written = tomllib.loads(machine.run("cat", CONFIG).stdout)
    assert written["link"] == tomllib.loads(page.config("Install the service"))["link"]
    assert machine.run("systemctl", "is-enabled", "printer-bridge").stdout == "enabled\n"
    verdict = machine.run("systemd-analyze", "verify", "--recursive-errors=no", UNIT)
    assert verdict.stdout + verdict.stderr == ""

    unit = dict(re.findall(r"(?m)^(\w+)=(.*)", machine.run("cat", UNIT).stdout))
    as_user = ("setpriv", "--reuid", unit["User"], "--regid", unit["User"], "--clear-groups", "--reset-env")
    service = machine.start(*as_user, *unit["ExecStart"].split())
    for interface in ("vlan10", "vlan20"):
        service.wait_for_output(f"{interface}: nothing is heard there")
    assert_doctor_gave(page.steps("Open the machine's firewall"), page.follow("Open the machine's firewall", machine))
    for name in ("Library", "Staff room"):
        service.wait_for_output(f"{name}: published in dnssd on vlan20")
    for interface in ("vlan10", "vlan20"):
        service.wait_for_output(f"the network on {interface}: is working again")

    report = page.follow("See the printers", machine, PATIENCE_S)
    assert_doctor_gave(page.steps("Let jobs through the router"), report)
    page.follow("Let jobs through the router", router)
    assert len(android.wait_until_listed(phone, PHONE, 4)) == 4  # each as ipp and as ipps
    cups.keep_certificates_private(phone)
    assert cups.run_backend(phone, "ipp://192.0.2.20/ipp/print").returncode == 0
    assert library.received() == [cups.PAGE]

    page.follow("From here on", machine, PATIENCE_S)
    assert page.not_followed == ["Make the interfaces last"]
    machine.run(*as_user, *unit["ExecReload"].split())
    assert service.stop() == 0
    assert_init_keeps_edits(machine)


def assert_init_keeps_edits(machine):
    machine.run("sed", "-i", "s/WatchdogSec=60/WatchdogSec=90/; s/^# grace/grace/", UNIT, CONFIG)
    machine.run("systemctl", "disable", "printer-bridge")
    edited = machine.run("cat", UNIT, CONFIG).stdout
    again = "/usr/local/bin/printer-bridge init --system --discover vlan10 --publish vlan20"
    outcomes = re.findall(r"(?m)^([a-z]+)  +([^,\n]+)", machine.run(*again.split()).stdout)
    assert {subject for outcome, subject in outcomes if outcome != "unchanged"} == {UNIT, CONFIG}
    assert machine.run("cat", UNIT, CONFIG).stdout == edited
    assert machine.run("systemctl", "is-enabled", "printer-bridge", check=False).stdout == "disabled\n"
