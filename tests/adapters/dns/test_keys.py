import base64

import pytest

from bridge.adapters.dns.keys import read_key
from bridge.record.errors import ConfigError

SECRET = "c2Vj//V0c2VjcmV0c2VjcmV0"
KEY = f'key "bridge" {{\n\talgorithm hmac-sha256;\n\tsecret "{SECRET}";\n}};\n'


@pytest.mark.parametrize(
    "text", [KEY, f'# key "old"\n/* a\nb */ key bridge {{ secret "{SECRET}"; // c\nalgorithm "HMAC-SHA256"; }};']
)
def test_a_key_is_read_whatever_its_layout(tmp_path, text):
    (tmp_path / "key").write_text(text)
    key = read_key(tmp_path / "key")
    assert (str(key.name), str(key.algorithm), key.secret) == ("bridge.", "hmac-sha256.", base64.b64decode(SECRET))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SECRET, "exactly one key"),
        (KEY + KEY, "exactly one key"),
        (KEY.replace("hmac-sha256", SECRET), "algorithm is not one of"),
        (KEY.replace(SECRET, SECRET + "é"), "base64"),
        (KEY.replace("secret", "password"), "base64"),
        (KEY.replace("bridge", "a..b"), "not a DNS name"),
    ],
)
def test_a_wrong_file_is_explained_and_never_quoted(tmp_path, text, message):
    (tmp_path / "key").write_text(text)
    with pytest.raises(ConfigError, match=f"{message}.*tsig-keygen") as caught:
        read_key(tmp_path / "key")
    assert SECRET not in str(caught.value)
