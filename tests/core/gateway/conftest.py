import pytest

from tests.core.gateway.rig import PRINTER, running_gateway
from tests.fakes.queue_printer import QueuePrinter


@pytest.fixture
async def gateway(caplog):
    async with running_gateway() as running:
        yield running
    ours = (record for record in caplog.get_records("call") if record.name.startswith("bridge"))
    assert [record.exc_info for record in ours if record.exc_info] == []


@pytest.fixture
async def printer(gateway):
    """A printer that the gateway serves."""
    made = QueuePrinter()
    await made.start(PRINTER)
    await gateway.serve(made.uri)
    yield made
    await made.stop()
