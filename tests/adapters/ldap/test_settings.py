import subprocess
import sys

import pytest
from pydantic import ValidationError

from bridge.adapters.ldap.settings import ActiveDirectorySection, LdapSection

GOOD = {
    "type": "ldap",
    "url": "ldap://dir.example.org",
    "base": "ou=printers,dc=example,dc=org",
    "bind-dn": "cn=bridge,dc=example,dc=org",
    "password-file": "ldap.secret",
}


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("ldap://dir.example.org", ("dir.example.org", 389, False)),
        ("LDAPS://Dir.Example.org/", ("dir.example.org", 636, True)),
        ("ldaps://[2001:db8::1]:3636", ("2001:db8::1", 3636, True)),
    ],
)
def test_the_url_gives_host_port_and_kind_of_tls(url, expected):
    section = LdapSection.model_validate(GOOD | {"url": url})
    assert (section.host, section.port, section.is_ldaps) == expected


@pytest.mark.parametrize("base", ["o=Example\\, Inc.,c=us", "ou=Drucker Süd, dc=example", "ou=a+l=b,dc=org"])
def test_an_unusual_base_is_accepted(base):
    assert LdapSection.model_validate(GOOD | {"base": base}).base == base


@pytest.mark.parametrize(
    ("changed", "fix"),
    [
        ({"url": "dir.example.org"}, "write it as ldaps://HOST"),
        ({"url": "ldap://dir.example.org:99999"}, "write it as ldaps://HOST"),
        ({"url": "ldap://"}, "write it as ldaps://HOST"),
        ({"url": "ldap://dir.example.org/dc=org"}, 'write url = "ldap://dir.example.org" and put the DN in base'),
        ({"url": "ldap://me:hunter2@dir.example.org"}, "give that as bind-dn and password-file"),
        ({"base": "example.org/printers"}, 'write it like "ou=printers'),
        ({"base": ""}, 'write it like "ou=printers'),
        ({"bind-dn": " "}, "name the account"),
        ({"password-file": None}, "add password-file"),
        ({"password-env": "SECRET"}, "keep one"),
        ({"tls": False}, "there is no unverified TLS"),
        ({"tls": "none", "url": "ldaps://dir.example.org"}, "write ldap:// for cleartext"),
        ({"tls": "none", "ca-file": "ca.pem"}, "remove one of them"),
        ({"timeout": 5}, 'such as "5m"'),
    ],
)
def test_a_mistake_names_its_fix(changed, fix):
    with pytest.raises(ValidationError) as caught:
        LdapSection.model_validate(GOOD | changed)
    (error,) = caught.value.errors()
    assert fix in error["msg"]
    assert "hunter2" not in error["msg"]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("print-server", name) for name in (r"\\print", "print.example.org/a", "", "a" * 64, "a." * 126 + "aa")),
        *(("version-number", number) for number in (-1, 2**31, True)),
    ],
)
def test_what_a_print_queue_cannot_hold_is_refused(key, value):
    with pytest.raises(ValidationError) as caught:
        ActiveDirectorySection.model_validate(GOOD | {"type": "active-directory", key: value})
    assert [error["loc"] for error in caught.value.errors()] == [(key,)]


def test_reading_a_config_or_printing_the_schema_does_not_load_ldap3():
    code = "import sys, bridge.adapters.ldap.settings, bridge.adapters.ldap.schema; print('ldap3' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
