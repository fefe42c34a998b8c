"""Where the state is: a file, or a PostgreSQL URL."""

from pathlib import Path
from typing import Annotated, Any
from urllib.parse import parse_qs

from pydantic import PlainValidator, ValidationInfo

_SCHEMES = ("postgresql://", "postgres://")


def is_url(state: str) -> bool:
    return "://" in state


def checked_state(text: Any, folder: Path = Path()) -> Path | str:
    """Raises `ValueError`, which never repeats a URL."""
    if not isinstance(text, str):
        raise ValueError("must be a path or a postgresql:// URL, in quotes")
    if not is_url(text):
        return folder / Path(text).expanduser()
    if not text.startswith(_SCHEMES):
        raise ValueError("the only kind of URL is postgresql://USER@HOST/DATABASE; write a file as its path")
    user_info = text.partition("://")[2].rpartition("@")[0]  # not by urlsplit: a password may hold / or ?
    if ":" in user_info or {"password", "sslpassword"} & parse_qs(text.partition("?")[2]).keys():
        raise ValueError("the URL holds a password; put that in state-password-file or state-password-env")
    return text


def _state(text: Any, info: ValidationInfo) -> Path | str:
    return checked_state(text, (info.context or {}).get("folder", Path()))


State = Annotated[Path | str, PlainValidator(_state)]
