"""Asking printers that have TLS: the first sweep beside ipptool, and what a large, quiet fleet costs."""

import math
import os
import sqlite3
import time
from contextlib import closing, contextmanager
from statistics import median

from bridge.record.stored import VERIFY_EVERY_S
from tests.benchmarks import fleet
from tests.benchmarks.instruments import Account, Client, wait_for_silence
from tests.benchmarks.stage import stopwatch
from tests.fakes.site import table
from tests.lab.rig.product import Bridge, link
from tests.waiting import wait_for

LONG_S = 900
DEFAULT_INTERVAL_S = 300
QUIET_S, VERIFYING_S = 40, 8  # for which each is measured
STATE = "tls.db"
IPPTOOL_TEST = """{ OPERATION Get-Printer-Attributes
GROUP operation
ATTR charset attributes-charset utf-8
ATTR language attributes-natural-language en
ATTR uri printer-uri $uri
ATTR keyword requested-attributes all }"""


def first_sweep(stage, runs, count=1000):
    """`sync` from nothing, and ipptool four at a time. Every answer takes the printer 100 ms."""
    ours, theirs, whole = [], [], []
    with _tls_fleet(stage, "--tls", count, "--delay", 0.1):
        printers = Account(stage.fleet)
        cpu_before = printers.cpu()
        for _ in range(runs):
            bridge = _new_bridge(stage, count)
            with stopwatch(ours):
                bridge.command("sync")
            whole.append(_count_whole(stage) == count)
        answers = stage.answers()
        figures = {
            "bridge_s": median(ours),
            "printers_cpu_s": (printers.cpu() - cpu_before) / runs,
            "requests_each": answers / count / runs,
            "handshakes_each": 100 * stage.fleet.output.count("100 handshakes") / count / runs,
        }
        test = stage.gateway.folder / "all.test"
        test.write_text(IPPTOOL_TEST)
        home = {"HOME": str(stage.gateway.folder)}
        with stopwatch(theirs):  # it finds fault with some real responses, having read them
            words = ("xargs", "-P4", "-I{}", "ipptool", "-q", "{}", test)
            stage.gateway.run(*words, input=_uris(count), env=home, check=False, timeout=LONG_S)
        return figures | {"ipptool_s": theirs[0], "is_whole": all(whole) and stage.answers() - answers == count}


def first_sweep_targets(figures):
    measured = figures["bridge_s"] if figures["is_whole"] else math.inf
    yield "First sweep of 1,000 TLS printers, s: a fifth of ipptool's", measured, figures["ipptool_s"] / 5


def quiet_fleet(stage, _):
    """The service at the default interval, publishing on a link: its polls, and then its hourly verification."""
    count = int(os.environ.get("BENCH_PRINTERS", 10_000))
    with _tls_fleet(stage, "--tls", 0):
        # It starts from nothing, since after a restart it would ask faster than usual for minutes.
        bridge = _new_bridge(stage, count, link("e2", publish="dnssd"), goodbye=False).start()
        wait_for(lambda: stage.answers() >= count, timeout=LONG_S)
        deadline = time.monotonic() + LONG_S
        while _count(stage, "printers") < count:
            assert time.monotonic() < deadline, "the first sweep has not ended"
            assert bridge.service.popen.poll() is None, bridge.service.output
            time.sleep(1)
        wait_for_silence(stage.client)
        _wait_for_quiet_log(bridge)
        quiet = _watch_quiet_polls(stage, bridge)
        bridge.stop()
        is_whole = _count_whole(stage) == count
        verification_ms = _verification_ms(stage, count)
    # The polls that fall into the time measured vary by chance, so the cost is scaled to a whole interval's.
    poll_ms = quiet["poll_ms"]
    cores = (poll_ms / DEFAULT_INTERVAL_S + (verification_ms - poll_ms) / VERIFY_EVERY_S) * count / 1000
    figures = {"printers": count, "verification_ms": verification_ms, "core_percent": 100 * cores}
    return figures | quiet | {"is_whole": is_whole}


def quiet_fleet_targets(figures):
    measured = figures["core_percent"] if figures["is_whole"] else math.inf
    yield f"{figures['printers']:,} quiet TLS printers, with hourly verification: % of a core", measured, 10
    noise = figures["rows_written"] + figures["packets"] + figures["log_lines"]
    yield "Quiet polls: rows other than the time last seen, packets and log lines", noise, 0


def _wait_for_quiet_log(bridge):
    """Wait for the summary of a burst, which comes late. A log that never rests is left for the figures to show."""
    for _ in range(10):
        log = bridge.service.output
        time.sleep(3)
        if bridge.service.output == log:
            return


def _watch_quiet_polls(stage, bridge):
    """Measure the CPU of all the bridge's processes for each poll, idle work included, and what it writes and sends."""
    account = Account(bridge.service)
    _count_writes(stage)
    with Client(stage.client, buffer=2**26) as client:
        log, since, before = bridge.service.output, time.time(), account.cpu()
        time.sleep(QUIET_S)
        cpu, polls = account.cpu() - before, _count(stage, f"seen WHERE time >= {since}")
        return {
            "polls_per_s": polls / QUIET_S,
            "poll_ms": 1000 * cpu / polls,
            "rows_written": _count(stage, "writes"),
            "packets": client.packets_from("10.99.2.1"),
            "log_lines": bridge.service.output.count("\n") - log.count("\n"),
        }


def _verification_ms(stage, count):
    """Measure the CPU for a poll that also verifies, by a restart with every verification an hour old."""
    with _state(stage) as state:
        aged = f"json_extract(dossier, '$.route.surveyed') - {VERIFY_EVERY_S}"
        state.execute(f"UPDATE printers SET dossier = json_set(dossier, '$.route.surveyed', {aged})")
    started, answers = time.time(), stage.answers()
    bridge = _bridge(stage, count).start()
    wait_for(lambda: stage.answers() >= answers + 400, timeout=LONG_S)  # by when its start is behind it
    account = Account(bridge.service)
    since, before = time.time(), account.cpu()
    time.sleep(VERIFYING_S)
    cpu, polls = account.cpu() - before, _count(stage, f"seen WHERE time >= {since}")
    bridge.stop()
    verified = _count(stage, f"printers WHERE json_extract(dossier, '$.route.surveyed') >= {started}")
    assert verified == _count(stage, f"seen WHERE time >= {started}")
    return 1000 * cpu / polls


@contextmanager
def _tls_fleet(stage, *options):
    stage.start_fleet(*options)
    yield
    stage.start_fleet()


def _uris(count):
    return "".join(f"ipps://{fleet.address_of(number)}/ipp/print\n" for number in range(count))


def _bridge(stage, count, *tables, **keys):
    (stage.gateway.folder / "tls.csv").write_text(f"uri\n{_uris(count)}")
    return Bridge(stage.gateway, table("[[source]]", type="file", path="tls.csv"), *tables, state=STATE, **keys)


def _new_bridge(stage, count, *tables, **keys):
    for file in stage.gateway.folder.glob(f"{STATE}*"):
        file.unlink()
    return _bridge(stage, count, *tables, **keys)


def _state(stage):
    return closing(sqlite3.connect(stage.gateway.folder / STATE, timeout=60, isolation_level=None))


def _count(stage, rows):
    with _state(stage) as state:
        return state.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]


def _count_whole(stage):
    """Count the printers that answer, and that have both their URIs, both their host names and a pinned certificate."""
    return _count(
        stage,
        "printers WHERE json_extract(dossier, '$.problem') IS NULL AND json_extract(dossier, '$.pin') IS NOT NULL "
        "AND json_array_length(dossier, '$.route.endpoints') = 2 AND json_array_length(dossier, '$.route.hosts') = 2",
    )


def _count_writes(stage):
    """Have the state note in a table `writes` each row that is written of what a quiet poll must leave alone."""
    with _state(stage) as state:
        state.execute("CREATE TABLE writes (name TEXT)")
        for name in ("printers", "attributes", "history", "tallies", "readings"):
            for verb in ("INSERT", "UPDATE"):
                noting = f"INSERT INTO writes VALUES ('{name}')"
                state.execute(f"CREATE TRIGGER {verb}_{name} AFTER {verb} ON {name} BEGIN {noting}; END")


PARTS = {first_sweep: first_sweep_targets, quiet_fleet: quiet_fleet_targets}
