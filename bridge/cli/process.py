"""Deals with the command's own process: its signals, its limit on open files, and how it is called."""

import shlex
import shutil
import signal
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import asyncio

WANTED_DESCRIPTORS = 8192  # a poll or a link takes a few each


def run_until_signalled(work: Callable[["asyncio.Event"], Awaitable[None]]) -> None:
    """Run `work` with an event that SIGTERM and Ctrl-C set."""
    import asyncio  # --help must not wait for it

    async def main() -> None:
        stop = asyncio.Event()
        for signal_number in (signal.SIGINT, signal.SIGTERM):
            with suppress(NotImplementedError):  # on Windows, Ctrl-C still ends the process
                asyncio.get_running_loop().add_signal_handler(signal_number, stop.set)
        await work(stop)

    allow_many_sockets()
    asyncio.run(main())


def allow_many_sockets() -> None:
    """Raise the soft limit on open files to `WANTED_DESCRIPTORS`, or as near as the hard limit allows."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(WANTED_DESCRIPTORS, hard)), hard))


def own_command(full: bool = False) -> str:
    """Return what to type to run this very program: its name if the PATH leads here, and otherwise its path.

    `full` asks for the path in any case, as sudo needs it.
    """
    script = Path(sys.executable).with_name("printer-bridge")
    if not script.exists():
        return shlex.join([sys.executable, "-m", "bridge"])
    found = shutil.which(script.name)
    return script.name if found and script.samefile(found) and not full else shlex.quote(str(script))
