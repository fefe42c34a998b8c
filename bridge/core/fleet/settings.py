"""Checks the values that `set` stores with a device, and applies them to those that it has."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from bridge.contracts.listing import Overrides
from bridge.contracts.validation import mistakes
from bridge.mapping.table import Table
from bridge.record.errors import ConfigError
from bridge.record.names import MAX_NAME_OCTETS
from bridge.record.printer import FIELD_NAMES, Facts
from bridge.record.text import clean_name, octets
from bridge.record.views import SINGULARS

MAX_SET_KEYS = 64  # stored with one printer; a `set` that would store more is refused
MAX_SET_VALUE_OCTETS = 1023  # IPP's limit for a text; a longer value is refused

SETTINGS = ("name", "location", "geo", "organization", "unit", "tags")
ADD_TAGS, REMOVE_TAGS = "tags+", "tags-"

_KEY = re.compile(r"[^\W\d_]\w{0,62}")
_MISSPELT = {"tag": "tags", "near": "geo", "organisation": "organization"}


def checked_settings(given: Mapping[str, object], table: Table) -> dict[str, Any]:
    """Return the settings in the form that is stored, with None for each one to be cleared. Raises `ConfigError`.

    A value is a text, or for tags also a list of texts. An empty one clears the setting. The keys `tags+` and `tags-`
    add to and take from the tags that a printer has.
    """
    if not given:
        raise ConfigError("there is nothing to set; give a key and a value, such as location=Library")
    if len(given) > MAX_SET_KEYS:
        raise ConfigError(f"there are more than the limit of {MAX_SET_KEYS} keys")
    settings: dict[str, Any] = {}
    for written, value in given.items():
        key = _checked_key(written, table)
        if key in settings:
            raise ConfigError(f"{key}: is given twice; give it once")
        settings[key] = _checked_value(key, value)
    return settings


def changed_settings(stored: Facts, changes: Facts, tags: tuple[str, ...]) -> Facts:
    """Apply checked changes to a device's settings. `tags` are those that it has now, from whatever origin."""
    settings = {**stored, **changes}
    added, removed = settings.pop(ADD_TAGS, None) or (), settings.pop(REMOVE_TAGS, None) or ()
    if added or removed:
        unwanted = {tag.casefold() for tag in removed}
        wanted = (*((changes["tags"] or ()) if "tags" in changes else tags), *added)
        settings["tags"] = tuple(dict.fromkeys(tag for tag in wanted if tag.casefold() not in unwanted))
    kept = {key: value for key, value in settings.items() if value is not None}
    if len(kept) > MAX_SET_KEYS:
        raise ConfigError(f"a printer would have more than the limit of {MAX_SET_KEYS} settings; clear some with KEY=")
    return kept


def field_of(key: str) -> str:
    """Return the field that a checked key changes."""
    return "tags" if key in (ADD_TAGS, REMOVE_TAGS) else key


def in_words(changes: Facts) -> str:
    """Write checked changes as the history and the `set` command tell them."""
    texts = {key: ",".join(value) if isinstance(value, tuple) else value for key, value in changes.items()}
    given = ", ".join(f'{key}="{text}"' for key, text in texts.items() if text is not None)
    cleared = ", ".join(key for key, text in texts.items() if text is None)
    return "; ".join(filter(None, (given and f"set {given}", cleared and f"cleared {cleared}")))


def _checked_key(written: str, table: Table) -> str:
    key = written.strip().lower()
    if key in (ADD_TAGS, REMOVE_TAGS, *SETTINGS):
        return key
    key = key.replace("-", "_")
    if key in _MISSPELT:
        raise ConfigError(f"{written}: is no setting; write {_MISSPELT[key]}")
    if not _KEY.fullmatch(key):
        raise ConfigError(f'"{written}" is not a key; write a word of letters, digits and _, such as asset_tag')
    if key in ("hidden", "status"):
        raise ConfigError(f"{key}: cannot be set; use printer-bridge hide or printer-bridge approve")
    if key in FIELD_NAMES or key in SINGULARS or (key in table.rows and table.rows[key].type != "text"):
        raise ConfigError(
            f"{key}: is a field of the printer's record, and cannot be set; "
            f"set {', '.join(SETTINGS)}, or a word of your own such as asset_tag"
        )
    return key


def _checked_value(key: str, value: object) -> str | tuple[str, ...] | None:
    field = field_of(key)
    if value is None:
        return None
    if isinstance(value, int | float) and not isinstance(value, bool):
        value = str(value)
    texts = value if field == "tags" and isinstance(value, list | tuple) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise ConfigError(f"{key}: must be a text{', or a list of texts' if field == 'tags' else ''}")
    text = clean_name(",".join(map(str, texts)))
    limit = MAX_NAME_OCTETS if key == "name" else MAX_SET_VALUE_OCTETS
    if octets(text) > limit:
        raise ConfigError(f"{key}: has {octets(text)} octets, and the limit is {limit}; shorten it")
    if field not in SETTINGS or not text:
        return text or None
    try:
        checked: str | tuple[str, ...] | None = Overrides.model_validate({field: text}).facts().get(field)
    except ValidationError as error:
        raise ConfigError("\n".join(mistakes(error, {field: text}))) from None
    return tuple(dict.fromkeys(checked)) if isinstance(checked, tuple) else checked
