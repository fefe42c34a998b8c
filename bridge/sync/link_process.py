"""The process that speaks on the links. It has an interpreter to itself, so that no sweep or sync delays an answer.

It is fed finished adverts, knows nothing of the store or of IPP, and ends as soon as the service does.
"""

import asyncio
import logging
import pkgutil
import signal
import socket
import sys
from collections import Counter, defaultdict
from functools import partial

from bridge.sync.channel import (
    Channel,
    Close,
    Counts,
    Logged,
    Open,
    Opened,
    Reports,
    Sound,
    Stop,
    Update,
    Withdrawal,
)
from bridge.sync.collector import collect_seldom
from bridge.sync.contracts import Advert, LinkContext, ListenContext, Listener, News, Outcome, Responder, Standing
from bridge.sync.health import cause_of

COUNTS_EVERY_S = 1


class Speaker:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._responders: dict[str, Responder[Advert]] = {}
        self._closing: dict[str, asyncio.Task[None]] = {}
        self._listeners: dict[str, Listener] = {}
        self._counters: dict[str, Counter[str]] = defaultdict(Counter)
        self._reports: list[tuple[str, Outcome | News]] = []

    async def run(self) -> None:
        counting = asyncio.create_task(self._send_counts())
        async for message in self._channel.messages():
            match message:
                case Open():
                    await self._open(message)
                case Update():
                    self._update(message)
                case Close(place, goodbye) if place in self._responders:  # many goodbyes take long
                    self._closing[place] = asyncio.create_task(self._responders.pop(place).close(goodbye))
                case Close(place) if place in self._listeners:
                    await self._listeners.pop(place).close()
                case Sound(place) if sound := getattr(self._responders.get(place), "sound", None):
                    sound()
                case Stop(goodbye):
                    await asyncio.gather(*(each.close() for each in self._listeners.values()))
                    await asyncio.gather(
                        *(each.close(goodbye) for each in self._responders.values()), *self._closing.values()
                    )
                    break
            await asyncio.sleep(0)  # queries are answered between two messages, however many are waiting
        counting.cancel()

    async def _open(self, order: Open) -> None:
        place = order.place
        report, counters = partial(self._report, place), self._counters[place]
        try:
            if place in self._closing:
                await self._closing.pop(place)
            factory = pkgutil.resolve_name(order.factory)
            if order.table:
                self._listeners[place] = await factory(
                    order.link,
                    ListenContext(
                        order.owner, order.table, report, order.follow, order.allow_networks, counters, order.options
                    ),
                )
            else:
                context = LinkContext(order.owner, report, order.allow_networks, counters, order.options)
                self._responders[place] = await factory(order.link, context)
        except Exception as error:
            self._channel.send(Opened(place, cause_of(error, place)))
        else:
            self._channel.send(Opened(place, None))

    def _update(self, update: Update) -> None:
        for place in update.adverts.keys() & self._responders.keys():
            for printer_id, advert in update.adverts[place].items():
                try:
                    if isinstance(advert, Withdrawal):
                        self._responders[place].withdraw(printer_id, advert.goodbye)
                    else:
                        self._responders[place].publish(printer_id, advert)
                except Exception as error:
                    self._report(place, Outcome(printer_id, Standing.WITHHELD, detail=cause_of(error, place)))

    def _report(self, place: str, report: Outcome | News) -> None:
        if not self._reports:
            asyncio.get_running_loop().call_soon(self._send_reports)
        self._reports.append((place, report))

    def _send_reports(self) -> None:
        self._channel.send(Reports(self._reports))
        self._reports = []

    async def _send_counts(self) -> None:
        sent: dict[str, Counter[str]] = {}
        while True:
            await asyncio.sleep(COUNTS_EVERY_S)
            if changed := {place: now.copy() for place, now in self._counters.items() if now != sent.get(place)}:
                sent |= changed
                self._channel.send(Counts(changed))
                await self._channel.drain()


class _ToService(logging.Handler):
    def __init__(self, channel: Channel) -> None:
        super().__init__()
        self._channel = channel

    def emit(self, record: logging.LogRecord) -> None:
        self._channel.send(Logged(record.levelno, self.format(record)))


async def _main(descriptor: int) -> None:
    channel = await Channel.over(socket.socket(fileno=descriptor))
    logging.basicConfig(handlers=[_ToService(channel)], format="%(message)s")
    logging.getLogger("bridge").setLevel(logging.INFO)
    await Speaker(channel).run()


if __name__ == "__main__":
    # A terminal and systemd signal both processes; the service decides whether there are goodbyes.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    collect_seldom()
    asyncio.run(_main(int(sys.argv[1])))
