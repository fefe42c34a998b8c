"""Has a running bridge reload for the `reload` command. The asking side and the answering side are both here."""

import asyncio
import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from bridge.core.service.failover import Failover
from bridge.core.service.filter_watch import tag_warnings_of
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError, ConfigError
from bridge.store.database import StoreError
from bridge.store.reloads import Instance, ReloadAnswer, ReloadRequests
from bridge.store.store import Store

LOOK_EVERY_S = 1
ANSWER_WAIT_S = 60
SETTLE_S = 3  # the longest wait for the sources to be read again, so that the answer has their problems
ABANDONED_AFTER_S = 300  # the command that left a request has been killed

_TURN_S = 0.3  # longer than the service takes to save its status


def this_instance(config_file: Path | None) -> Instance:
    return Instance(socket.gethostname(), str(config_file.resolve()) if config_file else None)


async def answer_reloads(failover: Failover, reload: Callable[[], Awaitable[list[str]]]) -> None:
    """Call `reload` for each request that is meant for this bridge, and answer every request, until cancelled.

    `reload` returns the changed keys that need a restart, or raises `BridgeError`.
    """
    answered: dict[str, float] = {}  # when, by the id of the request
    while True:
        await asyncio.sleep(LOOK_EVERY_S)
        if failover.store.away:
            continue
        reloads = ReloadRequests(failover.store)
        with suppress(StoreError):  # saving and standing by report it
            waiting = await in_thread(reloads.waiting)
            answered = {request_id: when for request_id, when in answered.items() if request_id in waiting}
            for request_id, meant in waiting.items():
                if request_id not in answered:
                    answer = await _answer(failover, meant, reload)
                    await in_thread(partial(reloads.answer, request_id, answer))
                    answered[request_id] = time.monotonic()
                elif time.monotonic() - answered[request_id] > ABANDONED_AFTER_S:
                    await in_thread(partial(reloads.remove, request_id))


async def _answer(
    failover: Failover, meant: Instance | None, reload: Callable[[], Awaitable[list[str]]]
) -> ReloadAnswer:
    ours = await in_thread(partial(this_instance, failover.setup.config_file))
    answer = ReloadAnswer(ours.host, ours.config, failover.is_active, "skipped")
    if meant not in (None, ours):
        return answer
    try:
        needs_restart = await reload()
    except BridgeError as error:
        outcome = "refused" if isinstance(error, ConfigError) else "failed"
        answer = replace(answer, outcome=outcome, errors=tuple(str(error).split("\n")))
    else:
        with suppress(TimeoutError):
            async with asyncio.timeout(SETTLE_S):
                while failover.service and failover.service.cycle.fleet.is_being_edited:
                    await asyncio.sleep(_TURN_S / 10)
        problems = tuple(failover.health.problems)
        warnings = tuple(tag_warnings_of(failover.service) if failover.service else ())
        config = (await in_thread(partial(this_instance, failover.setup.config_file))).config
        answer = ReloadAnswer(
            ours.host, config, answer.active, "reloaded", (), tuple(needs_restart), problems, warnings
        )
    await asyncio.sleep(_TURN_S)
    return answer


def request_reload(store: Store, config_file: Path | None) -> list[ReloadAnswer]:
    """Have the bridge that runs on this machine with this config reload, or else all those of the site.

    Returns the answers that have come, which are none if no bridge runs. Raises `BridgeError` if one does not answer.
    """
    running = store.lease.is_taken() + store.lease.has_standby()
    if not running:
        return []
    if store.sites:
        answers = _ask(store, this_instance(config_file), running)
        if any(answer.outcome != "skipped" for answer in answers):
            return answers
    return _ask(store, None, running)


def _ask(store: Store, meant: Instance | None, running: int) -> list[ReloadAnswer]:
    reloads = ReloadRequests(store)
    request_id, deadline = reloads.ask(meant), time.monotonic() + ANSWER_WAIT_S
    has_ended = False
    try:
        while len(answers := reloads.answers(request_id)) < running:
            is_answered = meant and any(answer.outcome != "skipped" for answer in answers)
            if is_answered or has_ended:  # a silent partner is not the concern of this machine's reload
                break
            if time.monotonic() > deadline:
                raise BridgeError(
                    f"{store.database.name}: {'one bridge of the pair' if answers else 'the service'} has not "
                    f"answered within {ANSWER_WAIT_S} s; see its log"
                )
            time.sleep(0.1)
            has_ended = not (store.lease.is_taken() or store.lease.has_standby())  # as a sync does
        if store.sites:  # a further bridge may be meant too, and has yet to look
            time.sleep(LOOK_EVERY_S)
            return reloads.answers(request_id)
        return answers
    finally:
        reloads.remove(request_id)
