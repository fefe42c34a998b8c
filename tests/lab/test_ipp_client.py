"""The IPP client against CUPS's own servers, with ipptool and tshark as second opinions."""

import asyncio
import hashlib
import plistlib
import re
import ssl
from dataclasses import replace

import pytest

from bridge.demo.printer import SamplePrinter, sample_attributes
from bridge.ipp.client import Access, IppClient, IppError, Target
from bridge.ipp.codec import Message, Tag, operation_group
from bridge.ipp.fallbacks import fallback_order
from bridge.mapping.table import load_table
from bridge.record.uri import parse_uri
from tests.lab.rig.capture import Capture
from tests.lab.rig.cups import start_cupsd, start_printer
from tests.waiting import PATIENCE_S

URI = "ipp://10.99.1.10:8631/ipp/print"
GET_ALL = """{
    OPERATION Get-Printer-Attributes
    GROUP operation-attributes-tag
    ATTR charset attributes-charset utf-8
    ATTR language attributes-natural-language en
    ATTR uri printer-uri $uri
    ATTR keyword requested-attributes all
    STATUS successful-ok
}"""


@pytest.fixture(scope="module")
def server(module_lab):
    host = module_lab.station("printer", 1)
    start_printer(host, location="Büro 2")
    return host


@pytest.fixture(scope="module")
def desk(module_lab, server):
    host = module_lab.station("desk", 1, 20)
    (host.folder / "all.test").write_text(GET_ALL)
    return host


def call(station, method, uri, *arguments, **options):
    async def run():
        async with IppClient(PATIENCE_S) as client:
            return await getattr(client, method)(Target(parsed, parsed.host, **options), *arguments)

    parsed = parse_uri(uri)
    with station.inside():
        return asyncio.run(run())


def as_ipptool_reads(host, uri):
    """The printer's attributes in plain form, as ipptool decodes (and validates) them."""

    def plain(value):
        match value:
            case {"xres": x, "yres": y, "units": units}:
                return f"{x}x{y}{units}"
            case {"lower": lower, "upper": upper}:
                return [lower, upper]
            case dict():
                return {name: values(each) for name, each in value.items()}
        return value.decode() if isinstance(value, bytes) else value

    def values(each):
        listed = each if isinstance(each, list) else [each]
        return [plain(value) for value in listed if value not in ("<<unknown>>", "<<no-value>>")]

    report = plistlib.loads(host.run("ipptool", "-X", uri, "all.test").stdout.encode())
    return plain(report["Tests"][0]["ResponseAttributes"][1])


def test_every_attribute_is_read_as_ipptool_reads_it(desk):
    def steady(attributes):
        return {name: values for name, values in attributes.items() if not name.endswith("-time")}

    ours, theirs = call(desk, "describe", URI).attributes, as_ipptool_reads(desk, URI)
    assert ours.keys() == theirs.keys()
    assert steady(ours) == steady(theirs)
    assert ours["printer-location"] == ["Büro 2"]


def test_ipptool_reads_the_sample_printer(desk):
    async def run():
        await printer.start()
        try:
            return await asyncio.to_thread(as_ipptool_reads, desk, printer.uri)
        finally:
            await printer.stop()

    printer = SamplePrinter(sample_attributes("Büro"))
    with desk.inside():
        theirs = asyncio.run(run())
    assert {name: theirs[name] for name in printer.attributes} == printer.attributes


def test_every_request_variant_is_well_formed_to_tshark(desk):
    wanted = replace(load_table().wanted_attributes, added_by_site=("printer-up-time",))
    variants = fallback_order("", wanted)
    capture = Capture(desk, "e1")
    answers = {variant.name: call(desk, "describe", URI, dialect=variant.name, wanted=wanted) for variant in variants}
    capture.stop()
    assert [answer.dialect for answer in answers.values()] == [variant.name for variant in variants]
    assert load_table().from_ipp(answers["1.1-table"].attributes) == load_table().from_ipp(
        answers["2.0-all"].attributes
    )
    assert answers["1.1-site"].attributes.keys() - answers["1.1-list"].attributes.keys() == {"printer-up-time"}
    requests = capture.packets("ipp.operation_id == 0x000b", "ipp.version")
    assert requests == [[str(major * 256 + minor)] for major, minor in (variant.version for variant in variants)]
    assert capture.packets("_ws.malformed") == []


def test_ipps_gives_the_fingerprint_of_the_printers_certificate(server, desk):
    found = call(desk, "describe", URI.replace("ipp:", "ipps:"))
    (certificate,) = (server.folder / "keys").glob("*.crt")
    assert found.certificate == hashlib.sha256(ssl.PEM_cert_to_DER_cert(certificate.read_text())).hexdigest()
    assert found.tls_version == "1.3"


def test_a_bare_host_is_found_over_ipv4_and_ipv6(server, desk):
    link_local = re.search(r"fe80::[0-9a-f:]+", server.run("ip", "addr", "show", "e1").stdout)[0]
    for host in ("10.99.1.10", "[fd99:1::10]", f"[{link_local}%e1]"):
        found = call(desk, "describe", f"{host}:8631")
        assert str(found.uri) == f"ipp://{host}:8631/ipp/print"
        assert found.attributes["printer-name"] == ["Lab Printer"]


def test_a_host_name_is_confirmed_only_if_the_printer_takes_it(desk):
    assert call(desk, "confirm", URI, host="printer.local").attributes["printer-uuid"]
    with pytest.raises(IppError, match=r"HTTP 400.*called lab\.example\.org"):
        call(desk, "confirm", URI, host="lab.example.org")


def test_another_operation_is_understood(desk):
    def validate(mime_type):
        job = {"printer-uri": [(Tag.URI, URI)], "document-format": [(Tag.MIME_TYPE, mime_type)]}
        return call(desk, "send", URI, Message(0x0004, (operation_group(job),))).code

    assert (validate("application/pdf"), validate("text/x-unheard-of")) == (0x0000, 0x040B)


def test_cupsd_takes_a_basic_login_over_tls(module_lab, desk):
    host = module_lab.station("spooler", 1, 30)
    # The host's own mounts: a PAM stack that knows one password, and nothing of the machine's accounts.
    (host.folder / "pam").mkdir()
    (host.folder / "check").write_text('#!/bin/sh\n[ "$(tr -d "\\000")" = sesame ]\n')
    (host.folder / "check").chmod(0o755)
    (host.folder / "pam/cups").write_text(
        f"auth required pam_exec.so expose_authtok {host.folder}/check\naccount required pam_permit.so\n"
    )
    host.run("mount", "--bind", host.folder / "pam", "/etc/pam.d")
    guard = "<Location /printers>\nAuthType Basic\nRequire valid-user\nOrder allow,deny\nAllow all\n</Location>"
    start_cupsd(host, f"Listen 10.99.1.30:631\nDefaultEncryption IfRequested\n{guard}")
    host.run("lpadmin", "-p", "lab", "-v", URI, "-o", "printer-is-shared=true", "-E")

    queue = "ipp://10.99.1.30/printers/lab"
    found = call(desk, "describe", queue, access=Access("ann", "sesame"))
    assert (found.uri.scheme, found.attributes["printer-name"]) == ("ipps", ["lab"])
    with pytest.raises(IppError, match="rejects the login"):
        call(desk, "describe", queue, access=Access("ann", "wrong"))
