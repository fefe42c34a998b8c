"""Reads the text files that administrators write, however their editor saved them."""

import codecs
import errno
import re
import stat
import tomllib
from pathlib import Path
from typing import Any

from bridge.record.errors import ConfigError
from bridge.record.toml_limits import MAX_TOML_ITEMS, toml_excess

MAX_FILE_OCTETS = 16 * 1024 * 1024  # of a config, a mapping file or a list; a larger one is refused
MAX_SECRET_OCTETS = 2**20  # of a file with a password, a token or a TSIG key; a larger one is refused
# Of a file with certificates or a TLS key: ten times a system's bundle; a larger one is refused.
MAX_PEM_OCTETS = 2 * 2**20

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(raw: bytes) -> str:
    """Name the Unicode encoding that the first octets point to; UTF-8 if they point to no other."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if raw[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if raw[:1] == b"\0" else "utf-8-sig"


def expand_home(path: Path) -> Path:
    """Replace a leading ~ or ~USER. If there is no such user, it is part of a name, as it is for a shell."""
    try:
        return path.expanduser()
    except RuntimeError:
        return path


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """Return the content of a file of at most `limit` octets, by default `MAX_FILE_OCTETS`. Raises `ConfigError`."""
    limit = limit or MAX_FILE_OCTETS
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > limit:
        raise ConfigError(f"{path}: is larger than the limit of {limit // 2**20} MiB")
    return raw


def check_pem_size(*paths: Path | None) -> None:
    """Raise `OSError` for a file of certificates or keys that is too large, since OpenSSL would read any to its end."""
    for status in (path.stat() for path in paths if path):
        if status.st_size > MAX_PEM_OCTETS or stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
            raise OSError(errno.EFBIG, f"it is a device, or larger than the limit of {MAX_PEM_OCTETS // 2**20} MiB")


def read_text(path: Path, limit: int | None = None) -> str:
    """Read a UTF-8, UTF-16 or UTF-32 file, and give it LF line ends. Raises `ConfigError`."""
    raw = read_bytes(path, limit)
    try:
        text = raw.decode(unicode_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path} line {line}: is not Unicode text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path, most_items: int = MAX_TOML_ITEMS) -> dict[str, Any]:
    """Parse a TOML file of at most so many keys and values. Raises `ConfigError`, with the line at fault."""
    text = read_text(path)
    if excess := toml_excess(text, most_items):
        raise ConfigError(f"{path} line {excess[0]}: {excess[1]}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ConfigError(f"{path}: is nested too deeply to be a configuration") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        raise ConfigError(f"{path}: is not valid TOML: {error}{_toml_hint(line)}") from None


def _toml_hint(line: str) -> str:
    """Suggest a cure for a line that is not TOML. The line is not quoted, since it may hold a secret."""
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return '; replace the typographic quotes with plain ones (")'
    if "\u00a0" in line:
        return "; the line has a no-break space, as text copied from a web page may; type it again"
    if "\\" in line:
        return "; put a value with backslashes in single quotes"
    if bare := re.match(r"\s*([\w-]+)\s*=\s*[^\s\"'\[{]", line):
        return f'; put the value of {bare[1]} in quotes: {bare[1]} = "..."'
    return ""
