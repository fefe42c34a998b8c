from base64 import b64decode

from hypothesis import given
from hypothesis import strategies as st

from bridge.adapters.ldap.ldif import ldif_record
from bridge.adapters.ldap.subschema import AttributeType, parse_subschema
from tests.adapters.ldap.test_subschema import TYPES
from tests.fuzz.mutations import mutations

CLASSES = ["( 2.1 NAME 'a' SUP b STRUCTURAL MUST name )", "( 2.2 NAME ( 'b' 'c' ) DESC 'x' SUP a MAY ( o $ name ) )"]
texts = st.text(min_size=1) | st.text(" :<#\r\n\0a", min_size=1)
names = st.text("abc", min_size=1, max_size=4)


def read_line(line):
    """RFC 2849: any spaces after the colon are filling, and "<" begins a URL."""
    name, _, rest = line.partition(":")
    assert line.isascii() and line.isprintable() and not rest.startswith("<")
    return name, b64decode(rest[1:].lstrip(" "), validate=True).decode() if rest[0] == ":" else rest.strip(" ")


@given(texts, st.lists(texts))
def test_any_text_survives_ldif_on_a_line_of_its_own(dn, values):
    lines = ldif_record(dn, {"cn": values}).splitlines()
    assert list(map(read_line, lines)) == [("dn", dn), *(("cn", each) for each in values)]


@given(st.lists(names, min_size=1, unique=True), st.booleans(), st.none() | st.integers(1, 2**31))
def test_any_attribute_type_is_read_as_it_was_defined(names, single, bound):
    listed, length = " ".join(f"'{each}'" for each in names), f"{{{bound}}}" if bound else ""
    definition = f"( 1.1 NAME ( {listed} ) SYNTAX 1.2{length} {'SINGLE-VALUE ' if single else ''})"
    assert parse_subschema([definition], []).attributes == dict.fromkeys(names, AttributeType(names[0], single, bound))


def test_a_damaged_definition_spoils_no_other():
    sound = "( 1.9 NAME 'sound' SYNTAX 1.2{8} )"
    for raw in mutations([each.encode() for each in TYPES + CLASSES], 1000):
        damaged = raw.decode(errors="replace")
        schema = parse_subschema([*TYPES, damaged, sound], [*CLASSES, damaged])
        assert schema.attributes["sound"] == AttributeType("sound", False, 8)
        assert all(each.bound is None or each.bound > 0 for each in schema.attributes.values())


def test_a_negative_bound_is_no_bound():
    assert parse_subschema(["( 1.1 NAME 'n' SYNTAX 1.2{-4} )"], []).attributes["n"].bound is None
