"""Writes the systemd unit, and tells a copy that is still as it was written from one that has been edited."""

import hashlib
from importlib.resources import files
from pathlib import Path

NAME = "printer-bridge.service"

_SHIPPED_COMMAND = "/opt/printer-bridge/bin/printer-bridge"
_SEAL = "# Written by printer-bridge init --system. SHA-256 of the lines above: "


def unit_text(command: Path) -> str:
    """Return the unit that runs this command, ending with a checksum of itself."""
    word = str(command).replace("%", "%%")
    word = f'"{word}"' if " " in word else word
    return _sealed(files("bridge.install").joinpath(NAME).read_text(encoding="utf-8").replace(_SHIPPED_COMMAND, word))


def is_unedited(text: str) -> bool:
    """Tell whether a unit is just what `unit_text` of this or another release has returned."""
    return text == _sealed(text.rpartition(f"\n{_SEAL}")[0])


def _sealed(text: str) -> str:
    return f"{text}\n{_SEAL}{hashlib.sha256(text.encode()).hexdigest()}\n"
