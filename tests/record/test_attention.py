"""What needs a person's attention, and which devices can print to a printer."""

from dataclasses import replace

import pytest

from bridge.contracts.adapter import PublishState
from bridge.core.sync.attention import site_attention
from bridge.core.sync.explain import Explanation, clients_of
from bridge.core.sync.status import NeverAnswered, ServiceStatus
from bridge.record.clients import client_support, needs_cups_queue
from bridge.record.printer import Printer, Status
from bridge.record.values import Endpoint, Supply, Tray
from bridge.record.views import as_json, passes

URI = "ipp://192.0.2.20/ipp/print"
LAB = Printer(
    id="p1",
    name="Lab",
    uri=URI,
    endpoints=(Endpoint(URI),),
    addresses=("192.0.2.20",),
    uuid="u",
    formats=("image/urf", "image/pwg-raster"),
    urf=("W8",),
    state="idle",
)
JAMMED = {"state": "stopped", "state_reasons": ("media-jam-error", "paused")}
TRAYS = (Tray("Manual", state="empty"), Tray("Main", state="ok"))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, ()),
        (JAMMED, ("jammed", "stopped")),
        ({"accepting_jobs": False}, ("not accepting jobs",)),
        ({"state_reasons": ("media-empty",)}, ("out of paper",)),
        ({"state_reasons": ("media-empty-warning",)}, ("out of paper",)),
        ({"state_reasons": ("media-empty-warning",), "trays": TRAYS}, ()),
        ({"state_reasons": ("media-empty-report", "other-warning", "media-low")}, ()),
        ({"state_reasons": ("fuser-over-temp-error", "toner-low")}, ("fuser over temp", "toner low")),
        ({"state_reasons": ("toner-low-warning",), "supplies": (Supply("Cyan", 5, state="low"),)}, ("Cyan low",)),
        ({"supplies": (Supply("Waste", 0, "waste-toner", state="full"),)}, ("Waste full",)),
        ({"status": Status.PENDING}, ("pending",)),
        ({**JAMMED, "status": Status.STALE, "problem": "timed out"}, ("stale",)),
        ({**JAMMED, "status": Status.GONE}, ()),
        ({"status": Status.GONE, "sources": ("printers.csv",)}, ("gone",)),
        ({**JAMMED, "hidden": True}, ()),
    ],
)
def test_the_reasons_to_act(values, expected):
    assert replace(LAB, **values).attention == expected


def test_attention_is_in_the_json_and_in_filters():
    assert as_json(LAB)["attention"] == []
    assert [passes(printer, "attention=jam*", dict) for printer in (LAB, replace(LAB, **JAMMED))] == [False, True]


def test_a_site_also_needs_attention_for_silent_rows_and_withheld_printers():
    printers = [replace(LAB, id=name, name=name) for name in ("Standing by", "Withheld")] + [replace(LAB, **JAMMED)]
    exceptions = {"Standing by": (PublishState.STANDBY, "its own"), "Withheld": (PublishState.WITHHELD, "no IPP")}
    silent = (NeverAnswered("Hall", URI, "list", True, "refused"), NeverAnswered("Ghost", URI, "scan", False, "off"))
    status = ServiceStatus(
        exceptions={"dnssd on e2": exceptions}, never_answered=silent, unanswered=("refused", "off", "not our subnet")
    )
    assert [(item.name, item.reasons[0].kind, item.detail) for item in site_attention(printers, status)] == [
        ("Lab", "jammed", ""),
        ("Hall", "never-answered", "refused"),
        ("Withheld", "not-published", "no IPP"),
    ]
    assert status.ignored_adverts == ["not our subnet"]


@pytest.mark.parametrize(
    ("values", "barred"),
    [
        ({}, ""),
        ({"urf": None}, "apple"),
        ({"formats": ("application/PCLm",)}, "apple chromebook"),
        ({"formats": ("image/urf",)}, "android windows chromebook"),
        ({"addresses": ("2001:db8::20",)}, "android"),
        ({"uuid": None}, "windows"),
        ({"uri": None}, "apple android windows chromebook linux"),
    ],
)
def test_which_devices_cannot_print(values, barred):
    printer = replace(LAB, **values)
    assert [client.kind for client in client_support(printer) if not client.can_print] == barred.split()
    assert [client.kind for client in client_support(printer) if client.reason] == barred.split()
    assert needs_cups_queue(printer) == ("apple" in barred)


def test_only_apple_devices_find_a_printer_in_a_unicast_zone():
    assert [client.kind for client in client_support(LAB, {"dns", "ldap"}) if client.finds_it] == ["apple"]
    assert all(client.finds_it for client in client_support(LAB, {"dnssd"}))


@pytest.mark.parametrize(("standing", "can_print"), [(PublishState.PUBLISHED, True), (PublishState.WITHHELD, False)])
def test_the_gateway_makes_up_for_an_address_and_a_uuid_where_it_has_the_printer(standing, can_print):
    places = [
        Explanation("dnssd on staff", PublishState.PUBLISHED),
        Explanation("dnssd on guests", standing, gateway=True),
    ]
    apple, android, windows, *_ = clients_of(replace(LAB, addresses=("2001:db8::20",), uuid=None, urf=None), places)
    assert [(client.can_print, client.needs_gateway) for client in (android, windows)] == [(can_print, can_print)] * 2
    assert not apple.can_print
