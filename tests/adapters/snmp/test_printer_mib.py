import pytest

from bridge.adapters.snmp import mib
from bridge.adapters.snmp.printer_mib import columns_to_walk, facts_of
from bridge.adapters.snmp.text import MAX_TEXT_OCTETS, text_of
from bridge.mapping.table import load_table
from bridge.record.errors import ConfigError
from bridge.record.values import Tray
from tests.adapters.snmp.samples import FACTS, OBJECTS

TABLE = load_table()


def facts(objects, table=TABLE):
    walk = {
        column: {name[len(column) :]: value for name, value in objects.items() if name[: len(column)] == column}
        for column in columns_to_walk(table)
    }
    return facts_of(walk, table, "192.0.2.7")


def test_the_printers_own_rows_become_facts_by_rows_of_the_table():
    assert facts(OBJECTS) == FACTS
    assert FACTS.keys() <= TABLE.rows.keys()


def test_nothing_known_is_no_facts_and_no_error_is_an_empty_tuple():
    assert facts({}) == {}
    assert facts({(*mib.ERROR_STATE, 1): b""}) == {"errors": (), "state_reasons": ()}


@pytest.mark.parametrize("value", [-7, b"\0", (1, 3)])
def test_objects_of_the_wrong_type_are_unknown(value):
    read = facts(dict.fromkeys(OBJECTS, value))
    assert read.keys() <= {"supplies", "trays", "errors", "state_reasons"}
    assert {each.percent for each in read["supplies"]} == {None}


@pytest.mark.parametrize("filler", [b"", b"0000000000", b"XXXXXXXX", b"Unknown", b"N/A"])
def test_a_filler_gives_way_to_the_serial_in_the_device_id(filler):
    read = facts({(*mib.SERIAL, 1): filler, mib.oid("1.3.6.1.4.1.11.2.3.9.1.1.7.0"): b"MFG:Example;SN:A12;"})
    assert read["serial"] == "A12"


def test_the_mac_is_that_of_the_interface_that_was_asked():
    assert facts(OBJECTS | {(*mib.IP_IF_INDEX, 192, 0, 2, 7): 2})["mac"] == "00:00:5e:00:53:01"


def test_feet_are_neither_pages_nor_sheets():
    read = facts(OBJECTS | {(*mib.COUNTER_UNIT, 2, 1): 16, (*mib.INPUT_UNIT, 2, 1): 16})
    assert "page_count" not in read
    assert read["trays"] == (Tray("Tray 1", None, 25, "ok"),)


def test_an_error_that_does_not_stop_the_printer_is_a_warning():
    read = facts({(*mib.DEVICE_STATUS, 1): 3, mib.oid("1.3.6.1.2.1.25.3.5.1.1.1"): 4, (*mib.ERROR_STATE, 1): b"\x20"})
    assert read == {"state": "processing", "errors": ("low-toner",), "state_reasons": ("toner-low-warning",)}


@pytest.mark.parametrize(
    ("raw", "charset", "text"),
    [
        (b"black\0", None, "black"),
        (bytes.fromhex("e9bb91e889b2"), None, "黑色"),
        (bytes.fromhex("e9bb91e889b2"), 2004, "黑色"),
        (bytes.fromhex("badac9ab"), 2025, "黑色"),
        (bytes.fromhex("d19e72820000"), 1014, "黑色"),
        (bytes.fromhex("fffed19e7282"), 1015, "黑色"),
        (b"Beh\xcclter", 2004, "Behälter"),
        (b"Beh\xe4lter", 4, "Behälter"),
        (b"odd", 1013, "odd"),
        (b"two\r\nlines\x1b", 3, "two lines"),
        (b"a" * (MAX_TEXT_OCTETS + 1), 3, "a" * MAX_TEXT_OCTETS),
        (b"------", 3, None),
    ],
)
def test_text_is_decoded_by_the_printers_character_set_and_cleaned(raw, charset, text):
    assert text_of(raw, charset, localized=True) == text


def test_a_serial_is_not_utf_16_when_the_descriptions_are():
    assert facts(OBJECTS | {(*mib.CHARACTER_SET, 2, 2): 1013})["serial"] == "4142"


def site_table(folder, rows):
    (folder / "rows.toml").write_text(rows)
    return load_table(folder / "rows.toml")


@pytest.mark.parametrize("row", sorted(FACTS))
def test_a_row_that_is_switched_off_is_not_read(row, tmp_path):
    read = facts(OBJECTS, site_table(tmp_path, f"[{row}]\nsnmp = []"))
    lost = {row, "manufacturer"} if row == "device_id" else {row}
    changed = {"model": FACTS["make_and_model"]} if row == "device_id" else {}
    assert read == {name: value for name, value in FACTS.items() if name not in lost} | changed


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ('snmp = ".1.3.6.1.4.1.32473.1.0"', "A-17"),
        ('snmp = ["1.3.6.1.4.1.32473.9.0", "1.3.6.1.4.1.32473.2.2"]', "second"),
        ('snmp = { name = "1.3.6.1.4.1.32473.2", convert = "column" }', "first"),
        ('snmp = { name = "1.3.6.1.4.1.32473.2", convert = "printer" }', "second"),
        ('type = "list"\nsnmp = { name = "1.3.6.1.4.1.32473.2", convert = "column" }', ("first", "second")),
        ('type = "integer"\nsnmp = "1.3.6.1.4.1.32473.3.0"', 2),
        ('type = "boolean"\nsnmp = "1.3.6.1.4.1.32473.3.0"', False),
        ('type = "integer"\nsnmp = "1.3.6.1.4.1.32473.1.0"', None),
        ('ignore = "A-.*"\nsnmp = "1.3.6.1.4.1.32473.1.0"', None),
    ],
)
def test_a_sites_row_is_read_from_the_object_that_it_names(keys, value, tmp_path):
    own = {"1.0": b"A-17", "2.1": b"first", "2.2": b"second", "3.0": 2}
    objects = OBJECTS | {mib.oid(f"1.3.6.1.4.1.32473.{name}"): raw for name, raw in own.items()}
    assert facts(objects, site_table(tmp_path, f"[asset]\n{keys}")).get("asset") == value


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ('"sysLocation.0"', "is not an OID"),
        ('"1.3.6.4294967296"', "is not an OID"),
        ('{ name = "1.3.6.1", convert = "trays" }', "not a known snmp converter for this type"),
        ('{ name = "device-id", convert = "column" }', "takes no converter"),
    ],
)
def test_a_wrong_snmp_key_is_named(key, message, tmp_path):
    with pytest.raises(ConfigError, match=rf"\[asset\]: .*{message}"):
        site_table(tmp_path, f"[asset]\nsnmp = {key}")
