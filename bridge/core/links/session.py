"""Runs one responder or listener in the link process, from the `Open` that asks for it until it has closed."""

import asyncio
from collections import Counter
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any

from bridge.contracts.adapter import (
    Advert,
    LinkContext,
    ListenContext,
    Listener,
    ListenerEvent,
    PublishReport,
    PublishState,
    Responder,
)
from bridge.core.health import cause_of, without_subject
from bridge.core.links.ipc import Failed, Message, Open, Opened, Withdrawal

OPEN_LIMIT_S = 20
CLOSE_LIMIT_S = 90  # the goodbyes of thousands of printers take up to a minute

_SESSION: ContextVar["LinkSession | None"] = ContextVar("_SESSION", default=None)


class LinkSession:
    """Opens, feeds and closes one responder or listener.

    No method but `run` blocks. Adverts that come while it is opening wait until it is open.
    """

    def __init__(
        self,
        request: Open,
        counters: Counter[str],
        send: Callable[[Message], None],
        report: Callable[[Open, PublishReport | ListenerEvent], None],
    ) -> None:
        self.request = request
        self.counters = counters
        self._name = str(request.place)
        self._send = send
        self._report = report
        self._responder: Responder[Advert] | None = None  # while it is open
        self._listener: Listener | None = None
        self._waiting: dict[str, Advert] = {}  # by printer id
        self._probe_is_waiting = False
        self._ending = asyncio.Event()
        self._goodbye = False

    async def run(self, predecessor: asyncio.Task[None] | None) -> None:
        """Open once the place's former session has closed, and close when told to.

        Raises if it cannot close, since only the end of the process can then silence it.
        """
        _SESSION.set(self)
        if predecessor:
            await asyncio.wait([predecessor])
            del predecessor  # or each session would keep all before it in memory
        if self._ending.is_set():
            return
        try:
            async with asyncio.timeout(OPEN_LIMIT_S):
                await self._open()
        except Exception as error:
            self._ending.set()
            late = f"{self._name}: did not open within {OPEN_LIMIT_S} s"
            problem = late if isinstance(error, TimeoutError) else cause_of(error, self._name)
            self._send(Opened(self.request.place, problem, self.request.number))
            return
        self._send(Opened(self.request.place, None, self.request.number))
        waiting, self._waiting = self._waiting, {}
        self.update(waiting)
        del waiting
        if self._probe_is_waiting:
            self.send_reflector_probe()
        await self._ending.wait()
        async with asyncio.timeout(CLOSE_LIMIT_S):
            if self._responder:
                await self._responder.close(self._goodbye)
            if self._listener:
                await self._listener.close()

    def update(self, adverts: Mapping[str, Advert | Withdrawal]) -> None:
        """Publish or withdraw each printer. One that the responder cannot take is reported as withheld."""
        if self._ending.is_set():
            return
        token = _SESSION.set(self)  # the timers that the responder sets are this session's
        for printer_id, advert in adverts.items():
            try:
                self._update_one(printer_id, advert)
            except Exception as error:
                if isinstance(advert, Withdrawal):  # the advert may still be there, and must not stay
                    self.fail(error)
                    break
                cause = without_subject(cause_of(error, self._name), self._name)
                reason = f"the responder could not take its advert: {cause}"
                self._pass_on(PublishReport(printer_id, PublishState.WITHHELD, detail=reason))
        _SESSION.reset(token)

    def send_reflector_probe(self) -> None:
        """Have the responder send a reflector probe, now or once it is open, if its protocol has one."""
        self._probe_is_waiting = self._responder is None
        if not self._ending.is_set() and (send_probe := getattr(self._responder, "sound", None)):
            try:
                send_probe()
            except Exception as error:
                self.fail(error)

    def hand_over(self) -> None:
        """Tell a responder that registers with a server that a standby is about to take over."""
        if hand_over := getattr(self._responder, "hand_over", None):
            hand_over()

    def close(self, goodbye: bool) -> None:
        """Begin to close, unless it has begun. `run` returns when it is done."""
        if not self._ending.is_set():
            self._goodbye = goodbye
            self._ending.set()

    def fail(self, error: Exception) -> None:
        """Close without goodbyes and tell the service, which opens the place again."""
        problem = cause_of(error, self._name)
        if not self._ending.is_set():
            self.close(goodbye=False)
            self._send(Failed(self.request.place, self.request.number, f"{problem}; it is opened again"))

    async def _open(self) -> None:
        request = self.request
        if request.table:
            listen_context = ListenContext(
                request.owner,
                request.table,
                self._pass_on,
                request.follow,
                request.allow_networks,
                self.counters,
                request.options,
                request.scanners,
            )
            self._listener = await request.factory.open_listener(request.link, listen_context)
        else:
            context = LinkContext(request.owner, self._pass_on, request.allow_networks, self.counters, request.options)
            self._responder = await request.factory.open_responder(request.link, context)

    def _update_one(self, printer_id: str, advert: Advert | Withdrawal) -> None:
        if self._responder is None:
            if isinstance(advert, Withdrawal):
                self._waiting.pop(printer_id, None)
            else:
                self._waiting[printer_id] = advert
        elif isinstance(advert, Withdrawal):
            self._responder.withdraw(printer_id, advert.goodbye)
        else:
            self._responder.publish(printer_id, advert)

    def _pass_on(self, report: PublishReport | ListenerEvent) -> None:
        if not self._ending.is_set():
            self._report(self.request, report)


def fail_session_of_timer(loop: asyncio.AbstractEventLoop, details: dict[str, Any]) -> None:
    """Handle the event loop's exceptions: a timer whose callback has raised makes its session fail.

    Such a timer is seldom set again, so its responder would stay open and fall silent. A socket's callback is called
    again with the next packet, and is only logged: else one kind of packet could keep a link closed.
    """
    handle, error = details.get("handle"), details.get("exception")
    if isinstance(handle, asyncio.TimerHandle) and isinstance(error, Exception):
        context = getattr(handle, "_context", None)  # `get_context` is new in Python 3.12
        if context and (session := context.get(_SESSION)):
            session.fail(error)
            return
    loop.default_exception_handler(details)
