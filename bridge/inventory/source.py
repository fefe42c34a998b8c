"""Reads an administrator's own list of printers, and notices when the file changes."""

import asyncio
import hashlib
import logging
import stat
import time
from collections.abc import Sequence
from dataclasses import dataclass

from bridge.contracts.adapter import SightingSource, SourceContext, SourceResult
from bridge.contracts.section import one_or_more
from bridge.inventory.decoding import WESTERN, decode_list
from bridge.inventory.delimited import read_delimited
from bridge.inventory.entries import read_lists
from bridge.inventory.layout import Layout
from bridge.inventory.settings import FileSection
from bridge.inventory.sheet import ListContents
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError, ConfigError
from bridge.record.files import read_bytes

log = logging.getLogger(__name__)

STAT_INTERVAL_S = 1.0  # at the file's size and times; a write that has paused for as long is taken as finished
MAX_LOOKS = 10  # at a file that keeps changing, before the read fails

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # xls, and any workbook with a password


@dataclass(frozen=True, slots=True)
class _Version:
    """Identifies a state of a file. It differs once the file has been written, replaced or given other permissions."""

    inode: int
    mode: int
    size: int
    modified: float
    changed: float


class FileSource(SightingSource):
    """Gives a sighting for each printer in one text file or workbook."""

    def __init__(self, section: FileSection) -> None:
        self._section = section
        self._shown = str(section.path)
        self._version: _Version | None = None  # at the last read
        self._last: tuple[bytes, SourceResult] | None = None  # with its digest; a large workbook takes seconds to parse

    @property
    def name(self) -> str:
        return self._section.name

    async def read(self) -> SourceResult:
        """Read the file once it has stopped changing. Raises `BridgeError`."""
        for _ in range(MAX_LOOKS):
            version = self._version = await in_thread(self._stat)
            if version and (age := time.time() - version.modified) < STAT_INTERVAL_S:
                await asyncio.sleep(STAT_INTERVAL_S - max(age, 0))
            if version and not stat.S_ISREG(version.mode):
                raise BridgeError(f"{self._shown}: is not a file; set path to the list itself")
            raw = await in_thread(lambda: read_bytes(self._section.path))
            if await in_thread(self._stat) == version:
                break
        else:
            raise BridgeError(f"{self._shown}: keeps changing; write the list under another name, then rename it")
        digest = await in_thread(lambda: hashlib.sha256(raw).digest())
        if not self._last or self._last[0] != digest:
            self._last = digest, await in_thread(lambda: self._parse(raw))
        return self._last[1]

    async def rest(self, poll_interval: float) -> None:
        """Wait until the file changes, or for `poll_interval` at most."""
        deadline = time.monotonic() + poll_interval
        while (left := deadline - time.monotonic()) > 0:
            await asyncio.sleep(min(STAT_INTERVAL_S, left))
            if await in_thread(self._stat) != self._version:
                return

    def _stat(self) -> _Version | None:
        try:
            status = self._section.path.stat()
        except OSError:
            return None
        return _Version(status.st_ino, status.st_mode, status.st_size, status.st_mtime, status.st_ctime)

    def _parse(self, raw: bytes) -> SourceResult:
        lists, warnings = self._read_rows(raw)
        entries = read_lists(lists, self._shown, self._section.path.parent, self._section.columns)
        if not (entries.printers or entries.problems):
            cause = f" ({entries.skipped[0].removeprefix(self._shown).strip(': ')})" if entries.skipped else ""
            advice = "to drop all of its printers, remove its [[source]]"
            raise BridgeError("; ".join([f"{self._shown}: lists no printer{cause}", advice, *warnings]))
        result = SourceResult(
            tuple(entry.sighting(self.name) for entry in entries.rows),
            entries.problems,
            notes=tuple(layout.description for layout in entries.layouts),
            warnings=(*warnings, *entries.warnings, *entries.skipped, *entries.repeats),
            unread=entries.unread,
        )
        self._log_news(result, entries.layouts)
        return result

    def _log_news(self, result: SourceResult, layouts: Sequence[Layout]) -> None:
        """Log how the file was read, without what was said of its last version too."""
        said = (*self._last[1].notes, *self._last[1].warnings) if self._last else ()
        for layout in layouts:
            if layout.description not in said:
                log.log(logging.INFO if layout.is_obvious else logging.WARNING, "%s", layout.description)
        for warning in result.warnings:
            if warning not in said:
                log.warning("%s", warning)

    def _read_rows(self, raw: bytes) -> tuple[list[ListContents], list[str]]:
        """Return the file's lists and any warnings. The content decides the format, whatever the file is called."""
        wanted = tuple(filter(None, self._section.columns.values()))
        if raw.startswith(_COMPOUND_FILE):
            raise BridgeError(f"{self._shown}: is an xls workbook, or has a password; save it as xlsx without one")
        if raw.startswith(_ZIP):
            from bridge.inventory.workbook import read_sheets

            return read_sheets(raw, one_or_more(self._section.sheet) or (), self._shown, wanted)
        text, assumed = decode_list(raw, self._section.encoding, self._shown)
        warning = f'{self._shown}: is not UTF-8, and is read as {WESTERN}; set encoding = "{WESTERN}" if that is right'
        return [read_delimited(text, self._shown, wanted)], [warning] if assumed else []


def open_source(section: FileSection, context: SourceContext) -> SightingSource:
    """Open a list. Raises `ConfigError` if `columns` would put text into a row of the mapping table that holds none."""
    for key in section.columns.keys() & section.extra_fields:
        if context and (row := context.table.rows.get(key)) and row.type != "text":
            raise ConfigError(f'{section.path}: columns: "{key}" is a field that a list cannot set; choose another key')
    return FileSource(section)
