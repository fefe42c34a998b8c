"""Ports that no other worker of a test run uses, on any address.

A port from the kernel is ours only on one address, and only while it is open. Tests also want it on a second address,
or again after a stop, so these come from below the kernel's range, where each worker has a block of its own.
"""

import itertools
import os
import socket
from contextlib import suppress

FIRST_PORT, PORTS_IN_BLOCK, BLOCKS = 11_000, 2_500, 8

_worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_first = FIRST_PORT + _worker % BLOCKS * PORTS_IN_BLOCK
_ports = itertools.cycle(range(_first, _first + PORTS_IN_BLOCK))


def own_port():
    """Return the next port of this worker's block that no other program is using on loopback."""
    for port in itertools.islice(_ports, PORTS_IN_BLOCK):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError(f"every port from {_first} on is taken")
