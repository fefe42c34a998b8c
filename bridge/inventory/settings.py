"""The [[source]] table of a list in a file."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from bridge.sync.settings import ConfigPath, Section


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding; write one like "windows-1250" or "shift_jis"') from None
    return name


class FileSection(Section):
    type: Literal["file"]
    path: ConfigPath
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None  # of a text file that is not Unicode
    sheet: str | None = None  # of a workbook
