import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.demo.printer import sample_attributes
from bridge.mapping.rows import SYNTAXES
from bridge.mapping.table import MAX_LIST_MEMBERS, MAX_VALUE_OCTETS, load_table
from bridge.record.errors import ConfigError
from bridge.record.printer import Origin
from bridge.record.stored import StoredPrinter, assemble
from bridge.record.values import Supply

TABLE = load_table()


def facts_of(table=TABLE, **attributes):
    return table.from_ipp(sample_attributes("Lab", **attributes))[0]


def record(facts):
    return assemble(StoredPrinter(id="a1", site="main", name="Lab", layers={Origin.IPP: facts}))


def fields(protocol, table=TABLE, **attributes):
    return {each.name: each.values for each in table.render(record(facts_of(table, **attributes)), protocol).fields}


def site_table(tmp_path, text):
    (tmp_path / "site.toml").write_text(text)
    return load_table(tmp_path / "site.toml")


def test_every_txt_key_of_ipp_everywhere_and_of_today_has_a_row():
    table_2 = (
        "adminurl air Bind Collate Color Copies Duplex DUUID note PaperCustom PaperMax pdl priority product Punch "
        "qtotal rp Sort Staple TLS txtvers ty usb_CMD usb_MDL usb_MFG UUID"
    )
    expected = {*table_2.split(), "chargeuri", "URF", "kind", "mopria-certified"}
    assert expected <= {target.name for target in TABLE.targets("txt")}


def test_all_41_attributes_of_rfc_7612_have_a_row():
    names = {target.name for target in TABLE.targets("ldap")}
    assert len({name for name in names if name.startswith("printer-")} - {"printer-bridge-device-uuid"}) == 41
    assert {"o", "ou"} < names


def test_defaults_are_left_out_but_for_txtvers_and_qtotal():
    txt = fields("txt")
    assert (txt["txtvers"], txt["qtotal"]) == (("1",), ("1",))
    assert not {"PaperMax", "note", "priority", "air", "TLS"} & txt.keys()


def test_unknown_stays_unknown():
    facts = facts_of(sides_supported=None, color_supported=None, print_color_mode_supported=None)
    assert not {"duplex", "color"} & facts.keys()
    assert facts_of(sides_supported="one-sided")["duplex"] is False


def test_no_reason_is_not_the_same_as_no_word_on_reasons():
    assert facts_of(printer_state_reasons="none")["state_reasons"] == ()
    assert "state_reasons" not in facts_of(printer_state_reasons=None)


def test_a_fallback_is_used_when_the_first_source_is_missing():
    facts = facts_of(urf_supported=None, printer_make_and_model="", printer_device_id="MFG:A;MODEL:B 2;URF:W8,RS600;")
    assert (facts["urf"], facts["make_and_model"]) == (("W8", "RS600"), "A B 2")


def test_a_long_format_list_keeps_pdf_and_urf_and_the_record_keeps_all():
    office = [f"application/vnd.example.office-format-number-{number}" for number in range(9)]
    printer = record(facts_of(document_format_supported=[*office, "application/pdf", "image/urf"]))
    rendered = TABLE.render(printer, "txt")
    (pdl,) = next(each.values for each in rendered.fields if each.name == "pdl")
    assert pdl.split(",") == ["application/pdf", "image/urf", *office[:4]]
    assert len(printer.formats) == 11
    assert rendered.notes == (f"pdl is cut to 251 octets, without {', '.join(office[4:])}",)


def test_whatever_is_cut_or_dropped_becomes_a_note():
    printer = record(facts_of(printer_location="é" * 100, media_supported=["m" * 256, "iso_a4_210x297mm"]))
    notes = TABLE.render(printer, "ldap").notes
    assert "printer-location is cut from 200 to 126 octets (limit 127)" in notes
    assert "a value of printer-media-supported is left out: it has 256 octets (limit 255)" in notes


@pytest.mark.parametrize(
    ("media", "expected"),
    [
        ("na_index-4x6_4x6in", "<legal-A4"),
        ("iso_a4_210x297mm", "legal-A4"),
        ("na_ledger_11x17in", "tabloid-A3"),
        ("iso_a2_420x594mm", "isoC-A2"),
        ("roll_max_60x3600in", ">isoC-A2"),
        ("Letterhead", None),
    ],
)
def test_paper_max(media, expected):
    assert facts_of(media_supported=media).get("paper_max") == expected


def test_finishings_become_keywords_and_flags():
    assert fields("ldap", finishings_supported=[3, 20, 78, 999])["printer-finishings-supported"] == (
        ("none", "staple-top-left", "punch-triple-left", "999")
    )
    txt = fields("txt", finishings_supported=[3, 20, 8])
    assert (txt["Staple"], txt["Punch"], txt["Bind"]) == (("T",), ("F",), ("F",))


def test_ldap_values_have_the_forms_of_rfc_7612():
    entry = fields("ldap", natural_language_configured="zh-CN")
    assert entry["printer-resolution-supported"] == ("300> 300> dpi>", "600> 600> dpi>")
    assert entry["printer-copies-supported"] == ("999",)
    assert entry["printer-color-supported"] == ("TRUE",)
    assert entry["printer-uuid"][0].startswith("urn:uuid:")
    assert entry["printer-natural-language-configured"] == ("zh-hans",)


def test_supplies_come_from_markers_or_printer_supply():
    markers = facts_of(marker_names=["K", "Waste"], marker_types=["toner", "waste-toner"], marker_levels=[-3, 95])
    assert [(each.percent, each.state) for each in markers["supplies"]] == [(None, "some-left"), (5, "low")]
    supply = "index=1;class=supplyThatIsConsumed;type=inkCartridge;maxcapacity=200;level=50;colorantname=cyan;"
    assert facts_of(marker_names=None, printer_supply=supply)["supplies"] == (
        Supply("cyan ink-cartridge", 25, "ink-cartridge", "cyan", "ok"),
    )


def test_a_value_that_makes_no_sense_is_ignored_with_a_note():
    facts, notes = TABLE.from_ipp(sample_attributes("Lab", printer_uuid="urn:uuid:12", printer_geo_location="geo:99,0"))
    assert not {"uuid", "geo"} & facts.keys()
    assert [note.partition(":")[0] for note in notes] == ["printer-uuid is ignored", "printer-geo-location is ignored"]


def test_the_record_is_bounded():
    many = [f"size-{number}" for number in range(MAX_LIST_MEMBERS + 1)]
    facts, notes = TABLE.from_ipp({"printer-kind": many, "printer-info": ["x" * (MAX_VALUE_OCTETS + 1)]})
    assert (len(facts["kind"]), len(facts["info"]), len(notes)) == (MAX_LIST_MEMBERS, MAX_VALUE_OCTETS, 2)


SCALARS = (
    st.text(max_size=12) | st.integers(-5, 2**31) | st.booleans() | st.lists(st.integers(), min_size=2, max_size=2)
)
MEMBERS = st.sampled_from(["x-dimension", "y-dimension", "media-size", "profile-name", "document-format"])
VALUES = st.lists(SCALARS | st.dictionaries(MEMBERS, st.lists(SCALARS, max_size=2)), max_size=3)


@given(st.dictionaries(st.sampled_from([each.name for row in TABLE.rows.values() for each in row.ipp]), VALUES))
def test_attributes_of_any_type_give_a_record_that_renders_within_the_limits(attributes):
    printer = record(TABLE.from_ipp(attributes)[0])
    for protocol in SYNTAXES:
        limits = {(target.row, target.name): target.limit for target in TABLE.targets(protocol)}
        for each in TABLE.render(printer, protocol).fields:
            assert all(0 < len(value.encode()) <= limits[each.row, each.name] for value in each.values)


def test_the_table_reads_in_reverse():
    txt = {"NOTE": ["Hall"], "color": ["t"], "Punch": ["2"], "Duplex": ["U"], "product": ["(X 1)"], "UUID": ["junk"]}
    assert TABLE.read("txt", txt) == {"location": "Hall", "color": True, "punch": True, "make_and_model": "X 1"}
    facts = facts_of(printer_geo_location="geo:1,2")
    read = TABLE.read("ldap", fields("ldap", printer_geo_location="geo:1,2"))
    assert all(read[row] == facts[row] for row in ("uuid", "geo", "resolutions", "copies", "color", "media"))


def test_a_site_adds_overrides_and_removes(tmp_path):
    rows = """
        [cost_centre]
        ipp = "example-cost-centre"
        txt = { name = "cc", limit = 4 }
        [location]
        txt = { name = "where" }
        [command_set]
        txt = []
    """
    table = site_table(tmp_path, rows)
    txt = fields("txt", table, example_cost_centre="4711-b", printer_location="Hall")
    assert (txt["cc"], txt["where"]) == (("4711",), ("Hall",))
    assert not {"note", "usb_CMD"} & txt.keys()
    assert fields("ldap", table, printer_location="Hall")["printer-location"] == ("Hall",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[x]\ntext = "a"', r'\[x\]: "text" is not a known key; use one of: type, ipp, txt'),
        ('[x]\ntype = "float"', "not a known type"),
        ("[x]\ntxt = { limit = 3 }", "needs a name"),
        ('[x]\ntxt = { name = "a=b" }', "cannot be a name in txt"),
        ('[x]\ntxt = { name = "a", limit = "3" }', "txt.limit must be a number"),
        ('[x]\ntxt = { name = "a", cut = "byte" }', "not a known cut"),
        ('[x]\ntxt = { name = "a", convert = "xri" }', "not a known txt converter"),
        ('[x]\nipp = { name = "a", convert = "guess" }', "not a known ipp converter"),
        ('[status]\nipp = "a"', "fills itself"),
        ('[color]\ntype = "text"', "cannot change"),
        ('ipp = "a"', "outside any row"),
    ],
)
def test_a_mistake_in_a_site_row_names_the_file_and_the_row(tmp_path, text, cause):
    with pytest.raises(ConfigError, match=rf"site\.toml: .*{cause}"):
        site_table(tmp_path, text)


def test_only_a_key_that_a_site_has_emptied_switches_a_row_off(tmp_path):
    site = tmp_path / "site.toml"
    site.write_text("[location]\nwsd = []\nldap = []\n[device_id]\nldap = []\n")
    table = load_table(site)
    assert load_table().publishes("location", "wsd")  # the shipped row has no wsd key
    assert load_table().publishes("uri", "slp")  # the shipped [] says only that it has no name there
    assert not table.publishes("location", "wsd")
    assert table.publishes("location", "txt")
    assert not table.publishes("location", "slp")  # it has no slp key, so it follows ldap
    assert table.publishes("device_id", "slp")
    assert table != load_table()
