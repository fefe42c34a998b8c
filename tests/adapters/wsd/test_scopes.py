import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bridge.adapters.wsd.scopes import UnknownRule, ldap_scope, offered_keys, wanted_keys
from tests.adapters.wsd.samples import NEW, OLD

UUID = "98190dc2-0890-4ef8-ac9a-5940995e6119"


def matches(rule, probed, offered):
    return wanted_keys(tuple(probed.split()), rule) <= offered_keys(tuple(offered.split()))


@pytest.mark.parametrize("rule", [None, f"{OLD}/rfc2396", f"{NEW}/rfc3986"])
@pytest.mark.parametrize(
    ("probed", "offered", "expected"),
    [
        ("http://example.org/abc", "http://example.org/abc/def", True),
        ("http://example.org/abc/", "http://example.org/abc/def", True),
        ("http://example.org", "http://example.org/abc", True),
        ("HTTP://EXAMPLE.org/%61bc?x#y", "http://example.org/abc?z", True),
        ("http://example.org/a", "http://example.org/abc", False),
        ("http://example.org/ABC", "http://example.org/abc", False),
        ("http://example.org/a%2Fb", "http://example.org/a/b", False),
        ("http://example.org/abc/def", "http://example.org/abc", False),
        ("https://example.org/abc", "http://example.org/abc", False),
        ("http://example.org/a/../b", "http://example.org/a/../b", False),
        ("http://[", "http://[", False),
        ("ldap:///o=x,c=us", "ldap:///o=x,c=us", True),
        ("ldap:///c=us", "ldap:///o=x,c=us", False),
        ("a:1 b:2", "b:2 c:3 a:1", True),
        ("a:1 b:2", "a:1", False),
        (f"{OLD}/adhoc", "", True),
        (f"{OLD}/adhoc", "a:1", False),
    ],
)
def test_a_uri_matches_by_whole_segments(rule, probed, offered, expected):
    assert matches(rule, probed, offered) is expected


@pytest.mark.parametrize("version", [OLD, NEW])
@pytest.mark.parametrize(
    ("rule", "probed", "offered", "expected"),
    [
        ("ldap", "ldap:///o=x,c=us", "ldap:///ou=eng,o=x,c=us", True),
        ("ldap", "LDAP:///O=X,%20C=us?cn", "ldap:///ou=eng,o=x,c=us", True),
        ("ldap", "ldap:///", "ldap:///c=us", True),
        ("ldap", "ldap:///o=a%5C,b", "ldap:///ou=e,o=a%5C2Cb", True),
        ("ldap", "ldap:///o=%5CC3%5CA9", "ldap:///o=%C3%A9", True),
        ("ldap", "ldap://H:389/c=us", "ldap://h/c=us", True),
        ("ldap", "ldap:///ou=eng", "ldap:///ou=eng,o=x", False),
        ("ldap", "ldap:///ou=eng,o=x", "ldap:///o=x", False),
        ("ldap", "ldap:///c=u", "ldap:///c=us", False),
        ("ldap", "ldap:///c=us", "ldap:///o=x%5C,c=us", False),
        ("ldap", "ldap://h/c=us", "ldap:///c=us", False),
        ("ldap", "http:///c=us", "ldap:///c=us", False),
        ("uuid", f"uuid:{UUID.upper()}", f"urn:uuid:{UUID}", True),
        ("uuid", f"uuid:{UUID[:-1]}0", f"uuid:{UUID}", False),
        ("uuid", "ldap:///c=us", "ldap:///c=us", False),
        ("strcmp0", "ldap:///c=us", "ldap:///c=us", True),
        ("strcmp0", "ldap:///c=US", "ldap:///c=us", False),
        ("strcmp0", "ldap:///c=us", "ldap:///o=x,c=us", False),
    ],
)
def test_the_named_rules(version, rule, probed, offered, expected):
    assert matches(f"{version}/{rule}", probed, offered) is expected


def test_the_rule_none_finds_what_has_no_scope():
    assert matches(f"{NEW}/none", "", "")
    assert not matches(f"{NEW}/none", "", "ldap:///c=us")
    assert not matches(f"{NEW}/none", "ldap:///c=us", "")


@pytest.mark.parametrize("rule", [f"{OLD}/none", "http://example.org/ldap"])
def test_any_other_rule_is_unknown(rule):
    with pytest.raises(UnknownRule):
        wanted_keys((), rule)


@example("\u00a0 ", " \x1f")
@given(st.text(min_size=1), st.text(min_size=1))
def test_any_unit_is_one_step_below_its_organization(unit, organization):
    scope = ldap_scope(unit, organization, "c=us")
    (key,) = wanted_keys((scope,), f"{OLD}/ldap")
    assert key[2:] == ("c=us", f"o={organization}".casefold(), f"ou={unit}".casefold())
