import pytest

from bridge.ipp.client import IppClient
from tests.waiting import PATIENCE_S


@pytest.fixture
async def client():
    async with IppClient(timeout=PATIENCE_S) as made:
        yield made
