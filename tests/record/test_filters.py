import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.record.filters import MAX_FILTER_CHARACTERS, MAX_FILTER_DEPTH, FilterError, matches, parse_filter
from bridge.record.printer import Printer
from bridge.record.values import Supply
from bridge.record.views import passes

PRINTER = Printer(
    id="a1",
    name="Büro (east)*",
    location="Library,  floor 2",
    geo="geo:52.521,13.405",
    links=("vlan10",),
    addresses=("192.0.2.20", "2001:db8::20"),
    color=True,
    duplex=False,
    pages_per_minute=28,
    make_and_model="Example 400",
    tags=("public", "staff"),
    supplies=(Supply("Black", 80), Supply("Cyan", 5), Supply("Drum")),
    extra={"staple": True},
)
ATTRIBUTES = {
    "copies-supported": [[1, 99]],
    "Vendor-Mode": ["eco"],
    "media-col-ready": [{"media-type": ["stationery"]}, {"media-type": ["labels"]}],
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(&(color=true)(location=Library*))", True),
        ("color=TRUE", True),
        ("(duplex=true)", False),
        ("(duplex=false)", True),
        ("(collate=false)", False),  # unknown is not false
        ("(!(collate=true))", True),
        ("(collate=*)", False),
        ("(duplex=*)", True),
        ("( | (tags=guest) (tag=STAFF) )", True),
        ("(!(tags=public))", False),
        ("(location=library, floor 2)", True),
        ("(location=*floor*2)", True),
        ("(location=*2*floor*)", False),
        ("(make_and_model=Example 40*400)", False),  # the pieces may not overlap
        (r"(name=bu\cc\88ro \28east\29\2a)", True),
        ("(make-and-model=example*)", True),
        ("(pages_per_minute>=4)", True),  # as numbers: "28" sorts before "4"
        ("(pages_per_minute<=27)", False),
        ("(pages_per_minute=fast)", False),
        ("(status=ok)", True),
        ("(staple=true)", True),
        ("(supplies.percent<=10)", True),
        ("(supplies.percent<=4)", False),
        ("(copies-supported=50)", True),
        ("(copies-supported>=100)", False),
        ("(vendor-mode=eco)", True),
        ("(media-col-ready.media-type=labels)", True),
        ("(no-such-attribute=*)", False),
        ("(link=vlan10)", True),
        ("(address=192.0.2.0/28)", False),
        ("(address=2001:db8::/32)", True),
        ("(near=52.52,13.405,120m)", True),  # a thousandth of a degree north is 111 m
        ("(near=52.52,13.405,0.1km)", False),
    ],
)
def test_a_filter_tests_fields_and_ipp_attributes(text, expected):
    assert passes(PRINTER, text, lambda _: ATTRIBUTES) is expected


def test_the_store_is_not_read_for_a_filter_over_fields():
    assert passes(PRINTER, "(&(color=true)(!(serial=*)))", lambda _: pytest.fail("attributes were loaded"))


def test_slp_negates_each_value_and_ldap_the_whole_test():
    condition = parse_filter("(!(y=0))")
    assert matches(condition, lambda _: [0, 1], negate_each_value=True)
    assert not matches(condition, lambda _: [0], negate_each_value=True)
    assert not matches(condition, lambda _: [0, 1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "was expected"),
        ("(color=true", "closing bracket is missing"),
        ("(a=1)(b=2)", "join tests as"),
        ("(near=Berlin)", "write a distance as"),
        ("(address=192.0.2.0/33)", "write a network as"),
        ("(&)", "takes tests"),
        ("(!(a=1)(b=2))", "takes one test"),
        ("(speed>20)", "<= or >="),
        ("(color!=true)", "was expected"),
        ("(a>=b*)", "goes only with ="),
        (r"(a=c:\dir)", "two hex digits"),
        ("(!" * MAX_FILTER_DEPTH + "(a=1)" + ")" * MAX_FILTER_DEPTH, "nested deeper"),
        ("a=" + "x" * (MAX_FILTER_CHARACTERS - 1), "longer than the limit"),
    ],
)
def test_a_bad_filter_names_its_fault(text, cause):
    with pytest.raises(FilterError, match=cause):
        parse_filter(text)


@given(st.text("()&|!=<>~*\\ab2. é", max_size=30))
def test_any_text_is_a_filter_or_a_filter_error(text):
    try:
        parse_filter(text)
    except FilterError:
        return
    assert passes(PRINTER, text, lambda _: ATTRIBUTES) in (True, False)
