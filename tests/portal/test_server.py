import asyncio
import socket
import ssl
from urllib.parse import urlsplit

import aiohttp
import pytest

from bridge import Bridge
from bridge.config.load import load_config
from bridge.config.portal import PortalSection
from bridge.config.wiring import wire
from bridge.doctor.firewall import openings
from bridge.doctor.portal import check_portal
from bridge.net.ratelimit import Rate
from bridge.portal import connections, server
from bridge.record.errors import ConfigError
from bridge.web.view import ServiceView
from tests.fakes.ports import own_port
from tests.fakes.printer import make_certificate
from tests.fakes.site import listed, table
from tests.waiting import until


def portal(**keys):
    return table("[portal]", **{"listen": "127.0.0.1:0"} | keys)


async def get(url, method="GET", **options):
    async with aiohttp.ClientSession() as session, session.request(method, url, **options) as response:
        return response.status, await response.text()


async def test_a_standby_says_so_and_warns_that_its_labels_lead_to_no_printers(site, monkeypatch):
    site.configure(table("[web]", listen="127.0.0.1:0"), portal())
    async with Bridge.from_config(site.config) as bridge:
        for is_active in (True, False):
            monkeypatch.setattr(ServiceView, "is_active", is_active)
            assert (">Standby<" in (await get(bridge.web_url))[1]) != is_active
            assert ("This bridge stands by" in (await get(bridge.web_url + "labels"))[1]) != is_active


async def test_a_reload_starts_changes_and_stops_the_portal_and_its_labels(site):
    printers = [listed(await site.printer(name), tags=[name.lower()]) for name in ("Library", "Payroll")]
    printers.append(table("[web]", listen="127.0.0.1:0"))
    site.configure(*printers)
    async with Bridge.from_config(site.config) as bridge:
        await until(lambda: len(bridge.printers()) == 2)
        library, payroll = bridge.printers()
        assert bridge.portal_url is None and (await get(bridge.web_url + "labels"))[0] == 404

        site.configure(*printers, portal(filter="(tags=library)"))
        await bridge.reload()
        url = bridge.portal_url
        page = (await get(url))[1]
        assert "Library" in page and "Payroll" not in page
        for path in ("printers/{}", "printers/{}/printer.mobileconfig", "?near={}", "?q={}"):
            theirs, nobodys = [await get(url + path.format(key)) for key in (payroll.id, "0" * 12)]
            assert (theirs[0], theirs[1].replace(payroll.id, "0" * 12)) == nobodys
        for path in ("api/v1/printers", "metrics", "labels", "static/page.js"):
            assert (await get(url + path))[0] == 404
        assert (await get(url, "POST"))[0] == 405
        assert (await get(url, headers={"Host": "other.example.org"}))[0] == 400
        labels = (await get(bridge.web_url + "labels"))[1]
        assert f"{url}printers/{library.id}" in labels and payroll.id not in labels
        assert f"{url}printers/{library.id}" in (await get(f"{bridge.web_url}printers/{library.id}"))[1]

        site.configure(*printers, portal(filter="(tags=payroll)"))
        await bridge.reload()
        assert (await get(f"{url}printers/{library.id}"))[0] == 404
        assert (await get(f"{url}printers/{payroll.id}"))[0] == 200
        await bridge.hide(payroll)
        assert (await get(f"{url}printers/{payroll.id}"))[0] == 404

        site.configure(*printers)
        await bridge.reload()
        assert bridge.portal_url is None
        with pytest.raises(aiohttp.ClientConnectionError):
            await get(url)


async def test_a_mistyped_filter_shows_nothing(site):
    site.configure(await site.printer("Payroll"), portal(filter="(!(tgas=staff))"))
    async with Bridge.from_config(site.config) as bridge:
        await until(bridge.printers)
        assert "No printers for this network" in (await get(bridge.portal_url))[1]
        assert any(problem.startswith("[portal]: filter") for problem in bridge.problems())


async def test_a_port_that_is_taken_shows_in_the_health_and_in_doctor_until_it_is_free(site):
    with socket.create_server(("127.0.0.1", own_port())) as holder:
        listen = f"127.0.0.1:{holder.getsockname()[1]}"
        findings = check_portal(PortalSection(listen=listen), has_publish_link=False, serving=False)
        assert [finding.level for finding in findings] == ["failure", "warning"]
        site.configure(portal(listen=listen))
        async with Bridge.from_config(site.config) as bridge:
            await until(lambda: f"the portal: cannot listen on {listen}" in "".join(bridge.problems()))
            holder.close()
            await until(lambda: bridge.portal_url and not bridge.problems())
            assert (await get(bridge.portal_url))[0] == 200


async def test_it_speaks_tls_and_limits_one_address_pages(site, monkeypatch):
    monkeypatch.setattr(server, "PAGES_PER_ADDRESS", Rate(0, 2))
    certificate = make_certificate(site.folder).file
    site.configure(portal(cert_file=str(certificate), key_file=str(certificate.with_suffix(".key"))))
    trust = ssl.create_default_context(cafile=certificate)
    trust.verify_flags &= ~ssl.VERIFY_X509_STRICT
    async with Bridge.from_config(site.config) as bridge:
        with pytest.raises(aiohttp.ClientError):
            await get(bridge.portal_url.replace("https", "http"))
        assert [(await get(bridge.portal_url, ssl=trust))[0] for _ in range(3)] == [200, 200, 429]


async def test_idle_connections_are_limited_in_number_and_in_time(site, monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS_PER_ADDRESS", 1)
    monkeypatch.setattr(connections, "MAX_CONNECTION_S", 3600)
    site.configure(portal())
    async with Bridge.from_config(site.config) as bridge:
        port = urlsplit(bridge.portal_url).port
        _, idle = await asyncio.open_connection("127.0.0.1", port)
        with pytest.raises(aiohttp.ClientConnectionError):
            await get(bridge.portal_url)
        other = aiohttp.TCPConnector(local_addr=("127.0.0.2", 0))
        async with aiohttp.ClientSession(connector=other) as session, session.get(bridge.portal_url) as response:
            assert response.status == 200
        monkeypatch.setattr(connections, "MAX_CONNECTION_S", 0.01)
        reader, slow = await asyncio.open_connection("127.0.0.1", port, local_addr=("127.0.0.3", 0))
        assert await reader.read() == b""
        idle.close()
        slow.close()


def test_the_firewall_rules_open_its_port(site):
    site.configure("[portal]")
    config = load_config(site.config)
    assert [(rule.transport, rule.ports) for rule in openings(config, wire(config), {})] == [("tcp", "8642")]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (portal(url="print.example.org"), "not an address for visitors"),
        (portal(url="http://0.0.0.0:8642"), "not an address for visitors"),
        (portal(url="http://example.org/print"), "no path"),
        (portal(cert_file="a.pem"), "both cert-file and key-file"),
        (portal(listen="0.0.0.0:8640") + "[web]", "the same port"),
    ],
)
def test_a_wrong_table_is_refused_with_the_cause(site, text, complaint):
    site.configure(text)
    with pytest.raises(ConfigError, match=complaint):
        load_config(site.config)
