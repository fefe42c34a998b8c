"""Whether this bridge serves its site or stands by. It serves from taking the lease until another bridge takes it."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import replace
from functools import partial

from bridge.ipp.client import IppClient
from bridge.store.database import StoreError
from bridge.store.store import Store
from bridge.sync.health import Health
from bridge.sync.service import Service
from bridge.sync.setup import Setup
from bridge.sync.status import Snapshot, read_status
from bridge.sync.threads import in_thread

log = logging.getLogger(__name__)

LOOK_EVERY_S = 0.5
_LEASE = "the lease"


class Duty:
    """Nobody stands by on a state that is not shared: there it serves from the start, or raises `StoreError`."""

    def __init__(self, setup: Setup, store: Store, client: IppClient) -> None:
        self.setup = setup
        self.store = store
        self.health = Health()
        self.service: Service | None = None  # while it serves
        self._client = client
        self._of_the_active = Snapshot()
        if store.sites is None:
            store.hold()
            self.service = Service(setup, store, client, self.health)

    async def run(self, stop: asyncio.Event) -> None:
        while not stop.is_set():
            if self.service is None:
                tasks = [asyncio.create_task(each) for each in (self._stand_by(), stop.wait())]
                done, waiting = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                for task in waiting:
                    task.cancel()
                await asyncio.gather(*done)
            else:
                await self._serve(self.service, stop)
        await in_thread(self.store.lease.release)

    def reload(self, setup: Setup) -> None:
        """Raises `StoreError`, having changed nothing."""
        if self.service:
            self.service.reload(setup)
        self.setup = setup

    def snapshot(self) -> Snapshot:
        """A standby tells what the active bridge publishes, and its own health."""
        if self.service:
            return self.service.snapshot()
        return replace(self._of_the_active, parts=tuple(self.health.parts.values()))

    async def _stand_by(self) -> None:
        said = False
        while self.service is None:
            store, taken = self.store, False
            try:
                if taken := await in_thread(store.lease.take):
                    self.service = await self._new_service()
                    log.info("serving the site %s", store.site)
                else:
                    self._of_the_active = await in_thread(partial(read_status, store))
                    if not said:
                        log.info("standing by: another bridge is serving the site %s", store.site)
                    said = True
            except StoreError as error:
                self.health.report("store", store.database.name, str(error))
                if taken:
                    self.store = await in_thread(store.for_next_term)
            else:
                self.health.report("store", store.database.name)
            if self.service is None:
                await asyncio.sleep(LOOK_EVERY_S)

    async def _new_service(self) -> Service:
        setup = self.setup
        service = await in_thread(lambda: Service(setup, self.store, self._client, self.health))
        if setup is not self.setup:  # it was reloaded meanwhile
            service.cycle.configure(self.setup)
        return service

    async def _serve(self, service: Service, stop: asyncio.Event) -> None:
        ending, lease = asyncio.Event(), self.store.lease
        async with asyncio.TaskGroup() as group:
            group.create_task(service.run(ending))
            while not (stop.is_set() or lease.is_lost):
                if self.store.sites:
                    lapsed = (
                        f"{_LEASE}: cannot be renewed; we answer with what we have, and change nothing, until it is"
                    )
                    self.health.report("store", _LEASE, *([] if lease.is_ours else [lapsed]))
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), LOOK_EVERY_S)
            ending.set()
        if not stop.is_set():
            log.warning("another bridge has taken over the site %s", self.store.site)
            self.service = None
            self.health.parts = {key: part for key, part in self.health.parts.items() if part.kind == "config"}
            self.store = await in_thread(self.store.for_next_term)
