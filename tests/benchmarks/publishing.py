"""The bridge, Avahi and zeroconf as publishers of the same printers, and the bridge beside Avahi's reflector."""

import math
import signal
import time
from collections import defaultdict
from functools import partial
from statistics import median

from tests.benchmarks import fleet
from tests.benchmarks.instruments import Account, Client, android_lists, wait_for_silence
from tests.benchmarks.stage import PYTHON
from tests.lab.rig.product import Bridge, link

SIZES = (100, 1000)
PEERS = ("zeroconf", "Avahi")
RESOLVES = 2000
ANDROID_PATIENCE_S = 10
SETTLE_S = 300  # Avahi stays busy long after it has announced 1,000
LINKS = {"android_s": "unshaped", "android_slow_s": "at 6 Mbit/s"}
QUIET_S = 1.1  # a record is multicast at most once a second


def publishers(stage, runs):
    """Measure each publisher at each size. A figure is None if a client missed a printer in any of its runs."""
    figures = {}
    for count in SIZES:
        stage.service_files(count)
        bridge = stage.filled(count, link("e2", publish="dnssd"), poll_interval="1d")
        starters = {
            "bridge": lambda bridge=bridge: bridge.start().service,
            "zeroconf": partial(stage.start_zeroconf, count),
            "Avahi": partial(stage.start_avahi, count),
        }
        for name, start in starters.items():
            samples = _publisher(stage, start, count, runs, starts=1 if name == "Avahi" else runs)  # it is slow
            figures[f"{name} {count}"] = {
                figure: None if None in values else median(values) for figure, values in samples.items()
            }
            print(name, count, figures[f"{name} {count}"], flush=True)
    return figures


def _publisher(stage, start, count, runs, starts):
    """Start a publisher `starts` times, and then put each kind of request to it `runs` times. Returns the samples."""
    samples = defaultdict(list)
    for run in range(starts):
        with Client(stage.client, buffer=2**26) as client:
            started = time.monotonic()
            process = start()
            heard = client.listen(count, since=started)
        samples["start_s"].append(heard.seconds if heard.printers == count else None)
        if run < starts - 1:
            process.stop(signal.SIGKILL)
    wait_for_silence(stage.client)
    account = Account(process)
    assert account.settle(SETTLE_S), f"the publisher is still busy after {SETTLE_S} s"
    for _ in range(runs):
        _browse(stage, account, count, samples)
    samples["first_browse_cpu_ms"] = samples["browse_cpu_ms"][:1]
    for _ in range(runs):
        samples["resolve_cpu_us"].append(_resolve_cpu_us(stage, account, count))
    _android(stage, count, runs, samples, "android_s")
    with stage.slow_client():
        _android(stage, count, runs, samples, "android_slow_s")
    process.stop(signal.SIGKILL)
    return samples


def _browse(stage, account, count, samples):
    time.sleep(QUIET_S)
    with Client(stage.client, buffer=2**26) as client:  # so that every octet of an unpaced answer counts
        before = account.cpu()
        heard = client.browse(count, seconds=15)
        heard.octets += client.rest_of_answer()
        cpu = account.cpu() - before
    samples["browse_cpu_ms"].append(1000 * cpu if heard.printers == count else None)
    samples["browse_s"].append(heard.seconds if heard.printers == count else None)
    samples["browse_kb"].append(heard.octets / 1000 if heard.printers == count else None)


def _resolve_cpu_us(stage, account, count):
    time.sleep(QUIET_S)  # for the bridge's limit on one client's questions
    with Client(stage.client, port=0) as client:
        before = account.cpu()
        # Only SRV: Avahi sends no one-shot reply of over 512 octets, which some of these TXT records need.
        answered = sum(client.resolve(count, 2 * number) is not None for number in range(RESOLVES))
        return 1e6 * (account.cpu() - before) / answered if answered else None


def _android(stage, count, runs, samples, figure):
    """Time a new phone in each run, unless one has not listed every printer."""
    while len(samples[figure]) < runs and None not in samples[figure]:
        wait_for_silence(stage.client)
        listed, seconds = android_lists(stage.client, count, ANDROID_PATIENCE_S)
        samples[figure].append(seconds if listed == count else None)
    samples[f"{figure.removesuffix('_s')}_listed"] = [listed]  # in the last run, which is the worst


def publisher_targets(figures):
    def ours(figure, count=1000):
        return figures[f"bridge {count}"][figure] or math.inf

    def best(figure, peers=PEERS, count=1000, otherwise=math.nan):
        return min(filter(None, (figures[f"{peer} {count}"][figure] for peer in peers)), default=otherwise)

    for figure, shape in LINKS.items():
        small, large = (best(figure, count=count, otherwise=ANDROID_PATIENCE_S) for count in SIZES)
        yield f"Android lists 100, {shape}, s: the faster peer's + 0.1", ours(figure, 100), small + 0.1
        yield f"Android lists 1,000, {shape}, s: the faster peer's", ours(figure), large
    yield "Browse of 1,000, CPU ms: 2/3 of zeroconf's", ours("browse_cpu_ms"), best("browse_cpu_ms", ["zeroconf"]) / 1.5
    yield "Browse of 1,000, kB: Avahi's", ours("browse_kb"), best("browse_kb", ["Avahi"])
    yield "Resolve among 1,000, CPU µs: the cheaper peer's", ours("resolve_cpu_us"), best("resolve_cpu_us")
    yield "Restart until 1,000 are seen, s: zeroconf's + 10%", ours("start_s"), 1.1 * best("start_s", ["zeroconf"])


def relay(stage, runs, count=1000):
    printers = stage.printers.start(
        *PYTHON, "tests.benchmarks.peers", "printers", "10.99.1.10", stage.service_files(count) / "services"
    )
    printers.wait_for_output("published")
    links = (link("e1", discover="dnssd"), link("e2", publish="dnssd"))
    keys = {"allow_networks": [str(fleet.NETWORK)], "goodbye": False, "log_level": "debug"}
    bridge = Bridge(stage.gateway, *links, state="relay.db", **keys).start()
    bridge.wait_until_published("", "dnssd on e2", times=count)
    wait_for_silence(stage.client)
    Account(bridge.service).settle()
    figures = {"bridge": _first_browses(stage, count, runs, "10.99.1.1")}
    bridge.stop()
    samples = []
    for _ in range(runs):  # its cache is empty only once
        reflector = stage.start_avahi(reflector=True)
        reflector.wait_for_output("Server startup complete")
        Account(reflector).settle()
        samples.append(_first_browses(stage, count, 1, "10.99.1.1"))
        reflector.stop(signal.SIGKILL)
    printers.stop(signal.SIGKILL)
    return figures | {"Avahi": {name: median(sample[name] for sample in samples) for name in samples[0]}}


def _first_browses(stage, count, runs, relay_address):
    samples = defaultdict(list)
    for _ in range(runs):
        time.sleep(QUIET_S)
        with Client(stage.printers, buffer=2**26) as printers_link, Client(stage.client) as client:
            heard = client.browse(count, seconds=3)
            samples["packets_to_printers"].append(printers_link.packets_from(relay_address))
        samples["share"].append(heard.printers / count)
        samples["seconds"].append(heard.seconds)
    return {name: median(values) for name, values in samples.items()}


PARTS = {publishers: publisher_targets, relay: None}
