from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")

CORPUS = Path(__file__).parent.parent.parent / "shared" / "corpus"


@pytest.fixture(scope="session")
def corpus():
    """The folder of captures from real printers, which is not part of the project."""
    if not CORPUS.is_dir():
        pytest.skip("the corpus of real printers' captures is not at ../shared/corpus")
    return CORPUS
