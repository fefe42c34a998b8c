import re

from hypothesis import given
from hypothesis import strategies as st

from bridge.ipp.http_auth import Challenge, authorization, parse_challenges, strongest
from tests.fuzz.mutations import mutations

OFFERS = [
    b'Digest realm="a \\"b\\"", nonce="n", qop="auth,auth-int", algorithm=SHA-256-sess, opaque="o"',
    b'Negotiate, Digest nonce=n, algorithm="md5", Basic realm="r"',
]
tokens = st.text("abc-", min_size=1, max_size=5)
challenges = st.builds(Challenge, tokens, st.dictionaries(tokens, st.text() | st.text('"\\,= a'), max_size=3))


def written(challenge):
    quoted = {name: re.sub(r'["\\]', r"\\\g<0>", value) for name, value in challenge.parameters.items()}
    return f"{challenge.scheme} " + ", ".join(f'{name}="{value}"' for name, value in quoted.items())


@given(st.lists(challenges, max_size=3))
def test_any_challenges_are_read_back_from_one_header_or_several(offered):
    headers = list(map(written, offered))
    assert parse_challenges(headers) == parse_challenges([", ".join(headers)]) == offered


def test_a_damaged_challenge_is_passed_over_or_answered_on_one_line_with_its_nonce():
    offers = (raw.decode(errors="surrogateescape") for raw in mutations(OFFERS, 1000))  # as aiohttp decodes headers
    chosen = [strongest(parse_challenges([each])) for each in offers]
    assert {each and each.scheme for each in chosen} == {None, "basic", "digest"}
    for challenge in filter(None, chosen):
        answer = authorization(challenge, "ann", "secret", "POST", "/ipp/print", "c")
        assert answer.isprintable()
        if challenge.scheme == "digest":
            assert parse_challenges([answer])[0].parameters["nonce"] == challenge.parameters["nonce"]
