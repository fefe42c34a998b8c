import pickle
import re
from xml.etree.ElementTree import fromstring

import pytest

from bridge.adapters.ssdp.advert import build_advert
from bridge.contracts.adapter import RenderContext
from bridge.ipp.codec import decode
from bridge.ipp.values import printer_attributes
from bridge.mapping.table import load_table
from bridge.record.errors import NotPublishable
from tests.adapters.dnssd.samples import OWNER, UUID, printer, table
from tests.adapters.ssdp.samples import AWKWARD, PRINTER_2, SERVICE, advert


def children(description, path):
    found = fromstring(description.as_text()).find("/".join(f"{{*}}{tag}" for tag in path.split("/")))
    return [(each.tag.partition("}")[2], (each.text or "").strip()) for each in found]


def icons_of(description):
    return [[each.text for each in icon] for icon in fromstring(description.as_text()).iterfind(".//{*}icon")]


def with_rows(tmp_path, rows, **changes):
    (tmp_path / "site.toml").write_text(rows)
    return build_advert(printer(**changes), RenderContext(load_table(tmp_path / "site.toml"), OWNER))


def test_a_description_has_every_known_value_in_upnp_order():
    admin = "http://198.51.100.20/"
    uris = ("ipps://198.51.100.20/ipp/print", "ipp://198.51.100.20:8631/ipp/print")
    finishing = {"makes_copies": True, "bind": False, "punch_holes": 3, "sort": False, "staple": True}
    described = advert(
        uris=uris,
        auth="basic",
        tls="1.3",
        model="Laser 1",
        serial="S1",
        more_info=admin,
        icons=(f"{admin}i.png",),
        location="Hall",
        formats=("application/octet-stream", "application/pdf", "image/urf"),
        duplex=False,
        collate=True,
        paper_max="<legal-A4",
        paper_custom=True,
        extra=finishing,
    )
    assert children(described, "specVersion") == [("major", "1"), ("minor", "1")]
    assert children(described, "device") == [
        ("deviceType", PRINTER_2),
        ("friendlyName", "Lab"),
        ("manufacturer", "Acme"),
        ("modelDescription", "Acme Laser 1"),
        ("modelName", "Laser 1"),
        ("serialNumber", "S1"),
        ("UDN", f"uuid:{UUID}"),
        ("iconList", ""),
        ("serviceList", ""),
        ("presentationURL", admin),
        ("X_owner", OWNER.mark),
    ]
    service = children(described, "device/serviceList/service")
    assert service[:5] == [
        ("serviceType", SERVICE),
        ("serviceId", "urn:upnp-org:serviceId:3"),
        ("SCPDURL", "service.xml"),
        ("controlURL", "control"),
        ("eventSubURL", ""),
    ]
    assert dict(service[5:-2]) == {
        **{"adminurl": admin, "note": "Hall", "air": "username,password", "tls": "1.3", "rp": "ipp/print"},
        **{"pdl": "application/pdf,image/urf", "PaperMax": "less-than-legal-A4", "Punch": "3"},
        **dict.fromkeys(("Collate", "Color", "Copies", "PaperCustom", "Staple"), "T"),
        **dict.fromkeys(("Bind", "Duplex", "Sort"), "F"),
    }
    assert service[-2:] == [("X_printerURI", uri) for uri in uris]
    assert described.notes == ()
    assert pickle.loads(pickle.dumps(described)) == described


def test_an_unknown_value_is_left_out_unless_upnp_requires_the_element():
    described = advert(make_and_model=None, color=None)
    assert dict(children(described, "device"))["modelName"] == ""
    assert not re.search("Color|iconList|modelDescription", described.as_text())
    assert [note.split()[0] for note in described.notes] == ["manufacturer", "modelName"]


def test_text_stays_text():
    described = advert(AWKWARD, location="a\r\n]]></note>\x01")
    assert dict(children(described, "device"))["friendlyName"] == AWKWARD
    assert dict(children(described, "device/serviceList/service"))["note"] == "a\r\n]]></note>"


def test_a_preview_has_no_mark():
    assert "X_owner" not in advert(owner=None).as_json()["description"]


def test_the_config_id_follows_the_description():
    first = advert()
    assert first.config_id == advert(state="stopped").config_id != advert(location="Hall").config_id
    assert int(fromstring(first.as_text()).get("configId")) == first.config_id < 2**24


@pytest.mark.parametrize("sizes", [["128"], ["128", "512"], ["48", "128", "512"]])
def test_the_number_of_icons_tells_their_sizes(sizes):
    urls = tuple(f"http://198.51.100.20/{n}" for n in range(len(sizes)))
    wanted = [["image/png", size, size, "32", url] for size, url in zip(sizes, urls, strict=True)]
    assert icons_of(advert(icons=urls)) == wanted


def test_icons_of_unknown_size_are_left_out_with_a_note():
    described = advert(icons=tuple(f"http://198.51.100.20/{n}" for n in range(4)))
    assert icons_of(described) == [] and "4 icons are left out" in described.notes[0]


def test_a_site_adds_elements_but_cannot_repeat_the_structure(tmp_path):
    names = ("modelNumber", "service/floor", "service/SCPDURL")
    described = with_rows(tmp_path, "".join(f'[r{n}]\nssdp={{name="{x}",value="7"}}\n' for n, x in enumerate(names)))
    assert children(described, "device")[5] == ("modelNumber", "7")
    service = children(described, "device/serviceList/service")
    assert ("floor", "7") in service and ("SCPDURL", "7") not in service
    assert "rename it in [r2]" in described.notes[0]


def test_a_table_that_loses_the_udn_withholds_the_printer(tmp_path):
    with pytest.raises(NotPublishable, match=r"\[uuid\] in the mapping table"):
        with_rows(tmp_path, "[uuid]\nssdp = []\n")


def test_real_printers_icons_have_the_sizes_that_their_file_names_tell(corpus):
    responses = [decode(file.read_bytes()) for file in (corpus / "ipp").glob("*.bin")]
    adverts = [advert(icons=table().from_ipp(printer_attributes(each)[0])[0].get("icons")) for each in responses]
    told = [
        (named[1], width)
        for each in adverts
        for _, width, _, _, url in icons_of(each)
        if (named := re.search(r"(48|128|512)\.png$", url))
    ]
    assert len(told) > 10 and all(named == width for named, width in told), told


@pytest.mark.parametrize(
    ("row", "hidden"), [("icons", {"icon.png"}), ("uris", {"/second"}), ("uri", {"/first", "/second"})]
)
def test_a_row_without_a_name_here_can_be_switched_off(tmp_path, row, hidden):
    uris = ("ipps://198.51.100.20/first", "ipp://198.51.100.20/second")
    sent = with_rows(tmp_path, f"[{row}]\nssdp = []", uris=uris, icons=("http://198.51.100.20/icon.png",)).as_text()
    assert {word for word in ("icon.png", "/first", "/second") if word not in sent} == hidden
