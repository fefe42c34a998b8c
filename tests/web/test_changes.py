"""Who may change printers through the API and the forms, and what the changes do."""

import json
import re

import pytest
from aiohttp.test_utils import make_mocked_request
from aiohttp.web import Response
from openapi_schema_validator import OAS31Validator

from bridge.net.ratelimit import Rate
from bridge.record.history import Event
from bridge.web import attempts, forms, pages, sessions
from bridge.web.access import Tokens, is_from_another_site
from bridge.web.server import CHANGE_ROUTES, MAX_BODY_OCTETS
from bridge.web.sessions import Sessions
from tests.fakes.site import listed
from tests.web.test_server import basic

ADMIN = {"Authorization": "Bearer sesame"}
FORM = "application/x-www-form-urlencoded"


@pytest.fixture
def tokens(site):
    (site.folder / "admin").write_text("sesame\n")
    (site.folder / "read").write_text("look\n")
    return {"admin_token_file": "admin", "token_file": "read"}


async def submit(visitor, status=303, path="/change", headers=ADMIN, **fields):
    origin = {"Origin": visitor.url.rstrip("/")}
    response = await visitor.get(path, "POST", headers | origin, data=fields)
    assert response.status == status, response.body
    return response


async def statuses_of_every_change(visitor, headers):
    printer_id, found = visitor.record("Lab").id, set()
    for method, path in CHANGE_ROUTES:
        data = '{"name": "Mine"}' if method == "PATCH" else {"id": printer_id, "action": "hide"}
        found.add((await visitor.get(path.format(id=printer_id), method, headers, data=data)).status)
    assert not visitor.record("Lab").hidden
    return found


async def test_the_read_token_another_site_and_another_name_change_nothing(site, visitor, tokens):
    await visitor.start(await site.printer(), **tokens)
    remembered = {"Authorization": basic("me:sesame")}
    for headers, status in (
        ({}, 401),
        ({"Authorization": "Bearer sesam"}, 401),
        ({"Authorization": "Bearer look"}, 403),
        ({"Authorization": basic("me:look"), "Origin": visitor.url.rstrip("/")}, 403),
        (remembered | {"Origin": "http://example.org"}, 403),
        (ADMIN | {"Sec-Fetch-Site": "cross-site"}, 403),
        (ADMIN | {"Host": "example.org", "Origin": "http://example.org"}, 400),
    ):
        assert await statuses_of_every_change(visitor, headers) == {status}, headers
    assert 'name="id"' not in await visitor.text("/", headers={"Authorization": "Bearer look"})
    assert 'name="id"' in await visitor.text("/", headers=remembered)
    await submit(visitor, 403, "/sign-in", {"Authorization": "Bearer look"}, token="look")
    assert "frame-ancestors 'none'" in (await visitor.get("/", headers=ADMIN)).headers["Content-Security-Policy"]


async def test_nobody_changes_anything_without_an_admin_token(site, visitor):
    await visitor.start(await site.printer())
    for headers in ({}, {"Authorization": "Bearer "}, ADMIN):
        assert await statuses_of_every_change(visitor, headers) == {403}
    await submit(visitor, 403, "/sign-in", {}, token="")


@pytest.mark.parametrize(
    ("headers", "refused"),
    [
        ({}, False),
        ({"Origin": "http://bridge:8640"}, False),
        ({"Referer": "http://bridge:8640/?q=a", "Content-Type": FORM}, False),
        ({"Sec-Fetch-Site": "same-origin", "Origin": "https://printers.example.org"}, False),
        ({"Content-Type": FORM, "Authorization": "Bearer x"}, False),
        ({"Content-Type": FORM}, True),
        ({"Content-Type": "Text/Plain; charset=utf-8"}, True),
        ({"Origin": "http://bridge:8642"}, True),
        ({"Origin": "http://printers.example.org:8642"}, True),
        ({"Origin": "null"}, True),
        ({"Origin": "http://["}, True),
        ({"Referer": "http://example.org/"}, True),
        ({"Sec-Fetch-Site": "same-site", "Origin": "https://printers.example.org"}, True),
    ],
)
def test_where_a_request_comes_from(headers, refused):
    assert is_from_another_site({"Host": "bridge:8640"} | headers, ["printers.example.org"]) is refused


async def test_the_api_changes_a_printer_as_described_and_the_history_says_who(site, visitor, tokens):
    await visitor.start(await site.printer(), admin_token_file="admin")
    document, printer_id = json.loads(await visitor.text("/api/v1/openapi.json")), visitor.record("Lab").id

    async def call(method, tail, status=200, data=None, headers=ADMIN):
        path = f"/api/v1/printers/{printer_id}{tail}"
        answer = json.loads(await visitor.text(path, status, method=method, headers=headers, data=data))
        responses = document["paths"]["/api/v1/printers/{id}" + tail][method.lower()]["responses"]
        schema = responses[str(status)]["content"]["application/json"]["schema"]
        OAS31Validator(schema | {"components": document["components"]}).validate(answer)
        return answer

    await call("POST", "/hide", 401, headers={})
    assert (await call("POST", "/hide"))["printer"]["hidden"] is True
    assert 'printer_bridge_printer_hidden{id="' in await visitor.text("/metrics")
    assert (await call("POST", "/approve"))["printer"]["hidden"] is False
    changed = (await call("PATCH", "", data='{"name": "Hall", "tags": ["a", "b"], "asset_tag": "7"}'))["printer"]
    assert (changed["name"], changed["tags"], changed["extra"]["asset_tag"]) == ("Hall", ["a", "b"], "7")
    for wrong in ("", "[]", "{}", "[" * 100_000, b"\xff", '{"name": "\\ud800"}', '{"name": "X", "geo": "here"}'):
        await call("PATCH", "", 400, wrong)
    assert visitor.record("Hall")
    await visitor.text(
        f"/api/v1/printers/{printer_id}", 413, method="PATCH", headers=ADMIN, data=chunks(MAX_BODY_OCTETS + 1)
    )
    assert (await call("PATCH", "", data='{"name": ""}'))["printer"]["name"] == "Lab"
    assert await call("POST", "/forget") == {"forgotten": printer_id}
    await call("POST", "/approve", 404)
    events = visitor.service.cycle.store.history(printer_id, 0, 100)
    by_us = {event.kind for event in events if event.detail.endswith("(by the API, from 127.0.0.1)")}
    assert by_us >= {"hidden", "approved", "set", "renamed", "forgotten"}
    assert "by the API" in await visitor.text("/history")


async def chunks(octets):
    yield b" " * octets


async def test_a_session_lasts_from_signing_in_to_signing_out_and_leads_only_to_our_pages(site, visitor, tokens):
    await visitor.start(await site.printer(), admin_token_file="admin")
    await submit(visitor, 403, "/sign-in", {}, token="wrong")
    for back in ("//example.org", "/\\example.org", "https://example.org/", "/?q=\r\nX: 1"):
        assert (await submit(visitor, 303, "/sign-in", {}, token="sesame", back=back)).headers["Location"] == "/"
    response = await submit(visitor, 303, "/sign-in", {}, token="sesame", back="/?q=a%26b")
    ((name, cookie),) = response.cookies.items()
    assert (response.headers["Location"], cookie["httponly"], cookie["samesite"]) == ("/?q=a%26b", True, "Strict")
    browser, printer_id = {"Cookie": f"{name}={cookie.value}"}, visitor.record("Lab").id
    await submit(visitor, headers=browser, id=printer_id, action="hide")
    await submit(visitor, 303, "/sign-out", browser)
    await submit(visitor, 403, headers=browser, id=printer_id, action="approve")
    assert visitor.record("Lab").hidden


def test_a_session_ends_in_time_or_when_there_are_too_many(monkeypatch):
    def begin():
        known.begin(make_mocked_request("POST", "/"), response := Response())
        ((name, cookie),) = response.cookies.items()
        return make_mocked_request("GET", "/", {"Cookie": f"{name}={cookie.value}"})

    known = Sessions(Tokens(None, "sesame"))
    monkeypatch.setattr(sessions, "MAX_SESSIONS", 2)
    assert [known.visitor(request).is_admin for request in [begin() for _ in range(3)]] == [False, True, True]
    monkeypatch.setattr(sessions, "SESSION_S", -1)
    assert not known.visitor(begin()).is_admin


async def test_the_forms_change_many_and_lose_nothing_to_a_mistake(site, visitor, tokens, monkeypatch):
    monkeypatch.setattr(pages, "PAGE_SIZE", 1)
    printers = [listed(await site.printer(name), tags=["old"]) for name in ("Hall 1", "Hall 2", "Attic")]
    await visitor.start(*printers, admin_token_file="admin")
    one, two, attic = (visitor.record(name).id for name in ("Hall 1", "Hall 2", "Attic"))
    everything = re.search('name="all" value="(.*?)"', await visitor.text("/?q=hall", headers=ADMIN))[1]
    await submit(visitor, 409, action="hide", all=everything, back="/")
    done = await submit(visitor, action="tag", tag="new", all=everything, back="/?q=hall")
    assert "Added the tag to 2 printers" in await visitor.text(done.headers["Location"])
    await submit(visitor, action="untag", tag="old", id=one)
    assert [visitor.record(name).tags for name in ("Hall 1", "Hall 2", "Attic")] == [("new",), ("old", "new"), ("old",)]
    for wrong, status in (
        ({"action": "tag", "id": one}, 400),
        ({"action": "hide"}, 400),
        ({"action": "hide", "id": f"{one} x"}, 404),
    ):
        await submit(visitor, status, **wrong)
    edits = {"action": "save", "id": f"{one} {two}", f"name.{one}": "East", f"name.{two}": "W" * 64}
    again = (await submit(visitor, 400, **edits)).body.decode()
    assert 'value="East"' in again and "Hall 2: name:" in again and not visitor.record("Hall 1").hidden
    await submit(visitor, **edits | {f"name.{two}": "West"})
    assert visitor.record("East").id == one and visitor.record("West").id == two
    assert set(visitor.service.cycle.fleet.stored_printers[one].settings) == {"tags", "name"}  # and not the location
    monkeypatch.setattr(forms, "MAX_PRINTERS_EDITED", 1)
    await submit(visitor, 400, **edits)
    assert b"Forget Attic?" in (await submit(visitor, 200, action="ask-to-forget", id=attic)).body
    done = await submit(visitor, action="forget", id=attic, back=f"/printers/{attic}")
    assert done.headers["Location"] == "/?done=forget&count=1" and not await visitor.view.printers([attic])


async def test_guessing_is_slowed_down_and_a_token_in_use_goes_on_working(site, visitor, tokens, monkeypatch, caplog):
    async def status_with(token):
        return (await visitor.get("/api/v1/printers", headers={"Authorization": f"Bearer {token}"})).status

    monkeypatch.setattr(attempts, "TOKENS_PER_ADDRESS", Rate(1e-9, 3))
    await visitor.start(**tokens)
    tried = ("look", "old", "old", "old", "guess", "another", "sesame", "old", "look")
    assert [await status_with(token) for token in tried] == [200, 401, 401, 401, 401, 429, 429, 401, 200]
    refused = await submit(visitor, 429, "/sign-in", {"Authorization": basic("me:look")}, token="sesame")
    assert b"Too many different tokens" in refused.body and not refused.cookies
    assert caplog.text.count("refusing new ones from 127.0.0.1") == 1


async def test_a_public_page_stays_readable_and_gives_no_hint_to_a_guesser(site, visitor, tokens, monkeypatch):
    monkeypatch.setattr(attempts, "TOKENS_PER_ADDRESS", Rate(1e-9, 0))
    await visitor.start(await site.printer(), admin_token_file="admin")
    assert 'name="id"' not in await visitor.text("/", headers=ADMIN)
    assert await statuses_of_every_change(visitor, ADMIN) == {429}


def test_each_address_has_its_own_attempts_and_gets_more_in_time(monkeypatch):
    monkeypatch.setattr(attempts, "MAX_REMEMBERED_ATTEMPTS", 20)
    known = attempts.TokenAttempts()
    assert [known.allows("a", bytes([number]), 0) for number in range(21)] == [True] * 20 + [False]
    assert known.allows("b", b"new", 0) and known.allows("a", b"\1", 0)
    assert not known.allows("a", b"\0", 0)  # it has made room for the other address's
    assert known.allows("a", b"new", attempts.RETRY_AFTER_S)


async def test_only_the_administrator_sees_who_has_printed(site, visitor, tokens, monkeypatch):
    await visitor.start(await site.printer(), **tokens)
    lab, store = visitor.record("Lab"), visitor.view.failover.store
    job = Event(1, lab.site, lab.id, "Lab", "job", 'job 17 accepted: 9 bytes from 192.0.2.7 on guests, user "annabel"')
    monkeypatch.setattr(store, "history", lambda _id, _since, _most, but="": [] if but == "job" else [job])
    assert "annabel" in await visitor.text(f"/printers/{lab.id}", headers=ADMIN)
    assert "annabel" not in await visitor.text(f"/printers/{lab.id}", headers={"Authorization": "Bearer look"})
