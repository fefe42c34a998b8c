"""`init --system`, on a host whose /etc, /var and /usr/local are overlays that nobody else sees."""

import re
import sys

UNIT, CONFIG = "/etc/systemd/system/printer-bridge.service", "/etc/printer-bridge/config.toml"
PRIVATE_FOLDERS = f"""
    for folder in /etc /var /usr/local; do
        mkdir -p /run/upper$folder /run/work$folder
        mount -t overlay -o lowerdir=$folder,upperdir=/run/upper$folder,workdir=/run/work$folder overlay $folder
    done
    rm -rf /etc/printer-bridge /var/lib/printer-bridge /usr/local/*/printer-bridge {UNIT}
    mkdir -m 700 /run/home
    ln -s {sys.prefix} /run/home/venv
"""


def test_an_installation_in_a_private_folder_becomes_a_service_and_edits_are_kept(lab):
    host = lab.router("gw", 1, 2)
    host.run("sh", "-ec", PRIVATE_FOLDERS)

    def init(program):
        said = host.run("sh", "-c", f"umask 077; {program} init --system --discover e1 --publish e2").stdout
        return {subject: outcome for outcome, subject in re.findall(r"(?m)^([a-z]+)  +([^,\n]+)", said)}

    outcomes = init("/run/home/venv/bin/python -m bridge")
    assert [outcomes[made] for made in (UNIT, CONFIG, "/usr/local/lib/printer-bridge/")] == ["created"] * 3
    assert host.run("systemctl", "is-enabled", "printer-bridge").stdout == "enabled\n"
    verdict = host.run("systemd-analyze", "verify", "--recursive-errors=no", UNIT)
    assert verdict.stdout + verdict.stderr == ""

    unit = dict(re.findall(r"(?m)^(\w+)=(.*)", host.run("cat", UNIT).stdout))
    as_user = ("setpriv", "--reuid", unit["User"], "--regid", unit["User"], "--clear-groups", "--reset-env")
    service = host.start(*as_user, *unit["ExecStart"].split())
    service.wait_for_output("dnssd on e2: ready")
    host.run(*as_user, *unit["ExecReload"].split())
    assert service.stop() == 0

    host.run("sed", "-i", "s/WatchdogSec=60/WatchdogSec=90/; s/^# grace/grace/", UNIT, CONFIG)
    host.run("systemctl", "disable", "printer-bridge")
    edited = host.run("cat", UNIT, CONFIG).stdout
    outcomes = init("/usr/local/bin/printer-bridge")
    assert {subject for subject, outcome in outcomes.items() if outcome != "unchanged"} == {UNIT, CONFIG}
    assert host.run("cat", UNIT, CONFIG).stdout == edited
    assert host.run("systemctl", "is-enabled", "printer-bridge", check=False).stdout == "disabled\n"
