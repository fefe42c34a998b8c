import html
import plistlib
import re
import shlex
from dataclasses import replace

import pytest

from bridge.mapping.table import load_table
from bridge.portal.audience import Placement
from bridge.portal.devices import Device, guess_device
from bridge.portal.offers import condition_of, offer_of
from bridge.portal.pages import PAGE_SIZE, Visit, answer
from bridge.portal.search import Query
from bridge.record.printer import Printer, Status

TABLE = load_table()
A3, A4 = "iso_a3_297x420mm", "iso_a4_210x297mm"


def printer(number, name, **fields):
    usual = {"uri": f"ipp://192.0.2.{number}/ipp/print", "addresses": (f"192.0.2.{number}",), "uuid": "u"}
    usual |= {"formats": ("application/pdf", "image/urf"), "urf": ("W8",), "media": (A4,)}
    return Printer(id=f"{number:012x}", name=name, **usual | fields)


SECRETS = {"serial": "secret", "tags": ("secret",), "notes": ("secret",), "extra": {"asset_tag": "secret"}}
PRINTERS = [
    printer(1, "Room 10", location="East wing", color=True, geo="geo:52.001,13,0", state_message="secret", **SECRETS),
    printer(2, "Room 9", location="West wing", duplex=True, geo="geo:52.002,13,0", uri="ipps://192.0.2.2:443/p"),
    printer(3, "Büro", location="East wing", color=True, duplex=True, media=(A4, A3), state="stopped"),
    printer(4, "Tower", geo="geo:52.001,13,200", formats=("application/pdf",)),
]


def get(path="/", printers=PRINTERS, protocols=("dnssd",), table=TABLE, **parameters):
    offers, query = [offer_of(Placement(record, protocols), table) for record in printers], Query.read(parameters)
    return answer(path, Visit(offers, query, query.device or Device.ANDROID, "main"))


def names(page):
    return re.findall('class="name"><bdi>(.*?)<', page.body.decode())


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({}, ["Room 9", "Room 10", "Tower", "Büro"]),
        ({"q": "BURO"}, ["Büro"]),
        ({"q": "east color"}, ["Room 10", "Büro"]),
        ({"duplex": "1"}, ["Room 9", "Büro"]),
        ({"color": "1", "paper": "A3"}, ["Büro"]),
        ({"q": "secret"}, []),
        ({"q": "192.0.2"}, []),
        ({"at": "52.0021, 13"}, ["Room 9", "Room 10", "Tower", "Büro"]),
        ({"near": "000000000001"}, ["Room 10", "Room 9", "Tower", "Büro"]),  # the tower is 200 m up
        ({"near": "000000000004"}, ["Tower", "Room 10", "Room 9", "Büro"]),
        ({"near": "000000000003"}, ["Büro", "Room 10", "Room 9", "Tower"]),  # by its place, as it has no position
        ({"at": "north", "page": "²", "paper": "x", "device": "x"}, ["Room 9", "Room 10", "Tower", "Büro"]),
    ],
)
def test_a_search_finds_and_orders_printers(parameters, expected):
    assert names(get(**parameters)) == expected


def test_a_long_list_has_pages():
    many = [printer(number, f"P{number}") for number in range(1, PAGE_SIZE + 2)]
    assert b"page=2" in get(printers=many).body
    assert names(get(printers=many, page="2")) == [f"P{PAGE_SIZE + 1}"]


@pytest.mark.parametrize("device", Device)
def test_no_page_has_the_administrators_fields(device):
    page = get("/printers/000000000001", device=device).body
    assert b"Room 10" in page and b"secret" not in page + get(device=device).body


def test_what_the_table_keeps_out_of_dns_sd_is_neither_shown_nor_searched(tmp_path):
    (tmp_path / "rows.toml").write_text("[location]\ntxt = []\n[geo]\ntxt = []\n")
    table = load_table(tmp_path / "rows.toml")
    assert names(get(table=table, q="wing")) == []
    assert not re.search(b"wing|m away", get(table=table, at="52,13").body)


@pytest.mark.parametrize(
    ("fields", "headline", "works"),
    [
        ({"state": "idle", "state_reasons": ("toner-low-warning",)}, "Ready", True),
        ({"state": "processing"}, "Busy printing", True),
        ({"state": "stopped", "state_reasons": ("media-jam-error",)}, "Paper jam", False),
        ({"state": "stopped", "state_reasons": ("media-empty-error",)}, "Out of paper", False),
        ({"state_reasons": ("toner-empty",)}, "Needs ink or toner", False),
        ({"accepting_jobs": False}, "Not printing", False),
        ({"state": "idle", "status": Status.STALE}, "Not answering", False),
    ],
)
def test_a_printers_state_is_put_in_plain_words(fields, headline, works):
    condition = condition_of(printer(1, "Lab", **fields))
    assert (condition.headline, condition.works) == (headline, works)


def test_a_device_that_cannot_print_is_told_so_and_offered_printers_that_it_can_use():
    page = get("/printers/000000000004", device="iphone")
    assert b"Your iPhone or iPad cannot print to this printer" in page.body and b"mobileconfig" not in page.body
    assert names(page) == ["Room 10", "Room 9"]
    assert get("/printers/000000000004/printer.mobileconfig").status == 404


def test_a_label_printer_is_not_offered_in_place_of_one_for_a4():
    labels = printer(5, "Labels", location="East wing", media=("om_label_62x100mm",))
    assert names(get("/printers/000000000003", [PRINTERS[2], labels, PRINTERS[1]])) == ["Room 9"]


def test_the_steps_by_address_come_first_where_the_printer_is_not_advertised():
    assert b"nothing to install" in get("/printers/000000000001").body
    page = get("/printers/000000000002", protocols=(), device="windows").body
    assert b"not in my list" not in page and b"https://192.0.2.2:443/p<" in page


def test_a_printers_name_and_path_never_become_code():
    awkward = replace(PRINTERS[0], name="-x '; $(id) `id` <b>", uri="ipp://192.0.2.1/a';$(id)")
    page = get("/printers/000000000001", [awkward], device="linux").body.decode()
    command = html.unescape(re.search("<code>(sudo .*?)</code>", page)[1])
    words = [
        "sudo",
        "lpadmin",
        "-p",
        "x_id_id_b-000000000001",
        "-D",
        "-x id id b",
        "-E",
        "-v",
        "ipp://192.0.2.1:631/a';$(id)",
    ]
    assert command == shlex.join([*words, "-m", "everywhere"])
    assert "`id` <b>" not in page


def test_a_profile_has_the_printers_that_were_found_and_that_the_device_can_use():
    def hosts(path, **parameters):
        profile = get(path, **parameters)
        assert profile.media_type == "application/x-apple-aspen-config"
        return [member["IPAddress"][-1] for member in plistlib.loads(profile.body)["PayloadContent"][0]["AirPrint"]]

    assert hosts("/printers.mobileconfig", device="iphone") == ["2", "1", "3"]
    assert hosts("/printers.mobileconfig", device="mac") == ["1", "3"]  # macOS would ask the other at port 631
    assert hosts("/printers.mobileconfig", paper="A3") == hosts("/printers/000000000003/printer.mobileconfig") == ["3"]
    paths = ["/printers.mobileconfig", *(f"/printers/{record.id}/printer.mobileconfig" for record in PRINTERS[:2])]
    assert len({plistlib.loads(get(path).body)["PayloadIdentifier"] for path in paths}) == 3  # none replaces another


@pytest.mark.parametrize(
    ("agent", "device"),
    [
        ("Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X)", "iphone"),
        ("Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7)", "mac"),
        ("Mozilla/5.0 (Linux; Android 10; K)", "android"),
        ("Mozilla/5.0 (Windows NT 10.0; Win64; x64)", "windows"),
        ("Mozilla/5.0 (X11; CrOS x86_64 14541.0.0)", "chromebook"),
        ("Mozilla/5.0 (X11; Ubuntu; Linux x86_64; rv:128.0)", "linux"),
    ],
)
def test_the_device_is_guessed_from_the_browser(agent, device):
    assert guess_device(agent) == device
