"""Defines what the store needs of a database and of a lease, and how they fail."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from bridge.record.errors import BridgeError


class StoreError(BridgeError):
    """Says why the state cannot be read or written."""


class StoreAway(StoreError):
    """Says that the database server cannot be reached or is not ready, so a later try may well succeed."""


class Damaged(StoreError):
    """Says that the file of the state is not a sound database."""


class DataLost(StoreError):
    """Says that the state no longer has what the running service saved in it."""


class NoState(StoreError):
    """Says that no bridge has run on a state yet."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"{name}: there is no state yet; run printer-bridge sync or run first, or name it with --state"
        )


class NoLease(StoreError):
    """Refuses a write by a process that does not have the lease."""

    def __init__(self, name: str) -> None:
        super().__init__(f"{name}: this process does not have the lease, so it may not write")


class Database(Protocol):
    """Runs SQL with ? for parameters, from any thread. Every method raises `StoreError`."""

    @property
    def name(self) -> str: ...

    def rows(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]: ...

    def each(self, sql: str, parameter_sets: Iterable[Sequence[Any]]) -> None: ...

    def transaction(self) -> AbstractContextManager[None]:
        """Make the statements within the context one atomic write."""

    def close(self) -> None: ...


class Lease(Protocol):
    """Grants the right to write a site's printers and directories to one process at a time."""

    def take(self) -> bool:
        """Take the lease until it is released or lost. Returns False if another process has it."""

    @property
    def is_ours(self) -> bool:
        """Tell whether we are sure to have the lease at this moment, without asking the database."""

    @property
    def is_lost(self) -> bool:
        """Tell whether we have learnt that another process has taken the lease from us."""

    def maintain(self) -> None:
        """Keep a lease that we have taken, and raise whatever hinders that. A service calls this every second or so."""

    def is_taken(self) -> bool:
        """Tell whether any process has the lease."""

    def has_standby(self) -> bool:
        """Tell whether another process is waiting to take the lease."""

    def writing(self) -> AbstractContextManager[None]:
        """Open a transaction that raises `NoLease`, and changes nothing, unless the lease is ours when it ends."""

    def release(self) -> None: ...
