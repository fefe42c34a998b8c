"""Avahi on a lab host, and what its browser sees."""

import re
from dataclasses import dataclass

from tests.waiting import wait_for

BROWSE_TIMEOUT_S = 10  # a resolve that gets no answer ends after five
TIMED_OUT = 124
BUS_SOCKET = "/run/dbus/system_bus_socket"
BUS_CONFIG = f"""
<busconfig>
  <type>system</type>
  <listen>unix:path={BUS_SOCKET}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow user="*"/> <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>
"""


@dataclass
class Service:
    family: str  # "IPv4" or "IPv6": how the answer came
    name: str
    host: str
    address: str
    port: int
    txt: dict


def start_bus(host):
    def answers():  # its socket is there a moment before it listens
        ping = (
            "dbus-send",
            "--system",
            "--print-reply",
            "--dest=org.freedesktop.DBus",
            "/",
            "org.freedesktop.DBus.GetId",
        )
        return host.run(*ping, check=False).returncode == 0

    if not answers():
        (host.folder / "dbus.conf").write_text(BUS_CONFIG)
        host.run("mkdir", "-p", "/run/dbus")
        host.start("dbus-daemon", "--config-file", host.folder / "dbus.conf", "--nofork", "--nopidfile")
        wait_for(answers, "D-Bus")


def start_avahi(host, reflector=False, wide_area=False, only=None):
    """`only` names one interface to serve, over IPv4 alone, which saves much time with hundreds of services."""
    scope = f"use-ipv6=no\nallow-interfaces={only}" if only else "use-ipv6=yes"
    start_bus(host)
    config = host.folder / "avahi.conf"
    config.write_text(
        f"[server]\n{scope}\n[publish]\npublish-workstation=no\n"
        f"[wide-area]\nenable-wide-area={'yes' if wide_area else 'no'}\n"
        f"[reflector]\nenable-reflector={'yes' if reflector else 'no'}\n"
    )
    daemon = host.start("avahi-daemon", "-f", config, "--no-drop-root", "--no-chroot", "--no-rlimits")
    daemon.wait_for_output("Server startup complete")
    return daemon


def names(host, service_type="_ipp._tcp", domain="local"):
    """The instance names that one browse finds."""
    return {_unescape(row[3]) for row in _browse(host, "-tpk", service_type, domain) if row[0] == "+"}


def services(host, service_type="_ipp._tcp", domain="local"):
    """The services that one browse finds and resolves, once for each address family."""
    return [
        Service(row[2], _unescape(row[3]), row[6], row[7], int(row[8]), _txt(row[9]))
        for row in _browse(host, "-rtpk", service_type, domain)
        if row[0] == "="
    ]


def _browse(host, flags, service_type, domain):
    """Starts again if avahi-browse hangs, as it does when a service leaves while it is being resolved."""

    def finished():
        done = host.run("timeout", BROWSE_TIMEOUT_S, "avahi-browse", flags, "-d", domain, service_type, check=False)
        assert done.returncode in (0, TIMED_OUT), done.stderr
        return done if done.returncode == 0 else None

    return [line.split(";", 9) for line in wait_for(finished, "avahi-browse to finish").stdout.splitlines()]


def _txt(column):
    pairs = [_unescape(each) for each in re.findall(r'"((?:[^"\\]|\\.)*)"', column)]
    return dict(pair.partition("=")[::2] for pair in reversed(pairs))


def _unescape(text):
    def octet(match):
        return bytes([int(match[1])]) if match[1].isdigit() and len(match[1]) == 3 else match[1]

    return re.sub(rb"\\(\d{3}|.)", octet, text.encode()).decode()
