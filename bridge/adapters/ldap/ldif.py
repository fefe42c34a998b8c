"""Writes LDIF (RFC 2849)."""

from base64 import b64encode
from collections.abc import Iterable, Mapping


def ldif_record(dn: str, attributes: Mapping[str, Iterable[str]]) -> str:
    """Return one entry as LDIF, ending in a line break. Lines are not folded, so that grep finds whole values."""
    return _line("dn", dn) + "".join(_line(name, value) for name, values in attributes.items() for value in values)


def _line(name: str, value: str) -> str:
    # Stricter than SAFE-STRING, which lets through control characters that a terminal would obey.
    if value.isascii() and value.isprintable() and not value.startswith((" ", ":", "<")) and not value.endswith(" "):
        return f"{name}: {value}\n"
    return f"{name}:: {b64encode(value.encode()).decode()}\n"
