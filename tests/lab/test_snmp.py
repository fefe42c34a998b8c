"""Tests the SNMP reader against snmpsim and Net-SNMP's agent."""

import asyncio
import json
import re
from types import SimpleNamespace

import pytest

from bridge.adapters.snmp.client import open_reader
from bridge.adapters.snmp.mib import oid
from bridge.adapters.snmp.settings import SnmpSection
from bridge.mapping.table import load_table
from bridge.record.errors import BridgeError
from tests.adapters.snmp.samples import FACTS, OBJECTS, snmprec
from tests.adapters.snmp.vendors import VENDORS
from tests.conftest import CORPUS
from tests.fakes.site import listed, table
from tests.lab.rig.product import Bridge, SamplePrinters
from tests.lab.rig.snmpsim import AUTH_PASSPHRASE, PRIVACY_PASSPHRASE, start_snmpsim

IPV4, IPV6 = "10.99.1.20", "fd99:1::20"
WALKS = sorted(CORPUS.glob("snmp/*.snmprec"))
USERS = (("lab", "SHA", "AES"), ("old", "MD5", "DES"), ("new", "SHA256", "AES256BLMT"))
COMPUTER = {oid("1.3.6.1.2.1.1.1.0"): b"A computer with a queue", oid("1.3.6.1.2.1.25.3.5.1.1.1"): 3}


@pytest.fixture(scope="module")
def office(module_lab):
    agent, client = module_lab.station("agent", 1, 20), module_lab.station("client", 1)
    walks = {"public": snmprec(OBJECTS), "computer": snmprec(COMPUTER)} | {w.stem: w.read_text() for w in WALKS}
    walks |= {f"made-up-{vendor}": snmprec(VENDORS[vendor][0]) for vendor in ("brother", "ricoh")}
    start_snmpsim(agent, walks, IPV4, IPV6, USERS)
    return SimpleNamespace(agent=agent, client=client)


def ask(office, question="read", address=IPV4, secrets=None, rows=None, **keys):
    for name, secret in (secrets or {}).items():
        keys[f"{name}-file"] = office.client.folder / name
        keys[f"{name}-file"].write_text(f"{secret}\n")
    reader = open_reader(SnmpSection.model_validate({"timeout": "20s"} | keys), load_table(rows))
    with office.client.inside():
        return asyncio.run(getattr(reader, question)(address))


def version_3(user="lab", passphrase=AUTH_PASSPHRASE, **keys):
    return {"user": user, "context": "public", "secrets": {"auth": passphrase, "privacy": PRIVACY_PASSPHRASE}} | keys


@pytest.mark.parametrize(
    "keys",
    [
        {"version": "1"},
        {"version": "2c"},
        {"address": IPV6},
        version_3(),
        version_3("old", auth="md5", privacy="des"),
        version_3("new", auth="sha256", privacy="aes256", address=IPV6),
    ],
)
def test_each_version_and_family_gives_the_same_facts(office, keys):
    assert ask(office, **keys) == FACTS
    assert ask(office, "is_printer", **keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"secrets": {"community": "wrong-secret"}, "timeout": "1s"}, "no answer on UDP port 161; check the community"),
        (version_3(passphrase="wrong-secret"), "refuses the passphrase; correct auth"),
        (version_3("stranger"), "does not know the user"),
        ({"port": 162}, "UDP port 162 is shut"),
    ],
)
def test_a_refusal_names_the_cause_and_no_secret(office, keys, words):
    with pytest.raises(BridgeError, match=words) as raised:
        ask(office, **keys)
    assert "secret" not in str(raised.value)
    assert not ask(office, "is_printer", **keys)


@pytest.mark.parametrize(("vendor", "version"), [("brother", "1"), ("ricoh", "2c")])
def test_a_vendors_own_objects_are_read(office, vendor, version):
    facts, expected = ask(office, secrets={"community": f"made-up-{vendor}"}, version=version), VENDORS[vendor][1]
    assert {name: facts.get(name) for name in expected} == expected


@pytest.fixture(scope="module")
def net_snmp(module_lab):
    """The address of an snmpd whose user "lab" has SHA and AES."""
    host, address = module_lab.station("net-snmp", 1, 30), "10.99.1.30"
    config = host.folder / "lab.conf"
    config.write_text(
        f"createUser lab SHA {AUTH_PASSPHRASE} AES {PRIVACY_PASSPHRASE}\nrouser lab priv\nsysLocation Attic\n"
        "override .1.3.6.1.4.1.2385.1.1.19.2.1.3.5.4.63 counter 290\n"
        "override .1.3.6.1.4.1.2385.1.1.19.2.1.3.5.4.64 counter 10\n"
    )
    arguments = ("-f", "-Lo", "-C", "-c", config, f"--persistentDir={host.folder}", f"udp:{address}:161")
    host.start("snmpd", *arguments, env={"MIBS": ""}).wait_for_output("NET-SNMP version")
    return address


def test_net_snmp_is_read_with_the_right_cipher(office, net_snmp):
    facts = ask(office, **version_3(address=net_snmp, context=""))
    assert (facts["location"], facts["counters"]) == ("Attic", {"color": 300})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"privacy": "aes256"}, r'cannot decrypt it; correct privacy \(now "aes256"\)'),
        ({"secrets": {"auth": AUTH_PASSPHRASE, "privacy": "wrong-secret"}}, "cannot decrypt it; .* or privacy-file"),
        ({"secrets": {"auth": AUTH_PASSPHRASE}, "context": "other"}, r'request; correct context \(now "other"\)'),
    ],
)
def test_what_net_snmp_drops_without_a_word_does_not_look_like_silence(office, net_snmp, caplog, keys, words):
    keys = version_3(address=net_snmp, context="", timeout="1s") | keys
    with pytest.raises(BridgeError, match=words):
        ask(office, **keys)
    assert not ask(office, "is_printer", **keys)
    assert re.search(f"passes over {net_snmp}.*{words}", caplog.text)


@pytest.mark.parametrize("version", ["1", "2c"])
def test_a_computer_with_a_print_queue_is_not_a_printer(office, version):
    assert not ask(office, "is_printer", secrets={"community": "computer"}, version=version)


@pytest.mark.parametrize("walk", WALKS, ids=lambda walk: walk.stem)
def test_real_printers_have_the_serials_and_levels_that_librenms_reads(office, walk):
    secrets = {"community": walk.stem}
    facts = ask(office, secrets=secrets)
    assert ask(office, secrets=secrets, version="1") == facts
    assert ask(office, "is_printer", secrets=secrets)
    assert facts["manufacturer"] and facts["model"] in facts["make_and_model"] + facts.get("device_id", "")
    if walk.stem == "kyocera":  # it has no expected file
        assert (facts["serial"], facts["make_and_model"]) == ("QUV9600664", "FS-1028MFP")
        return
    expected = json.loads(walk.with_suffix(".expected.json").read_text())
    assert facts.get("serial") == expected["os"]["devices"][0]["serial"]
    assert expected["os"]["devices"][0]["version"] in (None, facts.get("firmware"))

    levels = re.findall(r"^(1\.3\.6\.1\.2\.1\.43\.(?:8\.2\.1\.10|11\.1\.1\.9)\.\S+?)\|2\|(.*)", walk.read_text(), re.M)
    parts = (*facts.get("trays", ()), *facts.get("supplies", ()))
    ours = {f".{name}": (int(level), part) for (name, level), part in zip(levels, parts, strict=True)}
    for theirs in expected.get("printer-supplies", {}).get("printer_supplies", ()):
        level, part = ours[theirs["supply_oid"]]
        if level == -3:  # LibreNMS makes up a percentage
            assert (part.percent, part.state) == (None, "some-left")
        else:
            assert part.percent == theirs["supply_current"], (part, level, theirs)


def test_sync_fills_what_ipp_leaves_unknown_and_a_scan_lists_a_device_without_ipp(module_lab, office):
    labeller = module_lab.station("labeller", 1, 21)
    own = {oid("1.3.6.1.2.1.43.5.1.1.17.2"): b"L-77", oid("1.3.6.1.2.1.25.3.2.1.3.2"): b"Labels"}
    start_snmpsim(labeller, {"public": snmprec(OBJECTS | own)}, "10.99.1.21")
    printer = SamplePrinters(module_lab, office.agent).add("Atrium", IPV4, 631)
    scan = table("[[source]]", type="scan", networks=["10.99.1.20/31"])
    bridge = Bridge(office.client, listed(printer), scan, table("[snmp]", timeout="20s"))
    bridge.command("sync")
    printers = bridge.printers()
    assert sorted(printers) == ["Atrium", "Labels"]
    atrium, labels = printers["Atrium"], printers["Labels"]
    assert (atrium["mac"], atrium["errors"]) == (FACTS["mac"], list(FACTS["errors"]))
    assert atrium["state"] == "idle"  # SNMP says that it has stopped
    assert (labels["serial"], labels["addresses"], labels.get("uri")) == ("L-77", ["10.99.1.21"], None)


def test_a_site_adds_a_row_and_switches_another_off(office, tmp_path):
    rows = tmp_path / "rows.toml"
    rows.write_text('[location]\nsnmp = []\n[counter_unit]\ntype = "integer"\nsnmp = "1.3.6.1.2.1.43.10.2.1.3.2.1"')
    expected = {name: value for name, value in FACTS.items() if name != "location"}
    assert ask(office, rows=rows) == expected | {"counter_unit": OBJECTS[oid("1.3.6.1.2.1.43.10.2.1.3.2.1")]}
