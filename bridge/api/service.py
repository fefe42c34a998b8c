"""Runs the service inside another program."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self, TypeVar

from bridge.api.events import EventBuffer
from bridge.api.runtime import ConfigLoader, Runtime, open_runtime
from bridge.api.settings import FilePath
from bridge.api.sources import Source, SourceAdapter
from bridge.config.load import load_config
from bridge.config.model import Config
from bridge.config.wiring import wire
from bridge.contracts.adapter import Directory
from bridge.core.fleet.actions import SERVICE_WAIT_S, find_printer
from bridge.core.service.service import Service
from bridge.core.setup import DirectoryConfig, ResolvedConfig
from bridge.net.supervisor import cancel_and_wait
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError, ConfigError
from bridge.record.filters import FilterError, parse_filter
from bridge.record.history import Event
from bridge.record.printer import Printer
from bridge.store.search import Search

FIRST_ANSWERS_S = 5.0  # how long entering waits for new printers, unless the caller says otherwise
_CHECK_EVERY_S = 0.02  # during that wait

_Item = TypeVar("_Item")


class Bridge:
    """Runs the service of `printer-bridge run` on the caller's event loop, for the length of an `async with` block.

    Make one with `from_config`, and call its methods on that loop. It installs no signal handler and no log handler.
    """

    def __init__(self, load: ConfigLoader, wait: float = FIRST_ANSWERS_S) -> None:
        self._load = load
        self._wait = wait
        self._events = EventBuffer()
        self._opened = asyncio.Event()  # also set if opening has failed
        self._stop = asyncio.Event()
        self._reloading = asyncio.Lock()
        self._task: asyncio.Task[None] | None = None
        self._runtime: Runtime | None = None

    @classmethod
    def from_config(
        cls,
        path: FilePath,
        *,
        sources: Iterable[Source] = (),
        directories: Iterable[Directory] = (),
        state: FilePath | None = None,
        wait: float = FIRST_ANSWERS_S,
    ) -> Self:
        """Make a bridge from a config file, with the caller's sources and directories beside the file's.

        The file is read on entering, which raises `BridgeError` if it is wrong. Entering then waits, for at most `wait`
        seconds, until each source has been read and each new printer asked. `state` overrides the file's.
        """
        sources, directories = _as_list("sources", sources), _as_list("directories", directories)
        _check_members("sources", sources, ["read"])
        _check_members("directories", directories, ["host", "connect"])
        adapters = [SourceAdapter(source) for source in sources]
        return cls(partial(_load, Path(path).absolute(), state, adapters, directories), wait)

    async def __aenter__(self) -> Self:
        if self._task:
            raise BridgeError("this Bridge has been started before; make another with Bridge.from_config")
        self._task = asyncio.create_task(self._run(), name="printer-bridge")
        try:
            await self._opened.wait()
            with suppress(TimeoutError):
                async with asyncio.timeout(self._wait):
                    while self._runtime and not self._has_asked_new_printers():
                        await asyncio.sleep(_CHECK_EVERY_S)
        except BaseException:
            with suppress(Exception):  # the caller must see its own cancellation
                await self.__aexit__()
            raise
        if self._runtime is None:
            await self._task  # raises the reason
        return self

    async def __aexit__(self, *_: object) -> None:
        """Say goodbye on the links, save, and release the state. A cancellation during that cuts it short."""
        assert self._task
        self._stop.set()
        await self._task

    @property
    def is_active(self) -> bool:
        """Tell whether the bridge is serving its site: it is running, and is not the standby of a pair."""
        return self._runtime is not None and self._runtime.failover.is_active

    @property
    def web_url(self) -> str | None:
        """Return the address of the status page, or None if the config has no [web] table."""
        return self._running().web_url

    @property
    def portal_url(self) -> str | None:
        """Return the address of the portal, or None if the config has no [portal] table or it cannot listen."""
        return self._running().portal_url

    def printers(self, filter: str | None = None) -> list[Printer]:
        """Return this site's printers by name, or those that pass a filter such as "(color=true)".

        Hidden, pending and gone printers are among them. Raises `BridgeError` unless the bridge is active.
        """
        search, service = Search(filter), self._serving()
        return search.in_memory(service.own_printers(), service.printers.attributes, service.last_seen).printers

    def events(self) -> AsyncIterator[Event]:
        """Return an iterator over the events of the history, as they happen. It ends when the bridge stops.

        It begins with those that no iterator has delivered yet, so none is lost before the first call or between two.
        """
        if self._task is None:
            self._running()
        return self._events.reader()

    def problems(self) -> list[str]:
        """List what is wrong now: each failing link, source and directory, and each printer that has never answered."""
        runtime = self._running()
        return [*runtime.problems(), *runtime.failover.snapshot().unanswered]

    async def approve(self, printer: Printer | str) -> None:
        """Publish a pending or hidden printer, and trust its present certificate."""
        await self._act("approve", printer)

    async def hide(self, printer: Printer | str) -> None:
        """Withdraw a printer everywhere, until it is approved."""
        await self._act("hide", printer)

    async def forget(self, printer: Printer | str) -> None:
        """Remove a printer from the inventory. If a source still lists it, it returns as a new printer."""
        await self._act("forget", printer)

    async def reload(self) -> None:
        """Read the config file and every source again. If the file is wrong, raise `BridgeError` and change nothing."""
        async with self._reloading:
            await self._running().reload(self._load)

    async def _run(self) -> None:
        """Open, serve and close in one task, so that no cancellation of the caller leaves anything half open."""
        failure = None
        try:
            async with open_runtime(*await in_thread(self._load)) as runtime:
                runtime.failover.subscribe(self._events.add)
                runtime.answer_reloads(self._load)
                self._runtime = runtime
                self._opened.set()
                try:
                    await runtime.failover.run(self._stop)
                finally:
                    self._runtime = None
        except Exception as error:
            failure = BridgeError(f"the bridge has stopped: {error}")
            raise
        finally:
            self._opened.set()
            self._events.close(failure)

    def _running(self) -> Runtime:
        if self._runtime is None:
            raise BridgeError("the bridge is not running; use it inside `async with Bridge.from_config(...)`")
        return self._runtime

    def _serving(self) -> Service:
        failover = self._running().failover
        if failover.service is None:
            reason = failover.store.away or f"it is the standby for the site {failover.store.site}"
            raise BridgeError(f"the bridge has no printers now: {reason}; check is_active first")
        return failover.service

    def _has_asked_new_printers(self) -> bool:
        return self.is_active and self._serving().has_asked_new_printers()

    async def _act(self, action: str, printer: Printer | str) -> None:
        """Carry out an action on a printer, given as a record or by name, id, UUID, URI or address, and save it."""
        service, site = self._serving(), self._running().failover.store.site
        found = find_printer(service.own_printers(), printer.id if isinstance(printer, Printer) else printer, site)
        acting = asyncio.create_task(service.act(action, found.id))
        assert self._task
        try:
            await asyncio.wait([acting, self._task], timeout=SERVICE_WAIT_S, return_when=asyncio.FIRST_COMPLETED)
            if not acting.done():
                raise BridgeError(
                    f"{found.name}: the change may not be saved; the bridge has stopped, or its state hangs"
                )
            acting.result()
        finally:
            await cancel_and_wait(acting)


def _as_list(argument: str, given: Iterable[_Item]) -> list[_Item]:
    """Return the items of an argument. Raises `ConfigError` if the caller passed one object in place of a list."""
    if not isinstance(given, Iterable):
        raise ConfigError(f"{argument} takes a list, as in {argument}=[...], not a {type(given).__name__}")
    return list(given)


def _check_members(argument: str, objects: Sequence[object], members: Sequence[str]) -> None:
    """Raise `ConfigError` unless each object is an instance that has a name and these members."""
    for given in objects:
        if isinstance(given, type):
            raise ConfigError(f"{argument}: {given.__name__} is a class; pass an instance, as in {given.__name__}()")
        name = getattr(given, "name", None)
        missing = [member for member in members if not hasattr(given, member)]
        if missing := missing if name and isinstance(name, str) else ["name", *missing]:
            raise ConfigError(f"{argument}: {type(given).__name__} has no {' and no '.join(missing)}")


def _load(
    path: Path, state: FilePath | None, sources: Sequence[SourceAdapter], directories: Sequence[Directory]
) -> tuple[Config, ResolvedConfig]:
    """Read a config file, and add the caller's sources and directories. Raises `ConfigError`."""
    config = load_config(path, None if state is None else str(state))
    setup = wire(config)
    _check_unique("sources", [source.name for source in (*setup.sources, *sources)])
    _check_unique("directories", [*(section.name for section in config.directory), *(own.name for own in directories)])
    return config, replace(
        setup,
        sources=(*setup.sources, *sources),
        directories=(*setup.directories, *map(_directory_config, directories)),
        keeps_attributes=True,  # so that no filter of `printers` has to read the store
    )


def _check_unique(argument: str, names: Iterable[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ConfigError(f'{argument}: two are called "{repeated[0]}"; give each a name of its own')


def _directory_config(directory: Directory) -> DirectoryConfig:
    condition = getattr(directory, "filter", None)
    if condition is not None:
        try:
            parse_filter(condition)
        except FilterError as error:
            raise ConfigError(f"{directory.name}: filter: {error}") from None
    return DirectoryConfig(lambda _: directory, condition)
