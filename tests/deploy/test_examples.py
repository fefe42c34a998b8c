from pathlib import Path

import pytest

from bridge.config.load import load_config
from bridge.config.wiring import wire

EXAMPLES = sorted((Path(__file__).parents[2] / "deploy/examples").iterdir())


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_every_example_loads_and_publishes_somewhere(path):
    setup = wire(load_config(path))
    assert setup.directories or any(link.publish for link in setup.links)
