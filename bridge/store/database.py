"""What the store needs of a database."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from bridge.record.errors import BridgeError


class StoreError(BridgeError):
    """The state cannot be read or written."""


class Database(Protocol):
    """Runs SQL with ? for parameters, from any thread. Every method raises `StoreError`."""

    @property
    def name(self) -> str: ...

    def rows(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]: ...

    def stream(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[tuple[Any, ...]]:
        """Like `rows`, without holding them all in memory."""

    def each(self, sql: str, parameter_sets: Iterable[Sequence[Any]]) -> None: ...

    def transaction(self) -> AbstractContextManager[None]:
        """Makes the statements within it one atomic write."""

    def acquire(self) -> bool:
        """Becomes the one writer of the printers, until `close`; false if another process is."""

    def is_held(self) -> bool:
        """Whether another process is the writer."""

    def close(self) -> None: ...
