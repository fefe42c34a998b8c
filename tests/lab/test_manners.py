"""The service as systemd and an administrator meet it."""

import contextlib
import json
import signal
import socket

from tests.fakes.site import listed
from tests.lab.rig import avahi
from tests.lab.rig.capture import Capture
from tests.lab.rig.product import COMMAND, Bridge, SamplePrinters, link
from tests.waiting import PATIENCE_S, wait_for


def test_a_reload_announces_only_what_changed_and_a_bad_file_changes_nothing(lab):
    gateway, printers = lab.router("gw", 1, 2, 3), SamplePrinters(lab, lab.station("prn", 1))
    client, other = lab.station("cli", 2), lab.station("other", 3)
    steady, moved = printers.add("Steady", "10.99.1.10"), printers.add("Moved", "10.99.1.10")
    capture = Capture(client, "e2")
    bridge = Bridge(gateway, listed(steady), listed(moved), link("e2", publish="dnssd")).start()

    def reload(*tables, times, **keys):
        bridge.configure(*tables, **keys)
        bridge.service.send_signal(signal.SIGHUP)
        bridge.service.wait_for_output("the config is reloaded", times)

    def announcements(name):
        capture.catch_up()
        return len(
            capture.packets(f'ip && dns.flags.response == 1 && frame contains "Example" && frame contains "{name}"')
        )

    wait_for(lambda: announcements("Steady") >= 2 and announcements("Moved") >= 2)
    before = announcements("Steady")
    reload(listed(steady), listed(moved, location="Attic"), link("e2", publish="dnssd"), times=1, site="other")
    wait_for(lambda: announcements("Attic") == 2)
    assert announcements("Steady") == before
    assert "site: has changed, and takes effect at the next restart" in bridge.service.output

    bridge.config.write_text("grace = 7")
    bridge.service.send_signal(signal.SIGHUP)
    bridge.service.wait_for_output("the running config stays")
    avahi.start_avahi(client)
    wait_for(lambda: avahi.names(client) == {"Steady", "Moved"})

    reload(listed(steady), listed(moved), link("e3", publish="dnssd", filter="name=Steady"), times=2)
    avahi.start_avahi(other)
    wait_for(lambda: (avahi.names(client), avahi.names(other)) == (set(), {"Steady"}))
    bridge.stop()


def test_systemd_is_told_and_the_log_is_json_with_no_line_for_a_quiet_poll(lab):
    host = lab.host("gw")
    printer = SamplePrinters(lab, host).add("Lab", "127.0.0.1")
    bridge = Bridge(host, listed(printer), link("lo", publish="dnssd"), poll_interval="1s")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(host.folder / "notify"))
        systemd.settimeout(PATIENCE_S)

        def until_told(word):
            while word not in systemd.recv(1000).decode().split("\n"):
                pass

        environment = {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "3000000"}
        service = host.start(COMMAND, "run", "-c", bridge.config, "--log-format", "json", env=environment)
        for word in ("READY=1", "WATCHDOG=1", "WATCHDOG=1"):
            until_told(word)
        second = bridge.command("run", check=False)
        assert (second.returncode, second.stderr.count("\n")) == (1, 1) and "is in use" in second.stderr

        service.wait_for_output("Lab: published")
        log, asked = service.output, printer.requests
        wait_for(lambda: printer.requests >= asked + 3)
        assert service.output == log
        lines = [json.loads(line) for line in log.splitlines()]
        assert [each["level"] for each in lines if each.get("event") == "appeared"] == ["info"]

        until_told("WATCHDOG=1")
        systemd.setblocking(False)
        with contextlib.suppress(BlockingIOError):  # its queue is short, and what does not fit is dropped
            until_told("nothing")
        systemd.settimeout(PATIENCE_S)
        service.send_signal(signal.SIGHUP)
        until_told("RELOADING=1")
        until_told("READY=1")
        assert service.stop() == 0
        until_told("STOPPING=1")
