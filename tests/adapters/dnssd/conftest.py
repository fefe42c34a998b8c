import pytest

from tests.adapters.dnssd.segment import Segment


@pytest.fixture
def segment():
    return Segment()
