"""Chooses the state of a config that names none, so that two configs in one folder never share one.

The first config to run in a folder gets state.db, and each further one state-NAME.db. Beside each state a small file,
such as state.db-config, names the config that it belongs to. A state whose config has been renamed, or that has no
such file, goes to the config that lists its printers.
"""

import json
import os
import re
import sqlite3
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

from bridge.record.errors import BridgeError
from bridge.record.files import read_text
from bridge.record.uri import parse_uri

FIRST_STATE = "state.db"
_PRINTERS_COMPARED = 1000
_WORD = re.compile(r"[\w.-]+|:\d+")  # a host, a file, an interface or a port


def state_beside(config: Path) -> Path:
    """Return the state file in a config's folder that belongs to it, which need not exist. Changes nothing."""
    folder = config.parent
    owners = {state: _owner(state) for state in (folder / FIRST_STATE, *sorted(folder.glob("state-*.db")))}
    for state, owner in owners.items():
        if owner and _is_same_file(owner, config):
            return state
    for state, owner in owners.items():
        is_state = state.name == FIRST_STATE or os.access(_claim_file(state), os.F_OK)  # and not somebody's backup
        if not owner and is_state and os.access(state, os.F_OK) and not _fits_another(state, config, owners):
            return state
    if not (owners[folder / FIRST_STATE] or os.access(folder / FIRST_STATE, os.F_OK)):
        return folder / FIRST_STATE
    names = (f"state-{config.stem}{f'-{number}' if number > 1 else ''}.db" for number in count(1))
    return next(folder / name for name in names if folder / name not in owners)


def claim_state(state: Path | str, config: Path | None) -> None:
    """Note that a state beside a config belongs to that config, unless it belongs to another."""
    if not (config and isinstance(state, Path) and state.absolute().parent == config.parent):
        return
    if (state.name == FIRST_STATE or state.match("state-*.db")) and not _owner(state):
        with suppress(OSError):  # the printers in the state then tell whose it is
            _claim_file(state).write_bytes(os.fsencode(config.name) + b"\n")


def create_for_folder_owner(state: Path) -> None:
    """If root is about to create a state, create its files empty, and give them to the owner of their folder.

    Otherwise one `sudo printer-bridge run` would leave the system service a state that it cannot write.
    """
    if not hasattr(os, "geteuid") or os.geteuid() != 0:
        return
    for path in (state, Path(f"{state}-lock")):  # SQLite gives its own further files to the owner of the first
        with suppress(OSError):  # it exists, or else opening the state reports the cause
            folder = state.parent.stat()
            with path.open("xb") as created:
                os.fchown(created.fileno(), folder.st_uid, folder.st_gid)


def _claim_file(state: Path) -> Path:
    return Path(f"{state}-config")


def _owner(state: Path) -> Path | None:
    """Return the config that has claimed a state, if that is still there."""
    try:
        owner = state.parent / os.fsdecode(_claim_file(state).read_bytes()).removesuffix("\n")
        return owner if owner.is_file() else None
    except (OSError, ValueError):
        return None


def _is_same_file(one: Path, other: Path) -> bool:
    return os.path.realpath(one) == os.path.realpath(other)


def _fits_another(state: Path, config: Path, owners: dict[Path, Path | None]) -> bool:
    """Tell whether a state has nothing of this config's, and something of another's that has no state yet."""
    text = _text_of(config)
    rivals = [
        other
        for other in config.parent.glob("*.toml")
        # One that the config names is a list of printers or a mapping table.
        if other not in owners.values()
        and other.name.lower() not in _WORD.findall(text)
        and not _is_same_file(other, config)
    ]
    traces = _traces_in(state) if rivals else set()
    if not traces.isdisjoint(_WORD.findall(text)):
        return False
    return any(not traces.isdisjoint(_WORD.findall(_text_of(rival))) for rival in rivals)


def _text_of(config: Path) -> str:
    try:
        return read_text(config).lower()
    except BridgeError:
        return ""


def _traces_in(state: Path) -> set[str]:
    """Return words that the config which filled a state must have had: its printers, its sources or its links."""
    listed: set[str] = set()
    links: set[str] = set()
    with (
        suppress(sqlite3.Error, ValueError, LookupError, TypeError, BridgeError),
        closing(sqlite3.connect(f"{state.as_uri()}?mode=rw", uri=True)) as database,
    ):
        for (document,) in database.execute("SELECT dossier FROM printers LIMIT ?", (_PRINTERS_COMPARED,)):
            for sighting in json.loads(document)["sightings"]:
                if sighting["link"]:
                    links.add(sighting["link"])
                elif sighting["source"] == "the config":
                    uri = parse_uri(sighting["key"])
                    listed.add(uri.host if uri.port == 631 else f":{uri.port}")
                else:
                    listed.update(word for word in _WORD.findall(sighting["source"]) if "." in word.strip("."))
    return {trace.lower() for trace in listed or links}
