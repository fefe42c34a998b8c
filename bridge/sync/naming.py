"""Hands out names, so that no two printers that may be published have the same one."""

from bridge.record.names import number_in, numbered


class NameRegister:
    def __init__(self) -> None:
        self._holders: dict[str, str] = {}
        self._highest: dict[str, int] = {}  # spares a search from 2 when thousands want one name

    def hold(self, name: str, printer_id: str) -> None:
        self._holders[name.casefold()] = printer_id

    def release(self, name: str, printer_id: str) -> None:
        if self._holders.get(name.casefold()) == printer_id:
            del self._holders[name.casefold()]

    def is_free(self, name: str, printer_id: str) -> bool:
        return self._holders.get(name.casefold(), printer_id) == printer_id

    def choose(self, wanted: str, printer_id: str, lost: str | None = None) -> str:
        """The wanted name if it is free, else with a number. `lost` is a name that something on a link has."""
        plain = numbered(wanted, 1)
        if lost is None and self.is_free(plain, printer_id):
            return plain
        number = max(self._highest.get(plain.casefold(), 1), number_in(lost or "")) + 1
        while not self.is_free(numbered(wanted, number), printer_id):
            number += 1
        self._highest[plain.casefold()] = number
        return numbered(wanted, number)
