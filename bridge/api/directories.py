"""Lets a program keep printers in a directory of its own, by writing three methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from bridge.api.sources import as_bridge_error
from bridge.contracts.adapter import Change, DirectorySession, Entry, Interrupted
from bridge.record.errors import BridgeError
from bridge.record.printer import Printer


class SimpleDirectory(ABC):
    """Is a `Directory` that holds one flat row of text for each printer, by the printer's id.

    A subclass gives it a `name`, and defines `read`, `write` and `delete`. They are called in a thread, one at a time,
    and may block. The bridge works out what differs, holds mass deletions, and retries what fails.
    """

    name: str  # in messages and in the state, so it must stay the same across restarts
    host: str = "localhost"  # where its readers are; with any other, printers on loopback are left out
    filter: str | None = None  # only the printers that pass it get a row

    def row(self, printer: Printer) -> Mapping[str, str | None]:
        """Return the row that a printer should have. Override this to choose other columns."""
        return {"name": printer.name, "uri": printer.uri, "uuid": printer.uuid, "location": printer.location}

    @abstractmethod
    def read(self) -> Mapping[str, Mapping[str, str | None]]:
        """Return every row that this bridge has written, by printer id. Any that no printer needs is deleted."""

    @abstractmethod
    def write(self, printer_id: str, row: Mapping[str, str]) -> None:
        """Add or replace a row, from which empty values are left out. Raise `BridgeError` to refuse only this one."""

    @abstractmethod
    def delete(self, printer_id: str) -> None:
        """Remove a row. Raise `BridgeError` to refuse only this one."""

    @contextmanager
    def connect(self) -> Iterator[DirectorySession]:
        """Wrap one update. Override this to open and close a connection around `super().connect()`."""
        try:
            yield _RowSession(self)
        except BridgeError:
            raise
        except Exception as error:
            raise as_bridge_error(error, self.name) from error


class _RowSession:
    """Translates between the planner's entries and the rows of a `SimpleDirectory`."""

    def __init__(self, directory: SimpleDirectory) -> None:
        self._directory = directory

    def entry(self, printer: Printer) -> Entry:
        return _entry(printer.id, printer.name, self._directory.row(printer))

    def read(self, adopt: bool) -> list[Entry]:
        return [_entry(key, row.get("name") or key, row) for key, row in self._directory.read().items()]

    def apply(self, changes: Sequence[Change], check: Callable[[], None] = lambda: None) -> Mapping[str, str]:
        made: list[Change] = []
        refused: dict[str, str] = {}
        for change in changes:
            try:
                check()
                try:
                    self._make(change)
                except BridgeError as refusal:
                    refused[change.entry.key] = str(refusal)
                else:
                    made.append(change)
            except Exception as error:
                raise Interrupted(as_bridge_error(error, self._directory.name), made) from error
        return refused

    def _make(self, change: Change) -> None:
        if change.new:
            self._directory.write(change.new.key, {column: value for column, (value,) in change.new.values.items()})
        else:
            self._directory.delete(change.entry.key)


def _entry(key: str, label: str, row: Mapping[str, str | None]) -> Entry:
    """Make the entry of a row. A missing, None and empty value are alike, since stores differ in which they return."""
    return Entry(
        key, label, {column: frozenset([str(value)]) for column, value in row.items() if value not in (None, "")}
    )
