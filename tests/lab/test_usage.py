"""A listed device without IPP, played by snmpsim, from its row to the export."""

import json

from tests.adapters.snmp.samples import FACTS, OBJECTS, snmprec
from tests.fakes.site import table
from tests.lab.rig.product import Bridge
from tests.lab.rig.snmpsim import start_snmpsim


def test_every_listed_device_has_a_row(lab):
    agent, host = lab.station("agent", 1, 46), lab.station("bridge", 1)
    lab.station("computer", 1, 99)
    start_snmpsim(agent, {"public": snmprec(OBJECTS)}, "10.99.1.46")
    (host.folder / "list.csv").write_text("Name,IP,Room\nLabels,10.99.1.46,Dock 4\nSwitched off,10.99.1.99,Store\n")
    bridge = Bridge(host, table("[[source]]", type="file", path="list.csv"), table("[snmp]", timeout="20s"))
    assert "1 ok, 1 never answered" in bridge.command("sync", check=False).stdout
    rows = json.loads(bridge.command("export", "--unanswered").stdout)
    assert [(row["name"], row["location"], row["status"], row["page_count"]) for row in rows] == [
        ("Labels", "Dock 4", "ok", FACTS["page_count"]),
        ("Switched off", "Store", "never-answered", None),
    ]
