"""A real bridge beside 20 simulated sites on one PostgreSQL, and the released commit in the same place."""

import math
import os
import threading
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import median

from bridge.record.printer import Origin
from bridge.store.serialization import read_stored_printer
from bridge.store.store import Batch, open_store
from tests.benchmarks.instruments import Account, Client, wait_for_silence
from tests.benchmarks.release import RELEASE, ReleasedBridge
from tests.benchmarks.stage import stopwatch
from tests.fakes.site import table
from tests.lab.rig.postgres import Postgres
from tests.lab.rig.product import Bridge, link

LONG_S = 900
POLL_INTERVAL_S = 300
CHANGES = 20
SITES = 20
POLLED = 1000  # the printers of each site are copies of these
TAGS = 50  # as `Stage.write_list` deals them out
EVERY_SITE = "(&(site=*)(tags=floor0))"

# Makes each copy of the site "main" a part of another site, with ids, names and UUIDs of its own, in either format.
COPYING = """
CREATE TEMPORARY TABLE copies AS
SELECT id AS model, left(md5(id || copy), 12) AS id, to_char(copy / {copies}, '"s"FM00') AS site,
    to_char(copy, 'FM00') AS mark, name,
    row_number() OVER (PARTITION BY copy / {copies} ORDER BY copy, name) AS revision
FROM (SELECT id, dossier::json ->> 'name' AS name FROM printers OFFSET 0) AS models,
    generate_series(0, {sites} * {copies} - 1) AS copy;
INSERT INTO printers SELECT copies.id, copies.site, replace(replace(replace(replace(dossier, model, copies.id),
    '"site":"main"', '"site":"' || copies.site || '"'), '","wanted_name"', ' ' || mark || '","wanted_name"'),
    '"published_uuid":"00', '"published_uuid":"' || mark)
FROM copies JOIN printers ON printers.id = model ORDER BY copies.site, copies.revision;
INSERT INTO listing SELECT copies.id, copies.site, copies.revision,
    convert_to(lower(name) || ' ' || mark, 'UTF8') || '\\x00'::bytea || convert_to(copies.id, 'UTF8'), status,
    replace(replace(replace(words, model, copies.id), ' main ', ' ' || copies.site || ' '),
        lower(name), lower(name) || ' ' || mark)
FROM copies JOIN listing ON listing.id = model ORDER BY copies.site, copies.revision;
INSERT INTO attributes SELECT copies.id, packed FROM copies JOIN attributes ON attributes.id = model;
INSERT INTO seen SELECT copies.id, time FROM copies JOIN seen ON seen.id = model;
INSERT INTO leases SELECT DISTINCT site, 1, 1e12 FROM copies;
DELETE FROM attributes WHERE id IN (SELECT id FROM printers WHERE site = 'main');
DELETE FROM seen WHERE id IN (SELECT id FROM printers WHERE site = 'main');
DELETE FROM printers WHERE site = 'main';
DELETE FROM listing WHERE site = 'main';
DELETE FROM leases WHERE site = 'main';
"""


@cache
def database_on(stage):
    return Postgres(stage.lab.station("db", 2, 50), "10.99.2.50")


class SimulatedSite:
    """Writes through the real store what a service writes: four saves a second, and a change in every tenth poll."""

    def __init__(self, url, number):
        self.store = open_store(url, f"s{number:02}")
        self.store.database.rows("UPDATE leases SET expires = 0 WHERE site = ?", (self.store.site,))
        self.store.acquire_lease()
        rows = self.store.database.rows("SELECT id FROM listing WHERE site = ? ORDER BY revision", (self.store.site,))
        self._ids = [printer_id for (printer_id,) in rows]
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._poll, daemon=True)
        self._thread.start()

    def close(self):
        self._ending.set()
        self._thread.join()
        self.store.close()

    @property
    def is_writing(self):
        """False once a machine that is too busy has let its lease lapse."""
        return self._thread.is_alive()

    def changed(self, number, **facts):
        return with_fact(read_stored_printer(self.store.database, self._ids[number]), **facts)

    def _poll(self):
        at_once, turn = math.ceil(len(self._ids) / POLL_INTERVAL_S / 4), 0
        while not self._ending.wait(0.25):
            polled = [(turn * at_once + step) % len(self._ids) for step in range(at_once)]
            changed = [self.changed(number, page_count=turn) for number in polled if number % 10 == 5]
            self.store.save(Batch(changed, seen={self._ids[number]: time.time() for number in polled}))
            if (turn := turn + 1) % 4 == 0:
                self.store.requests()
                self.store.sites.heartbeat(self.store.site, POLL_INTERVAL_S, 86400)


def with_fact(dossier, **facts):
    return replace(dossier, layers=dossier.layers | {Origin.IPP: dossier.layers[Origin.IPP] | facts})


def many_sites(stage, runs):
    """Time the release once and today's code `runs` times. BENCH_PRINTERS=20000 in the environment is for a trial."""
    copies = max(1, int(os.environ.get("BENCH_PRINTERS", "100000")) // (SITES * POLLED))
    postgres, count = database_on(stage), copies * SITES * POLLED
    figures = {"printers": count}
    for name, product, times in ((RELEASE, ReleasedBridge, 1), ("now", Bridge, runs)):
        database = _filled(stage, product, copies)
        keys = {"site": "hq", "goodbye": False, "log_level": "debug"} | postgres.keys(database)
        bridge = product(stage.gateway, *_publishing(EVERY_SITE), **keys)
        figures[name] = {"export_s": median(_export(bridge, count) for _ in range(times))}
        starts = []
        for _ in range(times):
            starts.append(_start(bridge, count // TAGS))
            bridge.stop()
        figures[name] |= {figure: median(start[figure] for start in starts) for figure in starts[0]}
        if product is ReleasedBridge:
            postgres.sql(f"DROP DATABASE {database} WITH (FORCE)")
    with ExitStack() as stack:
        url = postgres.local_url(database)
        simulated = [stack.enter_context(closing(SimulatedSite(url, number))) for number in range(SITES)]
        bridge.configure(*_publishing("(&(site=s00)(tags=floor0))"), **keys)
        figures["one_site"] = _start(bridge, count // SITES // TAGS)
        bridge.stop()
        bridge.configure(*_publishing(EVERY_SITE), **keys)
        _start(bridge, count // TAGS)
        wait_for_silence(stage.client)
        figures |= _crossing(stage, simulated) | _load(postgres, database)
        figures |= {"sites_writing": sum(site.is_writing for site in simulated)} | _reading(bridge)
        bridge.stop()
    postgres.sql(f"DROP DATABASE {database} WITH (FORCE)")
    return figures


def targets(figures):
    for figure, work in (("start_s", "a start with (site=*)"), ("export_s", "export")):
        wording = f"With {figures['printers']:,} on PostgreSQL, {work}, s: a quarter of {RELEASE}'s"
        yield wording, figures["now"][figure], figures[RELEASE][figure] / 4
    yield "A change crosses to another site, s, at its slowest", figures["slowest_crossing_s"], 2


PARTS = {many_sites: targets}


def _filled(stage, product, copies):
    """Have one version of the product poll printers and store them in its format, and copy them to all the sites."""
    postgres = database_on(stage)
    database = postgres.new_database()
    stage.write_list(range(POLLED))
    source = table("[[source]]", type="file", path="printers.csv")
    bridge = product(stage.gateway, source, **postgres.keys(database))
    if bridge.command("sync", timeout=LONG_S, check=False).returncode:  # on a busy machine, some answer too late
        bridge.command("sync", timeout=LONG_S)
    postgres.sql(COPYING.format(sites=SITES, copies=copies), database)
    postgres.sql("VACUUM ANALYZE", database)
    postgres.sql("CHECKPOINT")
    return database


def _publishing(condition):
    return link("e2", publish="dnssd", filter=condition), table("[web]", listen="127.0.0.1:8640")


def _start(bridge, count):
    """Time a service from its launch until it has published `count` printers, and leave it running."""
    times = []
    with stopwatch(times):
        service = bridge.start().service
        service.wait_for_output(": published in", times=count, timeout=LONG_S / 3)
    return {"start_s": times[0], "megabytes": Account(service).megabytes()}


def _export(bridge, count):
    times = []
    with stopwatch(times):
        bridge.command("export", "-o", "export.json", timeout=LONG_S)
    assert int(bridge.host.run("wc", "-l", "export.json").stdout.split()[0]) - 2 == count
    (bridge.host.folder / "export.json").unlink()
    return times[0]


def _crossing(stage, simulated):
    """From the start of another site's save until a client on our link has the new TXT record."""
    times = []
    with Client(stage.client, buffer=2**26) as client:
        client.socket.settimeout(30)
        for number in range(CHANGES):
            site, where = simulated[number % len(simulated)], f"moved {number:04}"
            moved = site.changed(0, location=where)
            with stopwatch(times):
                site.store.save(Batch([moved]))
                while where.encode() not in client.socket.recv(9000):
                    pass
    return {"crossing_s": median(times), "slowest_crossing_s": max(times)}


def _load(postgres, database, seconds=10):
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
    for name, path in (("page_s", "/?page=100"), ("search_s", "/?q=00432"), ("download_csv_s", "/export/csv")):
        with stopwatch(times.setdefault(name, [])):
            bridge.host.run("curl", "--silent", "--fail", "-o", "/dev/null", url + path, timeout=LONG_S)
    return {name: taken for name, (taken,) in times.items()} | {"megabytes_after": Account(bridge.service).megabytes()}
