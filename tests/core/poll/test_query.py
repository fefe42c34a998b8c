"""What a query makes of a printer's answers and failures."""

import pytest
from aiohttp import web

from bridge.core.poll.query import PrinterQuery
from bridge.ipp.client import IppClient, IppError
from bridge.mapping.table import load_table
from bridge.record.sighting import ConnectionOptions, Sighting
from tests.fakes.printer import FakePrinter, ipp_answer
from tests.waiting import PATIENCE_S


@pytest.fixture
async def ask():
    async with IppClient(PATIENCE_S) as client:
        query = PrinterQuery(client, load_table(), ())
        yield lambda *uris, **keys: query.ask(Sighting(source="s", key="k", uris=uris, listed=True, **keys), None)


@pytest.mark.parametrize("scheme", [None, "Basic", "Digest"])
async def test_an_answer_names_the_login_that_it_took(ask, scheme, monkeypatch):
    monkeypatch.setenv("PASSWORD", "secret")
    async with FakePrinter(login=scheme and (scheme, "ann", "secret")) as printer:
        answer = await ask(printer.uri, login=ConnectionOptions("ann", password_env="PASSWORD"))
    assert answer.login == answer.description.login == (scheme and scheme.lower())


@pytest.mark.parametrize(
    ("challenge", "keyword"),
    [
        ('Basic realm="CUPS", Local trc="y"', "basic"),
        ('Negotiate, Basic realm="x", Digest nonce="1"', "digest"),
        ("Negotiate", "negotiate"),
        ('Bearer realm="x"', "oauth"),
        ("NTLM", None),
    ],
)
async def test_a_refusal_names_the_login_that_was_wanted(ask, challenge, keyword):
    async with FakePrinter(
        quirk=lambda _: web.Response(status=401, headers={"WWW-Authenticate": challenge})
    ) as printer:
        answer = await ask(printer.uri, advert={"name": "Lab"})
        with pytest.raises(IppError) as caught:
            await ask(printer.uri)
    assert answer.refusal
    assert answer.login == caught.value.login == keyword


@pytest.mark.parametrize(("status", "not_found"), [(0x0406, True), (0x0407, True), (0x0401, False), (None, False)])
async def test_not_found_outlasts_the_failures_of_other_attempts(ask, status, not_found):
    def quirk(seen):
        if seen.message.version == (2, 0):
            return ipp_answer(0x0503)
        return ipp_answer(status) if status else web.Response(status=404)

    async with FakePrinter(quirk=quirk) as printer:
        with pytest.raises(IppError) as caught:
            await ask(printer.uri.replace("ipp:", "ipps:"), printer.uri)
    assert caught.value.not_found == not_found
