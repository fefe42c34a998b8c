from base64 import b64encode

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.adapters.dns.keys import read_key
from bridge.record.errors import ConfigError
from tests.adapters.dns.test_keys import KEY, SECRET
from tests.fuzz.mutations import survivors


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("keys") / "key"

    def read(raw):
        path.write_bytes(raw)
        return read_key(path)

    return read


@given(name=st.text("abc-0", min_size=1, max_size=63), secret=st.binary(min_size=1))
def test_any_key_is_read_back(read, name, secret):
    key = read(KEY.replace("bridge", name).replace(SECRET, b64encode(secret).decode()).encode())
    assert (str(key.name), key.secret) == (f"{name}.", secret)


def test_a_damaged_file_gives_a_key_or_a_config_error(read):
    assert all(key.secret for key in survivors(read, ConfigError, [KEY.encode()]))
