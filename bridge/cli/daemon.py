"""The life of the `run` process: the service, its web page, reloads, and systemd."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, closing

from bridge.cli.systemd import feed_watchdog, notify
from bridge.cli.terminal import start_logging
from bridge.config.model import Config
from bridge.config.wiring import store_of
from bridge.ipp.client import IppClient
from bridge.record.errors import BridgeError
from bridge.sync.duty import Duty
from bridge.sync.setup import Setup
from bridge.web.window import Window

log = logging.getLogger(__name__)

RESTART_KEYS = ("state", "state_password_file", "state_password_env", "site", "timeout", "web")


async def run_daemon(load: Callable[[], tuple[Config, Setup]], stop: asyncio.Event) -> None:
    """`load` reads the configuration, now and at each SIGHUP."""
    config, setup = load()
    _start_logging(config)
    if not (any(each.publish for each in setup.links) or setup.directories):
        log.warning("no link or directory is named, so nothing is published; add --publish IFACE")
    async with AsyncExitStack() as stack:
        store = stack.enter_context(closing(store_of(config)))
        window = Window(config, Duty(setup, store, await stack.enter_async_context(IppClient(config.timeout))))
        if config.web:
            from bridge.web.server import serving

            log.info("the status page is at %s", await stack.enter_async_context(serving(config.web, window)))
        if hasattr(signal, "SIGHUP"):
            asyncio.get_running_loop().add_signal_handler(
                signal.SIGHUP, lambda: None if stop.is_set() else _reload(load, window)
            )
        for chore in (feed_watchdog(), _announce_stop(stop)):
            stack.callback(asyncio.create_task(chore).cancel)
        notify("READY=1")
        await window.duty.run(stop)


def _reload(load: Callable[[], tuple[Config, Setup]], window: Window) -> None:
    notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
    health = window.duty.health
    try:
        config, setup = load()
        window.duty.reload(setup)
    except BridgeError as error:
        health.report(
            "config", "the config", *(f"{line} (the running config stays)" for line in str(error).split("\n"))
        )
    else:
        health.forget("config", "the config")
        running = {key: getattr(window.config, key) for key in RESTART_KEYS}
        for key in (key for key in RESTART_KEYS if running[key] != getattr(config, key)):
            log.warning("%s: has changed, and takes effect at the next restart", key.replace("_", "-"))
        window.config = config.model_copy(update=running)
        _start_logging(config)
        log.info("the config is reloaded")
    notify("READY=1")


def _start_logging(config: Config) -> None:
    start_logging(logging.getLevelNamesMapping()[config.log_level.upper()], config.log_format)


async def _announce_stop(stop: asyncio.Event) -> None:
    await stop.wait()
    notify("STOPPING=1")
