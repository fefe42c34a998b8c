"""Clients get the printer's own capabilities and files, and nothing that leads to the printer."""

import re

from aiohttp import web

from bridge.core.gateway.answers import Origin, RememberedUrls, for_client
from bridge.core.gateway.messages import Routes
from bridge.core.gateway.operations import Status
from bridge.core.gateway.requests import parse_request
from bridge.ipp.codec import Group, GroupTag, Message, Tag, decode, encode
from tests.core.gateway.rig import ID, PATH, PRINTER, request, route_to
from tests.fakes.queue_printer import GET_PRINTER, PRINT, VALIDATE


async def described(gateway, **attributes):
    answer = await gateway.ask(GET_PRINTER, **attributes)
    assert re.findall(rb"127\.0\.0\.77|npi42|10\.1\.1\.1", answer.body) == []
    return {name: [data for _, data in values] for name, values in answer.ipp.attributes(GroupTag.PRINTER).items()}


async def test_the_gateway_stands_in_the_printers_place(gateway, printer):
    printer.attributes |= {
        "operations-supported": [0x02, 0x03, 0x07, 0x0B, 0x13, 0x16, 0x39, 0x3B, 0x4002],
        "printer-more-info": [f"http://{PRINTER}/admin"],
        "printer-supply-info-uri": ["https://NPI42.corp.example./supplies"],
        "printer-privacy-policy-uri": ["http://10.1.1.1/privacy"],
        "printer-charge-info-uri": ["https://pay.example.org/"],
        "printer-info": [f"Lab at {PRINTER}. Not 127.0.0.7"],
        "notify-events-supported": ["job-completed"],
    }
    shown, place = await described(gateway), f"gw.local:{gateway.port}{PATH}"
    assert shown["printer-uri-supported"] == [f"ipp://{place}", f"ipps://{place}"]
    assert (shown["uri-security-supported"], shown["uri-authentication-supported"]) == (["none", "tls"], ["none"] * 2)
    assert shown["operations-supported"] == [0x02, 0x0B, 0x39, 0x3B]
    assert shown["printer-uuid"] == ["urn:uuid:ours"]
    assert shown["printer-more-info"] == shown["printer-supply-info-uri"] == [f"http://{place}"]
    assert shown["printer-charge-info-uri"] == ["https://pay.example.org/"]
    assert shown["printer-info"] == ["Lab at gw.local. Not 127.0.0.7"]
    assert not shown.keys() & {"printer-privacy-policy-uri", "notify-events-supported"}
    assert shown["marker-levels"] == printer.attributes["marker-levels"]
    assert await described(gateway, requested_attributes=[(Tag.KEYWORD, "printer-state")]) == {"printer-state": [3]}


def test_a_job_does_not_show_the_bridges_address_on_the_printers_network():
    job = {"job-id": [(Tag.INTEGER, 7)], "job-originating-host-name": [(Tag.NAME, "192.0.2.1")]}
    answer, asked = Message(Status.OK, (Group(GroupTag.JOB, job),)), parse_request(request(0x0A), PATH)
    shown = for_client(answer, asked, route_to("ipp://192.0.2.20/"), Origin("gw.local", 8631, False), RememberedUrls())
    assert list(shown.attributes(GroupTag.JOB)) == ["job-id"]


async def test_only_files_that_the_printer_has_named_can_be_fetched(gateway, printer):
    at = f"http://npi42.corp.example:{printer.port}"
    printer.attributes |= {
        "printer-icons": [f"{at}/icon.png", f"{at}/moved.png", f"http://{PRINTER}:9100/raw.png"],
        "printer-strings-uri": [f"{at}/de.strings"],
        "soft-proof-icc-profiles": [{"profile-name": ["Magic"], "profile-uri": [f"{at}/magic.icc"]}],
    }
    catalog = '"print-quality.7" = "Grün";\n"print-quality.7._helpurl" = "http://%s/help";'
    printer.files = {
        "/icon.png": lambda: web.Response(body=b"\x89PNG", content_type="image/png"),
        "/moved.png": lambda: web.Response(status=302, headers={"Location": f"{at}/admin"}),
        "/de.strings": lambda: web.Response(text=catalog % PRINTER, content_type="text/strings"),
        "/magic.icc": lambda: web.Response(body=b"<script>", content_type="text/html"),
    }
    shown = await described(gateway)
    urls = [
        *shown["printer-icons"],
        *shown["printer-strings-uri"],
        shown["soft-proof-icc-profiles"][0]["profile-uri"][0][1],
    ]
    printer.seen.clear()
    icon, moved, raw, strings, profile = [await gateway.get(url.partition(str(gateway.port))[2]) for url in urls]
    assert (icon.body, "image/png" in icon.head) == (b"\x89PNG", True)
    assert (moved.status, "npi42" in moved.head, raw.status) == (502, False, 502)
    assert strings.body.decode() == catalog % "127.0.0.1"
    assert (profile.body, "application/octet-stream" in profile.head) == (b"<script>", True)
    for path in ("/", "/admin", f"{PATH}/files/icon.png", f"{PATH}/files/../../admin", f"{PATH}/admin"):
        assert (await gateway.get(path)).status == 404
    assert printer.seen == list(printer.files)


async def test_an_authorization_code_with_the_printers_host_in_it_comes_back_whole(gateway, printer):
    printer.said["job-authorization-uri"] = [(Tag.URI, f"http://{PRINTER}/code/17")]
    validated = await gateway.ask(VALIDATE)
    assert PRINTER.encode() not in validated.body
    code = validated.ipp.attributes(GroupTag.OPERATION)["job-authorization-uri"]
    await gateway.ask(PRINT, document=b"page", job_authorization_uri=code)
    assert printer.seen[-1].operation("job-authorization-uri") == [f"http://{PRINTER}/code/17"]
    assert (await gateway.get(f"{PATH}/files/{code[0][1]}")).status == 404


async def test_the_page_shows_the_printers_text_as_text(gateway, printer):
    await gateway.serve(printer.uri, name="<b>Lab</b>", details=(("Location", "A&B"),))
    page = (await gateway.get(PATH)).body.decode()
    assert "<h1>&lt;b&gt;Lab&lt;/b&gt;</h1>" in page
    assert "A&amp;B" in page


async def test_a_printer_of_another_link_is_like_one_that_is_withdrawn(gateway, printer):
    await gateway.serve(printer.uri, links=frozenset({"staff"}))
    foreign = await gateway.ask(GET_PRINTER)
    assert (foreign.code, (await gateway.get(PATH)).status) == (Status.NOT_FOUND, 404)
    await gateway.tell(Routes({ID: None}))
    assert (await gateway.ask(GET_PRINTER)).body == foreign.body
    assert printer.seen == []


def test_real_printers_keep_their_capabilities_and_lose_their_hosts(corpus):
    asked, route = parse_request(request(GET_PRINTER), PATH), route_to("ipp://192.0.2.20/ipp/print")
    for capture in sorted((corpus / "ipp").glob("*.bin")):
        answer = decode(capture.read_bytes())
        shown = encode(for_client(answer, asked, route, Origin("gw.local", 8631, False), RememberedUrls()))
        before, after = (message.attributes(GroupTag.PRINTER) for message in (answer, decode(shown)))
        own = {re.split("[/:]+", uri)[1] for _, uri in before.get("printer-uri-supported", ()) if "." in uri}
        assert [host for host in own if "." in host and host.encode() in shown] == [], capture.name
        capabilities = [name for name in before if re.match("media|print-|sides|finishings|urf|document-format", name)]
        assert [name for name in capabilities if (before[name] or after[name]) != after.get(name)] == [], capture.name
