"""Writes a standby's problems to the shared state, where `status` finds them."""

import asyncio
import secrets
import socket
import time
from contextlib import suppress
from functools import partial

from bridge.core.health import Health
from bridge.net.threads import in_thread
from bridge.store.database import StoreError
from bridge.store.standby_problems import LASTS_S, StandbyProblems
from bridge.store.store import Store

LOOK_EVERY_S = 0.5


async def share_standby_health(store: Store, health: Health) -> None:
    """Write the problems when they change, and renew them while they last, until cancelled."""
    standby_id, shared, renew_at = secrets.token_hex(8), StandbyProblems(store), 0.0
    written: list[str] = []
    while True:
        problems = health.problems
        if not store.away and (problems != written or (problems and time.monotonic() > renew_at)):
            with suppress(StoreError):  # standing by reports it
                await in_thread(partial(shared.write, standby_id, socket.gethostname(), problems))
                written, renew_at = problems, time.monotonic() + LASTS_S / 3
        await asyncio.sleep(LOOK_EVERY_S)
