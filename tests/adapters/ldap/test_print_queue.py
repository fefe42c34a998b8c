from dataclasses import replace

import pytest

from bridge.adapters.ldap.print_queue import build_advert
from bridge.adapters.ldap.settings import ActiveDirectorySection
from bridge.record.errors import NotPublishable
from tests.adapters.ldap.samples import OURS, printer, with_rows

WITH_SHARES = ActiveDirectorySection.model_validate(
    {
        "type": "active-directory",
        "url": "ldaps://dc.example.org",
        "base": "OU=Queues,DC=example,DC=org",
        "bind-dn": "bridge@example.org",
        "password-file": "ad.secret",
        "print-server": "print.example.org",
    }
)


def whereabouts(advert):
    return tuple(advert.attributes[name][0] for name in ("uNCName", "serverName", "shortServerName"))


@pytest.mark.parametrize(
    ("uri", "server", "short"),
    [
        ("ipps://hall.example.org/ipp/print", "hall.example.org", "hall"),
        ("ipp://192.0.2.7:8631/ipp/print", "192.0.2.7", "192.0.2.7"),
        ("ipp://[2001:db8::7]/ipp/print", "2001:db8::7", "2001:db8::7"),
    ],
)
def test_no_share_is_claimed_without_a_print_server(uri, server, short):
    advert = build_advert(printer(uri=uri), OURS)
    assert whereabouts(advert) == (uri, server, short)
    assert "no print-server is named" in advert.notes[-1]


def test_a_print_server_has_the_share_and_the_printer_keeps_the_port():
    advert = build_advert(printer(), OURS, WITH_SHARES)
    assert whereabouts(advert) == (r"\\print.example.org\Printer 1", "print.example.org", "print")
    assert advert.attributes["portName"] == (printer().uri,)
    assert advert.dn.endswith(",OU=Queues,DC=example,DC=org")
    assert advert.notes == ()


@pytest.mark.parametrize("name", ["Hall, east", "Hall\\east"])
def test_a_name_that_no_windows_queue_can_have_is_withheld(name):
    with pytest.raises(NotPublishable, match="set the printer's name to that of its queue"):
        build_advert(printer(name=name), OURS, WITH_SHARES)


@pytest.mark.parametrize(("name", "kept"), [("x" * 53, "x" * 53), ("x" * 54, "x" * 53), ("🖨" * 15, "🖨" * 13)])
def test_the_cn_fits_and_printer_name_stays_whole(name, kept):
    attributes = build_advert(printer(name=name), OURS).attributes
    assert attributes["cn"][0].partition(" (")[0] == kept
    assert len(attributes["cn"][0].encode()) <= 64
    assert attributes["printerName"] == (name,)


def test_a_preview_has_no_mark():
    assert "keywords" not in build_advert(printer(), replace(OURS, owner=None)).attributes


def test_a_sites_row_cannot_overwrite_what_the_bridge_fills(tmp_path):
    advert = build_advert(printer(serial="S123"), with_rows(tmp_path, '[serial]\nad = ["Keywords", "uncName"]'))
    assert "S123" not in advert.as_text()
    assert advert.notes[-1].startswith("uncName is not taken from [serial]")


def test_a_uri_is_never_shortened(tmp_path):
    publisher = with_rows(tmp_path, '[uri]\nad = { name = "portName", cut = "never", limit = 20 }')
    with pytest.raises(NotPublishable, match="no portName"):
        build_advert(printer(), publisher)


def test_a_sites_row_that_is_read_by_snmp_alone_is_published(tmp_path):
    publisher = with_rows(tmp_path, '[asset]\nsnmp = "1.3.6.1.4.1.32473.1.0"\nad = "assetNumber"')
    assert build_advert(printer(extra={"asset": "A-17"}), publisher).attributes["assetNumber"] == ("A-17",)
