"""Prints results on standard output and all else on standard error, so that no printer's text steers a terminal."""

import codecs
import io
import json
import logging
import os
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, BinaryIO, TextIO

from bridge.record.text import display_line, escape_controls


class _SafeOutput:
    """Stands in for standard output, so that no command can print a character that would steer the terminal."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(escape_controls(text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    @property
    def buffer(self) -> "BinaryIO | _ExportOnTerminal":
        """Return the stream for exports. One that goes to a file or a pipe is data, and is passed on unchanged."""
        return _ExportOnTerminal(self) if self._stream.isatty() else self._stream.buffer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class _ExportOnTerminal(io.BufferedIOBase):
    """Decodes the octets of an export, so that control characters in it are escaped like any other text."""

    def __init__(self, output: _SafeOutput) -> None:
        self._output = output
        self._decoder = codecs.getincrementaldecoder("utf-8-sig")("replace")

    def writable(self) -> bool:
        return True

    def write(self, octets: Any) -> int:
        self._output.write(self._decoder.decode(bytes(octets)).replace("\r\n", "\n"))
        return len(octets)


class _TextFormatter(logging.Formatter):
    """Formats each log message as one line of text."""

    def formatException(self, exc_info: Any) -> str:
        """Indent a traceback, so that printers' text in an exception's message cannot pass for a line of the log."""
        return "\n".join(f"  {line}" for line in escape_controls(super().formatException(exc_info)).split("\n"))

    def formatMessage(self, record: logging.LogRecord) -> str:
        record.message = display_line(record.message)
        record.levelname = record.levelname.lower()
        return super().formatMessage(record)


class _JsonFormatter(logging.Formatter):
    """Formats each log message as one JSON object."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created).astimezone().isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **{key: getattr(record, key) for key in ("event", "printer") if hasattr(record, key)},
        }
        return json.dumps(line | ({"traceback": self.formatException(record.exc_info)} if record.exc_info else {}))


def start_logging(level: int = logging.WARNING, style: str = "plain") -> None:
    """Send the log to standard error, and have control characters on standard output escaped.

    `style` is "plain" for a command, and "text" or "json" for the service.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page cannot show every printer's name
        sys.stdout.reconfigure(errors="replace")
        sys.stdout = _SafeOutput(sys.stdout)
    timed = style == "text" and "JOURNAL_STREAM" not in os.environ  # the journal has its own times
    text = _TextFormatter(f"{'%(asctime)s ' if timed else ''}%(levelname)s: %(message)s", "%Y-%m-%d %H:%M:%S")
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter() if style == "json" else text)
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("bridge").setLevel(level)


class Progress:
    """Shows progress bars on standard error, if that is a terminal, from the first call of `show` until `close`."""

    def __init__(self) -> None:
        self._bars: Any = None
        self._tasks: dict[str, int] = {}

    def show(self, name: str, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            return
        if self._bars is None:
            from rich import console, progress

            self._bars = progress.Progress(console=console.Console(stderr=True), transient=True)
            self._bars.start()
        if name not in self._tasks:
            self._tasks[name] = self._bars.add_task(name.replace("[", "("), total=total)
        self._bars.update(self._tasks[name], completed=done)

    def close(self) -> None:
        if self._bars:
            self._bars.stop()


def eprint(text: str) -> None:
    """Print lines on standard error, with control characters escaped."""
    for line in text.split("\n"):
        print(display_line(line), file=sys.stderr)


def show_json(document: Any) -> None:
    print(json.dumps(document, indent=2, ensure_ascii=(sys.stdout.encoding or "").lower() != "utf-8"))


def show_table(rows: Iterable[Sequence[Any]], headings: Sequence[str] = (), indent: str = "") -> None:
    """Print aligned columns, with each row on one line however long, so that grep works on it."""
    from rich.cells import cell_len

    lines = [[cell(value) for value in row] for row in ([headings, *rows] if headings else rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        padded = (text + " " * (width - cell_len(text)) for text, width in zip(line, widths, strict=True))
        print(indent + "  ".join(padded).rstrip())


def cell(value: Any) -> str:
    """Format a value of a record's JSON as one line for people."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ("; " if any(isinstance(item, dict) for item in value) else ", ").join(map(cell, value))
    if isinstance(value, dict):
        return " ".join(f"{name}={cell(member)}" for name, member in value.items() if member is not None)
    return "" if value is None else display_line(str(value))
