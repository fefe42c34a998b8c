"""Opens and closes all that a service needs. `Bridge` and the `run` command both run on this."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from bridge.config.model import Config
from bridge.config.wiring import store_of
from bridge.core.health import cause_of
from bridge.core.service.failover import Failover
from bridge.core.service.reloads import answer_reloads
from bridge.core.setup import ResolvedConfig
from bridge.ipp.client import IppClient
from bridge.net.supervisor import Supervisor
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError
from bridge.web.view import ServiceView

if TYPE_CHECKING:
    from bridge.portal.server import Portal

log = logging.getLogger(__name__)

RESTART_KEYS = ("state", "state_password_file", "state_password_env", "site", "timeout", "web")

ConfigLoader: TypeAlias = Callable[[], tuple[Config, ResolvedConfig]]  # it may block


@dataclass(slots=True)
class Runtime:
    """Holds a service whose state is open and whose status page listens. `failover.run` makes it serve."""

    failover: Failover
    loops: Supervisor  # for loops that should last as long as the service
    web_url: str | None
    _view: ServiceView
    _reloading: asyncio.Lock = field(default_factory=asyncio.Lock)
    _portal: "Portal | None" = None

    @property
    def portal_url(self) -> str | None:
        """Return the portal's URL, while it listens."""
        return next(iter(self._view.portal_urls.values()), None)

    async def configure_portal(self) -> None:
        """Start, change or stop the portal as the running config says. A failure shows in the health."""
        section = self._view.config.portal
        if section and self._portal is None:
            from bridge.portal.server import Portal  # aiohttp's server and the templates are slow to import

            self._portal = Portal(self._view, self.loops)
        if self._portal:
            await self._portal.configure(section)

    def problems(self) -> list[str]:
        """List what is wrong now with each link, source, directory and loop, and with the store and the config."""
        return self.failover.health.problems

    async def reload(self, load: ConfigLoader) -> Config:
        """Read the config again, apply it and return it.

        If that fails, the running config stays, the health says why, and `BridgeError` is raised.
        """
        async with self._reloading:
            return await self._reload(load)

    def answer_reloads(self, load: ConfigLoader, on_reload: Callable[[Config], None] = lambda _: None) -> None:
        """Reload from now on whenever the `reload` command asks, and call `on_reload` with each new config."""

        async def reload() -> list[str]:
            config = await self.reload(load)
            on_reload(config)
            log.info("the config is reloaded")
            return self._needing_restart(config)

        self.loops.start("answering the reload command", partial(answer_reloads, self.failover, reload))

    def _needing_restart(self, config: Config) -> list[str]:
        """List the keys in which a config differs from the running one, and that a reload cannot apply."""
        changed = (key for key in RESTART_KEYS if getattr(config, key) != getattr(self._view.config, key))
        return [key.replace("_", "-") for key in changed]

    async def _reload(self, load: ConfigLoader) -> Config:
        health = self.failover.health
        try:
            config, setup = await in_thread(load)
            await self.failover.prepare_reload(setup)
            self.failover.reload(setup)
        except Exception as error:
            cause = str(error) if isinstance(error, BridgeError) else cause_of(error, "the config")
            health.report("config", "the config", *(f"{line} (the running config stays)" for line in cause.split("\n")))
            raise error if isinstance(error, BridgeError) else BridgeError(cause) from None
        health.forget("config", "the config")
        unchangeable = {key: getattr(self._view.config, key) for key in RESTART_KEYS}
        for key in self._needing_restart(config):
            log.warning("%s: has changed, and takes effect at the next restart", key)
        self._view.config = config.model_copy(update=unchangeable)
        await self.configure_portal()
        return config


@asynccontextmanager
async def open_runtime(config: Config, setup: ResolvedConfig) -> AsyncIterator[Runtime]:
    """Open the state, the IPP client, the status page and the portal. Raises `BridgeError`."""
    async with AsyncExitStack() as stack:
        store = await in_thread(partial(store_of, config, wait=True))
        stack.push_async_callback(in_thread, store.close)
        client = await stack.enter_async_context(IppClient(config.timeout))
        failover = await in_thread(partial(Failover, setup, store, client))
        loops = await stack.enter_async_context(Supervisor(failover.health.report_loop))
        view, web_url = ServiceView(config, failover), None
        if config.web:
            from bridge.web.server import start_serving  # aiohttp's server and the templates are slow to import

            web_url = await start_serving(config.web, view, loops)
        runtime = Runtime(failover, loops, web_url, view)
        await runtime.configure_portal()
        yield runtime
