"""What the store needs of a database."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from bridge.record.errors import BridgeError


class StoreError(BridgeError):
    """The state cannot be read or written."""


class StoreAway(StoreError):
    """The database server cannot be reached or is not ready, so a later try may succeed with nothing changed."""


class Damaged(StoreError):
    """The file of the state is not a sound database."""


class DataLost(StoreError):
    """The state no longer has what the running service saved in it."""


class NoState(StoreError):
    """No bridge has run on it yet."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"{name}: there is no state yet; run printer-bridge sync or run first, or name it with --state"
        )


class NoLease(StoreError):
    def __init__(self, name: str) -> None:
        super().__init__(f"{name}: this process does not have the lease, so it may not write")


class Database(Protocol):
    """Runs SQL with ? for parameters, from any thread. Every method raises `StoreError`."""

    @property
    def name(self) -> str: ...

    def rows(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]: ...

    def each(self, sql: str, parameter_sets: Iterable[Sequence[Any]]) -> None: ...

    def transaction(self) -> AbstractContextManager[None]:
        """Makes the statements within it one atomic write."""

    def close(self) -> None: ...


class Lease(Protocol):
    """The right to write a site's printers and directories, which one process has at a time."""

    def take(self) -> bool:
        """Has it from now on, until it is released or lost; false if another process has it."""

    @property
    def is_ours(self) -> bool:
        """Whether we are sure to have it at this moment. Asks nobody."""

    @property
    def is_lost(self) -> bool:
        """Whether we have learnt that another process has taken it from us."""

    def maintain(self) -> None:
        """Keeps a lease that we have taken. A service calls this every second or so. Raises what hinders that."""

    def is_taken(self) -> bool:
        """By any process."""

    def has_standby(self) -> bool:
        """Whether another process is waiting to take it."""

    def writing(self) -> AbstractContextManager[None]:
        """A transaction that raises `NoLease`, and changes nothing, unless the lease is ours when it ends."""

    def release(self) -> None: ...
