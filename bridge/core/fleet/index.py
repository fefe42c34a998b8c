"""Looks printers up by a value that several of them may have."""

from collections.abc import Collection


class Index:
    """Maps each key to a set of printer ids. Most keys have one id, which is kept without a set to save memory."""

    def __init__(self) -> None:
        self._ids: dict[str, str | set[str]] = {}

    def get(self, key: str) -> Collection[str]:
        found = self._ids.get(key, ())
        return (found,) if isinstance(found, str) else found

    def add(self, key: str, printer_id: str) -> None:
        found = self._ids.setdefault(key, printer_id)
        if isinstance(found, set):
            found.add(printer_id)
        elif found != printer_id:
            self._ids[key] = {found, printer_id}

    def discard(self, key: str, printer_id: str) -> None:
        found = self._ids.get(key)
        if isinstance(found, set):
            found.discard(printer_id)
        if found == printer_id or found == set():
            del self._ids[key]
