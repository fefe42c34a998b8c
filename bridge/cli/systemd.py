"""Tells systemd how the service is doing (sd_notify). Without systemd, nothing happens."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress

from bridge.core.health import Health

CHECK_EVERY_S = 1


def notify(*assignments: str) -> None:
    """Send systemd assignments such as "READY=1", without blocking and ignoring any failure."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto("\n".join(assignments).encode(), f"\0{path[1:]}" if path.startswith("@") else path)


async def feed_watchdog(health: Health | None = None) -> None:
    """Feed the watchdog while the event loop turns and no vital loop in `health` is stalled."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    while microseconds.isdecimal() and os.environ.get("WATCHDOG_PID") in (None, str(os.getpid())):
        if not (health and health.stalled):
            notify("WATCHDOG=1")
        await asyncio.sleep(min(CHECK_EVERY_S, int(microseconds) / 1e6 / 3))


async def show_status(describe: Callable[[], str]) -> None:
    """Keep the line that `systemctl status` shows equal to what `describe` returns."""
    shown = None
    while "NOTIFY_SOCKET" in os.environ:
        if (status := " ".join(describe().split())) != shown:
            notify(f"STATUS={status}")
            shown = status
        await asyncio.sleep(CHECK_EVERY_S)
