"""Programs that use the released module paths and names keep working, and are warned."""

import asyncio
import importlib
import subprocess
import sys
import warnings
from unittest import mock

import pytest

from bridge._compat.moved import MODULES
from bridge._compat.renamed import MEMBERS, NAMES
from tests.fakes.site import listed

RELEASED_PROGRAM = """
import asyncio, pathlib, sys
import bridge.sync.cycle
from bridge.config.load import load_config
from bridge.config.wiring import store_of, wire
from bridge.record.errors import Withheld
from bridge.sync.directories import Options

config = load_config(pathlib.Path(sys.argv[1]))
store = store_of(config)
store.hold()
report = asyncio.run(bridge.sync.cycle.sync_once(wire(config), store, Options()))
assert isinstance(report, bridge.sync.cycle.Report) and issubclass(Withheld, Exception)
print(*(dossier.name for dossier in report.fleet.dossiers.values()), store.paper("status")["serving"])
"""


def import_quietly(module):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return importlib.import_module(module)


async def test_a_released_program_runs_and_is_warned_at_its_own_lines(site):
    site.configure(listed(await site.printer("Lab")))
    command = [sys.executable, "-W", "always::DeprecationWarning", "-c", RELEASED_PROGRAM, site.config]
    ran = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout) == (0, "Lab False\n"), ran.stderr
    for warning in (
        "<string>:3: DeprecationWarning: bridge.sync.cycle is deprecated; it is now bridge.core.sync.cycle",
        "<string>:6: DeprecationWarning: bridge.record.errors.Withheld is deprecated",
        "<string>:11: DeprecationWarning: bridge.store.store.Store.hold is deprecated",
    ):
        assert warning in ran.stderr


def test_every_moved_module_gives_its_successors_names():
    for old, new in MODULES.items():
        assert set(dir(importlib.import_module(new))) <= set(dir(import_quietly(old))), old


def test_every_old_name_leads_somewhere_with_a_warning():
    for old in (*NAMES, *MEMBERS):
        module, _, path = old.partition(":")
        owner, _, name = path.rpartition(".")
        holder = getattr(import_quietly(module), owner) if owner else import_quietly(module)
        with pytest.warns(DeprecationWarning, match=f"{name} is deprecated"):
            getattr(holder, name)


@pytest.mark.parametrize("module", ["bridge.sync.cycle", "bridge.record.errors"])
def test_a_name_that_never_existed_is_an_attribute_error(module):
    assert not hasattr(import_quietly(module), "no_such_name")


def test_a_moved_module_can_still_be_run():
    old, new = (
        subprocess.run(
            [sys.executable, "-c", f"import runpy; runpy.run_module({name!r}, run_name='__main__')"],
            capture_output=True,
        )
        for name in ("bridge.mapping.document", "bridge.mapping.docgen")
    )
    assert old.stdout == new.stdout != b""


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        ("bridge.adapters.dnssd.answers", "MAX_BROWSE_WITH_ADDITIONALS", 24),
        ("bridge.adapters.dnssd.rules", "MAX_MTU_OCTETS", 1500),
        ("bridge.sync.asking", "MAX_ADDRESSES", 4),
        ("bridge.adapters.ssdp.announcements", "SKIPS_PER_TURN", 256),
        ("bridge.adapters.wsd.server", "MATCHES_PER_TURN", 256),
        ("bridge.ipp.transport", "CHALLENGE_WAIT_S", 0.5),
        ("bridge.doctor.rehearsal", "MAX_CHOICE", 100),
        ("bridge.sync.service", "STORE_EVERY_S", 0.25),
        ("bridge.sync.service", "IDLE_TURNS", 4),
        ("bridge.sync.service", "GATHER_CHANGES_S", 0.5),
        ("bridge.sync.survey", "MAX_FURTHER_URIS", 3),
        ("bridge.sync.survey", "MAX_REPORTED_URIS", 16),
        ("bridge.sync.survey", "MAX_OWN_NAMES", 2),
    ],
)
def test_a_released_constant_is_still_at_its_path(module, name, value):
    with pytest.warns(DeprecationWarning, match=f"{name} is deprecated"):
        assert getattr(import_quietly(module), name) == value


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_constant_that_is_patched_at_its_old_path_changes_and_is_restored():
    present = importlib.import_module("bridge.core.service.store_loop")
    with mock.patch.object(import_quietly("bridge.sync.service"), "IDLE_TURNS", 99):
        assert present.IDLE_TURNS == 99
    assert present.IDLE_TURNS == 4
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(import_quietly("bridge.sync.service"), "IDLE_TURNS", 99)
    assert present.IDLE_TURNS == 4
