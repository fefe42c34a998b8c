"""Runs the service as a process of its own, which reloads at SIGHUP and reports to systemd."""

import asyncio
import logging
import signal
import time
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path

from bridge.api.runtime import ConfigLoader, Runtime, open_runtime
from bridge.cli.heap import keep_trimming
from bridge.cli.log_summary import LogSummariser
from bridge.cli.output import start_logging
from bridge.cli.systemd import feed_watchdog, notify, show_status
from bridge.config.model import Config
from bridge.net.supervisor import expected_within
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError

log = logging.getLogger(__name__)

RELOAD_LIMIT_S = 60
SUMMARISE_EVERY_S = 0.5


async def run_daemon(load: ConfigLoader, stop: asyncio.Event, config_file: Path | None = None) -> None:
    """Serve until `stop` is set. `load` reads the config, now and at each SIGHUP; the log names it as `config_file`."""
    reload_wanted = asyncio.Event()
    if hasattr(signal, "SIGHUP"):
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reload_wanted.set)
    config, setup = await in_thread(load)
    _start_logging(config)
    if not (any(link.publish for link in setup.links) or setup.directories or setup.served_zones):
        log.warning("no link or directory is named, so nothing is published; add --publish IFACE")
    async with open_runtime(config, setup) as runtime:
        _log_start(config, config_file)  # only now, so that a start which is refused is one line
        loops = runtime.loops
        loops.start("reloading the config", partial(_reload_on_request, runtime, load, reload_wanted, stop))
        runtime.answer_reloads(load, _start_logging)
        loops.start("feeding the watchdog", partial(feed_watchdog, runtime.failover.health))
        loops.start("telling systemd the status", partial(show_status, partial(_status_line, runtime)))
        loops.start("telling systemd of the stop", partial(_announce_stop, stop))
        loops.start("summarising the log", _write_summaries)
        loops.start("returning freed memory", keep_trimming)
        notify("READY=1")
        await runtime.failover.run(stop)
    _flush_log()
    log.info("printer-bridge has stopped")


def _log_start(config: Config, config_file: Path | None) -> None:
    origin = f"the config {config_file.absolute()}" if config_file else "no config file"
    log.info("printer-bridge %s is starting, with %s and the state %s", version("printer-bridge"), origin, config.state)


def _status_line(runtime: Runtime) -> str:
    store, problems = runtime.failover.store, runtime.problems()
    role = f"{'serving' if runtime.failover.is_active else 'standing by for'} the site {store.site}"
    role = "waiting for the database" if store.away else role
    more = f" (and {len(problems) - 1} more)" if problems[1:] else ""
    return f"{role}; {problems[0]}{more}" if problems else role


async def _reload_on_request(runtime: Runtime, load: ConfigLoader, wanted: asyncio.Event, stop: asyncio.Event) -> None:
    """Reload whenever `wanted` is set. However many signals come during a reload, one more reload follows."""
    while await wanted.wait() and not stop.is_set():
        wanted.clear()
        notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            # A reload that fails is in the health and the log already.
            with expected_within(RELOAD_LIMIT_S, "reading the config or the state"), suppress(BridgeError):
                _start_logging(await runtime.reload(load))
                log.info("the config is reloaded")
        finally:
            if not stop.is_set():
                notify("READY=1")


def _start_logging(config: Config) -> None:
    """Log as the config says. Bursts are summarised, except at debug, and except the events that programs read."""
    _flush_log()
    start_logging(logging.getLevelNamesMapping()[config.log_level.upper()], config.log_format)
    if config.log_level != "debug":
        root = logging.getLogger()
        root.handlers = [LogSummariser(handler, events=config.log_format == "text") for handler in root.handlers]


def _flush_log() -> None:
    for handler in logging.getLogger().handlers:
        handler.flush()


async def _write_summaries() -> None:
    while True:
        await asyncio.sleep(SUMMARISE_EVERY_S)
        for handler in logging.getLogger().handlers:
            if isinstance(handler, LogSummariser):
                handler.write_due()


async def _announce_stop(stop: asyncio.Event) -> None:
    await stop.wait()
    _flush_log()
    log.info("stopping")
    notify("STOPPING=1")
