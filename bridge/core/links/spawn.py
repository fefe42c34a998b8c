"""Starts and ends the link process, or another child of the service, and checks that it keeps answering."""

import asyncio
import os
import signal
import socket
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress

from bridge.core.links.ipc import Channel, Ping
from bridge.record.errors import BridgeError

PROCESS = "the link process"
PING_EVERY_S = 1
SILENT_AFTER_PINGS = 5  # unanswered; then nothing is taken to be published
HUNG_AFTER_PINGS = 15  # then it is killed; a process that is starting has this long for its first answer


def link_process() -> AbstractAsyncContextManager[Channel]:
    """Start the link process, as `child_process` does."""
    return child_process("bridge.core.links")


@asynccontextmanager
async def child_process(module: str) -> AsyncIterator[Channel]:
    """Run a module that calls `child.run_child`, and yield the channel to it. It is killed when the block ends."""
    ours, theirs = socket.socketpair()
    with ours:
        with theirs:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", module, str(theirs.fileno())),
                stdin=asyncio.subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
        try:
            channel = await Channel.over(ours.dup())
            try:
                yield channel
            finally:
                channel.close()
        finally:
            # `process.kill` reaps a child that has just ended, and asyncio then logs "Unknown child process".
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.kill(process.pid, signal.SIGKILL)
            await process.wait()


class Heartbeat:
    """Pings one process, and calls `on_change` when it first answers, falls silent, or answers again.

    It counts pings and not seconds, so that the process is not blamed for a time in which the service did not run.
    """

    def __init__(self, channel: Channel, on_change: Callable[[], None], name: str = PROCESS) -> None:
        self._name = name
        self.has_answered = False
        self.is_silent = False
        self._channel = channel
        self._on_change = on_change
        self._sent = 0
        self._sent_at_last_answer = 0

    async def run(self) -> None:
        """Ping the process again and again, and raise `BridgeError` once it is hung."""
        while True:
            self._sent += 1
            self._channel.send(Ping(self._sent))
            await asyncio.sleep(PING_EVERY_S)
            unanswered = self._sent - self._sent_at_last_answer
            is_hung = unanswered >= HUNG_AFTER_PINGS
            if not self.is_silent and (is_hung or (self.has_answered and unanswered >= SILENT_AFTER_PINGS)):
                self.is_silent = True
                self._on_change()
            if is_hung:
                silence_s = HUNG_AFTER_PINGS * PING_EVERY_S
                raise BridgeError(f"{self._name} did not answer for {silence_s:g} s, and was killed")

    def note_answer(self) -> None:
        """Record a `Pong`. A late one counts too: a process that is working off a backlog is making progress."""
        self._sent_at_last_answer = self._sent
        if self.is_silent or not self.has_answered:
            self.is_silent, self.has_answered = False, True
            self._on_change()
