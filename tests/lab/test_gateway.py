"""The gateway between real CUPS clients and ippeveprinter. The bridge forwards no packet, and nobody has a route."""

import json
import os
import re
import signal
import socket
import ssl
from pathlib import Path
from types import SimpleNamespace

import pytest

from bridge.ipp.codec import Tag
from tests.core.gateway.rig import post, request
from tests.fakes.paid_printer import PaidPrinter
from tests.fakes.site import listed
from tests.lab.rig import avahi, cups
from tests.lab.rig.hosts import children
from tests.lab.rig.product import COMMAND, Bridge, SamplePrinters, link
from tests.waiting import wait_for

NAME = "Lab Printer"
PRINTER_TRACES = re.compile(r"10\.99\.1\.|fd99:1:|prn\.local|//prn")
PICTURES = ("color.jpg", "gray.jpg")
JOB = """{{
OPERATION {operation}
GROUP operation-attributes-tag
ATTR charset attributes-charset utf-8
ATTR language attributes-natural-language en
ATTR uri printer-uri $uri
ATTR name requesting-user-name ann
{more}
}}
"""


@pytest.fixture(scope="module")
def site(module_lab):
    """Printers are on subnet 1, guests on 2, and other guests, who are offered only the paid printer, on 3."""
    lab = module_lab
    gateway, host, guest, other = (lab.host(name) for name in ("gw", "prn", "cli", "other"))
    gateway.run("sysctl", "-qw", "net.ipv4.ip_forward=0", "net.ipv6.conf.all.forwarding=0")
    for subnet, station in enumerate((host, guest, other), 1):
        lab.plug(gateway, subnet, 1)
        lab.plug(station, subnet, 10)
    avahi.start_avahi(guest)
    cups.keep_certificates_private(guest)
    real = cups.start_printer(host, port=631, options=("-c", "/bin/true"))
    paid = PaidPrinter()
    samples = SamplePrinters(lab, host)
    samples.call(paid.start("10.99.1.10"))
    lab.cleanups.append(lambda: samples.call(paid.stop()))
    bridge = Bridge(
        gateway,
        listed("ipp://10.99.1.10/ipp/print"),
        listed(paid),
        link("e2", publish=["dnssd", "ssdp", "wsd", "slp"], gateway=True),
        link("e3", publish="dnssd", gateway=True, filter="(name=Paid)"),
    ).start()
    for name, place in ((NAME, "dnssd on e2"), ("Paid", "dnssd on e2"), ("Paid", "dnssd on e3")):
        bridge.wait_until_published(name, place)
    paths = {name: f"/printers/{printer['id']}" for name, printer in bridge.printers().items()}
    yield SimpleNamespace(
        gateway=gateway, guest=guest, other=other, real=real, paid=paid, bridge=bridge, paths=paths, host=host
    )
    bridge.stop()


def uri_of(site, name=NAME, scheme="ipp", host="10.99.2.1"):
    return f"{scheme}://{host}:8631{site.paths[name]}"


def ipptool(host, uri, operation, more="", options=()):
    script = host.folder / "request.test"
    script.write_text(JOB.format(operation=operation, more=more))
    return host.run("ipptool", "-tv", *options, uri, script, check=False).stdout


def print_file(site, uri, content, options=()):
    """Prints with libcups once the printer, which takes one job at a time, is free. Returns the job's id."""
    document = site.guest.folder / "document.pdf"
    document.write_bytes(content)
    more = f"ATTR mimeMediaType document-format application/pdf\nATTR name job-name Secret\nFILE {document}"
    shown = wait_for(lambda: "error-busy" not in (out := ipptool(site.guest, uri, "Print-Job", more, options)) and out)
    assert "status-code = successful-ok" in shown
    assert content in site.real.received()
    return int(re.search(r"job-id \(integer\) = (\d+)", shown)[1])


def certificate(site, name):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with site.guest.inside():
        plain = socket.create_connection(("10.99.2.1", 8631), 30)
    with context.wrap_socket(plain, server_hostname=name) as secure:
        return secure.getpeercert(binary_form=True)


def test_lp_finds_the_printer_and_prints_byte_for_byte_without_a_route(site):
    assert "unreachable" in site.guest.run("ip", "route", "get", "10.99.1.10", check=False).stderr
    cups.start_cupsd(site.guest)
    document = cups.print_a_page(site.guest, "Lab_Printer")
    wait_for(lambda: document in site.real.received(), "the document to arrive")


def test_every_protocol_points_at_the_bridge_and_the_uuid_is_that_of_ipp(site):
    found = wait_for(lambda: [service for service in avahi.services(site.guest, "_ipps._tcp") if service.name == NAME])
    assert {(service.address, service.port) for service in found} <= {("10.99.2.1", 8631), ("fd99:2::1", 8631)}
    service = found[0]
    uri = uri_of(site, host=service.host)
    shown = ipptool(site.guest, uri, "Get-Printer-Attributes")
    assert f"printer-uuid (uri) = urn:uuid:{service.txt['UUID']}" in shown
    assert f"printer-more-info (uri) = {service.txt['adminurl']}" in shown
    assert service.txt["UUID"] != site.bridge.printers()[NAME]["uuid"]
    assert "Print-Job" in shown
    assert "Print-URI" not in shown
    browse = (COMMAND, "browse", "--interface", "e2", "--seconds", 2, "--json")
    browsed = wait_for(lambda: NAME in (listing := site.guest.run(*browse).stdout) and listing, "a browse to list it")
    assert PRINTER_TRACES.findall(f"{shown} {found} {browsed}") == []
    icon = re.search(r"printer-icons \(1setOf uri\) = http://[^/]+([^,]+)", shown)[1]
    with site.guest.inside(), socket.create_connection(("10.99.2.1", 8631), 30) as connection:
        connection.sendall(f"GET {icon} HTTP/1.0\r\n\r\n".encode())
        assert b"\r\n\r\n\x89PNG" in connection.makefile("rb").read()


@pytest.mark.parametrize(
    ("scheme", "host", "options"),
    [
        ("ipps", "10.99.2.1", ()),
        ("ipp", "10.99.2.1", ("-E",)),
        ("ipp", "[fd99:2::1]", ("-L",)),
        ("ipps", "[fd99:2::1]", ()),
    ],
    ids=["ipps", "upgrade", "ipv6 with a length", "ipps on ipv6"],
)
def test_libcups_prints_a_large_document(site, scheme, host, options):
    print_file(site, uri_of(site, scheme=scheme, host=host), b"%PDF-1.4\n" + os.urandom(3_000_000), options)


def test_cups_validates_the_certificate_against_the_advertised_name(site):
    (site.guest.folder / "etc-cups/client.conf").write_text("ValidateCerts Yes\n")
    host = f"printer-{site.paths[NAME].rpartition('/')[2]}.local"
    job = cups.run_backend(site.guest, uri_of(site, scheme="ipps", host=host))
    (site.guest.folder / "etc-cups/client.conf").unlink()
    assert job.returncode == 0, job.stderr


def test_the_suites_of_cups_give_the_same_results_as_direct(site):
    """ipp-everywhere.test includes ipp-1.1.test. It stops at its first raster sample, which Debian does not ship."""

    def results(host, uri):
        for name in ("document-a4.pdf", "document-a4.ps", "document-letter.pdf", "document-letter.ps", *PICTURES):
            (host.folder / name).write_bytes(cups.PAGE)
        options = ("-tIR", "-V", "2.0", "-d", "NOPRINT=1", "-f", "document-a4.pdf")
        shown = host.run("ipptool", *options, uri, "ipp-everywhere.test", check=False).stdout
        return re.findall(r"^ +(\S.*?) +\[(PASS|FAIL|SKIP)\]$", shown, re.MULTILINE)

    direct, through = results(site.gateway, "ipp://10.99.1.10/ipp/print"), results(site.guest, uri_of(site))
    assert [result for _, result in through].count("PASS") > 20
    assert any(name.startswith("PWG 5100.14") for name, _ in through)
    for (name, expected), (_, result) in zip(direct, through, strict=True):
        # Send-URI is not offered, and the suite skips some of Get-Jobs whenever its job has ended at once.
        may_be_skipped = "Send-URI" in name or "Get-Jobs" in name
        assert result == expected or (may_be_skipped and {result, expected} == {"PASS", "SKIP"}), name


def test_a_paid_job_goes_through_with_the_clients_own_login(site):
    document = site.guest.folder / "paid.pdf"
    document.write_bytes(cups.PAGE)
    uri = uri_of(site, "Paid", "ipps").replace("//", "//test:test123@")
    validated = ipptool(site.guest, uri, "Validate-Job")
    assert "14 pages in account." in validated
    code = re.search(r"job-authorization-uri \(uri\) = (\S+)", validated)[1]
    assert "account-authorization-failed" in ipptool(site.guest, uri, "Print-Job", f"FILE {document}")
    site.paid.documents.clear()
    printed = ipptool(site.guest, uri, "Print-Job", f"ATTR uri job-authorization-uri {code}\nFILE {document}")
    assert "job-id (integer) = 1234" in printed
    assert site.paid.documents == [cups.PAGE]
    assert "6 pages in account." in ipptool(site.guest, uri, "Get-Job-Attributes", "ATTR integer job-id 1234")


def test_a_link_is_served_only_its_own_printers_and_only_at_its_own_address(site):
    def ask(name, host):
        return ipptool(site.other, uri_of(site, name, host=host), "Get-Printer-Attributes", options=("-T", "5"))

    assert "status-code = successful-ok" in ask("Paid", "10.99.3.1")
    assert "status-code = client-error-not-found" in ask(NAME, "10.99.3.1")
    site.other.run("ip", "route", "add", "10.99.2.1", "via", "10.99.3.1")
    with site.other.inside(), socket.create_connection(("10.99.2.1", 8631), 30) as connection:
        assert connection.recv(1) == b""
    with site.host.inside(), pytest.raises(ConnectionRefusedError):
        socket.create_connection(("10.99.1.1", 8631), 30)


def test_a_killed_process_is_replaced_with_the_same_certificate_and_the_same_owners(site):
    content = b"%PDF-1.4\n" + os.urandom(1000)
    job_id = print_file(site, uri_of(site), content)
    host = f"printer-{site.paths[NAME].rpartition('/')[2]}.local"
    before = certificate(site, host)
    site.bridge.service.wait_for_output(f"job {job_id} accepted")
    (process,) = (pid for pid in children(site.bridge.service.pid) if "gateway.worker" in command_line(pid))
    os.kill(process, signal.SIGKILL)
    site.bridge.service.wait_for_output("the gateway process: is working again")
    asking = f"ATTR integer job-id {job_id}"
    wait_for(lambda: "Secret" in ipptool(site.guest, uri_of(site), "Get-Job-Attributes", asking), "the job to be shown")
    assert "not-found" in ipptool(site.guest, uri_of(site, host="[fd99:2::1]"), "Get-Job-Attributes", asking)
    assert certificate(site, host) == before

    def events():
        history = json.loads(site.bridge.command("history", "--json").stdout)
        assert "Secret" not in str(history)
        return [event["detail"] for event in history if event["detail"].startswith(f"job {job_id} ")]

    assert wait_for(events) == [f'job {job_id} accepted: {len(content)} bytes from 10.99.2.10 on e2, user "ann"']


def command_line(pid):
    return Path(f"/proc/{pid}/cmdline").read_text()


def ask_until(site, name, status):
    def has_status():
        return f"status-code = {status}" in ipptool(site.guest, uri_of(site, name), "Get-Printer-Attributes")

    wait_for(has_status, status)


def test_a_hidden_printer_is_no_longer_served_and_the_key_is_shown_nowhere(site):
    site.bridge.command("hide", "Paid")
    ask_until(site, "Paid", "client-error-not-found")
    site.bridge.command("approve", "Paid")
    ask_until(site, "Paid", "successful-ok")
    explained = site.bridge.command("explain", NAME).stdout
    assert f"through the gateway at {uri_of(site)}" in " ".join(explained.split())
    assert "PRIVATE KEY" not in explained + site.bridge.service.output
    assert (site.gateway.folder / "state.db").stat().st_mode & 0o007 == 0


def test_a_reload_that_moves_the_gateway_to_a_taken_port_cuts_no_job_and_withholds_the_adverts(site):
    document, config = b"%PDF-1.4\n" + os.urandom(200_000), site.bridge.config.read_text()
    body = request(0x02, printer_uri=[(Tag.URI, uri_of(site))], document_format=[(Tag.MIME_TYPE, "application/pdf")])
    wait_for(lambda: "printer-state (enum) = idle" in ipptool(site.guest, uri_of(site), "Get-Printer-Attributes"))
    jobs = len(site.real.received())
    with site.gateway.inside():
        squatter = socket.create_server(("10.99.2.1", 8632))
    with squatter, site.guest.inside(), socket.create_connection(("10.99.2.1", 8631), 30) as connection:
        connection.sendall(post(len(body + document), path=site.paths[NAME]) + body + document[:100_000])
        wait_for(lambda: len(site.real.received()) > jobs, "the job to begin")
        site.bridge.config.write_text(f"{config}\n[gateway]\nport = 8632\n")
        site.bridge.service.send_signal(signal.SIGHUP)
        site.bridge.service.wait_for_output("withheld in dnssd on e2: the gateway cannot listen on TCP port 8632")
        connection.sendall(document[100_000:])
        assert connection.recv(12) == b"HTTP/1.1 200"
    assert document in site.real.received()
    site.bridge.service.wait_for_output("gateway on e2: is working again")
    wait_for(lambda: {service.port for service in avahi.services(site.guest)} == {8632}, "the new port's adverts")
    site.bridge.config.write_text(config)
    site.bridge.service.send_signal(signal.SIGHUP)
    ask_until(site, NAME, "successful-ok")
