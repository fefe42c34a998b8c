"""A real bridge beside 20 simulated sites on one PostgreSQL, and a real pair's failover."""

import os
import signal
import threading
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import median

from bridge.record.printer import Origin, mdns_host
from bridge.store.store import Batch, open_store
from tests.benchmarks.instruments import PATIENCE_S, Account, Client, wait_for_silence
from tests.benchmarks.stage import stopwatch
from tests.fakes.site import table
from tests.lab.rig.postgres import Postgres
from tests.lab.rig.product import Bridge, link
from tests.waiting import wait_for

LONG_S = 900
POLL_INTERVAL_S = 300
CHANGES = 20
GUESTS = {100: "(&(site=s00)(tags=floor0))", 5000: "(site=s00)", 2000: "(&(site=*)(tags=floor0))"}


@cache
def database_on(stage):
    return Postgres(stage.lab.station("db", 2, 50), "10.99.2.50")


class SimulatedSite:
    """Writes through the real store what a service writes: four saves a second, and a change in every tenth poll."""

    def __init__(self, url, number, dossiers, attributes):
        name = f"s{number:02}"
        self.store = open_store(url, name)
        self.store.acquire_lease()
        self.stored_printers = [
            replace(
                each,
                id=f"{name}{each.id}",
                site=name,
                route=with_host_for(each, f"{name}{each.id}"),
                name=f"{each.name} {name}",
                published_uuid=f"{number:08}{each.published_uuid[8:]}",
            )
            for each in dossiers
        ]
        self.store.save(Batch(self.stored_printers, {f"{name}{each}": packed for each, packed in attributes.items()}))
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._poll, daemon=True)

    def start(self):
        self._thread.start()

    def close(self):
        self._ending.set()
        with suppress(RuntimeError):
            self._thread.join()
        self.store.close()

    def _poll(self):
        at_once, turn = round(len(self.stored_printers) / POLL_INTERVAL_S / 4), 0
        while not self._ending.wait(0.25):
            polled = [(turn * at_once + step) % len(self.stored_printers) for step in range(at_once)]
            changed = [with_fact(self.stored_printers[each], page_count=turn) for each in polled if each % 10 == 5]
            self.store.save(Batch(changed, seen={self.stored_printers[each].id: time.time() for each in polled}))
            if (turn := turn + 1) % 4 == 0:
                self.store.requests()
                self.store.sites.heartbeat(self.store.site, POLL_INTERVAL_S, 86400)


def with_host_for(stored, printer_id):
    """Its reachability, with the host name that a bridge would have made for another id."""
    hosts = (mdns_host(printer_id) if host == mdns_host(stored.id) else host for host in stored.route.hosts)
    return replace(stored.route, hosts=tuple(hosts))


def with_fact(dossier, **facts):
    return replace(dossier, layers=dossier.layers | {Origin.IPP: dossier.layers[Origin.IPP] | facts})


def many_sites(stage, _, sites=20, each=5000):
    postgres = database_on(stage)
    database = postgres.new_database()
    stage.filled(each)
    with closing(open_store(stage.gateway.folder / f"{each}.db", "main")) as model:
        dossiers, attributes = sorted(model.stored_printers(), key=lambda one: one.name), model.all_attributes()
    with ExitStack() as stack:
        simulated = [
            stack.enter_context(closing(SimulatedSite(postgres.local_url(database), number, dossiers, attributes)))
            for number in range(sites)
        ]
        postgres.sql("ANALYZE", database)
        for site in simulated:
            site.start()
        figures = {"megabytes": {}, "start_s": {}}
        for count, condition in GUESTS.items():
            tables = (link("e2", publish="dnssd", filter=condition), table("[web]", listen="127.0.0.1:8640"))
            bridge, started = (
                Bridge(stage.gateway, *tables, site="hq", goodbye=False, log_level="debug", **postgres.keys(database)),
                [],
            )
            with stopwatch(started):
                _wait_until_published(bridge.start(), count)
            figures["start_s"][count], figures["megabytes"][count] = started[0], Account(bridge.service).megabytes()
            if count != list(GUESTS)[-1]:
                bridge.stop()
        wait_for_silence(stage.client)
        figures |= _crossing(stage, simulated) | _load(postgres, database) | _reading(bridge)
        bridge.stop()
    return figures


def _wait_until_published(bridge, count):
    """A start that reads 100,000 records takes longer than a test would wait."""
    wait_for(lambda: bridge.service.output.count(": published in") >= count, "the printers", timeout=2 * PATIENCE_S)


def _crossing(stage, simulated):
    """From the start of another site's save until a client on our link has the new TXT record."""
    times = []
    with Client(stage.client, buffer=2**26) as client:
        client.socket.settimeout(30)
        for number in range(CHANGES):
            site, where = simulated[number % len(simulated)], f"moved {number:04}"
            with stopwatch(times):
                site.store.save(Batch([with_fact(site.stored_printers[0], location=where)]))
                while where.encode() not in client.socket.recv(9000):
                    pass
    return {"crossing_s": median(times), "slowest_crossing_s": max(times)}


def _load(postgres, database, seconds=20):
    def commits():
        return postgres.sql(f"SELECT xact_commit FROM pg_stat_database WHERE datname = '{database}'")[0][0]

    def cpu():
        """With that of the server's processes that have ended, which count for their parent."""
        ticks = 0
        for pid in postgres.processes():
            with suppress(OSError):
                ticks += sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]))
        return ticks / os.sysconf("SC_CLK_TCK")

    before = commits(), cpu()
    time.sleep(seconds)
    return {
        "database_cores": (cpu() - before[1]) / seconds,
        "transactions_per_s": (commits() - before[0]) / seconds,
        "database_megabytes": postgres.sql(f"SELECT pg_database_size('{database}')")[0][0] / 1e6,
    }


def _reading(bridge):
    times, url = {}, "http://127.0.0.1:8640"
    for name, path in (("page_s", "/?page=1000"), ("search_s", "/?q=04321"), ("download_csv_s", "/export/csv")):
        with stopwatch(times.setdefault(name, [])):
            bridge.host.run("curl", "--silent", "--fail", "-o", "/dev/null", url + path, timeout=LONG_S)
    megabytes = Account(bridge.service).megabytes()
    with stopwatch(times.setdefault("export_json_s", [])):
        bridge.command("export", "-o", "export.json", timeout=LONG_S)
    exported = int(bridge.host.run("wc", "-l", "export.json").stdout.split()[0]) - 2
    return {name: each[0] for name, each in times.items()} | {"megabytes_after": megabytes, "exported": exported}


def failover(stage, runs, count=1000):
    """From the signal to the active bridge until a client has heard every printer from the standby."""
    postgres = database_on(stage)
    keys = postgres.keys(postgres.new_database())
    stage.filled(count, state_password_file=keys["state_password_file"]).command("migrate", "--to", keys["state"])
    source = table("[[source]]", type="file", path="printers.csv")
    other = stage.lab.station("standby", 2, 51)
    (other.folder / "printers.csv").write_text((stage.gateway.folder / "printers.csv").read_text())
    keys |= {"log_level": "debug"}
    active, standby = (Bridge(host, source, link("e2", publish="dnssd"), **keys) for host in (stage.gateway, other))
    active.start().wait_until_published("", "dnssd on e2", times=count)
    times = {"killed_s": [], "stopped_s": []}
    for name, number in [("killed_s", signal.SIGKILL), ("stopped_s", signal.SIGTERM)] * runs:
        standby.start().service.wait_for_output("standing by")
        wait_for_silence(stage.client)
        with Client(stage.client, buffer=2**26) as client:
            started = time.monotonic()
            active.service.send_signal(number)
            heard = client.listen(count, since=started)
        assert heard.printers == count
        times[name].append(heard.seconds)
        active, standby = standby, active
    active.service.stop(signal.SIGKILL)
    return {name: median(values) for name, values in times.items()}
