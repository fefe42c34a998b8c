"""Whether the state can be used, and a copy of it for the other checks."""

import os
from contextlib import closing
from pathlib import Path

from bridge.config.model import Config
from bridge.doctor.findings import Finding
from bridge.record.errors import BridgeError
from bridge.store.store import Store, open_store, scratch_store
from bridge.sync.status import read_status


def check_state(config: Config) -> tuple[Finding, Store, bool]:
    """Also gives a copy in memory, which is empty if the state is unusable, and whether a service is running on it."""
    try:
        copy, serving = _copy_of(config)
    except BridgeError as error:
        return Finding("failure", "state", str(error)), scratch_store(None, config.site), False
    return _check_rights(config.state, serving), copy, serving


def _copy_of(config: Config) -> tuple[Store, bool]:
    if not _is_there(config.state) or not config.state.stat().st_size:  # opening an empty file would fill it
        return scratch_store(None, config.site), False
    with closing(open_store(config.state, config.site, create=False)) as store:
        serving = read_status(store).serving
        all(store.dossiers())  # raises if one is damaged
    return scratch_store(config.state, config.site), serving


def _is_there(path: Path) -> bool:
    """Unlike `Path.exists`, raises nothing for a folder that this user may not enter."""
    return os.access(path, os.F_OK)


def _check_rights(state: Path, serving: bool) -> Finding:
    if serving:
        return Finding("ok", "state", f"{state}: opens, and a service is running on it")
    exists = _is_there(state)
    folder = next(each for each in state.absolute().parents if _is_there(each))
    if not folder.is_dir():
        return Finding("failure", "state", f"{state}: cannot be created, since {folder} is a file; name another state")
    for path in (state, folder) if exists else (folder,):  # SQLite keeps its journal beside the file
        if not os.access(path, os.W_OK):
            fix = "run doctor as the service's user, give that user the folder, or name another state"
            return Finding("failure", "state", f"{state}: this user cannot write to {path}; {fix}")
    return Finding("ok", "state", f"{state}: {'opens' if exists else 'does not exist yet, and can be created'}")
