"""Checks that the state can be used, and copies it for the other checks."""

import os
from contextlib import closing
from functools import partial
from pathlib import Path

from bridge.config.model import Config
from bridge.config.wiring import store_of
from bridge.contracts.section import read_secret
from bridge.core.sync.status import read_status
from bridge.doctor.findings import Finding
from bridge.record.errors import BridgeError
from bridge.store.copying import scratch_copy
from bridge.store.database import NoState
from bridge.store.store import Store, open_store


def check_state(config: Config) -> tuple[Finding, Store, bool]:
    """Check the state without changing it.

    Returns the finding, a copy in memory (empty if the state is unusable), and whether a service is running on it.
    """
    state, copy, serving = config.state, scratch_copy(open_store(None, config.site)), False
    has_tables = True
    try:
        if isinstance(state, str) or (_exists(state) and state.stat().st_size):  # opening would fill an empty file
            try:
                with closing(store_of(config, create=False)) as store:
                    copy, serving = scratch_copy(store), read_status(store).serving
            except NoState:
                has_tables = False
        if isinstance(state, str):
            _check_server(config, state)
    except BridgeError as error:
        return Finding("failure", "state", str(error)), copy, serving
    if not has_tables:
        return Finding("ok", "state", f"{state}: takes the login, and has no tables yet"), copy, False
    if serving:
        return Finding("ok", "state", f"{state}: opens, and a service is running on it"), copy, True
    return _check_rights(state) if isinstance(state, Path) else Finding("ok", "state", f"{state}: opens"), copy, False


def _check_server(config: Config, url: str) -> None:
    """Raise `BridgeError` if a service could not work as it should on this PostgreSQL URL."""
    from bridge.store.postgres import PostgresDatabase  # psycopg is an optional extra

    password = partial(read_secret, config.state_password_file, config.state_password_env)
    with closing(PostgresDatabase(url, password)) as database:
        database.check_writable()
        if problem := database.pooling_problem():
            raise BridgeError(problem)


def _exists(path: Path) -> bool:
    """Tell whether a path exists. Unlike `Path.exists`, this raises nothing for a folder that is closed to us."""
    return os.access(path, os.F_OK)


def _check_rights(state: Path) -> Finding:
    exists = _exists(state)
    folder = next(parent for parent in state.absolute().parents if _exists(parent))
    if not folder.is_dir():
        return Finding("failure", "state", f"{state}: cannot be created, since {folder} is a file; name another state")
    for path in (state, folder) if exists else (folder,):  # SQLite keeps its journal beside the file
        if not os.access(path, os.W_OK):
            fix = "run doctor as the service's user, give that user the folder, or name another state"
            return Finding("failure", "state", f"{state}: this user cannot write to {path}; {fix}")
    return Finding("ok", "state", f"{state}: {'opens' if exists else 'does not exist yet, and can be created'}")
