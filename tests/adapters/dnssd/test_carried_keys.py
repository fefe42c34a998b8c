import pytest

from bridge.adapters.dnssd.advert import build_advert
from bridge.contracts.adapter import RenderContext
from bridge.mapping.dnssd import read_advert
from bridge.mapping.table import load_table
from tests.adapters.dnssd.samples import OWNER, printer, table

KEYS = sorted({(key.row, key.name) for key in table().targets("txt") if key.row != "uri"})


@pytest.mark.parametrize(("row", "key"), KEYS)
def test_the_printers_own_advert_cannot_bring_back_a_key_that_is_switched_off(tmp_path, row, key):
    (tmp_path / "site.toml").write_text(f"[{row}]\ntxt = []\n")
    site = load_table(tmp_path / "site.toml")
    carried = read_advert(b"Lab", [f"{key}=secret".encode(), b"vendor=kept"], site)["carried"]
    (service,) = build_advert(printer(carried=carried), RenderContext(site, OWNER)).services
    assert ("vendor", "kept") in service.txt
    assert (key, "secret") not in service.txt
