"""The formats that install printers on managed machines."""

import json
import os
import re
import subprocess
from io import BytesIO

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bridge.contracts.adapter import RenderContext
from bridge.inventory import chromeos, lpadmin, mobileconfig, powershell
from bridge.mapping.table import load_table
from bridge.record.errors import BridgeError
from bridge.record.printer import Printer, Status
from bridge.record.uri import parse_uri
from bridge.record.values import Endpoint

UUID = "0a1b2c3d-0000-4000-8000-000000000001"
HOSTILE = [
    "-x'; touch ran; '",
    "$(touch ran)",
    "`touch ran`",
    '"\\$HOME*',
    "図書館\u2019\U0001f5a8",
    "\u2018\u201a\u201b\u201c\u201d\u201e",
    "a\ntouch ran\r#>",
    "Ñ\u0412",  # in UTF-8 these end in the octets that Windows-1252 reads as typographic quotes
]


def printer(name="Lab", id="a1", uri="ipp://192.0.2.20/ipp/print", **changes):
    fields = {"formats": ("application/pdf",), "uuid": UUID, "addresses": (parse_uri(uri).host,)} | changes
    return Printer(id=id, name=name, uri=uri, endpoints=(Endpoint(uri),), published_uuid=UUID, **fields)


def written(form, printers):
    out = BytesIO()
    form.write(printers, out)
    return out.getvalue()


def evaluated(expression):
    """Evaluate a PowerShell expression, failing on anything but a sum of quoted strings and characters."""
    term = r"'(?:[ -&(-~]|'')*'|\[char\]0x[0-9A-F]{4}"
    assert re.fullmatch(rf"(?=')(?:{term})|\((?=')(?:{term})(?: \+ (?:{term}))+\)", expression)
    terms = re.findall(term, expression)
    units = "".join(term[1:-1].replace("''", "'") if term[0] == "'" else chr(int(term[8:], 16)) for term in terms)
    return units.encode("utf-16", "surrogatepass").decode("utf-16")


@given(st.text())
@example("".join(HOSTILE))
@example("\u00e9")
def test_any_text_is_data_in_powershell(text):
    assert evaluated(powershell.literal(text)) == text


def test_the_powershell_script_is_ascii_with_one_line_for_each_printer():
    hostile = [printer(text, f"p{number}", location=text) for number, text in enumerate(HOSTILE)]
    script = written(powershell, hostile).decode("ascii").splitlines()
    assert len(script) == len(written(powershell, []).splitlines()) + len(HOSTILE)


def test_windows_gets_http_urls_with_their_ports_and_names_that_it_takes():
    script = written(powershell, [printer("Hall, east\\2!"), printer("Safe", "b2", "ipps://[2001:db8::1]/q")]).decode()
    assert "Id = 'a1'; Name = 'Hall east 2'; Url = 'http://192.0.2.20:631/ipp/print'; Location = ''" in script
    assert "Url = 'https://[2001:db8::1]:631/q'" in script


def test_the_shell_passes_any_name_to_lpadmin_as_it_is(tmp_path):
    for name, body in (
        ("lpadmin", 'printf "%s\\0" "$@"; echo'),
        ("lpstat", ""),
        ("lpoptions", "echo printer-make-and-model=Acme"),
    ):
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    script = written(lpadmin, [printer(text, f"p{number}", location=text) for number, text in enumerate(HOSTILE)])
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = subprocess.run(["sh"], input=script, cwd=tmp_path, env=environment, capture_output=True, check=True)
    calls = [line.split("\0") for line in done.stdout.decode().splitlines()]
    for option in ("-D", "-L"):
        assert [call[call.index(option) + 1] for call in calls] == [re.sub("[\r\n]", " ", text) for text in HOSTILE]
    assert all(re.fullmatch(r"[A-Za-z0-9]\w*-p\d", call[1], re.ASCII) for call in calls)
    assert not (tmp_path / "ran").exists()


def test_names_that_look_alike_get_queues_of_their_own():
    names = ("Büro 2", "Buro/2", "図書館", "保健室")
    queues = [lpadmin.queue_name(printer(name, f"p{number}")) for number, name in enumerate(names)]
    assert queues == ["Buro_2-p0", "Buro_2-p1", "Printer-p2", "Printer-p3"]


def test_a_chromeos_entry_has_the_fields_that_chromium_reads():
    lab = printer(uri="ipps://192.0.2.20/ipp/print", location="Hall", manufacturer="Acme", model="Laser 1")
    assert json.loads(written(chromeos, [lab])) == [
        {
            "id": "a1",
            "guid": "a1",
            "display_name": "Lab",
            "description": "Hall",
            "manufacturer": "Acme",
            "model": "Laser 1",
            "uri": "ipps://192.0.2.20:631/ipp/print",
            "uuid": UUID,
            "ppd_resource": {"autoconf": True},
        }
    ]


def test_chromeos_gets_no_ipv6_address_and_no_name_twice(caplog):
    uri = "ipp://[2001:db8::1]/q"
    fleet = [printer(uri=uri), printer(id="b2", uri=uri, addresses=("2001:db8::1", "192.0.2.1"))]
    entries = json.loads(written(chromeos, [*fleet, printer("LAB", "c3", site="north")]))
    assert [(entry["id"], entry["display_name"]) for entry in entries] == [("b2", "Lab"), ("c3", "LAB (north)")]
    assert entries[0]["uri"] == "ipp://192.0.2.1/q"
    assert "Lab: is left out: ChromeOS takes no IPv6 address" in caplog.text


@pytest.mark.parametrize(("limit", "value"), [("MAX_POLICY_OCTETS", 300), ("MAX_POLICY_PRINTERS", 1)])
def test_a_file_that_chromeos_would_refuse_is_not_written(monkeypatch, limit, value):
    monkeypatch.setattr(chromeos, limit, value)
    assert written(chromeos, [printer()])
    with pytest.raises(BridgeError, match="choose fewer with --filter"):
        written(chromeos, [printer(), printer("Hall", "b2")])


@pytest.mark.parametrize(
    ("form", "changes", "reason"),
    [
        (lpadmin, {"hidden": True}, "it is hidden"),
        (chromeos, {"status": Status.PENDING}, "it waits for approval"),
        (powershell, {"status": Status.GONE, "problem": "silent"}, "it is gone"),
        (powershell, {"uuid": None}, "it reports no printer-uuid"),
        (chromeos, {"formats": ("image/urf",)}, "it does not take PDF or PWG Raster"),
        (lpadmin, {"formats": ("application/PCLm",)}, "lpadmin sets up only"),
    ],
)
def test_a_printer_that_is_left_out_is_named_with_the_reason(caplog, form, changes, reason):
    text = written(form, [printer("Secret", **changes), printer("Asleep", "b2", status=Status.STALE)]).decode()
    assert "Secret" not in text and "Asleep" in text
    assert f"Secret: is left out: {reason}" in caplog.text


@pytest.mark.parametrize(("port", "warnings"), [(631, 0), (8631, 1)])
def test_an_apple_profile_warns_of_a_port_that_macos_ignores(caplog, port, warnings):
    lab = printer(uri=f"ipp://192.0.2.20:{port}/ipp/print", formats=("image/urf",), urf=("W8",))
    assert mobileconfig.destination(lab, RenderContext(load_table(), None))["Port"] == port
    assert caplog.text.count("macOS ignores") == warnings
