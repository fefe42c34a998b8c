import re
from pathlib import Path

import pytest

from bridge.config.load import load_config
from bridge.record.errors import ConfigError
from bridge.record.files import MAX_FILE_OCTETS

GOOD = 'poll-interval = "90s"\n\n[[printer]]\nuri = "192.0.2.20"\nname = "Büro"\n'
LDAP = '[[directory]]\ntype = "ldap"\nurl = "ldaps://d.example.org"\nbase = "dc=org"\nbind-dn = "cn=b"\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "config.toml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "config.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_config_loads_however_it_was_saved(tmp_path, encoding, line_end):
    config = load(tmp_path, GOOD.replace("\n", line_end), encoding)
    assert (config.poll_interval, config.printer[0].name) == (90, "Büro")


def test_a_code_page_is_not_guessed(tmp_path):
    with pytest.raises(ConfigError, match=r"config\.toml line 5: .*save the file as UTF-8"):
        load(tmp_path, GOOD, "cp1252")


def test_a_file_past_the_limit_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="larger than the limit"):
        load(tmp_path, "#" * (MAX_FILE_OCTETS + 1))


def test_paths_are_relative_to_the_file(tmp_path):
    assert load(tmp_path, 'state = "var/s.db"').state == tmp_path / "var/s.db"
    assert load(tmp_path, "").state == tmp_path / "state.db"


def test_without_a_file_the_usual_folders_are_used(own_folders):
    assert load_config(None).state == own_folders / "state/printer-bridge/state.db"
    (own_folders / "config/printer-bridge/config.toml").write_text('site = "home"')
    assert (load_config(None).site, load_config(None).state.parent.parent) == ("home", own_folders / "state")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('poll_interval = "5m"', "poll_interval: is not a known key; did you mean poll-interval?"),
        ("grace = 7", "grace: 7 is not a duration; write a number and s, m, h or d"),
        ('grace = "0s"', 'grace: "0s" is too short'),
        ("grace = 7d", "line 1, column 10); put the value of grace in quotes"),
        ('site =\u00a0"main"', "no-break space"),
        ("site = “main”", "replace the typographic quotes"),
        ('site = "Main Street"', 'site: "Main Street" cannot name a site'),
        ('goodbye = "perhaps"', "goodbye: must be true or false"),
        ('allow-networks = ["lan"]', 'allow-networks: "lan" is not a network'),
        ('[printer]\nuri = "h"', "printer: write it as [[printer]]"),
        (
            '[[printer]]\nuri = "h"\n[[printer]]\nuri = "ipp:/x"',
            '[[printer]] number 2: uri: "ipp:/x" is not a printer URI',
        ),
        ('[[printer]]\nname = "x"', "[[printer]] number 1: uri: is missing"),
        ('[[printer]]\nuri = "h"\ngrace = "1d"', "grace: does not belong in this table"),
        ('[[printer]]\nuri = "h"\ngeo = "Berlin"', 'geo: "Berlin" is not a place'),
        ('[[printer]]\nuri = "h"\n[[printer]]\nuri = "H:631"', "number 2: ipp://h is also number 1"),
        (
            '[[link]]\ninterface = "e0"\npublish = ["gopher"]',
            '[[link]] number 1: publish: must be "dnssd", "ssdp", "wsd" or "slp"',
        ),
        ('[[link]]\ninterface = "e0"', "[[link]] number 1: does nothing"),
        ('[[link]]\ninterface = "e0"\npublish = "dnssd"\nfilter = "(a"', 'filter: "(a" is not a filter'),
        ('[[directory]]\ntype = "nis"', '[[directory]] number 1: type "nis" is unknown; use one of "ldap"'),
        ('[[directory]]\nzone = "x.example"', "[[directory]] number 1: needs a type"),
        ('[[printer]]\nuri = "h"\nhostname = "lab.local"', 'hostname: "lab.local" is not a name in unicast DNS'),
        ('scope-base = "us"', 'scope-base: "us" is not the end of a distinguished name'),
        (LDAP, "[[directory]] number 1: bind-dn needs a password"),
        (LDAP + 'password = "hunter2"', "[[directory]] number 1: password: secrets are not kept in this file"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(tmp_path, text, message):
    with pytest.raises(ConfigError) as mistake:
        load(tmp_path, text)
    assert str(mistake.value).startswith(f"{tmp_path}/config.toml: ")
    assert message in str(mistake.value)
    assert "hunter2" not in str(mistake.value)


def test_the_starting_config_loads_with_every_line_switched_on(tmp_path):
    starter = (Path(__file__).parents[2] / "bridge/config/starter.toml").read_text()
    config = load(tmp_path, re.sub(r"^# (?=\[|[a-z-]+ = )", "", starter, flags=re.MULTILINE))
    assert config.printer and config.link and config.directory
