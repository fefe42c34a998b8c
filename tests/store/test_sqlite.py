"""What only a file has. test_store.py has the rest."""

import sqlite3
from contextlib import closing

import pytest

from bridge.store.database import StoreError
from bridge.store.store import open_store


def test_a_file_that_is_not_our_state_is_refused_and_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database " * 100)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE invoices (x)")
    for name, cause in (("notes.txt", "is damaged"), ("other.db", "another program's database")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(StoreError, match=cause):
            open_store(tmp_path / name, "main")
        assert (tmp_path / name).read_bytes() == before


def test_the_owner_token_differs_between_states(tmp_path):
    with closing(open_store(tmp_path / "a.db", "main")) as one, closing(open_store(tmp_path / "b.db", "main")) as other:
        assert one.owner_token() != other.owner_token()
