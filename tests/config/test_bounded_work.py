"""A config, a mapping file, a secret or a certificate file cannot cost much time or memory."""

import difflib
import tomllib
from pathlib import Path

import pytest

from bridge.adapters.dns.keys import read_key
from bridge.config.load import MAX_MISTAKES_SHOWN, MAX_PRINTER_SETTINGS, MAX_SETTINGS, load_config
from bridge.config.state import checked_state
from bridge.contracts.listing import PrinterSection
from bridge.contracts.section import read_secret
from bridge.mapping.table import load_table
from bridge.record.errors import ConfigError
from bridge.record.files import MAX_PEM_OCTETS, MAX_SECRET_OCTETS, check_pem_size
from bridge.record.toml_limits import MAX_KEY_PARTS, MAX_TOML_CONTAINERS, MAX_VALUE_CHARACTERS, toml_excess
from tests.config.test_limits import load

DOTS = "a." * MAX_KEY_PARTS + "a"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("\n" + "a." * 30_000 + "a = 1", "line 2: a key has more than the limit of 16 dotted", id="key"),
        pytest.param(f"[{DOTS}]", "dotted parts", id="heading"),
        pytest.param("x = {" + "\"a\" .\t'b'. " * 8 + "c = 1}", "dotted parts", id="quoted"),
        pytest.param(f"x = '\\'\ny = \"\\\\\"\nz = '''a''''\n{DOTS} = 1", "line 4: .* dotted parts", id="hidden"),
        pytest.param("[[printer]]\n" * (MAX_TOML_CONTAINERS + 1), "200,000 tables and lists", id="tables"),
        pytest.param("a = " + "1" * (MAX_VALUE_CHARACTERS + 1), "16,384 characters", id="number"),
        pytest.param("#" + "\\" * 1_200_000, "1,200,000 keys, values", id="escapes"),
    ],
)
def test_toml_past_a_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch, text, cause):
    monkeypatch.delattr(tomllib, "loads")
    with pytest.raises(ConfigError, match=cause):
        load(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [f'a = "{DOTS}"', f"# {DOTS}", f'a = "\\"{DOTS}"', f"a = '''\n{DOTS}'''", f'a = """""{DOTS}"""', DOTS[2:] + "= 1"],
)
def test_dots_in_strings_and_comments_are_not_parts_of_a_key(text):
    tomllib.loads(text)
    assert toml_excess(text) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param(f"allow-networks = [{'1,' * MAX_SETTINGS}]", "outside its", id="values"),
        pytest.param(f'[[rule]]\nfilter = "{"a" * 8000}"\n' * 251, "outside its", id="characters"),
        pytest.param(f"[[printer]]\ntags = [{'1,' * MAX_PRINTER_SETTINGS}]", "number 1: has more", id="printer"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="nesting"),
    ],
)
def test_a_config_past_a_limit_is_refused_before_it_is_checked(tmp_path, text, cause):
    with pytest.raises(ConfigError, match=cause):
        load(tmp_path, text)


def test_no_work_goes_into_mistakes_that_are_not_shown(tmp_path, monkeypatch):
    calls, validate = [], PrinterSection.model_validate
    monkeypatch.setattr(difflib, "get_close_matches", lambda *_: calls.append("guess"))
    monkeypatch.setattr(PrinterSection, "model_validate", lambda *a, **k: calls.append("check") or validate(*a, **k))
    with pytest.raises(ConfigError, match="number 11: wrong: is not a known key"):
        load(tmp_path, '[[printer]]\nuri = "a"\n' + '[[printer]]\nuri = "b"\nwrong = 1\n' * 1000)
    assert (calls.count("guess"), calls.count("check")) == (MAX_MISTAKES_SHOWN, MAX_MISTAKES_SHOWN + 1)


def test_a_state_url_with_many_hosts_is_checked_without_backtracking():
    url = "postgresql://" + "[a]," * 100 + "!"  # two ways to read each host would never end
    assert checked_state(url) == url


def test_a_home_folder_of_nobody_is_an_ordinary_name(tmp_path):
    config = load(tmp_path, 'state = "~no-such-user/state.db"\nmappings = "~no-such-user/rows.toml"')
    assert {config.state.parent, config.mappings.parent} == {tmp_path / "~no-such-user"}
    assert load_config(None, "~no-such-user/state.db").state.parent.name == "~no-such-user"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("[row]\n" * 25_001, "limit of 50,000 keys", id="rows"),
        pytest.param(f'[row]\nignore = "{"(" * 5000}"', "ignore", id="pattern"),
    ],
)
def test_an_outsize_mapping_file_is_refused(tmp_path, text, cause):
    (tmp_path / "rows.toml").write_text(text)
    with pytest.raises(ConfigError, match=cause):
        load_table(tmp_path / "rows.toml")


@pytest.mark.parametrize("read", [read_secret, read_key])
def test_an_outsize_secret_is_refused(tmp_path, read):
    (tmp_path / "secret").write_text(";" * (MAX_SECRET_OCTETS + 1))
    with pytest.raises(ConfigError, match="limit of 1 MiB"):
        read(tmp_path / "secret")


def test_an_outsize_or_endless_certificate_file_is_not_given_to_openssl(tmp_path):
    (tmp_path / "ca.pem").write_bytes(bytes(MAX_PEM_OCTETS + 1))
    for path in (tmp_path / "ca.pem", Path("/dev/zero")):
        with pytest.raises(OSError, match="limit of 2 MiB"):
            check_pem_size(None, path)
