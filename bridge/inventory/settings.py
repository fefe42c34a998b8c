"""Defines the [[source]] section of a list in a file."""

import os
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ModelWrapValidatorHandler, PrivateAttr, model_validator

from bridge.contracts.section import ConfigPath, Section, one_or_more
from bridge.inventory.titles import SETTING_COLUMNS
from bridge.record.printer import FIELD_NAMES
from bridge.record.views import SINGULARS

# Fields of the record that are plain text. What a list says of them beats what the printer does.
_TEXT_FIELDS = ("contact", "info", "serial", "mac", "manufacturer", "model", "make_and_model", "firmware")


def _sheet_titles(sheet: Any) -> Any:
    titles = one_or_more(sheet)
    if sheet is not None and not (isinstance(titles, list | tuple) and titles and {*map(type, titles)} == {str}):
        raise ValueError('must be the name of a sheet in quotes, a list of such names, or "*"')
    return sheet


def _is_table(columns: Any) -> Any:
    if not isinstance(columns, dict):
        raise ValueError('must give the title of each column, as in columns = { uri = "Network IP" }')
    return columns


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding; write one like "windows-1250" or "shift_jis"') from None
    return name


def _field_names(columns: dict[str, str]) -> dict[str, str]:
    """Spell the keys of `columns` as the record does, and refuse those that cannot hold a list's text."""
    named = {key.strip().lower().replace("-", "_"): title.strip() for key, title in columns.items()}
    if len(named) < len(columns):
        raise ValueError("has a key twice, in two spellings; remove one")
    for key in named:
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,62}", key):
            raise ValueError(f'"{key}" cannot name a field; use letters from a to z, digits and _, as in cost_centre')
        if key in {*FIELD_NAMES, *SINGULARS} - {*SETTING_COLUMNS, *_TEXT_FIELDS}:
            raise ValueError(f'"{key}" is a field that a list cannot set; choose another key, such as listed_{key}')
    return named


_Titles = Annotated[dict[str, str], BeforeValidator(_is_table), AfterValidator(_field_names)]


class FileSection(Section):
    """Names a file that lists printers, and says how to read it."""

    type: Literal["file"]
    path: ConfigPath
    """The list. Its content decides how it is read."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The encoding of text that is not Unicode, such as `"windows-1250"`."""
    sheet: Annotated[str | tuple[str, ...] | None, BeforeValidator(_sheet_titles)] = None
    """A workbook's sheet, a list of sheets, or `"*"` for all. Without it, the first that holds a list is read."""
    columns: _Titles = Field(default_factory=dict)
    """The title of each setting's column, where the bridge cannot tell."""
    _as_written: str = PrivateAttr()

    def __hash__(self) -> int:
        return hash((self.path, self.encoding, self.sheet))

    @property
    def extra_fields(self) -> tuple[str, ...]:
        """Return the names of the fields of `extra` that the list may give its printers."""
        own = (key for key in self.columns if key not in SETTING_COLUMNS and key not in FIELD_NAMES)
        return tuple(dict.fromkeys(("asset_tag", *own)))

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
