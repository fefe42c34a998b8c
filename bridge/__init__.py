"""Asks printers over IPP what they are, and keeps them published in every directory.

The names in `__all__` are the Python API (docs/reference/api.md). Each is imported when it is first used, so that
`--help` and the link process load no library that they do not need.
"""

import importlib
from typing import TYPE_CHECKING

from bridge import _compat

_compat.install()

if TYPE_CHECKING:
    from bridge.api.directories import SimpleDirectory
    from bridge.api.query import query
    from bridge.api.render import Rendering, render
    from bridge.api.service import Bridge
    from bridge.api.sources import ListedPrinter, Source
    from bridge.contracts.adapter import Change, Directory, DirectorySession, Entry, SourceResult
    from bridge.record.errors import BridgeError, ConfigError, NotPublishable
    from bridge.record.history import Event
    from bridge.record.printer import Printer, Status
    from bridge.record.sighting import ConnectionOptions, Sighting
    from bridge.record.values import Endpoint, Supply

    __version__: str

__all__ = [
    "Bridge",
    "BridgeError",
    "Change",
    "ConfigError",
    "ConnectionOptions",
    "Directory",
    "DirectorySession",
    "Endpoint",
    "Entry",
    "Event",
    "ListedPrinter",
    "NotPublishable",
    "Printer",
    "Rendering",
    "Sighting",
    "SimpleDirectory",
    "Source",
    "SourceResult",
    "Status",
    "Supply",
    "__version__",
    "query",
    "render",
]

_NAMES_BY_MODULE = {
    "api.directories": ("SimpleDirectory",),
    "api.query": ("query",),
    "api.render": ("Rendering", "render"),
    "api.service": ("Bridge",),
    "api.sources": ("ListedPrinter", "Source"),
    "contracts.adapter": ("Change", "Directory", "DirectorySession", "Entry", "SourceResult"),
    "record.errors": ("BridgeError", "ConfigError", "NotPublishable"),
    "record.history": ("Event",),
    "record.printer": ("Printer", "Status"),
    "record.sighting": ("ConnectionOptions", "Sighting"),
    "record.values": ("Endpoint", "Supply"),
}

if not TYPE_CHECKING:  # a type checker that saw `__getattr__` would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("printer-bridge")
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(importlib.import_module(f"bridge.{module}"), name)
        raise AttributeError(f"module 'bridge' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
