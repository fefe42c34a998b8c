"""Hands out names, so that no two printers that may be published have the same one."""

from collections.abc import Collection

from bridge.record.names import number_in, numbered


class NameRegister:
    """Records which printer has each name, ignoring case, and finds the next free number for a name that is taken."""

    def __init__(self) -> None:
        self._holders: dict[str, str] = {}
        self._numbered: dict[str, set[str]] = {}  # the printers called "Lab (2)", "Lab (3)" and so on, by `_family`
        self._highest: dict[str, int] = {}  # spares a search from 2 when thousands want one name

    def hold(self, name: str, printer_id: str) -> None:
        self._holders[name.casefold()] = printer_id
        if (number := number_in(name)) > 1:
            family = _family(name)
            self._numbered.setdefault(family, set()).add(printer_id)
            self._highest[family] = max(self._highest.get(family, 1), number)

    def release(self, name: str, printer_id: str) -> None:
        if self._holders.get(name.casefold()) == printer_id:
            del self._holders[name.casefold()]
        if number_in(name) > 1 and (members := self._numbered.get(family := _family(name))):
            members.discard(printer_id)
            if not members:
                del self._numbered[family], self._highest[family]

    def is_free(self, name: str, printer_id: str) -> bool:
        return self._holders.get(name.casefold(), printer_id) == printer_id

    def numbered_after(self, name: str) -> Collection[str]:
        """Return the ids of the printers that have this name with a number."""
        return self._numbered.get(_family(name), ())

    def choose(self, wanted: str, printer_id: str, lost: str | None = None) -> str:
        """Return the wanted name if it is free, else with a number. `lost` is a name that something on a link has."""
        plain = numbered(wanted, 1)
        if lost is None and self.is_free(plain, printer_id):
            return plain
        number = max(self._highest.get(_family(wanted), 1), number_in(lost or "")) + 1
        while not self.is_free(numbered(wanted, number), printer_id):
            number += 1
        return numbered(wanted, number)


def _family(name: str) -> str:
    """Return a key that a name shares with its numbered forms, however a long one is cut for its number."""
    return numbered(name, 999_999).casefold()
