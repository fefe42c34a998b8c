"""The network loses packets or splits, and the wall clock jumps."""

from pathlib import Path

from tests.lab.rig.faults import SERVERS, Firewall, Site
from tests.lab.rig.product import COMMAND
from tests.waiting import wait_for


def test_changes_arrive_though_three_packets_in_ten_never_reach_the_bridge(lab):
    site = Site(lab, timeout="3s", directory_timeout="3s")
    for host, subnet in ((site.gateway, 1), (site.gateway, 2), (site.printers_host, 1), (site.servers, 2)):
        # Else TCP's own waits, which double, would decide how long the test takes.
        host.run("sysctl", "-qw", "net.ipv4.tcp_thin_linear_timeouts=1")
        host.run("ip", "route", "change", f"10.99.{subnet}.0/24", "dev", f"e{subnet}", "rto_min", "5ms")
    site.bridge.start()
    site.wait_until_shown(SERVERS)
    loss = Firewall(site.gateway, "numgen random mod 10 < 3")
    site.move()
    site.wait_until_shown(SERVERS, patience=100)
    wait_for(loss.dropped, "a packet to be lost")
    loss.lift()
    site.settle()
    assert " DEL dn=" not in site.slapd.log()
    site.bridge.stop()


def test_a_partition_shorter_than_grace_withdraws_nothing_even_across_a_restart(lab):
    site = Site(lab, timeout="1s", grace="1h")
    site.bridge.start()
    site.wait_until_shown(SERVERS)
    partition = Firewall(site.printers_host)
    site.settle(stale=site.printers)
    site.bridge.stop()
    assert "printers: 3 stale" in site.bridge.command("sync").stdout
    site.bridge.start()
    site.settle(stale=site.printers)
    site.move()
    partition.lift()
    site.settle()
    assert " DEL dn=" not in site.slapd.log()
    site.bridge.stop()


class WallClock:
    """The time of day of the processes that are given `env`. Their monotonic clock stays true."""

    def __init__(self, host):
        host.run("mount", "-t", "tmpfs", "tmpfs", "/dev/shm")  # libfaketime leaves files there
        self._file = host.folder / "faketime"
        self.env = {
            "LD_PRELOAD": str(next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
        }
        self.set(days=0)

    def set(self, days):
        draft = self._file.with_suffix(".new")
        draft.write_text(f"{days:+}d\n")
        draft.replace(self._file)


def test_the_service_keeps_its_pace_and_a_sleeping_printer_when_the_clock_jumps(lab):
    site = Site(lab, grace="1h")
    clock = WallClock(site.gateway)
    service = site.bridge.service = site.gateway.start(COMMAND, "run", "-c", site.bridge.config, env=clock.env)
    site.settle(SERVERS)
    sleeper, *awake = site.printers
    site.devices.call(sleeper.stop())
    service.wait_for_output("connection refused")
    for days in (30, -30):
        complaints = service.output.count("clock and ours differ")
        clock.set(days)
        service.wait_for_output("clock and ours differ", complaints + 1)  # named takes no signature from another day
        site.move(awake)
        site.wait_until_shown(["mDNS"])
        clock.set(days=0)
        site.wait_until_shown(SERVERS)
    site.settle(stale=[sleeper])
    site.bridge.stop()


def test_sync_keeps_a_sleeping_printer_when_the_clock_jumps_by_more_than_grace(lab):
    site = Site(lab, grace="7d")
    clock = WallClock(site.gateway)
    site.bridge.command("sync")
    site.devices.call(site.printers[0].stop())
    for days in (0, 30, -30, 0):
        clock.set(days)
        done = site.bridge.command("sync", check=False, env=clock.env)
        assert ("clock and ours differ" in done.stderr) == (days != 0), done.stderr
        assert site.differences(SERVERS, stale=site.printers[:1]) == []
