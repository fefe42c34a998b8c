"""Starts and ends the link process."""

import asyncio
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from bridge.sync.channel import Channel


@asynccontextmanager
async def link_process() -> AsyncIterator[Channel]:
    ours, theirs = socket.socketpair()
    with theirs:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "bridge.sync.link_process", str(theirs.fileno())),
            stdin=asyncio.subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
        )
    channel = await Channel.over(ours)
    try:
        yield channel
    finally:
        channel.close()
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
