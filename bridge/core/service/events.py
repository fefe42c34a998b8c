"""Passes history events to subscribers as they happen."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bridge.record.history import Event

log = logging.getLogger(__name__)


class EventFeed:
    """Keeps the subscribers, which outlast each `Service`.

    A service is built in a thread, and may make events already then. Those are held until it runs on the event loop.
    """

    def __init__(self) -> None:
        self._subscribers: dict[object, Callable[[Event], None]] = {}
        self._held: list[Event] = []
        self._is_delivering = False

    def subscribe(self, subscriber: Callable[[Event], None]) -> Callable[[], None]:
        """Add a subscriber, and return a function that removes it."""
        token = object()
        self._subscribers[token] = subscriber

        def unsubscribe() -> None:
            self._subscribers.pop(token, None)

        return unsubscribe

    def publish(self, event: Event) -> None:
        """Pass an event to every subscriber. One that raises is logged, and stops neither the others nor the poll."""
        if not self._is_delivering:
            self._held.append(event)
            return
        for subscriber in list(self._subscribers.values()):
            try:
                subscriber(event)
            except Exception:
                log.exception("a subscriber to the events has failed")

    @contextmanager
    def delivering(self) -> Iterator[None]:
        """Deliver the held events, and each new one until the block ends."""
        self._is_delivering, held, self._held = True, self._held, []
        try:
            for event in held:
                self.publish(event)
            yield
        finally:
            self._is_delivering = False

    def discard_held(self) -> None:
        """Drop the events of a service that will never run, and so will never save them."""
        self._held.clear()
