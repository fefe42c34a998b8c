"""The life of the `run` process: the service, its web page, reloads, and systemd."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, closing
from functools import partial

from bridge.cli.output import start_logging
from bridge.cli.systemd import feed_watchdog, notify, show_status
from bridge.config.model import Config
from bridge.config.wiring import store_of
from bridge.core.health import cause_of
from bridge.core.service.failover import Failover
from bridge.core.setup import ResolvedConfig
from bridge.ipp.client import IppClient
from bridge.net.supervisor import Supervisor, expected_within
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError
from bridge.web.view import ServiceView

log = logging.getLogger(__name__)

RESTART_KEYS = ("state", "state_password_file", "state_password_env", "site", "timeout", "web")
RELOAD_LIMIT_S = 60


async def run_daemon(load: Callable[[], tuple[Config, ResolvedConfig]], stop: asyncio.Event) -> None:
    """`load` reads the configuration, now and at each SIGHUP."""
    reload_wanted = asyncio.Event()
    if hasattr(signal, "SIGHUP"):
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reload_wanted.set)
    config, setup = await in_thread(load)
    _start_logging(config)
    if not (any(each.publish for each in setup.links) or setup.directories):
        log.warning("no link or directory is named, so nothing is published; add --publish IFACE")
    async with AsyncExitStack() as stack:
        store = stack.enter_context(closing(await in_thread(partial(store_of, config, wait=True))))
        client = await stack.enter_async_context(IppClient(config.timeout))
        duty = await in_thread(partial(Failover, setup, store, client))
        window, loops = ServiceView(config, duty), await stack.enter_async_context(Supervisor(duty.health.report_loop))
        if config.web:
            from bridge.web.server import start_serving

            await start_serving(config.web, window, loops)
        loops.start("reloading the config", partial(_keep_reloading, load, window, reload_wanted, stop))
        loops.start("feeding the watchdog", partial(feed_watchdog, duty.health))
        loops.start("telling systemd the status", partial(show_status, partial(_status_line, duty)))
        loops.start("telling systemd of the stop", partial(_announce_stop, stop))
        notify("READY=1")
        await duty.run(stop)


def _status_line(duty: Failover) -> str:
    role = f"{'serving' if duty.service else 'standing by for'} the site {duty.store.site}"
    role = "waiting for the database" if duty.store.away else role
    problems = [problem for part in duty.health.parts.values() for problem in part.problems]
    more = f" (and {len(problems) - 1} more)" if problems[1:] else ""
    return f"{role}; {problems[0]}{more}" if problems else role


async def _keep_reloading(
    load: Callable[[], tuple[Config, ResolvedConfig]], window: ServiceView, wanted: asyncio.Event, stop: asyncio.Event
) -> None:
    """Reloads once at a time. However many signals come meanwhile, one more reload follows."""
    while await wanted.wait() and not stop.is_set():
        wanted.clear()
        notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            with expected_within(RELOAD_LIMIT_S, "reading the config or the state"):
                await _reload(load, window)
        finally:
            if not stop.is_set():
                notify("READY=1")


async def _reload(load: Callable[[], tuple[Config, ResolvedConfig]], window: ServiceView) -> None:
    health = window.failover.health
    try:
        config, setup = await in_thread(load)
        await window.failover.prepare_reload(setup)
        window.failover.reload(setup)
    except Exception as error:
        cause = str(error) if isinstance(error, BridgeError) else cause_of(error, "the config")
        health.report("config", "the config", *(f"{line} (the running config stays)" for line in cause.split("\n")))
    else:
        health.forget("config", "the config")
        running = {key: getattr(window.config, key) for key in RESTART_KEYS}
        for key in (key for key in RESTART_KEYS if running[key] != getattr(config, key)):
            log.warning("%s: has changed, and takes effect at the next restart", key.replace("_", "-"))
        window.config = config.model_copy(update=running)
        _start_logging(config)
        log.info("the config is reloaded")


def _start_logging(config: Config) -> None:
    start_logging(logging.getLevelNamesMapping()[config.log_level.upper()], config.log_format)


async def _announce_stop(stop: asyncio.Event) -> None:
    await stop.wait()
    notify("STOPPING=1")
