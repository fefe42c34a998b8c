"""States as releases wrote them. Each must open, whole, in every later release; none of these files is ever edited."""

import json
import shutil
from pathlib import Path

import psycopg
import pytest

from bridge.store.migrations import STEPS

KEPT = sorted(Path(__file__).parent.glob("format-*.db"))
DUMPS = sorted(Path(__file__).parent.glob("format-*.sql"))  # of the same states in PostgreSQL


def holds(now, then):
    """Whether everything that was there still is; more may have been added."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return isinstance(now, list) and len(now) == len(then) and all(map(holds, now, then))
    return now == then


def test_there_is_one_for_every_format():
    formats = [f"format-{number}" for number in range(1, len(STEPS) + 1)]
    assert [each.stem for each in KEPT] == [each.stem for each in DUMPS] == formats


@pytest.mark.parametrize("kept", KEPT + DUMPS, ids=lambda path: path.name)
async def test_it_opens_whole_and_a_sync_keeps_its_ids_names_and_orders(site, kept, monkeypatch, request):
    monkeypatch.setenv("TZ", "UTC")
    then = json.loads(kept.with_suffix(".json").read_text())
    if kept in DUMPS:
        state = request.getfixturevalue("shared_state")
        with psycopg.connect(state) as connection:
            connection.execute(kept.read_text())
    else:
        state = shutil.copy(kept, site.folder / "state.db")
    site.config.write_text(f'state = "{state}"\n{then["config"]}')
    assert holds((await site.command("list", "--json")).json, then["printers"])
    assert holds((await site.command("history", "--json")).json, then["history"])
    assert then["mark"] in (await site.command("export", "--format", "ldif")).out
    assert len((await site.command("list", "--json", "--filter", "example-wing=east")).json) == 1
    if "usage" in then:  # since format 2
        assert holds((await site.command("usage", "--since", "2026-12-01", "--json")).json, then["usage"])

    await site.sync()  # the printers were on loopback, and are long gone
    now = {each.id: (each.name, each.hidden, each.published_uuid) for each in site.report.fleet.printers.values()}
    assert now == {each["id"]: (each["name"], each["hidden"], each["published_uuid"]) for each in then["printers"]}
