import logging
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")

CORPUS = Path(__file__).parent.parent.parent / "shared" / "corpus"
LAB_FIXTURES = {"lab", "module_lab", "postgres"}

# Every Python that a test starts imports the sitecustomize module in this folder.
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, (str(Path(__file__).parent / "subprocesses"), os.environ.get("PYTHONPATH")))
)


@pytest.hookimpl(tryfirst=True)  # before -m is applied
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "lab" or LAB_FIXTURES & set(item.fixturenames):
            item.add_marker("lab")
    # The lab's files take longest. Started last, they would leave the other workers with nothing to do.
    items.sort(key=lambda item: item.path.parent.name != "lab")


@pytest.fixture(scope="session")
def corpus():
    """The folder of captures from real printers, which is not part of the project."""
    if not CORPUS.is_dir():
        pytest.skip("the corpus of real printers' captures is not at ../shared/corpus")
    return CORPUS


@pytest.fixture(autouse=True)
def own_folders(tmp_path_factory, monkeypatch):
    """No test meets the default config or state of the person who runs it."""
    home = tmp_path_factory.mktemp("home")
    (home / "config/printer-bridge").mkdir(parents=True)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(home / "config"))
    monkeypatch.setenv("XDG_STATE_HOME", str(home / "state"))
    return home


@pytest.fixture(autouse=True)
def own_logging():
    """A command that a test runs in this process sets up logging. No later test is to inherit that."""
    handlers, levels = list(logging.root.handlers), {name: logging.getLogger(name).level for name in ("", "bridge")}
    yield
    logging.root.handlers[:] = handlers
    for name, level in levels.items():
        logging.getLogger(name).setLevel(level)


@pytest.fixture
async def site(tmp_path, caplog):
    from tests.fakes.site import Site  # the whole product, which most tests can do without

    async with Site(tmp_path) as made:
        yield made
    # The cycle survives a bug by logging it, which must not let a test pass.
    assert [
        each.exc_info for each in caplog.get_records("call") if each.exc_info and each.name.startswith("bridge")
    ] == []


@pytest.fixture(scope="module")
def postgres():
    from tests.lab.conftest import new_lab
    from tests.lab.rig.postgres import Postgres

    with new_lab() as lab:
        yield Postgres(lab.host("db"))


@pytest.fixture
def shared_state(postgres):
    """The URL of an empty database."""
    return postgres.local_url(postgres.new_database())
