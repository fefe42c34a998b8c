"""Puts what pydantic finds wrong with a section into words that name the key and the fix."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from bridge.contracts.section import Section

_ADVICE_BY_ERROR_TYPE = {
    "string_type": "must be text in quotes",
    "path_type": "must be a path in quotes",
    "bool_type": "must be true or false, without quotes",
    "bool_parsing": "must be true or false, without quotes",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "missing": "is missing; add it",
    "union_tag_not_found": 'needs a type; add type = "..."',
}


def mistakes(error: ValidationError, document: Mapping[str, Any]) -> Iterator[str]:
    """Yield a line for each mistake. The values of unknown keys are never repeated, since they may be secrets."""
    for detail in error.errors(include_url=False):
        path, table = _path(detail["loc"], document)
        yield f"{path}: {_advice(detail, table)}" if path else _advice(detail, table)


def _path(location: tuple[int | str, ...], document: Any) -> tuple[str, Mapping[str, Any]]:
    """Return a mistake's place as the file spells it, and the table that it is in."""
    parts: list[str] = []
    table, value = document, document
    for index, step in enumerate(location):
        if isinstance(step, int):
            value = value[step] if isinstance(value, list) else None
            if isinstance(value, dict):
                parts[-1], table = f"[[{parts[-1]}]] number {step + 1}", value
        elif index and isinstance(location[index - 1], int) and isinstance(value, dict) and value.get("type") == step:
            continue  # pydantic names the member of a union
        else:
            parts.append(step)
            value = value.get(step) if isinstance(value, dict) else None
    return ": ".join(parts), table


def _advice(error: Mapping[str, Any], table: Mapping[str, Any]) -> str:
    kind, key, context = error["type"], str(error["loc"][-1]) if error["loc"] else "", error.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        return _unknown_key(key)
    if kind == "literal_error":
        return f"must be {context['expected']}".replace("'", '"')
    if kind == "union_tag_invalid":
        return f'type "{table.get("type")}" is unknown; use one of {context["expected_tags"]}'.replace("'", '"')
    if kind == "tuple_type":
        return f"write it as [[{key}]]" if isinstance(error["input"], dict) else "must be a list in square brackets"
    if kind in ("model_type", "model_attributes_type"):
        return "must be a table of keys, such as [name] or [[name]] begins"
    return _ADVICE_BY_ERROR_TYPE.get(kind) or str(error["msg"]).replace("Input should", "must")


def _unknown_key(key: str) -> str:
    if key in ("password", "community", "token"):
        return f'secrets are not kept in this file; put it in a file of its own and write {key}-file = "FILE"'
    known = known_keys()
    if key in known:
        return "does not belong in this table; a top-level key must come before the first heading"
    close = difflib.get_close_matches(key.lower(), known, 1)
    return f"is not a known key; did you mean {close[0]}?" if close else "is not a known key; remove it"


def known_keys() -> set[str]:
    """Return the keys of every table."""
    return {field.replace("_", "-") for section in _sections(Section) for field in section.model_fields}


def _sections(base: type[Section]) -> Iterator[type[Section]]:
    for section in base.__subclasses__():
        yield section
        yield from _sections(section)
