"""Writes a file so that nobody ever reads half of it."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from bridge.record.errors import BridgeError


def write_atomically(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """Have `write` fill a file, so that a reader sees the old file or the whole new one. Raises `BridgeError`."""
    try:
        if path.exists() and not path.is_file():  # a device or a pipe, which must not be replaced
            with path.open("wb") as out:
                write(out)
            return
        target = path.resolve()
        temporary = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
        try:
            with temporary.open("xb") as out:
                if target.exists():
                    temporary.chmod(target.stat().st_mode)
                write(out)
                out.flush()
                os.fsync(out.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise BridgeError(f"{path}: cannot be written: {error.strerror}") from None
