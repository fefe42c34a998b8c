"""The benchmark's lab: a fleet of printers on subnet 1, the bridge's host, and a client on subnet 2. IPv4 only."""

import shutil
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from tests.benchmarks import fleet
from tests.fakes.site import table
from tests.lab.rig.product import Bridge

PYTHON = ("env", f"PYTHONPATH={Path(__file__).parents[2]}", sys.executable, "-m")
FILL_S = 900  # the longest that the first poll of a fleet may take


class Stage:
    def __init__(self, lab):
        self.lab = lab
        self.gateway, self.printers, self.client = lab.router("gw", 1, 2), lab.station("prn", 1), lab.station("cli", 2)
        for host in (self.gateway, self.printers, self.client):
            host.run("sysctl", "-qw", "net.ipv6.conf.all.disable_ipv6=1", "net.ipv4.tcp_tw_reuse=1")
        self.printers.run("ip", "route", "add", "local", fleet.NETWORK, "dev", "lo")
        self.gateway.run("ip", "route", "add", fleet.NETWORK, "via", "10.99.1.10")
        self.fleet = None
        self.start_fleet()

    def start_fleet(self, *options):
        if self.fleet:
            self.fleet.stop()
        self.fleet = self.printers.start(*PYTHON, "tests.benchmarks.fleet", *options)
        self.fleet.wait_for_output("listening")

    def answers(self):
        return 100 * self.fleet.output.count("100 answers")

    def write_list(self, numbers):
        rows = "".join(f"ipp://{fleet.address_of(each)}/ipp/print,floor{each % 50}\n" for each in numbers)
        draft = self.gateway.folder / "draft.csv"
        draft.write_text(f"uri,tags\n{rows}")
        draft.replace(self.gateway.folder / "printers.csv")

    def bridge(self, count, *tables, fresh=False, **keys):
        """A bridge that lists `count` printers. Each size has a state of its own, which lasts unless it is `fresh`."""
        self.write_list(range(count))
        state = f"{'fresh' if fresh else count}.db"
        for file in self.gateway.folder.glob("fresh.db*"):
            file.unlink()
        keys = {"log_level": "debug"} | keys  # the benchmarks count lines that would otherwise be summed up
        return Bridge(self.gateway, table("[[source]]", type="file", path="printers.csv"), *tables, state=state, **keys)

    def filled(self, count, *tables, **keys):
        """The same, with the printers in its store already."""
        if not (self.gateway.folder / f"{count}.db").exists():
            self.bridge(count).command("sync", timeout=FILL_S)
        return self.bridge(count, *tables, **keys)

    def service_files(self, count):
        """The very records that the bridge publishes, for the peers to carry."""
        etc = self.gateway.folder / f"avahi-{count}"
        if not etc.exists():
            etc.mkdir()
            self.filled(count).command("export", "--format", "avahi", "-o", etc / "services")
            shutil.copy(etc / "services/printers.hosts", etc / "hosts")
        return etc

    @contextmanager
    def slow_client(self):
        """Deliver to the client at 6 Mbit/s meanwhile, through a queue that holds a megabyte."""
        self.lab.slow_down(2, 10)
        try:
            yield
        finally:
            self.lab.hosts[0].run("tc", "qdisc", "del", "dev", "p2-10", "root")  # on the switch

    def start_avahi(self, count=0, reflector=False):
        """With static files and no D-Bus, and with its limits raised unless it reflects."""
        config = self.gateway.folder / "bench-avahi.conf"
        limits = "" if reflector else "cache-entries-max=1000000\nratelimit-interval-usec=0\nratelimit-burst=0\n"
        config.write_text(
            f"[server]\nuse-ipv6=no\nenable-dbus=no\nallow-interfaces={'e1,' if reflector else ''}e2\n{limits}"
            f"[publish]\npublish-workstation=no\n[reflector]\nenable-reflector={'yes' if reflector else 'no'}\n"
        )
        etc = self.service_files(count) if count else self.lab.folder / "switch"
        daemon = f"mount --bind {etc} /etc/avahi; exec avahi-daemon -f {config} --no-drop-root --no-chroot --no-rlimits"
        self.gateway.run("rm", "-rf", "/run/avahi-daemon")
        return self.gateway.start("unshare", "-m", "sh", "-c", daemon)

    def start_zeroconf(self, count):
        folder = self.service_files(count) / "services"
        return self.gateway.start(*PYTHON, "tests.benchmarks.peers", "publish", "10.99.2.1", folder)


@contextmanager
def stopwatch(times):
    started = time.monotonic()
    yield
    times.append(time.monotonic() - started)
