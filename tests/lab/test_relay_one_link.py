"""With `discover` and `publish` on one link, the bridge speaks for a printer only while that is silent."""

from zeroconf import DNSIncoming

from tests.fakes.android import PTR, TXT, query
from tests.lab.rig import avahi, cups, mdns
from tests.lab.rig.print_server import start_print_server
from tests.lab.rig.product import Bridge
from tests.waiting import wait_for

QUEUES, RESTARTS = 30, 2


def advertisers(client):
    """Browses with an empty cache until the link is quiet, and gives each name with whether a bridge answered."""
    with mdns.mdns_socket(client, "10.99.1.30") as browser:
        browser.sendto(query(("_ipp._tcp.local.", PTR)), mdns.GROUP)
        responses = [message for message in map(DNSIncoming, mdns.until_quiet(browser)) if message.is_response()]
    return {
        (record.name.removesuffix("._ipp._tcp.local."), b"bridge=" in record.text)
        for message in responses
        for record in message.answers()
        if record.type == TXT and record.ttl and record.name.endswith("._ipp._tcp.local.")
    }


def test_printers_that_restart_are_stood_in_for_and_get_their_names_back(lab):
    gateway, client = lab.router("gw", 1), lab.station("cli", 1, 30)
    home, host = lab.station("prn", 1), lab.station("srv", 1, 20)
    daemons = [avahi.start_avahi(home), avahi.start_avahi(host, only="e1")]
    real = cups.start_printer(home, advertise=True)
    server = start_print_server(host, queues=QUEUES, advertise=True)
    names = {"Lab Printer", *(f"Queue {number + 1} @ srv" for number in range(QUEUES))}
    bridge = Bridge(gateway, log_level="debug").start("--discover", "e1", "--publish", "e1")
    wait_for(lambda: set(bridge.printers()) == names, "all the printers to be found")
    wait_for(lambda: advertisers(client) == {(name, False) for name in names}, "the printers' own adverts")
    assert "published in" not in bridge.service.output
    for _ in range(RESTARTS):
        real.process.stop()
        server.stop()
        assert advertisers(client) == set()
        bridge.stop()  # instead of the two minutes for which it waits after a goodbye
        bridge.start("--discover", "e1", "--publish", "e1")
        wait_for(lambda: advertisers(client) == {(name, True) for name in names}, "the bridge to take over")
        standbys = bridge.service.output.count(": standby in")
        real = cups.start_printer(home, advertise=True)
        server.start()
        # No browse until then: Avahi takes an answer that comes just before its first probe for a conflict.
        bridge.service.wait_for_output(": standby in", times=standbys + len(names))
        wait_for(lambda: advertisers(client) == {(name, False) for name in names}, "the printers to be back")
    assert not any("conflict" in daemon.output for daemon in daemons)
    assert set(bridge.printers()) == names
    bridge.stop()
