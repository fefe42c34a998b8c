from dataclasses import replace

import pytest

from bridge.mapping.dnssd import MAX_TXT_OCTETS, describe
from bridge.mapping.loc import encode_loc
from bridge.mapping.table import load_table
from bridge.record.errors import NotPublishable
from bridge.record.geo import parse_geo
from bridge.record.values import Endpoint
from tests.adapters.dnssd.samples import ADDRESS, printer, table

MARK = "main.5555aaaa5555"
WORDY = {
    "location": "l" * 250,
    "make_and_model": "m" * 240,
    "manufacturer": "f" * 240,
    "model": "d" * 240,
    "more_info": "http://printer.example.org/" + "a" * 200,
}


def described(mark=None, **changes):
    return describe(printer(**changes), table(), mark)


def site_table(tmp_path, rows):
    (tmp_path / "rows.toml").write_text(rows)
    return load_table(tmp_path / "rows.toml")


def test_each_scheme_has_a_service_with_the_port_path_and_login_of_its_first_endpoint():
    endpoints = (
        Endpoint(f"ipp://{ADDRESS}/ipp/print"),
        Endpoint(f"ipps://{ADDRESS}:443/secure", "basic"),
        Endpoint(f"ipps://{ADDRESS}:8443/other"),
    )
    plain, secure = described(endpoints=endpoints).services
    assert (plain.type, plain.port, plain.txt[0]) == ("_ipp._tcp", 631, ("rp", "ipp/print"))
    assert (secure.type, secure.port, secure.txt[0]) == ("_ipps._tcp", 443, ("rp", "secure"))
    assert "air" not in dict(plain.txt)
    assert dict(secure.txt)["air"] == "username,password"


def test_the_mark_is_there_only_when_there_is_an_owner():
    assert described(MARK).services[0].txt == (*described().services[0].txt, ("bridge", MARK))


def test_airprint_is_claimed_with_the_printers_own_urf():
    description = described()
    assert description.services[0].subtypes == ("_print", "_universal")
    assert dict(description.services[0].txt)["URF"] == "V1.4,W8,RS600,DM1"
    assert description.notes == ()


@pytest.mark.parametrize(
    ("changes", "subtypes", "note"),
    [
        ({"urf": None}, ("_print",), "iOS will not list it: it reports no urf-supported"),
        ({"urf": ("none",)}, ("_print",), "iOS will not list it: it reports no urf-supported"),
        ({"formats": ("image/pwg-raster",), "color": False}, ("_print",), "does not take image/urf"),
        ({"formats": ("image/pwg-raster", "image/urf")}, ("_universal",), "does not take image/jpeg"),
        ({"formats": ("application/pdf",), "features": ("ipp-everywhere",)}, ("_print",), "iOS"),
        ({"addresses": ("2001:db8::1",)}, ("_print", "_universal"), "Android will not list it: it has no IPv4"),
        ({"uris": (f"ipp://{ADDRESS}/",)}, ("_print", "_universal"), "Android will not list it: its URI has no path"),
    ],
)
def test_what_keeps_a_printer_from_a_client_is_said_and_nothing_is_invented(changes, subtypes, note):
    description = described(**changes)
    assert description.services[0].subtypes == subtypes
    assert [note in each for each in description.notes] == [True]


def test_a_long_format_list_keeps_pdf_and_urf_and_so_airprint():
    formats = (*(f"application/vnd.office-format-{n}" for n in range(14)), "application/pdf", "image/urf")
    (service,) = described(formats=formats).services
    pdl = dict(service.txt)["pdl"]
    assert len(f"pdl={pdl}") <= 255
    assert {"application/pdf", "image/urf"} <= set(pdl.split(",")) <= set(formats)
    assert "_universal" in service.subtypes


def test_over_the_budget_the_last_optional_keys_go_each_with_a_note():
    description = described(MARK, **WORDY)
    txt = description.services[0].txt
    assert sum(1 + len(f"{key}={value}".encode()) for key, value in txt) <= MAX_TXT_OCTETS
    assert {"rp", "UUID", "pdl", "URF", "adminurl", "usb_MFG", "usb_MDL", "note", "bridge"} <= dict(txt).keys()
    left_out = [note.split()[0] for note in description.notes]
    assert (left_out[0], left_out[-1]) == ("product", "ty")


def test_a_txt_of_exactly_the_budget_is_whole_and_one_octet_more_is_not():
    def size(description):
        return sum(1 + len(f"{key}={value}") for key, value in description.services[0].txt)

    base = WORDY | {"manufacturer": None, "model": "d"}
    room = MAX_TXT_OCTETS - size(described(MARK, **base))
    assert size(described(MARK, **base | {"model": "d" * (1 + room)})) == MAX_TXT_OCTETS
    assert "product" not in dict(described(MARK, **base | {"model": "d" * (2 + room)}).services[0].txt)


def test_a_path_is_never_shortened():
    assert described(uris=(f"ipp://{ADDRESS}/{'q' * 252}",)).services[0].txt[0] == ("rp", "q" * 252)
    with pytest.raises(NotPublishable, match="shorter name"):
        described(uris=(f"ipp://{ADDRESS}/{'q' * 253}",))
    description = described(uris=(f"ipp://{ADDRESS}/q", f"ipps://{ADDRESS}/{'q' * 253}"))
    assert [each.type for each in description.services] == ["_ipp._tcp"]
    assert "is not published" in description.notes[0]


def test_a_site_table_cannot_push_the_path_out_of_the_first_400_octets(tmp_path):
    late = site_table(tmp_path, '[uri]\ntxt = { name = "rp", convert = "resource-path", rank = 90, keep = true }')
    with pytest.raises(NotPublishable, match="rank it first"):
        describe(printer(**WORDY), late, None)


def test_a_site_table_cannot_keep_more_than_fits(tmp_path):
    rows = "".join(f'[x{n}]\nipp = "x{n}"\ntxt = {{ name = "x{n}", rank = 50, keep = true }}\n' for n in range(6))
    wordy = replace(printer(), extra={f"x{n}": "v" * 250 for n in range(6)})
    with pytest.raises(NotPublishable, match="mark fewer"):
        describe(wordy, site_table(tmp_path, rows), None)


@pytest.mark.parametrize(
    ("geo", "rdata"),
    [
        ("geo:37.33182,-122.03118,50;u=5", "00121313 8802b2b8 65d0a088 0098aa08"),
        ("geo:0,0", "00129999 80000000 80000000 00989680"),
        ("geo:0,0;u=0", "00120099 80000000 80000000 00989680"),
        ("geo:0,0,0;u=4.6", "00121313 80000000 80000000 00989680"),
        ("geo:0,0,0;u=0.55", "00122222 80000000 80000000 00989680"),
        ("geo:0,0,0;u=999999999", "00129999 80000000 80000000 00989680"),
    ],
)
def test_loc_has_the_place_and_twice_the_uncertainty_rounded_up(geo, rdata):
    assert encode_loc(parse_geo(geo)) == bytes.fromhex(rdata) == described(geo=geo).loc


@pytest.mark.parametrize("geo", ["geo:0,0,-100000.01", "geo:0,0,42849673", "upstairs"])
def test_a_place_that_loc_cannot_hold_is_left_out_with_a_note(geo):
    description = described(geo=geo)
    assert description.loc is None
    assert description.notes[0].startswith("LOC is left out")


def test_a_subtype_that_the_printers_own_advert_has_is_passed_on():
    hand_made = {"urf": ("none",), "formats": ("application/pdf", "image/urf")}
    assert described(**hand_made).services[0].subtypes == ()
    description = described(**hand_made, advertised_subtypes=("_print", "_universal"))
    assert (description.services[0].subtypes, description.notes) == (("_print", "_universal"), ())
    assert dict(description.services[0].txt)["URF"] == "none"


def test_switching_auth_off_takes_air_out_whichever_row_fills_it(tmp_path):
    wants_login = printer(auth="basic", extra={"auth_info": ("domain", "username", "password")})
    assert dict(describe(wants_login, table(), None).services[0].txt)["air"] == "domain,username,password"
    assert "air" not in dict(describe(wants_login, site_table(tmp_path, "[auth]\ntxt = []"), None).services[0].txt)
