"""The [web] table, and the checks that every request passes."""

import base64
import json
import socket
import ssl

import pytest

from bridge.config.load import checked
from bridge.config.web import WebSection
from bridge.record.errors import BridgeError, ConfigError
from bridge.web.server import serving
from tests.lab.rig.certificates import make_certificates
from tests.waiting import until

PATHS = ("/", "/health", "/printers/x", "/export/csv", "/api/v1/printers", "/api/v1/openapi.json", "/metrics")


def section(**keys):
    return checked(WebSection, {key.replace("_", "-"): value for key, value in keys.items()}, "web")


def basic(login):
    return f"Basic {base64.b64encode(login.encode()).decode()}"


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"listen": "0.0.0.0:8640"}, 'add token-file = "FILE", or public = true'),
        ({"listen": "[::]:8640"}, "public = true"),
        ({"listen": "192.0.2.1:80", "public": False}, "public = true"),
        ({"listen": "8640"}, 'write it like "127.0.0.1:8640"'),
        ({"listen": "127.0.0.1:65536"}, "not an address and a port"),
        ({"listen": "printers.example.org:80"}, "not an address and a port"),
        ({"token_file": "a", "token_env": "B"}, "keep one"),
        ({"token_env": "B", "public": True}, "keep one"),
        ({"admin_token_file": "a", "admin_token_env": "B"}, "keep one"),
        ({"token_env": "B", "admin_token_env": "B"}, "same as the read token"),
        ({"listen": "0.0.0.0:8640", "admin_token_env": "B"}, "public = true"),
        ({"cert_file": "a"}, "both cert-file and key-file"),
        ({"hosts": ["https://example.org"]}, "no scheme or port"),
    ],
)
def test_a_mistake_in_the_table_names_the_fix(keys, advice):
    with pytest.raises(ConfigError) as raised:
        section(**keys)
    assert advice in str(raised.value)


def test_loopback_needs_no_token_and_the_network_needs_one_or_public():
    assert section().endpoint == section(listen="localhost:8640").endpoint == ("127.0.0.1", 8640)
    assert section(listen="[::1]:65535").endpoint == ("::1", 65535)
    assert section(listen="0.0.0.0:80", public=True).endpoint == ("0.0.0.0", 80)
    assert section(listen="[::]:80", token_env="TOKEN").endpoint == ("::", 80)


async def test_what_keeps_the_server_from_starting_is_explained(tmp_path):
    blank = tmp_path / "blank"
    blank.write_text(" \n")
    (tmp_path / "read").write_text("sesame")
    (tmp_path / "admin").write_text(" sesame \n")
    with socket.create_server(("127.0.0.1", 0)) as holder:
        held = f"127.0.0.1:{holder.getsockname()[1]}"
        for keys, cause in (
            ({}, f"cannot listen on {held}: Address already in use"),
            ({"token_file": str(blank)}, "only blanks"),
            ({"admin_token_file": str(blank)}, "only blanks"),
            ({"token_file": str(tmp_path / "read"), "admin_token_file": str(tmp_path / "admin")}, "same as the read"),
            ({"cert_file": str(blank), "key_file": str(blank)}, "name a PEM certificate"),
        ):
            with pytest.raises(BridgeError, match=cause):
                async with serving(section(listen=held, **keys), None):
                    pass


async def test_the_token_is_a_bearer_or_a_password_and_healthz_says_little_without_it(site, visitor):
    (site.folder / "token").write_text("sé:same\n")
    await visitor.start(token_file="token")
    for path in PATHS:
        refused = await visitor.get(path)
        assert (refused.status, refused.headers["WWW-Authenticate"][:6]) == (401, "Basic ")
    for wrong in ("Bearer", "Bearer sé:sam", "Basic é", "Digest sé:same", basic("sé:same"), basic("me:")):
        await visitor.text("/", 401, headers={"Authorization": wrong})
    for right in ("Bearer sé:same", "bearer sé:same", basic("anyone:sé:same"), basic(":sé:same")):
        assert '"memory"' in await visitor.text("/healthz", headers={"Authorization": right})
        await visitor.text("/", headers={"Authorization": right})
    assert json.loads(await visitor.text("/healthz")) == {"ok": True}
    visitor.service.cycle.health.report("link", "e1", "e1: is down")
    assert json.loads(await visitor.text("/healthz", 503)) == {"ok": False}


async def test_only_addresses_and_our_own_names_are_taken_as_host(visitor):
    await visitor.start(hosts="Printers.example.org")
    for host in ("localhost:8640", "[::1]:8640", "192.0.2.1", "printers.EXAMPLE.org.:443"):
        await visitor.text("/", headers={"Host": host})
    for host in ("example.org", "127.0.0.1.example.org", "example.org@127.0.0.1", "a b"):
        for path in (*PATHS, "/healthz"):
            assert "hosts in [web]" in await visitor.text(path, 400, headers={"Host": host})


async def test_a_wrong_method_is_refused_and_every_answer_has_the_policy(visitor):
    await visitor.start()
    asked = {("POST", "/"): 405, ("DELETE", "/api/v1/printers/x"): 405, ("HEAD", "/"): 200, ("GET", "/no"): 404}
    for (method, path), status in (asked | {("GET", "/static/..%2Fserver.py"): 404}).items():
        response = await visitor.get(path, method)
        policy = response.headers["Content-Security-Policy"]
        assert (response.status, policy.startswith("default-src 'none'"), "unsafe" in policy) == (status, True, False)


async def test_an_inventory_that_cannot_be_read_is_a_503_with_the_cause(visitor):
    async def fail(*_):
        raise BridgeError("the state is away")

    await visitor.start()
    visitor.view.select = visitor.view.grid = visitor.view.detail = visitor.view.export = fail
    for path in ("/", "/printers/x", "/export/csv", "/api/v1/printers"):
        assert "the state is away" in await visitor.text(path, 503)


async def test_it_speaks_tls_with_a_certificate(site, visitor):
    made = make_certificates(site.folder, "127.0.0.1")
    await visitor.start(cert_file=made.certificate.name, key_file=made.key.name)
    assert visitor.url.startswith("https://127.0.0.1:")
    assert "inventory is empty" in await visitor.text("/", ssl=ssl.create_default_context(cafile=made.authority))


async def test_health_follows_a_directory_and_keeps_its_last_error(site, visitor):
    printer = await site.printer()
    await visitor.start(printer)
    site.directory.failure = "memory: is <full>"
    printer.attributes["printer-location"] = ["Attic"]
    await until(lambda: not visitor.service.cycle.health.well)
    assert "is <full>" in await visitor.text("/healthz", 503)
    assert "<div>memory: is &lt;full&gt;</div>" in await visitor.text("/health")
    site.directory.failure = None
    await until(lambda: visitor.service.cycle.health.well)
    await visitor.text("/healthz")
    assert "Last error: memory: is &lt;full&gt;" in await visitor.text("/health")
