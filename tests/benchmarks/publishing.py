"""The bridge, Avahi and zeroconf as publishers of the same printers, and the bridge beside Avahi's reflector."""

import signal
import time
from collections import defaultdict
from statistics import median

from tests.benchmarks import fleet
from tests.benchmarks.instruments import PATIENCE_S, Account, Client, wait_for_silence
from tests.benchmarks.stage import PYTHON
from tests.lab.rig.product import Bridge, link

RESOLVES = 2000
LARGEST_FOR_A_REAL_CLIENT = 1000  # zeroconf's cache holds the records of 2,500 printers at most


def publishers(stage, runs, sizes=(100, 1000, 10_000)):
    figures = {}
    for count in sizes:
        stage.service_files(count)
        bridge = stage.filled(count, link("e2", publish="dnssd"), poll_interval="1d")
        starters = {
            "bridge": lambda bridge=bridge: bridge.start().service,
            "zeroconf": lambda count=count: stage.start_zeroconf(count),
            "Avahi": lambda count=count: stage.start_avahi(count),
        }
        for name, start in starters.items():
            figures[f"{name} {count}"] = _publisher(stage, start, count, runs)
            print(name, count, figures[f"{name} {count}"], flush=True)
    return figures


def _publisher(stage, start, count, runs):
    """Medians of `runs` starts, then of as many of each request to the last. A peer gets one chance to finish."""
    samples = defaultdict(list)
    for run in range(runs):
        with Client(stage.client, buffer=2**26) as client:
            started = time.monotonic()
            process = start()
            heard = client.listen(count, since=started)
        if heard.printers < count:
            process.stop(signal.SIGKILL)
            return {"unfinished": f"{heard.printers} seen in {PATIENCE_S} s"}
        samples["start_s"].append(heard.seconds)
        if run < runs - 1:
            process.stop(signal.SIGKILL)
    time.sleep(2)  # the service begins to poll a second after its start
    wait_for_silence(stage.client)
    account = Account(process)
    whole = Account(process)
    if count > LARGEST_FOR_A_REAL_CLIENT:  # the service polls for minutes after a start; its last process answers
        account.pids = account.pids[-1:]
    if account.settle(started + PATIENCE_S - time.monotonic()):
        samples["megabytes"].append(whole.megabytes())
        for _ in range(runs):
            _requests(stage, account, count, samples)
    process.stop(signal.SIGKILL)
    return {name: median(values) for name, values in samples.items()} | (
        {} if samples["megabytes"] else {"unfinished": f"still busy after {PATIENCE_S} s"}
    )


def _requests(stage, account, count, samples):
    time.sleep(1.1)  # a record is multicast at most once a second
    with Client(stage.client) as client:  # with the default socket buffer
        before = account.cpu()
        heard = client.browse(count, seconds=15)
        heard.octets += client.rest_of_answer()
        samples["browse_cpu_ms"].append(1000 * (account.cpu() - before))
    samples["browse_s"].append(heard.seconds)
    samples["browse_kb"].append(heard.octets / 1000)
    samples["browse_share"].append(heard.printers / count)

    if count <= LARGEST_FOR_A_REAL_CLIENT:
        time.sleep(1.1)
        before = account.cpu()
        resolved = int(stage.client.run(*PYTHON, "tests.benchmarks.peers", "resolve", "10.99.2.10", count).stdout)
        samples["fresh_client_cpu_ms"].append(1000 * (account.cpu() - before))
        samples["resolved_share"].append(resolved / count)
        account.settle()

    with Client(stage.client, port=0) as client:
        before = account.cpu()
        # Only SRV: Avahi sends no one-shot reply of over 512 octets, which some of these TXT records need.
        answered = sum(client.resolve(count, 2 * number) is not None for number in range(RESOLVES))
        samples["resolve_cpu_us"].append(1e6 * (account.cpu() - before) / max(answered, 1))
    account.settle()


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
    return figures | {"Avahi": {name: median(each[name] for each in samples) for name in samples[0]}}


def _first_browses(stage, count, runs, relay_address):
    samples = defaultdict(list)
    for _ in range(runs):
        time.sleep(1.1)
        with Client(stage.printers, buffer=2**26) as printers_link, Client(stage.client) as client:
            heard = client.browse(count, seconds=3)
            samples["packets_to_printers"].append(printers_link.packets_from(relay_address))
        samples["share"].append(heard.printers / count)
        samples["seconds"].append(heard.seconds)
    return {name: median(values) for name, values in samples.items()}
