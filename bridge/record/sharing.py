"""Lets printers share equal settings. A dict takes 200 octets, and a listed printer would have four copies of one."""

from functools import lru_cache
from typing import Any

from bridge.record.printer import Facts, interned

FEW_SETTINGS = 8  # more are a printer's own facts, which no other has


def shared_settings(settings: Facts) -> Facts:
    """Return equal settings, in the same order, which others may hold too and which therefore must not be changed.

    Only texts and tuples of texts are shared: Python takes 1 for True, and cannot hash a list.
    """
    if len(settings) <= FEW_SETTINGS and all(type(value) is str or _is_texts(value) for value in settings.values()):
        return _first_seen(*settings.items())
    return settings


def _is_texts(value: Any) -> bool:
    return type(value) is tuple and all(type(member) is str for member in value)


@lru_cache(maxsize=256)
def _first_seen(*items: tuple[str, Any]) -> Facts:
    return {name: interned(value) for name, value in items}
