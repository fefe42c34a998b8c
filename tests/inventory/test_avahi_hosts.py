"""Avahi refuses a second name for an address in its `hosts` file, and then cannot resolve that name's services."""

from xml.etree import ElementTree

from bridge.inventory.avahi import avahi_files
from tests.adapters.dnssd.samples import ADDRESS, advert


def exported(**printers):
    files = dict(avahi_files((key, advert(key, id=key, **fields)) for key, fields in printers.items()))
    hosts = files.pop("printers.hosts").splitlines()
    return hosts, {name: ElementTree.fromstring(text) for name, text in files.items()}


def test_printers_at_one_address_share_a_host_name_and_keep_the_addresses_that_all_have():
    hosts, groups = exported(
        p2={"more_info": "http://printer-p2.local/admin"},
        p1={"addresses": (ADDRESS, "2001:db8::1")},
        p3={"addresses": ("192.0.2.3",)},
    )
    assert hosts == [f"{ADDRESS} printer-p1.local", "192.0.2.3 printer-p3.local"]
    assert {name: group.findtext("service/host-name") for name, group in groups.items()} == {
        "printer-p1.service": "printer-p1.local",
        "printer-p2.service": "printer-p1.local",
        "printer-p3.service": "printer-p3.local",
    }
    pairs = [record.text for record in groups["printer-p2.service"].iter("txt-record")]
    assert "adminurl=http://printer-p1.local/admin" in pairs


def test_the_shared_name_is_that_of_a_printer_which_accepts_no_other():
    hosts, groups = exported(p1={}, p2={"hosts": ("acme.local",)})
    assert hosts == [f"{ADDRESS} acme.local"]
    assert {group.findtext("service/host-name") for group in groups.values()} == {"acme.local"}
