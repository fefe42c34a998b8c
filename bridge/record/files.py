"""Reads the text files that administrators write, however their editor saved them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from bridge.record.errors import ConfigError

MAX_FILE_OCTETS = 16 * 1024 * 1024

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(raw: bytes) -> str:
    """The Unicode encoding that the first octets point to; UTF-8 if they point to no other."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if raw[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if raw[:1] == b"\0" else "utf-8-sig"


def read_bytes(path: Path) -> bytes:
    """The content of a file of at most `MAX_FILE_OCTETS`. Raises `ConfigError`."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_OCTETS + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_FILE_OCTETS:
        raise ConfigError(f"{path}: is larger than the limit of {MAX_FILE_OCTETS // 2**20} MiB")
    return raw


def read_text(path: Path) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with LF line ends. Raises `ConfigError`."""
    raw = read_bytes(path)
    try:
        text = raw.decode(unicode_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path} line {line}: is not Unicode text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """Raises `ConfigError`, with the line at fault."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ConfigError(f"{path}: is nested too deeply to be a configuration") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        raise ConfigError(f"{path}: is not valid TOML: {error}{_toml_hint(line)}") from None


def _toml_hint(line: str) -> str:
    """The line itself is not shown, since somebody may have put a secret there."""
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return '; replace the typographic quotes with plain ones (")'
    if "\u00a0" in line:
        return "; the line has a no-break space, as text copied from a web page may; type it again"
    if "\\" in line:
        return "; put a value with backslashes in single quotes"
    if bare := re.match(r"\s*([\w-]+)\s*=\s*[^\s\"'\[{]", line):
        return f'; put the value of {bare[1]} in quotes: {bare[1]} = "..."'
    return ""
