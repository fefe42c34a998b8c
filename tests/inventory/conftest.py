from pathlib import Path

import pytest

from tests.inventory.lists import save, source_of


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads text or octets as the list printers.csv."""
    monkeypatch.chdir(tmp_path)

    async def read(content, **keys):
        save(Path("printers.csv"), content)
        return await source_of("printers.csv", **keys).read()

    return read
