"""The memory of all the bridge's processes: as a small relay beside zeroconf, and with 10,000 printers on 50 links."""

import re
import signal
import time

from tests.benchmarks import fleet
from tests.benchmarks.instruments import Account, Client, wait_for_silence
from tests.benchmarks.stage import PYTHON
from tests.lab.rig.product import COMMAND, link
from tests.waiting import wait_for

LONG_S = 600
RELAY_SIZES = (3, 100)
LINKS = 50
SOAK_ROUNDS, SOAK_CHURN = 9, 500


def relay_memory(stage, _):
    """`run --discover e1 --publish e2` with no config and a new state, and zeroconf publishing the same printers."""
    on_the_link = (f"{fleet.NETWORK[1]}/{fleet.NETWORK.prefixlen}", "dev", "e1", "noprefixroute")
    stage.gateway.run("ip", "address", "add", *on_the_link)  # a relay takes only printers of the link's own networks
    figures = {}
    for count in RELAY_SIZES:
        services = stage.service_files(count) / "services"
        printers = stage.printers.start(*PYTHON, "tests.benchmarks.peers", "printers", "10.99.1.10", services)
        printers.wait_for_output("published")
        command = (COMMAND, "run", "--discover", "e1", "--publish", "e2", "--state", f"small-relay-{count}.db")
        figures[count] = {
            "bridge": _megabytes_at_rest(stage, count, lambda command=command: stage.gateway.start(*command)),
            "zeroconf": _megabytes_at_rest(stage, count, lambda count=count: stage.start_zeroconf(count)),
        }
        printers.stop(signal.SIGKILL)
    stage.gateway.run("ip", "address", "del", *on_the_link)
    return figures


def _megabytes_at_rest(stage, count, start):
    """Start a publisher, and measure it once it has announced every printer and answered a browse with all of them."""
    with Client(stage.client, buffer=2**26) as client:
        process = start()
        assert client.listen(count).printers == count, process.output
    wait_for_silence(stage.client)
    with Client(stage.client, buffer=2**26) as client:
        assert client.browse(count).printers == count, process.output
    account = Account(process)
    account.settle()
    megabytes = account.megabytes()
    process.stop(signal.SIGKILL)
    return megabytes


def relay_targets(figures):
    for count, megabytes in figures.items():
        yield (
            f"Memory of a relay of {count}, MB: 2.5 times zeroconf's",
            megabytes["bridge"],
            2.5 * megabytes["zeroconf"],
        )


def soak_memory(stage, _, count=10_000):
    """On 50 links. In each round of the soak, 500 printers leave the list and the last round's come back."""
    stage.gateway.run("sysctl", "-qw", "net.ipv6.conf.default.disable_ipv6=0")  # these links have both families
    for floor in range(LINKS):
        stage.lab.plug(stage.gateway, 101 + floor, 1)
    stage.gateway.run("sysctl", "-qw", "net.ipv6.conf.default.disable_ipv6=1")
    links = [link(f"e{101 + floor}", publish="dnssd", filter=f"tags=floor{floor}") for floor in range(LINKS)]
    stage.filled(count)
    # The soak has a copy of the state, so that later parts still find every printer in theirs.
    stage.gateway.run("sh", "-c", f'for file in {count}.db*; do cp "$file" "soak-$file"; done')
    service = stage.bridge(count, *links, goodbye=False).start("--state", f"soak-{count}.db").service

    _wait_for_log(service, "published in", range(count))
    account, churn = Account(service), min(SOAK_CHURN, count // 20)
    figures, leaving = {"after_start": account.megabytes(), "soak": []}, range(0)
    for turn in range(SOAK_ROUNDS):
        returning, leaving, logged = leaving, range(turn * churn, (turn + 1) * churn), len(service.output)
        stage.write_list(number for number in range(count) if number not in leaving)
        _wait_for_log(service, "is gone", leaving, logged)
        _wait_for_log(service, "published in", returning, logged)
        figures["soak"].append(account.megabytes())
    service.stop(signal.SIGKILL)
    for floor in range(LINKS):
        stage.gateway.run("ip", "link", "del", f"e{101 + floor}")
    return figures


def _wait_for_log(service, text, numbers, since=0):
    """Wait until the log, from this character on, has said a text of each of these printers."""

    def has_said():
        time.sleep(0.5)  # the log is long, and reading it takes a core from the service
        return set(numbers) <= set(map(int, re.findall(rf"Printer (\d+).*{text}", service.output[since:])))

    wait_for(has_said, f"{text!r} of {len(numbers)} printers", timeout=LONG_S)


def soak_targets(figures):
    soak = figures["soak"]
    yield "Memory with 10,000 on 50 links, MB, at its highest", max(figures["after_start"], *soak), 200
    middle = soak[len(soak) // 2]
    yield "Its growth in the second half of the soak, %", 100 * (soak[-1] - middle) / middle, 1


PARTS = {relay_memory: relay_targets, soak_memory: soak_targets}
