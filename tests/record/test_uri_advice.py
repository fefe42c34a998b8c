"""A URI of another printing protocol is refused with what to write in its place."""

import pytest

from bridge.record.uri import UriError, parse_uri


@pytest.mark.parametrize(
    ("text", "host"),
    [("socket://192.0.2.20:9100", "192.0.2.20"), ("lpd://ann:secret@[2001:db8::1]/queue", "[2001:db8::1]")],
)
def test_the_error_names_the_host_to_write(text, host):
    with pytest.raises(UriError) as error:
        parse_uri(text)
    assert f"is not IPP, so write only {host} to" in str(error.value) and "secret" not in str(error.value)
    assert parse_uri(host).port == 631
