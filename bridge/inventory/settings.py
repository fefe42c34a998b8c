"""Defines the [[source]] section of a list in a file."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ModelWrapValidatorHandler, PrivateAttr, model_validator

from bridge.contracts.section import ConfigPath, Section


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding; write one like "windows-1250" or "shift_jis"') from None
    return name


class FileSection(Section):
    """Names a file that lists printers, and says how to read it."""

    type: Literal["file"]
    path: ConfigPath
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None  # of a text file that is not Unicode
    sheet: str | None = None  # of a workbook
    _as_written: str = PrivateAttr()

    @property
    def name(self) -> str:
        """Return the path as it was written, which is the same when the config's folder moves, or on a standby."""
        return self._as_written

    @model_validator(mode="wrap")
    @classmethod
    def _keep_spelling(cls, keys: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        section = validate(keys)
        if isinstance(keys, dict):
            section._as_written = os.path.normpath(keys["path"])
        return section
