"""Checks that each secret that the config names is there, and is kept from other users."""

import os
import shlex
import stat
from collections.abc import Iterator
from pathlib import Path

from bridge.config.web import SAME_TOKENS, WebSection
from bridge.contracts.section import Section, read_secret
from bridge.doctor.findings import Finding
from bridge.record.errors import BridgeError
from bridge.record.files import MAX_SECRET_OCTETS, read_text

_PUBLIC_PREFIXES = ("ca_", "cert")  # how the keys of files that are no secret begin


def check_secrets(config: Section) -> Iterator[Finding]:
    """Check each file and environment variable that holds a secret, once."""
    for place, key in dict(_secrets_in(config)).items():
        yield _check_file(place, key) if isinstance(place, Path) else _check_variable(place, key)


def check_web_tokens(web: WebSection) -> Iterator[Finding]:
    """Check that the status page's two tokens differ, since the service does not start otherwise."""
    try:
        read, admin = read_secret(web.token_file, web.token_env), read_secret(web.admin_token_file, web.admin_token_env)
    except BridgeError:  # `check_secrets` reports it
        return
    if read and admin and read.strip() == admin.strip():
        yield Finding("failure", "secret", f"web: {SAME_TOKENS}")


def _secrets_in(section: Section) -> Iterator[tuple[Path | str, str]]:
    """Yield each secret's file or environment variable, with the key that names it."""
    for name, value in section:
        if value and name.endswith(("_file", "_env")) and not name.startswith(_PUBLIC_PREFIXES):
            yield value, name.replace("_", "-")
        for item in value if isinstance(value, tuple) else (value,):
            if isinstance(item, Section):
                yield from _secrets_in(item)


def _check_variable(name: str, key: str) -> Finding:
    if os.environ.get(name):
        return Finding("ok", "secret", f"${name}: is set")
    return Finding("failure", "secret", f"${name}: is not set; set it as it is for the service, or correct {key}")


def _check_file(path: Path, key: str) -> Finding:
    try:
        text = read_text(path, MAX_SECRET_OCTETS)
    except BridgeError as error:
        return Finding("failure", "secret", f"{error}; put the secret there for this user to read, or correct {key}")
    if not text.strip():
        return Finding("failure", "secret", f"{path}: is empty; put the secret there")
    if path.stat().st_mode & stat.S_IROTH:
        return Finding("warning", "secret", f"{path}: is readable by others; run chmod o= {shlex.quote(str(path))}")
    return Finding("ok", "secret", f"{path}: is not readable by others")
