"""The API and the metrics, from a running service."""

import json
from urllib.parse import urlencode

import pytest
from openapi_schema_validator import OAS31Validator
from openapi_spec_validator import validate
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from bridge.contracts.places import SessionKey
from bridge.core.service.service import ServiceCounts
from bridge.record.filters import MAX_FILTER_CHARACTERS
from bridge.record.printer import Printer, Status
from bridge.record.values import Supply
from bridge.web.metrics import MetricsSnapshot
from bridge.web.openapi import MAX_LIMIT
from bridge.web.selection import MAX_OFFSET, MAX_SEARCH_CHARACTERS
from tests.waiting import until

PRINTERS = "/api/v1/printers"
AWKWARD = 'A&B <script>"x"'


def samples(text):
    return {
        (
            sample.name.removeprefix("printer_bridge_"),
            *(f"{k}={v}" for k, v in sorted(sample.labels.items())),
        ): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


async def test_following_next_gives_each_matching_printer_once(site, visitor):
    await visitor.start(*[await site.printer(name, color_supported=name != "B") for name in "DCBA"])
    path, pages = f"{PRINTERS}?filter=color%3Dtrue&status=ok&limit=2", []
    while path:
        page = json.loads(await visitor.text(path))
        pages.append((page["total"], [each["name"] for each in page["printers"]]))
        path = page["next"]
    assert pages == [(3, ["A", "C"]), (3, ["D"])]


async def test_the_etag_outlasts_quiet_polls_and_not_a_change(site, visitor):
    printer = await site.printer()
    await visitor.start(printer)
    known, asked = {"If-None-Match": f'"other", W/{(await visitor.get(PRINTERS)).headers["ETag"]}'}, printer.requests
    await until(lambda: printer.requests > asked + 2)
    assert await visitor.text(PRINTERS, 304, headers=known) == ""
    printer.attributes["printer-location"] = ["Attic"]
    await until(lambda: visitor.record("Lab").location == "Attic")
    assert "Attic" in await visitor.text(PRINTERS, headers=known)


@pytest.mark.parametrize(
    ("name", "good", "bad", "why"),
    [
        ("filter", "(color=true)", "(color=true", "is not a filter"),
        ("filter", "a=".ljust(MAX_FILTER_CHARACTERS, ","), "a=".ljust(MAX_FILTER_CHARACTERS + 1, ","), "longer than"),
        ("q", "x" * MAX_SEARCH_CHARACTERS, "x" * (MAX_SEARCH_CHARACTERS + 1), "q: is longer"),
        ("limit", MAX_LIMIT, MAX_LIMIT + 1, "limit: must be"),
        ("limit", 1, 0, "limit: must be"),
        ("offset", MAX_OFFSET, MAX_OFFSET + 1, "offset: must be"),
        ("offset", 0, "²", "offset: must be"),
        ("status", "gone", "lost", "ok, stale, gone, pending"),
    ],
    ids=lambda value: str(value)[:12],
)
async def test_a_bad_parameter_is_a_400_that_says_why(visitor, name, good, bad, why):
    await visitor.start()
    await visitor.text(f"{PRINTERS}?{urlencode({name: good})}")
    assert why in json.loads(await visitor.text(f"{PRINTERS}?{urlencode({name: bad})}", 400))["error"]


async def test_real_answers_fit_the_openapi_description(site, visitor):
    await visitor.start(await site.printer(AWKWARD))
    document = json.loads(await visitor.text("/api/v1/openapi.json"))
    validate(document)
    for schema in document["components"]["schemas"].values():
        schema["additionalProperties"] = False  # so that a field which is not described fails too
    for route, path, status in (
        (PRINTERS, PRINTERS, 200),
        (PRINTERS, f"{PRINTERS}?limit=0", 400),
        (PRINTERS + "/{id}", f"{PRINTERS}/{visitor.record(AWKWARD).id}", 200),
        (PRINTERS + "/{id}", f"{PRINTERS}/none", 404),
        ("/healthz", "/healthz", 200),
    ):
        schema = document["paths"][route]["get"]["responses"][str(status)]["content"]["application/json"]["schema"]
        answer = json.loads(await visitor.text(path, status))
        OAS31Validator(schema | {"components": document["components"]}).validate(answer)


async def test_the_metrics_follow_a_printer(site, visitor):
    printer = await site.printer(AWKWARD, printer_impressions_completed=1234)
    await visitor.start(printer)
    await until(lambda: visitor.view.service_counts().writes)
    own = (f"id={visitor.record(AWKWARD).id}", f"name={AWKWARD}")
    found = samples(await visitor.text("/metrics"))
    expected = {
        ("printers", "status=ok"): 1,
        ("printers", "status=gone"): 0,
        ("printer_up", *own): 1,
        ("pages_total", *own): 1234,
        ("supply_percent", *own, "supply=Cyan toner"): 65,
        ("part_healthy", "kind=directory", "name=memory"): 1,
        ("syncs_total", "directory=memory", "result=failed"): 0,
        ("directory_writes_total", "directory=memory", "kind=added"): 1,
    }
    assert {key: found.get(key) for key in expected} == expected
    assert found["syncs_total", "directory=memory", "result=ok"] >= 1

    await printer.stop()
    await until(lambda: visitor.record(AWKWARD).status is Status.STALE)
    found = samples(await visitor.text("/metrics"))
    assert (found["printer_up", *own], found["printers", "status=stale"]) == (0, 1)
    assert found["polls_total", "result=failed"] >= 1


def test_packets_are_split_by_role_and_no_series_comes_twice_or_for_a_gone_printer():
    packets = {
        SessionKey("dnssd", "e1"): {"sent": 5, "conflicts": 2},
        SessionKey("dnssd", "e1", is_listener=True): {"received": 7},
    }
    supplies = (Supply("Ink", 10), Supply("Ink"), Supply("Ink", 30))
    printers = [Printer(id="a", name="A", supplies=supplies), Printer(id="b", name="B", status=Status.GONE)]
    found = samples(generate_latest(MetricsSnapshot(True, ServiceCounts(packets=packets), (), printers)).decode())
    assert {key: value for key, value in found.items() if key[0] not in ("active", "printers", "polls_total")} == {
        ("packets_total", "kind=sent", "link=e1", "protocol=dnssd", "role=responder"): 5,
        ("packets_total", "kind=received", "link=e1", "protocol=dnssd", "role=listener"): 7,
        ("conflicts_total", "link=e1", "protocol=dnssd"): 2,
        ("printer_up", "id=a", "name=A"): 1,
        ("supply_percent", "id=a", "name=A", "supply=Ink"): 10,
        ("supply_percent", "id=a", "name=A", "supply=Ink (3)"): 30,
    }
