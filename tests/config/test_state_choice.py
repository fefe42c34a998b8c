"""Two configs in one folder have a state each, and a state stays with its config."""

import os
import shutil
from contextlib import closing

import pytest

from bridge.config.load import load_config
from bridge.config.state_choice import create_for_folder_owner
from bridge.record.errors import ConfigError
from bridge.store.store import open_store


@pytest.mark.parametrize("is_claimed", [True, False], ids=["claimed", "of an earlier release"])
async def test_a_second_config_leaves_the_firsts_printers_alone(site, is_claimed):
    site.configure(await site.printer("First"))
    first, before = site.config, await site.sync()
    if not is_claimed:
        (site.folder / "state.db-config").unlink()
    site.config = second = site.folder / "other.toml"
    site.configure(await site.printer("Second"))
    assert list(await site.sync()) == ["Second"]
    assert [load_config(path).state.name for path in (first, second)] == ["state.db", "state-other.db"]

    first, second = first.rename(site.folder / "z.toml"), second.rename(site.folder / "a.toml")
    assert [load_config(path).state.name for path in (first, second)] == ["state.db", "state-other.db"]
    site.config = first
    assert {name: record.id for name, record in (await site.sync()).items()} == {"First": before["First"].id}


async def test_a_state_stays_with_its_config_through_an_edit_beside_a_backup_and_a_move(site):
    site.configure(await site.printer("Old"))
    await site.sync()
    shutil.copy(site.config, site.folder / "backup.toml")
    site.configure(await site.printer("New"))
    assert load_config(site.config).state == site.folder / "state.db"
    (elsewhere := site.folder / "elsewhere").mkdir()
    shutil.copy(site.folder / "state.db", elsewhere)
    assert load_config(site.config.rename(elsewhere / "renamed.toml")).state == elsewhere / "state.db"


@pytest.mark.parametrize("state", ["host=x dbname=y password=hunter2", "dbname = y", "postgresql:y"])
def test_a_connection_string_is_no_file_name(site, state):
    site.configure(state=state)
    for arguments in ((site.config,), (None, state)):
        with pytest.raises(ConfigError, match="write it as postgresql://") as refusal:
            load_config(*arguments)
        assert "hunter2" not in str(refusal.value)


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() != 0, reason="only root can give files away")
def test_a_state_that_root_creates_goes_to_the_owner_of_its_folder_and_no_other_file_does(tmp_path):
    folder, foreign = tmp_path / "service", tmp_path / "foreign"
    folder.mkdir()
    foreign.touch()
    os.chown(folder, 8640, 8640)
    (folder / "linked.db").symlink_to(foreign)
    create_for_folder_owner(folder / "linked.db")
    create_for_folder_owner(folder / "state.db")
    with closing(open_store(folder / "state.db", "main")) as store:
        store.acquire_lease()
        assert {path.name: path.stat().st_uid for path in folder.glob("state.db*")} == {
            f"state.db{suffix}": 8640 for suffix in ("", "-lock", "-wal", "-shm")
        }
    assert foreign.stat().st_uid == 0
