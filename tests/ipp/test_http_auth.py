"""Logins, and where a password may go."""

import aiohttp
import pytest
from aiohttp import web

from bridge.ipp.client import Access
from bridge.ipp.codec import Message, encode
from bridge.ipp.http_auth import authorization, parse_challenges, strongest
from tests.fakes.printer import FakePrinter, make_certificate
from tests.ipp.asking import failure, target

LOGIN = {"user": "ann", "password": "sécret:1"}
OTHER_PIN = "00" * 32


def guarded(scheme, certificate=None):
    return FakePrinter(login=(scheme, *LOGIN.values()), certificate=certificate)


def logins(printer):
    """For each request that carried a login, whether it came over TLS."""
    return [seen.secure for seen in printer.seen if "Authorization" in seen.headers]


@pytest.mark.parametrize(
    ("algorithm", "expected"),
    [
        ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ],
)
def test_digest_gives_the_answers_of_rfc_7616(algorithm, expected):
    header = (
        f'Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm={algorithm},'
        ' nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", opaque="a\\"b"'
    )
    cnonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
    answer = authorization(*parse_challenges([header]), "Mufasa", "Circle of Life", "GET", "/dir/index.html", cnonce)
    assert f'response="{expected}"' in answer
    assert 'opaque="a\\"b"' in answer


@pytest.mark.parametrize("options", ["", ', qop="auth", algorithm=MD5-sess', ', qop="auth", algorithm=SHA-256-sess'])
async def test_the_other_forms_of_digest_agree_with_aiohttps(options):
    header = f'Digest realm="r", nonce="n"{options}'
    challenge = web.Response(status=401, headers={"WWW-Authenticate": header})
    async with (
        FakePrinter(quirk=lambda seen: None if "Authorization" in seen.headers else challenge) as printer,
        aiohttp.ClientSession(middlewares=[aiohttp.DigestAuthMiddleware(*LOGIN.values())]) as session,
    ):
        await session.post(printer.uri.replace("ipp:", "http:"), data=encode(Message(0)))
    theirs = parse_challenges([printer.seen[1].headers["Authorization"]])[0].parameters
    ours = authorization(*parse_challenges([header]), *LOGIN.values(), "POST", printer.path, theirs.get("cnonce", ""))
    assert f'response="{theirs["response"]}"' in ours


@pytest.mark.parametrize(
    ("headers", "realm"),
    [
        (['Negotiate, Basic realm="a, Digest b", Local trc="y"'], "a, Digest b"),
        (["Basic realm=a", "digest realm=b, nonce=n", "Digest realm=c, nonce=n, algorithm=sha-256"], "c"),
        (["Digest realm=a, nonce=n, algorithm=CRC, Digest realm=b, Basic realm=c"], "c"),
        (['Digest realm=a, nonce=n, qop="auth-int"', 'Digest realm=b, nonce="\x7f"', "Basic realm=c"], "c"),
    ],
)
def test_the_strongest_challenge_that_can_be_answered_is_chosen(headers, realm):
    assert strongest(parse_challenges(headers)).parameters["realm"] == realm


@pytest.mark.parametrize("scheme", ["Basic", "Digest"])
async def test_a_login_works_and_a_wrong_one_is_tried_once(client, scheme):
    async with guarded(scheme) as printer:
        missing = await failure(client.describe(target(printer, path="")))
        wrong = await failure(client.describe(target(printer, path="", user="ann", password="guess")))
        assert len(logins(printer)) == 1
        found = await client.describe(target(printer, **LOGIN))
    assert missing.refused and "set user and password-file" in str(missing)
    assert wrong.refused and "rejects the login" in str(wrong) and "guess" not in str(wrong)
    assert found.attributes["printer-name"] == ["Fake"]
    assert any("unencrypted" in note for note in found.notes) == (scheme == "Basic")


async def test_no_password_goes_to_a_printer_that_does_not_ask(client):
    async with FakePrinter() as printer:
        await client.describe(target(printer, **LOGIN))
    assert logins(printer) == []


async def test_basic_moves_to_tls_where_there_is_any(client, tmp_path):
    async with guarded("Basic", make_certificate(tmp_path)) as printer:
        found = await client.describe(target(printer, **LOGIN))
        assert "use ipps" in str(await failure(client.confirm(target(printer, **LOGIN))))
    assert found.uri.secure and found.notes == ()
    assert logins(printer) == [True]


async def test_outdated_tls_is_no_reason_to_send_basic_in_the_clear(client, tmp_path):
    async with guarded("Basic", make_certificate(tmp_path, legacy=True)) as printer:
        assert "legacy" in str(await failure(client.describe(target(printer, **LOGIN))))
    assert logins(printer) == []


@pytest.mark.parametrize("access", [{"certificate": OTHER_PIN}, {"tls": "verify"}])
async def test_basic_is_never_sent_in_the_clear_to_a_printer_known_to_have_tls(client, access):
    async with guarded("Basic") as printer:
        error = await failure(client.describe(target(printer, **LOGIN, **access)))
    assert error.refused and "in the clear" in str(error)
    assert logins(printer) == []


@pytest.mark.parametrize("scheme", ["Basic", "Digest"])
@pytest.mark.parametrize("uri_scheme", ["ipp", "ipps"])
async def test_a_password_goes_only_to_the_pinned_certificate(client, tmp_path, scheme, uri_scheme):
    async with guarded(scheme, make_certificate(tmp_path)) as printer:
        error = await failure(client.describe(target(printer, uri_scheme, certificate=OTHER_PIN, **LOGIN)))
        assert error.refused and "not the one seen before" in str(error)
        assert logins(printer) == []
        await client.describe(target(printer, uri_scheme, certificate=printer.certificate.fingerprint.upper(), **LOGIN))
    assert logins(printer) == [True]


async def test_a_certificate_swapped_after_the_challenge_gets_no_password(client, tmp_path):
    def challenge_and_swap(_):
        printer.certificate = make_certificate(tmp_path)
        return web.Response(status=401, headers={"WWW-Authenticate": "Basic"})

    async with FakePrinter(certificate=make_certificate(tmp_path), quirk=challenge_and_swap) as printer:
        await failure(client.describe(target(printer, "ipps", certificate=printer.certificate.fingerprint, **LOGIN)))
    assert (logins(printer), printer.requests) == ([], 1)


async def test_a_changed_certificate_is_reported_with_the_attributes(client, tmp_path):
    async with FakePrinter(certificate=make_certificate(tmp_path)) as printer:
        found = await client.describe(target(printer, "ipps", certificate=OTHER_PIN, **LOGIN))
    assert (found.certificate, found.attributes["printer-name"]) == (printer.certificate.fingerprint, ["Fake"])


async def test_a_login_that_cannot_be_given_is_explained(client):
    async with guarded("Bearer") as printer:
        assert '"bearer"' in str(await failure(client.describe(target(printer, **LOGIN))))
    async with guarded("Digest") as printer:
        assert "control character" in str(await failure(client.describe(target(printer, user="a\n", password="b"))))


def test_the_password_is_not_shown():
    assert LOGIN["password"] not in repr(Access(**LOGIN))


@pytest.mark.parametrize(("stale_answers", "accepted"), [(1, True), (9, False)])
async def test_a_stale_nonce_is_renewed_once(client, stale_answers, accepted):
    def quirk(_):
        if len(logins(printer)) <= stale_answers:
            challenge = 'Digest realm="Fake, Inc.", nonce="5ca1ab1e", qop="auth", stale=TRUE'
            return web.Response(status=401, headers={"WWW-Authenticate": challenge})
        return None

    async with guarded("Digest") as printer:
        printer.quirk = quirk
        asking = client.describe(target(printer, **LOGIN))
        assert (await (asking if accepted else failure(asking))).login == "digest"
    assert len(logins(printer)) == 2
