"""Values that WS-Discovery carries outside the table's names still obey `wsd = []`."""

import pytest

from bridge.adapters.wsd.advert import build_advert
from bridge.contracts.adapter import RenderContext
from bridge.mapping.table import load_table
from bridge.record.errors import NotPublishable
from tests.adapters.dnssd.samples import OWNER, printer

URIS = ("ipps://198.51.100.20/first", "ipp://198.51.100.20/second")
WORDS = {"Cellar", "Payroll", "Initech", "/first", "/second"}


def advert_without(tmp_path, row, protocol="wsd"):
    (tmp_path / "site.toml").write_text(f"[{row}]\n{protocol} = []\n")
    record = printer(uris=URIS, location="Cellar", unit="Payroll", organization="Initech")
    return build_advert(record, RenderContext(load_table(tmp_path / "site.toml"), OWNER))


@pytest.mark.parametrize(
    ("row", "hidden"),
    [
        ("location", {"Cellar"}),
        ("unit", {"Payroll"}),
        ("organization", {"Initech"}),
        ("uris", {"/second"}),
        ("uri", {"/first", "/second"}),
    ],
)
def test_a_row_that_is_switched_off_is_left_out_and_no_other(tmp_path, row, hidden):
    sent = advert_without(tmp_path, row).as_text()
    assert {word for word in WORDS if word not in sent} == hidden
    sent = advert_without(tmp_path, row, "ssdp").as_text()
    assert all(word in sent for word in WORDS)


def test_without_its_uuid_a_printer_is_withheld(tmp_path):
    with pytest.raises(NotPublishable, match=r"wsd key of \[uuid\]"):
        advert_without(tmp_path, "uuid")
