"""Checks the `state` key, which names a file or a PostgreSQL URL."""

import re
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import parse_qs

from pydantic import PlainValidator, ValidationInfo

from bridge.record.files import expand_home

_SCHEMES = ("postgresql://", "postgres://")
_CONNECTION_STRING = re.compile(
    r"\s*(host|hostaddr|port|dbname|user|password|passfile|service|ssl\w+|options|connect_timeout)\s*=|postgres(ql)?:",
    re.IGNORECASE,
)
_HOST = r"(?:\[[^\]]*\]|[^:@/?,\[]*)(?::\d+)?"
_WITH_PARAMETERS = re.compile(rf"((?:[^:/?]*@)?{_HOST}(?:,{_HOST})*/[^@?]*)\?[a-z_]+=.*")


def is_url(state: str) -> bool:
    return "://" in state


def is_path(state: str) -> bool:
    """Tell whether a state is neither a URL nor another program's way to name a database."""
    return not (is_url(state) or _CONNECTION_STRING.match(state))


def checked_state(text: Any, folder: Path = Path()) -> Path | str:
    """Return the state as a path under `folder`, or as a URL. Raises `ValueError`, which never repeats a URL."""
    if not isinstance(text, str):
        raise ValueError("must be a path or a postgresql:// URL, in quotes")
    if not is_url(text):
        if _CONNECTION_STRING.match(text):
            raise ValueError("looks like a PostgreSQL connection string; write it as postgresql://USER@HOST/DATABASE")
        return folder / expand_home(Path(text))
    if not text.startswith(_SCHEMES):
        raise ValueError("the only kind of URL is postgresql://USER@HOST/DATABASE; write a file as its path")
    if _holds_password(text):
        raise ValueError("the URL holds a password; put that in state-password-file or state-password-env")
    return text


def _holds_password(url: str) -> bool:
    """Look for a password without `urlsplit`, which misses one that has a / or ? in it."""
    rest = url.partition("://")[2]
    if well_formed := _WITH_PARAMETERS.fullmatch(rest):
        rest = well_formed[1]  # an @ among the parameters, as in user=bridge@srv, does not end a login
    user_info = rest.rpartition("@")[0]
    return ":" in user_info or not parse_qs(url.partition("?")[2]).keys().isdisjoint({"password", "sslpassword"})


def _state(text: Any, info: ValidationInfo) -> Path | str:
    return checked_state(text, (info.context or {}).get("folder", Path()))


State = Annotated[Path | str, PlainValidator(_state)]
