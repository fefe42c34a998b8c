"""Clients that lose printers easily, behind a link of 6 Mbit/s."""

import pytest
from zeroconf import DNSIncoming

from tests.adapters.dnssd.samples import fleet
from tests.fakes.android import PTR, SRV, query
from tests.lab.rig import android, chromium, mdns
from tests.lab.rig.responder import Responder
from tests.waiting import PATIENCE_S, wait_for

ACCESS_POINT_QUEUE_OCTETS = 64 * 1514


def client_of(lab, count, **shape):
    client = lab.station("cli", 1)
    responder = Responder(lab.router("gw", 1), "e1")
    lab.cleanups.append(responder.close)
    lab.slow_down(1, 10, **shape)
    responder.publish_all(fleet(count))
    wait_for(lambda: responder.standings.count("published") == count, "the printers to be published")
    with mdns.mdns_socket(client, "10.99.1.10") as listener:  # so that no announcement helps the client
        mdns.until_quiet(listener)
    return client


@pytest.mark.parametrize("count", [3, 10, 100])
def test_chromium_lists_every_printer_five_times_in_five(lab, count):
    client = client_of(lab, count)
    for _ in range(5):
        chromium.wait_until_listed(client, count)


def test_one_browse_brings_a_thousand_printers_through_a_short_queue_to_default_buffers(lab):
    client = client_of(lab, 1000, queue_octets=ACCESS_POINT_QUEUE_OCTETS)
    resolved = set()
    with mdns.mdns_socket(client, "10.99.1.10") as browser:
        browser.settimeout(PATIENCE_S)
        browser.sendto(query(("_ipp._tcp.local.", PTR)), mdns.GROUP)
        while len(resolved) < 1000:
            resolved |= {record.name for record in DNSIncoming(browser.recv(9000)).answers() if record.type == SRV}
    assert resolved == {f"Printer {number}._ipp._tcp.local." for number in range(1000)}
    assert android.wait_until_listed(client, "10.99.1.10", 1000) == resolved
