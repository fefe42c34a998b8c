"""The model of Android on a lab host's socket."""

import select
import time

from tests.fakes.android import Android
from tests.lab.rig.mdns import GROUP, mdns_socket
from tests.waiting import PATIENCE_S


def wait_until_listed(host, address, count):
    """Browses until so many services are resolved, and returns their names. `_ipp` and `_ipps` count apart."""
    started = time.monotonic()
    phone = Android(started)
    with mdns_socket(host, address) as client:
        while len(phone.listed) < count:
            assert time.monotonic() < started + PATIENCE_S, f"Android lists only {len(phone.listed)} of {count}"
            for query in phone.due(time.monotonic()):
                client.sendto(query, GROUP)
            if select.select([client], [], [], max(0, phone.next_due - time.monotonic()))[0]:
                phone.receive(client.recv(9000), time.monotonic())
    assert phone.lost == []
    return phone.listed
