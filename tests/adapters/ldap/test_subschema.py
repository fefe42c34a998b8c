from bridge.adapters.ldap.subschema import AttributeType, parse_subschema

TYPES = [
    "( 1.1 NAME 'name' SYNTAX 1.3.6.1.4.1.1466.115.121.1.15{64} )",
    "( 1.2 NAME ( 'o' 'organizationName' ) SUP name SINGLE-VALUE )",
]


def test_an_attribute_is_found_by_any_name_and_inherits_its_bound():
    assert parse_subschema(TYPES, []).attributes["organizationname"] == AttributeType("o", True, 64)


def test_a_class_allows_what_its_superiors_do_even_in_a_cycle():
    classes = ["( 2.1 NAME 'a' SUP b MUST name )", "( 2.2 NAME 'b' SUP a MAY ( organizationName $ undefined ) )"]
    assert parse_subschema(TYPES, classes).classes["a"].allows == {"name", "o"}


def test_a_definition_that_cannot_be_read_spoils_no_other():
    schema = parse_subschema(["", "nonsense", "( 1.3 UNHEARD-OF 'x' )", "( 1.4 )", *TYPES], [])
    assert set(schema.attributes) == {"name", "o", "organizationname"}
