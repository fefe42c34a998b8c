"""Judging attributes, and the probes of HTTP."""

from collections import Counter
from dataclasses import replace

import pytest
from aiohttp import web

from bridge.demo.printer import SamplePrinter, sample_attributes
from bridge.ipp.codec import GroupTag, Tag, WithLanguage, decode
from bridge.ipp.conformance.evaluate import judge, requirements
from bridge.ipp.conformance.evidence import Evidence
from bridge.ipp.conformance.probes import FOREIGN_HOST, PROBES, gather
from bridge.ipp.conformance.rules import RULES
from bridge.ipp.target import Access, Target
from bridge.ipp.values import printer_attributes
from bridge.record.uri import parse_uri
from tests.fakes.printer import FakePrinter, ipp_answer
from tests.waiting import PATIENCE_S

MODIFIED = "Mon, 01 Jan 2024 00:00:00 GMT"


def said(evidence):
    return {
        f"{each.level} {each.section} {each.problem} {subject}".rstrip()
        for each in judge(evidence)
        for subject in each.subjects or [""]
    }


def caused_by(tagged=None, **changes):
    """What is said of the sample printer only once it has been changed."""
    return said(Evidence(sample_attributes("A", **changes), tagged or {})) - said(Evidence(sample_attributes("A")))


def test_each_requirement_has_one_test_and_each_rule_a_requirement():
    for each in requirements():
        assert sum(map(bool, (each.present, each.includes, each.operations, each.together, each.rule))) == 1, each
    assert {each.rule for each in requirements()} - {None} == RULES.keys() | PROBES.keys()


PROOF = {"profile-name": ["Gloss"], "profile-uri": ["http://printer.example.org/a.icc"]}
CHANGES = [
    ({"printer_uuid": None}, "MUST 5.3 it does not report printer-uuid"),
    ({"printer_uuid": "1234"}, "MUST 5.3 printer-uuid is not a urn:uuid: URI"),
    ({"ipp_versions_supported": "1.1"}, "MUST 5 it has no IPP 2.x, only 1.1"),
    ({"operations_supported": [2, 4, 5, 6, 8, 9, 10, 11, 0x39, 0x3C]}, "MUST 5.2 it does not offer Close-Job"),
    ({"ipp_features_supported": None}, "MUST 7.1 ipp-features-supported lacks ipp-everywhere"),
    ({"pages_per_minute_color": None}, "MUST 5.3 it does not report pages-per-minute-color"),
    ({"finishings_supported": [3, 4], "finishings_default": None}, "MUST 5.3 it does not report finishings-default"),
    ({"job_password_supported": 4}, "MUST 9.3 it does not report job-password-encryption-supported"),
    ({"printer_charge_info": "5c a page"}, "MUST 5.3 it does not report printer-charge-info-uri"),
    ({"printer_device_id": "MFG:A;MDL:B;"}, "MUST 5.3.6 printer-device-id lacks CMD"),
    ({"printer_device_id": "MFG:A;SN:1;MDL:B;CMD:C;"}, "MUST 5.3.6 printer-device-id does not begin with MFG"),
    ({"media_col_ready": {"media-source": ["manual"]}}, "MUST 5.3.2 media-col-ready counts the manual feed as loaded"),
    ({"media_supported": "roll_max_9x99in"}, "MUST 5.3.5 media-supported gives only one end"),
    ({"feed_orientation_supported": "long-edge-first"}, "MUST 6.1 media-source-properties is missing"),
    ({"printer_supply": ["a", "b"], "printer_supply_description": "a"}, "MUST 5.3 printer-supply and"),
    ({"document_format_supported": "image/urf"}, "MUST 6 document-format-supported lacks image/jpeg"),
    ({"document_format_supported": "image/urf"}, "SHOULD 6 document-format-supported lacks application/pdf"),
    (
        {"document_format_supported": "image/urf", "ipp_versions_supported": "2.1"},
        "MUST 6 document-format-supported lacks application/pdf",
    ),
    ({"job_authorization_uri_supported": True}, "MUST 6.4.7-6.4.8 it does not report pdf-versions-supported"),
    ({"job_copies_supported": [[1, 9]]}, "MUST 5.1 it does not report job-copies-default"),
    ({"print_quality_supported": [4, 6]}, "MUST 6.4 it does not report printer-strings-uri"),
    ({"print_color_mode_supported": "smi32473-magic-color"}, "MUST 6.3 it does not report soft-proof-icc-profiles"),
    ({"print_quality_hints_supported": "gloss"}, "MUST 5.1 it does not report gloss-default"),
    ({"soft_proof_icc_profiles": {"profile-name": ["Gloss"]}}, "MUST 5.2 a soft-proof profile lacks"),
    ({"soft_proof_icc_profiles": [PROOF, PROOF | {"profile-uri": ["http://b"]}]}, "MUST 5.2 soft-proof profiles of"),
]


@pytest.mark.parametrize(("changes", "finding"), CHANGES)
def test_a_flaw_is_found_with_its_level_and_section(changes, finding):
    assert any(each.startswith(finding) for each in caused_by(**changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"color_supported": False, "pages_per_minute_color": None},
        {"finishings_default": None},
        {"job_password_supported": 0},
        {"job_authorization_uri_supported": False, "printer_kind": None},
        {"printer_location": []},
        {"printer_device_id": "MODEL:B;COMMAND SET:C;MANUFACTURER:A;SN:1;"},
        {"media_supported": ["custom_min.tray-1_3x5in", "custom_max.tray-1_9x14in"]},
        {"soft_proof_icc_profiles": [PROOF, PROOF]},
    ],
)
def test_nothing_is_asked_where_its_condition_does_not_hold(changes):
    assert caused_by(**changes) == set()


@pytest.mark.parametrize(
    ("value", "section"),
    [
        ((Tag.NAME, "a\tb"), "8.1"),
        ((Tag.COLLECTION, {"member": [(Tag.NAME_WITH_LANGUAGE, WithLanguage("en", b"\xff\0"))]}), "8.1"),
        ((Tag.LANGUAGE, "eng"), "8.2"),
        ((Tag.LANGUAGE, "en_US"), "8.2"),
        ((Tag.LANGUAGE, "zh-hans"), None),
        ((Tag.TEXT, "a\x7f"), "8.3"),
        ((Tag.TEXT, "a\tb\r\n"), None),
        ((Tag.URI, "http://169.254.1.1/"), "8.4"),
        ((Tag.URI, "ipp://[fe80::1%25eth0]/"), "8.4"),
        ((Tag.URI, "ipp://[v1.fe80::1+eth0]/"), "8.4"),
        ((Tag.URI, "http://[broken/"), None),
    ],
)
def test_values_are_judged_as_they_came(value, section):
    assert [each.split()[1] for each in caused_by({"example": [value]})] == ([section] if section else [])


def test_every_real_printer_is_judged(corpus):
    files, counts = sorted((corpus / "ipp").glob("*.bin")), Counter()
    for file in files:
        response = decode(file.read_bytes())
        found = said(Evidence(printer_attributes(response)[0], response.attributes(GroupTag.PRINTER)))
        counts.update(found)
        if file.stem == "hp-officejet-6600":
            assert "MUST 7.1 ipp-features-supported lacks ipp-everywhere" in found
    assert 0 < counts["MUST 6 document-format-supported lacks image/pwg-raster"] < len(files)
    assert 0 < counts["MUST 5.2 it does not offer Close-Job"] < len(files)


class WebPrinter(SamplePrinter):
    """Has an icon, and HTTP's features unless it is told to `skip` one."""

    skip = None

    async def handle(self, request):
        if request.method == "GET":
            if "If-Modified-Since" in request.headers and self.skip != "304":
                return web.Response(status=304)
            return web.Response(body=b"PNG", headers={} if self.skip == "date" else {"Last-Modified": MODIFIED})
        if request.url.host == FOREIGN_HOST and self.skip != "host":
            return web.Response(status=400)
        response = await super().handle(request)
        if self.skip != "cache":
            response.headers["Cache-Control"] = "private, No-Cache"
        return response


async def evidence_of(client, printer, **access):
    target = Target(parse_uri(printer.uri), printer.address, Access(**access))
    description = await client.describe(target)
    return await gather(replace(target, dialect=description.dialect), description, PATIENCE_S)


@pytest.mark.parametrize(
    ("skip", "failed"),
    [
        (None, []),
        ("host", ["host"]),
        ("cache", ["no-cache"]),
        ("date", ["modified-since"]),
        ("304", ["modified-since"]),
    ],
)
async def test_each_feature_of_http_is_tried(client, skip, failed):
    printer = WebPrinter(sample_attributes("A"))
    await printer.start()
    printer.skip, printer.attributes["printer-icons"] = skip, [f"http://127.0.0.1:{printer.port}/icon.png"]
    try:
        evidence = await evidence_of(client, printer)
    finally:
        await printer.stop()
    assert (list(evidence.probed), evidence.notes) == (failed, ())
    assert {each.problem for each in judge(evidence)} >= set(evidence.probed.values())


async def test_an_icon_on_another_host_is_not_fetched(client):
    async with FakePrinter() as printer, FakePrinter() as other:
        printer.attributes["printer-icons"] = [f"http://localhost:{other.port}/icon.png"]
        evidence = await evidence_of(client, printer)
    assert evidence.notes == ("If-Modified-Since is not judged: it names no icon on its own host",)
    assert other.requests == 0


@pytest.mark.parametrize("default", ["", ' username="guest"'])
async def test_a_challenge_is_looked_at_and_no_probe_sends_the_password(client, default):
    def challenge(seen):
        if "Authorization" not in seen.headers:
            return web.Response(status=401, headers={"WWW-Authenticate": f'Basic realm="A"{default}'})
        return None

    async with FakePrinter(quirk=challenge) as printer:
        evidence = await evidence_of(client, printer, user="ann", password="secret")
    assert ("default-user" in evidence.probed, "host" in evidence.probed) == (not default, False)
    foreign = [each for each in printer.seen if FOREIGN_HOST in each.headers["Host"]]
    assert ["Authorization" in each.headers for each in foreign] == [False]


async def test_attributes_that_could_not_be_asked_for_are_not_called_missing(client):
    def only_lists(seen):
        return None if "printer-name" in seen.operation("requested-attributes") else ipp_answer(0x0500)

    async with FakePrinter(quirk=only_lists) as printer:
        found = said(await evidence_of(client, printer))
    assert "MUST 5.3 it fails when asked for all its attributes" in found
    assert not [each for each in found if "does not report" in each or "does not offer" in each]
