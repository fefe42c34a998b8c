"""Keeps the services that are published on one link."""

from collections import Counter
from collections.abc import Iterable

from bridge.adapters.slp.advert import SlpAdvert, type_of


class Registry:
    """Holds one link's adverts, by printer and by service URL."""

    def __init__(self) -> None:
        self._adverts: dict[str, SlpAdvert] = {}
        # While two printers swap addresses, one URL has two holders. The later one counts.
        self._holders: dict[str, list[str]] = {}
        self._types: Counter[str] = Counter()
        self._snapshot: tuple[str, ...] | None = None

    def get(self, printer_id: str) -> SlpAdvert | None:
        return self._adverts.get(printer_id)

    def at(self, url: str) -> SlpAdvert | None:
        """Return the advert that is published at a service URL."""
        holders = self._holders.get(url)
        return self._adverts[holders[-1]] if holders else None

    @property
    def urls(self) -> tuple[str, ...]:
        """Return a snapshot of the service URLs, which may be gone through slowly while the registry changes."""
        if self._snapshot is None:
            self._snapshot = tuple(self._holders)
        return self._snapshot

    @property
    def types(self) -> tuple[str, ...]:
        """Return the concrete service types that are in use."""
        return tuple(sorted(+self._types))

    def put(self, printer_id: str, advert: SlpAdvert | None) -> Iterable[str]:
        """Add, replace or, with None, remove a printer's advert. Return the URLs that this bears on."""
        old = self._adverts.pop(printer_id, None)
        before, after = old.urls if old else (), advert.urls if advert else ()
        if advert:
            self._adverts[printer_id] = advert
        if before != after:
            self._snapshot = None
            self._types.subtract(map(type_of, before))
            self._types.update(map(type_of, after))
            for url in before:
                self._holders[url].remove(printer_id)
                if not self._holders[url]:
                    del self._holders[url]
            for url in after:
                self._holders.setdefault(url, []).append(printer_id)
        return dict.fromkeys(before + after)
