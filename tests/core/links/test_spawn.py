"""How a child process of the service is ended."""

import asyncio
import os
import threading
from contextlib import suppress

from bridge.core.links.spawn import child_process


async def test_a_child_that_has_just_ended_is_left_for_asyncio_to_reap(monkeypatch, caplog):
    """The thread with which asyncio waits for a child is held back, as it is on a busy machine."""
    waitpid, create, started, may_reap = os.waitpid, asyncio.create_subprocess_exec, [], threading.Event()

    def late_waitpid(pid, options):
        if threading.current_thread() is not threading.main_thread():
            may_reap.wait(60)
        return waitpid(pid, options)

    async def start_true(*_, **options):
        started.append(await create("true", **options))
        return started[0]

    monkeypatch.setattr(os, "waitpid", late_waitpid)
    monkeypatch.setattr(asyncio, "create_subprocess_exec", start_true)
    async with child_process("unused"):
        with suppress(ChildProcessError):  # a newer Python waits without a thread, and may have reaped it
            os.waitid(os.P_PID, started[0].pid, os.WEXITED | os.WNOWAIT)
        asyncio.get_running_loop().call_soon(may_reap.set)
    assert started[0].returncode == 0 and "child process" not in caplog.text
