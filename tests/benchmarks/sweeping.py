"""Asking printers, writing a directory and exporting; and what those do to memory and to the responder."""

import signal
import time
from statistics import median, quantiles

from tests.benchmarks import fleet
from tests.benchmarks.instruments import Account, Client, wait_for_silence
from tests.benchmarks.stage import stopwatch
from tests.fakes.site import table
from tests.lab.rig.product import link
from tests.lab.rig.slapd import start_slapd
from tests.lab.rig.snmpsim import start_snmpsim
from tests.waiting import wait_for

LONG_S = 900
SOAK_ROUNDS, SOAK_CHURN = 8, 500
WALK = "".join(  # a name and four supplies
    [
        "1.3.6.1.2.1.1.1.0|4|Example\n1.3.6.1.2.1.43.5.1.1.17.1|4|S1\n",
        *(
            f"1.3.6.1.2.1.43.11.1.1.{column}.1.{row}|{value}\n"
            for column, value in ((6, "4|Toner"), (8, "2|100"), (9, "2|50"))
            for row in range(1, 5)
        ),
    ]
)


def first_sweep(stage, runs, count=1000):
    times = {"bridge_s": [], "ipptool_s": [], "a_tenth_silent_s": []}
    stage.start_fleet("--delay", 0.1)
    uris = "\n".join(f"ipp://{fleet.address_of(each)}/ipp/print" for each in range(count))
    test = stage.gateway.folder / "all.test"
    test.write_text(
        "{ OPERATION Get-Printer-Attributes\nGROUP operation\nATTR charset attributes-charset utf-8\n"
        "ATTR language attributes-natural-language en\nATTR uri printer-uri $uri\n"
        "ATTR keyword requested-attributes all }"
    )
    for _ in range(runs):
        bridge = stage.bridge(count, fresh=True)
        with stopwatch(times["bridge_s"]):
            assert f"{count} ok" in bridge.command("sync").stdout
        before = stage.answers()
        with stopwatch(times["ipptool_s"]):  # it finds fault with some real responses, having read them
            stage.gateway.run("xargs", "-P4", "-I{}", "ipptool", "-q", "{}", test, input=uris, check=False)
        assert stage.answers() - before == count
    stage.start_fleet("--delay", 0.1, "--silent", 10)
    for _ in range(runs):
        bridge = stage.bridge(count, fresh=True)
        with stopwatch(times["a_tenth_silent_s"]):
            assert f"{count * 9 // 10} ok" in bridge.command("sync", check=False).stdout
    stage.start_fleet()
    return {name: median(values) for name, values in times.items()}


def scaling(stage, runs, sizes=(1000, 10_000)):
    """A sweep from nothing; a sync that fills an empty directory; a sync in which nothing has changed; an export."""
    figures = {}
    for count in sizes:
        times = {"sweep_s": [], "filling_sync_s": [], "quiet_sync_s": [], "export_s": []}
        for run in range(runs if count < 10_000 else 1):
            host = stage.lab.station(f"ldap{count}-{run}", 2, 30 + 10 * sizes.index(count) + run)
            slapd = start_slapd(host, f"10.99.2.{30 + 10 * sizes.index(count) + run}")
            bridge = stage.bridge(count, fresh=True)
            with stopwatch(times["sweep_s"]):
                bridge.command("sync", timeout=LONG_S)
            bridge.config.write_text(bridge.config.read_text() + slapd.toml())
            for name in ("filling_sync_s", "quiet_sync_s"):
                with stopwatch(times[name]):
                    bridge.command("sync", timeout=LONG_S)
            with stopwatch(times["export_s"]):
                bridge.command("export", "-o", "export.json")
            quiet_writes = slapd.writes() - count
            slapd.stop()
        figures[count] = {name: median(values) for name, values in times.items()} | {"quiet_writes": quiet_writes}
    return figures


def quiet_sweep(stage, runs, count=1000):
    """The service asks every printer `runs` times over; each answer has a new up-time."""
    slapd = start_slapd(stage.lab.station("quiet", 2, 21), "10.99.2.21")
    bridge = stage.filled(count, link("e2", publish="dnssd"), slapd.toml(), poll_interval="5s", goodbye=False).start()
    bridge.wait_until_published("", "dnssd on e2", times=count)
    bridge.service.wait_for_output(f"{count} added")
    wait_for_silence(stage.client)
    with Client(stage.client, buffer=2**26) as client:
        before, log = stage.answers(), bridge.service.output
        wait_for(lambda: stage.answers() >= before + runs * count, timeout=LONG_S)
        figures = {
            "directory_writes": slapd.writes() - count,
            "packets": client.packets_from("10.99.2.1"),
            "log_lines": bridge.service.output.count("\n") - log.count("\n"),
        }
    bridge.stop()
    slapd.stop()
    return figures


def latency(stage, runs, count=10_000):
    """One-shot resolves, 200 a second: at rest, then while every printer is asked, written to LDAP and read by SNMP."""
    publishing = link("e2", publish="dnssd")
    bridge = stage.filled(count, publishing, poll_interval="1d", goodbye=False).start()
    wait_for(lambda: bridge.service.output.count("published in") == count, timeout=LONG_S)
    wait_for_silence(stage.client)
    account = Account(bridge.service)
    bridge.service.send_signal(signal.SIGSTOP)  # it has begun its first sweep already
    figures = {"idle_p99_ms": _p99(stage, count, runs)}
    bridge.service.send_signal(signal.SIGCONT)

    slapd = start_slapd(stage.lab.station("busy", 2, 22), "10.99.2.22")
    agent = start_snmpsim(stage.printers, {"public": WALK}, "0.0.0.0")
    (stage.gateway.folder / "community").write_text("public")
    snmp = table("[snmp]", community_file="community", interval="60s")
    stage.filled(count, publishing, slapd.toml(), snmp, poll_interval="20s", goodbye=False)
    bridge.service.send_signal(signal.SIGHUP)
    bridge.service.wait_for_output("reloaded")
    wait_for(slapd.writes, timeout=LONG_S)
    before, asked, written, started = account.cpu(), stage.answers(), slapd.writes(), time.monotonic()
    figures["busy_p99_ms"] = _p99(stage, count, runs)
    figures["cores_used"] = (account.cpu() - before) / (time.monotonic() - started)
    figures |= {"polls_meanwhile": stage.answers() - asked, "ldap_writes_meanwhile": slapd.writes() - written}
    for process in (bridge.service, slapd.process, agent):
        process.stop(signal.SIGKILL)
    return figures


def _p99(stage, count, runs):
    samples = []
    with Client(stage.client, port=0) as client:
        for _ in range(runs):
            waits = []
            for number in range(1000):
                waits.append(client.resolve(count, number) or 0.25)
                time.sleep(0.005)
            samples.append(1000 * quantiles(waits, n=100)[98])
    return median(samples)


def memory(stage, _, count=10_000):
    """On 50 links of 200. In each round of the soak, 500 printers leave the list and the last round's come back."""
    stage.gateway.run("sysctl", "-qw", "net.ipv6.conf.default.disable_ipv6=0")  # these links have both families
    for subnet in range(101, 151):
        stage.lab.plug(stage.gateway, subnet, 1)
    links = [link(f"e{101 + floor}", publish="dnssd", filter=f"tags=floor{floor}") for floor in range(50)]
    bridge = stage.filled(count, *links, goodbye=False).start()

    def published(times):
        wait_for(lambda: bridge.service.output.count("published in") >= times, timeout=LONG_S)

    published(count)
    account = Account(bridge.service)
    soak = [account.megabytes()]
    for turn in range(SOAK_ROUNDS + 1):
        stage.write_list(each for each in range(count) if each // SOAK_CHURN != turn % SOAK_ROUNDS)
        wait_for(lambda turn=turn: bridge.service.output.count("is gone") >= (turn + 1) * SOAK_CHURN, timeout=LONG_S)
        published(count + turn * SOAK_CHURN)
        soak.append(account.megabytes())
    bridge.stop()
    stage.bridge(count).command("sync", timeout=LONG_S)
    return {"megabytes": soak[0], "soak": soak[1:]}
