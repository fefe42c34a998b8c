"""A filter, read and then evaluated over values of every type."""

from bridge.record.filters import FilterError, matches, names_in, parse_filter

VALUES = ["Library  East", "", "é", "9", "true", 0, -7, 2**31, True, False, [1, 99], {"media-type": ["plain"]}]
KNOWN = {"a": VALUES, "location": VALUES[:1], "color": [True], "pages": [30], "geo": ["geo:48.2,16.37"]}


def seeds():
    texts = [
        "color=true",
        "(&(color=TRUE)(location=Lib*a*st))",
        r"(|(a=\28\c3\a9)(!(pages>=31)) (a<=-7))",
        "(a~=library east)",
        "(!(a=*))",
        "(geo~=geo:48.2,16.37;u=50)",
        "(a>=1.5)",
    ]
    return [each.encode() for each in texts]


def lookup(name):
    return KNOWN.get(name, ())


def feed(data):
    try:
        condition = parse_filter(data.decode(errors="replace"))
    except FilterError:
        return False
    assert all(name == name.lower() for name in names_in(condition))
    for negate_each_value in (False, True):
        assert isinstance(matches(condition, lookup, negate_each_value=negate_each_value), bool)
    return True
