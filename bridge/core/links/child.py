"""Sets up a process that the service has started with `spawn.child_process`, from the inside."""

import asyncio
import logging
import signal
import socket
import sys
from collections.abc import Awaitable, Callable

from bridge.core.links.ipc import Channel, Logged


def run_child(name: str, work: Callable[[Channel], Awaitable[None]]) -> None:
    """Run `work` on the channel to the service, to which the log is forwarded. `name` is the process's in messages."""
    # A terminal and systemd signal every process; the service decides when and how its children end.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    asyncio.run(_main(name, work, int(sys.argv[1])))


async def _main(name: str, work: Callable[[Channel], Awaitable[None]], descriptor: int) -> None:
    channel = await Channel.over(socket.socket(fileno=descriptor))
    logging.basicConfig(handlers=[_ForwardingHandler(channel)], format="%(message)s")
    logging.getLogger("bridge").setLevel(logging.INFO)
    try:
        await work(channel)
    except Exception:
        logging.getLogger("bridge").exception("%s: unexpected failure", name)


class _ForwardingHandler(logging.Handler):
    """Sends log records to the service, which writes them to its own log."""

    def __init__(self, channel: Channel) -> None:
        super().__init__()
        self._channel = channel

    def emit(self, record: logging.LogRecord) -> None:
        extra = {key: getattr(record, key) for key in ("topic", "subject", "place") if hasattr(record, key)}
        self._channel.send(Logged(record.levelno, self.format(record), extra))
