"""`check` beside CUPS's ipp-everywhere.test, on ippeveprinter."""

import json
import re
from pathlib import Path

import pytest

from tests.lab.rig.avahi import start_bus
from tests.lab.rig.cups import start_printer
from tests.lab.rig.product import COMMAND
from tests.waiting import wait_for

SUITE = Path("/usr/share/cups/ipptool/ipp-everywhere.test")
ADDRESS = "10.99.1.10"


@pytest.fixture(scope="module")
def host(module_lab):
    station = module_lab.station("printer", 1)
    start_printer(station)
    return station


def check(host, port):
    ran = host.run(COMMAND, "check", f"ipp://{ADDRESS}:{port}/ipp/print", "--json", check=False)
    report = json.loads(ran.stdout)
    assert (ran.returncode, report["notes"]) == (0 if report["conforms"] else 1, [])
    return report


def ours(report, level="MUST"):
    """The attributes and values found wanting. CUPS's suite does not look at HTTP (5.1)."""
    findings = [each for each in report["findings"] if each["level"] == level and not each["section"].startswith("5.1")]
    return {subject for each in findings for subject in each["subjects"] or [each["problem"]]}


def theirs(host, port):
    """The same from the suite's test of operations and attributes; its other tests print."""
    test = host.folder / "required.test"
    test.write_text(re.search(r"^\{.*?^\}", SUITE.read_text(), re.DOTALL | re.MULTILINE)[0])
    out = host.run("ipptool", "-V", "2.0", "-t", f"ipp://{ADDRESS}:{port}/ipp/print", test, check=False).stdout
    assert "Required Operations and Attributes" in out
    return {value or name for name, value in re.findall(r'EXPECTED: (\S+)(?: WITH-VALUE "(.*)")?', out)}


def test_both_accept_the_attributes_of_a_full_printer(host):
    report = check(host, 8631)
    assert report["conforms"]
    assert "firmware" not in str(report)
    # The suite wants "document-number" in overrides-supported, where CUPS's own printer says "document-numbers".
    assert theirs(host, 8631) <= {"document-number"}
    assert all(verdict["usable"] for verdict in report["verdicts"].values())


def test_curl_sees_what_the_probes_of_http_see(host):
    def headers(path, *options):
        url = f"http://{ADDRESS}:8631{path}"
        return host.run("curl", "-s", "--noproxy", "*", "-D", "-", "-o", "/dev/null", *options, url).stdout.lower()

    request = host.folder / "request.ipp"
    request.write_bytes(b"\x02\x00\x00\x0b\x00\x00\x00\x01\x03")
    post = ("-H", "Content-Type: application/ipp", "--data-binary", f"@{request}")
    answer, icon = headers("/ipp/print", *post), headers("/icon-sm.png")
    assert " 200 " in answer and " 200 " in icon
    unmet = {
        "5.1.1": " 200 " in headers("/ipp/print", *post, "-H", "Host: other.invalid:8631"),
        "5.1.2": "last-modified" not in icon,
        "5.1.3": "no-cache" not in answer,
    }
    found = {each["section"] for each in check(host, 8631)["findings"] if each["section"].startswith("5.1")}
    assert found == {section for section, is_unmet in unmet.items() if is_unmet}


def test_both_find_the_same_lacks_in_a_postscript_printer(host):
    start_bus(host)
    host.start("ippeveprinter", "-p", 8632, "-r", "off", "-d", host.folder, "-f", "application/postscript", "Old")
    wait_for(lambda: host.run("ss", "-Hltn", "sport = :8632").stdout, "the printer to listen")
    report, expected = check(host, 8632), theirs(host, 8632)
    assert "image/pwg-raster" in ours(report)
    # JPEG is a SHOULD for a monochrome printer, and 9.3 asks for overrides only with PDF or OpenXPS.
    # A printer without duplex has no backs of sheets to describe.
    assert ours(report) == expected - {"image/jpeg", "overrides-supported", "pwg-raster-document-sheet-back"}
    assert "image/jpeg" in ours(report, "SHOULD")
    assert not any(verdict["usable"] for verdict in report["verdicts"].values())
    assert "CUPS queue" in report["hint"]


def test_the_reference_printer_passes_with_no_options_too(host):
    start_bus(host)
    host.start("ippeveprinter", "-p", 8633, "-r", "off", "-d", host.folder, "Plain")
    wait_for(lambda: host.run("ss", "-Hltn", "sport = :8633").stdout, "the printer to listen")
    report = check(host, 8633)
    assert report["conforms"] and report["hint"] is None
    assert "firmware" not in str(report)
