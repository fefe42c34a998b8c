"""Vendors' own objects, read from an agent in memory."""

import re
from bisect import bisect
from pathlib import Path

import pytest

from bridge.adapters.snmp.mib import ENTERPRISES, is_under, oid
from bridge.adapters.snmp.printer_mib import columns_to_walk, facts_of
from bridge.adapters.snmp.walking import GENERAL_ERROR, Answer, walk_columns
from bridge.record.errors import ConfigError
from tests.adapters.snmp.test_printer_mib import TABLE, site_table
from tests.adapters.snmp.vendors import VENDORS, device, labelled


class Agent:
    def __init__(self, objects):
        self.objects = {name: oid(value) if isinstance(value, str) else value for name, value in objects.items()}
        self.names = sorted(objects)
        self.requests = []

    async def ask(self, names, depth):
        self.requests.append(names)
        return Answer([self._after(name, row) for row in range(depth) for name in names])

    def _after(self, name, row):
        following = self.names[bisect(self.names, name) + row :]
        return (following[0], self.objects[following[0]]) if following else (max(name, self.names[-1]), None)

    async def facts(self, table=TABLE):
        return facts_of(await walk_columns(self.ask, columns_to_walk(table)), table, "192.0.2.7")


@pytest.mark.parametrize("vendor", VENDORS)
async def test_a_vendors_objects_are_read_cheaply_and_no_others_are_asked_for(vendor):
    objects, expected = VENDORS[vendor]
    agent = Agent(objects)
    facts = await agent.facts()
    assert {name: facts.get(name) for name in expected} == expected
    asked = {name[:7] for names in agent.requests for name in names if is_under(name, ENTERPRISES) and name[7:]}
    assert asked <= {name[:7] for name in objects}
    assert len(agent.requests) <= 18


async def test_an_error_at_the_start_of_a_subtree_does_not_hide_the_rest():
    class Flawed(Agent):
        async def ask(self, names, depth):
            return Answer(status=GENERAL_ERROR, index=1) if len(names[0]) == 7 else await super().ask(names, depth)

    objects, expected = VENDORS["ricoh"]
    assert (await Flawed(objects).facts())["counters"] == expected["counters"]


@pytest.mark.parametrize(
    ("number", "description", "expected"),
    [
        (2001, "OKI OkiLAN 1e Rev.01.23 PrintServer: Attached to MC1 Rev.02.70 : (c)", ("MC1", "OKI", "MC1", "02.70")),
        (367, "SAVIN MP 1 1.18 / SAVIN Network Printer C model", ("SAVIN MP 1", "SAVIN", "MP 1", "1.18")),
        (
            236,
            "Samsung ML-1 Series OS 1.01.15 02-10-2010;NIC V4",
            ("Samsung ML-1 Series", "Samsung", "ML-1 Series", "1.01.15"),
        ),
        (297, "FUJI XEROX Apeos 1;ESS1.0.2,IOT 5.1", ("FUJI XEROX Apeos 1", "FUJI XEROX", "Apeos 1", "1.0.2")),
        (11, "HP ETHERNET MULTI-ENVIRONMENT,SN:A1,PID:HP Laser 1", ("HP Laser 1", "HP", "Laser 1", None)),
        (11, "HP ETHERNET MULTI-ENVIRONMENT,ROM J.1", ("HP ETHERNET MULTI-ENVIRONMENT", "HP", None, None)),
        (18334, "Generic 28C-1", ("Generic 28C-1", "Konica Minolta", None, None)),
        (32473, "Labeller 9 Version: 7.02", ("Labeller 9", None, "Labeller 9", None)),
    ],
)
async def test_a_description_is_taken_apart(number, description, expected):
    facts = await Agent(device(number, description)).facts()
    assert tuple(map(facts.get, ("make_and_model", "manufacturer", "model", "firmware"))) == expected


async def test_without_a_sys_object_id_the_manufacturer_is_the_vendor_whose_objects_it_has():
    facts = await Agent({oid("1.3.6.1.4.1.641.2.1.2.1.3.1"): b"COMMAND SET:;MODEL:Laser 1;"}).facts()
    assert (facts["manufacturer"], facts["model"]) == ("Lexmark", "Laser 1")


async def test_a_model_does_not_change_with_the_firmware_that_lexmark_appends():
    facts = await Agent({oid("1.3.6.1.2.1.25.3.2.1.3.1"): b"Lexmark MX1de 7015X0001 LW62.SB4.P636"}).facts()
    assert (facts["make_and_model"], facts["model"]) == ("Lexmark MX1de", "MX1de")


async def test_a_sites_own_object_for_the_model_is_taken_as_it_is(tmp_path):
    table = site_table(tmp_path, '[model]\nsnmp = "1.3.6.1.2.1.1.1.0"')
    assert (await Agent(device(1602, "Canon X1")).facts(table))["model"] == "Canon X1"


async def test_a_site_adds_a_vendor_and_a_counter_and_keeps_the_shipped_ones(tmp_path):
    table = site_table(
        tmp_path,
        """
        [serial]
        snmp = ["shipped", "1.3.6.1.4.1.32473.1.0"]
        [counters]
        snmp = [
            "shipped",
            { counter = "mono", name = "1.3.6.1.4.1.32473.2.0" },
            { counter = "fax", name = "1.3.6.1.4.1.1347.42.3.1.2.1.1.4", convert = "sum" },
        ]
        """,
    )
    own = await Agent(device(32473, "Example", ("1", {0: "EX01"}), ("2", {0: 17}))).facts(table)
    assert (own["serial"], own["counters"]) == ("EX01", {"mono": 17})
    objects, expected = VENDORS["kyocera"]
    shipped = await Agent(objects).facts(table)
    assert (shipped["serial"], shipped["counters"]) == ("KY01", expected["counters"] | {"fax": 5})


@pytest.mark.parametrize(
    ("row", "keys", "message"),
    [
        ("counters", ', convert = "sum"', 'needs a counter.*write { counter = "mono", name = "1.3.6.1" }'),
        ("serial", ', counter = "mono"', "only for the row"),
        ("serial", ', match = "("', "snmp.match is not a regular expression"),
        ("page_count", ', match = "1"', "only for rows of text"),
        ("model", ', without = "serial"', 'can only be "manufacturer"'),
        ("serial", ', rows = "1"', "snmp.rows needs one of these converters"),
        ("page_count", ', convert = "sum", by = "1.3.6.2"', "must say which rows count"),
        ("page_count", ', convert = "sum", by = "type", rows = "1"', '"type" is not an OID'),
        ("page_count", ', convert = "sum:1"', "not a known snmp converter"),
        ("manufacturer", ', convert = "vendor"', "needs the vendor's name"),
    ],
)
def test_a_wrong_key_of_an_object_is_named(row, keys, message, tmp_path):
    with pytest.raises(ConfigError, match=rf"\[{row}\]: .*{message}"):
        site_table(tmp_path, f'[{row}]\nsnmp = {{ name = "1.3.6.1"{keys} }}')


async def test_the_example_in_the_docs_reads_what_it_says(tmp_path):
    page = (Path(__file__).parents[3] / "docs/reference/protocols/snmp.md").read_text()
    table = site_table(tmp_path, re.search(r"```ini\n(.*?)```", page, re.DOTALL)[1])
    faxes = labelled("3.1.2", "3.1.4", [(30, 100), (31, 2), (32, 3)])
    facts = await Agent(device(32473, "Example", ("4", {0: "Asset No. 17"}), *faxes)).facts(table)
    assert (facts["asset_number"], facts["counters"]) == ("17", {"fax": 5})
