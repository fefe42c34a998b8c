"""Set-ups that cannot work, as `doctor` and the running service see them, and how they recover."""

import json

import pytest

from tests.lab.rig import avahi, cups
from tests.lab.rig.product import COMMAND, Bridge, link
from tests.waiting import wait_for

DROP_ALL = """
table inet filter {
    chain input {
        type filter hook input priority filter; policy drop;
        ct state established,related accept
        iif lo accept
    }
    chain forward {
        type filter hook forward priority filter; policy drop;
        ct state established,related accept
    }
}
"""


@pytest.fixture(scope="module")
def client(module_lab):
    """A station on subnet 2. A printer advertises itself on subnet 1, and nobody is on subnet 3."""
    device, station = module_lab.station("prn", 1), module_lab.station("cli", 2)
    avahi.start_avahi(device)
    cups.start_printer(device, advertise=True)
    return station


@pytest.fixture(scope="module")
def router(module_lab, client):
    return module_lab.router("gw", 1, 2, 3)


def doctor(host, *words):
    done = host.run(COMMAND, "doctor", "--json", *words, check=False, env={"XDG_CONFIG_HOME": str(host.folder)})
    findings = json.loads(done.stdout)
    assert done.returncode == any(finding["level"] == "failure" for finding in findings)
    faults = [finding["message"] for finding in findings if finding["level"] != "ok"]
    return faults, [finding["message"] for finding in findings if finding["check"] == "unchecked"]


def paste_nftables_rules(host, unchecked):
    (rules,) = [message for message in unchecked if message.startswith("rules for nftables")]
    host.run("sh", "-ec", rules.partition("\n")[2])


def test_swapped_links_are_named_and_a_quiet_publish_link_is_not_blamed(router):
    bridge = Bridge(router, link("e2", discover="dnssd"), link("e[13]", publish="dnssd"), state="swapped.db").start()
    faults, _ = doctor(router, "--discover", "e2", "--publish", "e1", "--publish", "e3", "--state", "none.db")
    assert "e2: nothing is heard from any printer there, but printers advertise on e1, which" in faults[0]
    assert faults[1:] == ["none was found; mend what is reported above"]
    bridge.service.wait_for_output(faults[0])
    bridge.stop()
    assert bridge.service.output.count("warning") == 1


def test_the_service_recovers_once_doctors_rules_are_pasted_and_the_address_is_given(router, client):
    router.run("nft", "-f", "-", input=DROP_ALL)
    router.run("ip", "-4", "address", "flush", "dev", "e3")
    bridge = Bridge(router, link("e1", discover="dnssd"), link("e[23]", publish="dnssd"), listen_time="1s").start()
    faults, unchecked = doctor(router, "-c", bridge.config)
    closed = "nothing is heard there, because this machine's firewall drops UDP 5353 (dnssd)"
    for problem in (f"e1: {closed}", f"e2: {closed}", "e3: has no IPv4 address, so Android"):
        assert any(fault.startswith(problem) for fault in faults)
        bridge.service.wait_for_output(problem)

    paste_nftables_rules(router, unchecked)
    router.run("ip", "address", "add", "10.99.3.1/24", "dev", "e3")
    for interface in ("e1", "e2", "e3"):
        bridge.service.wait_for_output(f"the network on {interface}: is working again")
    bridge.wait_until_published("Lab Printer", "dnssd on e2")

    def reaches_printer():
        return (
            client.run("curl", "-s", "--noproxy", "*", "-m", 1, "http://10.99.1.10:8631/", check=False).returncode == 0
        )

    _, unchecked = doctor(router, "-c", bridge.config)
    assert "clients on e2 (10.99.2.0/24) need TCP 8631 to 10.99.1.10, through your router" in unchecked
    assert not reaches_printer()
    paste_nftables_rules(router, unchecked)
    wait_for(reaches_printer, "the client to reach the printer")
    bridge.stop()
    router.run("nft", "flush", "ruleset")
    assert "is starting, with the config" in bridge.service.output.splitlines()[0]
    assert bridge.service.output.endswith("printer-bridge has stopped\n")
