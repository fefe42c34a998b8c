"""Tells systemd how the service is doing (sd_notify). Without systemd, nothing happens."""

import asyncio
import os
import socket
from contextlib import suppress


def notify(*assignments: str) -> None:
    if path := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto("\n".join(assignments).encode(), f"\0{path[1:]}" if path.startswith("@") else path)


async def feed_watchdog() -> None:
    """Runs on the service's loop, so that systemd restarts a service whose loop is stuck."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    while microseconds.isdecimal() and os.environ.get("WATCHDOG_PID") in (None, str(os.getpid())):
        notify("WATCHDOG=1")
        await asyncio.sleep(int(microseconds) / 1e6 / 3)
