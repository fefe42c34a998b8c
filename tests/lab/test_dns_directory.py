"""The unicast DNS-SD directory against BIND, read back with dig and Avahi."""

import re
import signal
import time
from dataclasses import replace
from types import SimpleNamespace

import dns.message
import dns.renderer
import pytest

from bridge.adapters.dns.advert import build_advert, zone_preamble
from bridge.adapters.dns.connection import DnsConnection
from bridge.adapters.dns.writer import MAX_REFUSALS_IN_A_ROW, MOVES_PER_UPDATE
from bridge.contracts.adapter import Interrupted, Owner
from bridge.record.errors import BridgeError
from tests.adapters.dns.samples import AWKWARD_NAME, OURS, printer
from tests.adapters.dns.syncing import failure, plan_for, session, settle, sync, without_pointers
from tests.lab.rig import avahi
from tests.lab.rig.named import DOMAIN, KEY_NAME, ZONE, Named, instance, start_named
from tests.waiting import wait_for

REBORN = replace(OURS, owner=Owner("main", "ffffffffffff"))  # our site after a lost store
ANNEX = replace(OURS, owner=Owner("annex", "0123456789ab"))
BOTH = ("ipps", "ipp")
FOREIGN = """
_ipp._tcp.print 900 PTR Theirs._ipp._tcp.print
_universal._sub._ipp._tcp.print 900 PTR Theirs._ipp._tcp.print
Theirs._ipp._tcp.print SRV 0 0 631 theirs.print
Theirs._ipp._tcp.print TXT "rp=queue"
theirs.print A 192.0.2.99
lb._dns-sd._udp.print 900 PTR elsewhere.example.org.
_services._dns-sd._udp.print 900 PTR _ipp._tcp.print
"""


@pytest.fixture
def host(lab):
    return lab.host("ns")


@pytest.fixture
def named(host):
    return start_named(host)


def test_a_printer_appears_changes_and_goes(host):
    named = start_named(host, policy=f"update-policy {{ grant {KEY_NAME} subdomain {DOMAIN}. ANY; }};")
    empty = named.records()
    lobby = printer(
        name=AWKWARD_NAME, schemes=BOTH, geo="geo:37.33182,-122.03118,50;u=5", addresses=("192.0.2.7", "2001:db8::7")
    )
    settle(named, [lobby])
    assert named.updates() == 1
    for service_type in ("_ipp._tcp", "_ipps._tcp"):
        for browsed in (service_type, f"_print._sub.{service_type}", f"_universal._sub.{service_type}"):
            assert named.instances(browsed) == [AWKWARD_NAME]
        name = instance(AWKWARD_NAME, service_type)
        assert named.dig(name, "SRV") == [f"0 0 631 printer-id1.{DOMAIN}."]
        assert named.dig(name, "LOC") == ["37 19 54.552 N 122 1 52.248 W 50.00m 1m 10m 10m"]
        assert named.txt(AWKWARD_NAME, service_type)["URF"] == "V1.4,W8,RS600,DM1"
    assert named.dig(f"printer-id1.{DOMAIN}", "A") == ["192.0.2.7"]
    assert named.dig(f"printer-id1.{DOMAIN}", "AAAA") == ["2001:db8::7"]
    assert (
        named.dig(f"b._dns-sd._udp.{DOMAIN}", "PTR") == named.dig(f"lb._dns-sd._udp.{DOMAIN}", "PTR") == [f"{DOMAIN}."]
    )
    assert named.dig(f"_services._dns-sd._udp.{DOMAIN}", "PTR") == [f"_ipp._tcp.{DOMAIN}.", f"_ipps._tcp.{DOMAIN}."]

    named.stop()
    named.start()
    settle(named, [printer(name=AWKWARD_NAME, location="Cellar", urf=None, addresses=("192.0.2.8",))], ttl="1h")
    assert named.updates() == 2
    assert named.txt(AWKWARD_NAME)["note"] == "Cellar"
    assert named.instances("_universal._sub._ipp._tcp") == named.instances("_ipps._tcp") == []
    ours = without_pointers(named.records() - empty)
    assert {(kind, data) for _, _, kind, data in ours if kind in ("A", "AAAA", "LOC")} == {("A", "192.0.2.8")}
    assert {ttl for _, ttl, _, _ in ours} == {3600}

    settle(named, [])
    assert without_pointers(named.records()) == empty


def test_avahi_browses_and_resolves_the_domain(lab):
    named = start_named(lab.station("ns", 1, 53), "10.99.1.53")
    client = lab.station("client", 1)
    (client.folder / "resolv.conf").write_text("nameserver 10.99.1.53\n")
    settle(named, [printer(1, name=AWKWARD_NAME), printer(2, urf=None)])
    avahi.start_avahi(client, wide_area=True)
    found = {each.name: each for each in avahi.services(client, domain=DOMAIN)}
    assert found.keys() == {AWKWARD_NAME, "Printer 2"}
    first = found[AWKWARD_NAME]
    assert (first.host, first.address, first.port) == (f"printer-id1.{DOMAIN}", "10.98.0.1", 631)
    assert first.txt["rp"] == "ipp/print"
    assert avahi.names(client, "_universal._sub._ipp._tcp", DOMAIN) == {AWKWARD_NAME}


@pytest.mark.parametrize("zone", [DOMAIN, None])
def test_an_export_loads_in_bind_and_a_sync_finds_nothing_to_do(host, zone):
    names = [AWKWARD_NAME, "$INCLUDE x; @", "印刷"]
    own = {"uri": "ipp://own.example.net/ipp/print", "hosts": ("own.example.net",)}
    printers = [
        printer(number, name=name, location=name, geo="geo:-0.5,0.25", **({} if zone else own))
        for number, name in enumerate(names)
    ]
    export = host.folder / "printers.zone"
    export.write_text(zone_preamble(zone) + "".join(build_advert(each, OURS, zone).as_text() for each in printers))
    named = Named(host, records=f"$INCLUDE {export} {'' if zone else 'print'}")
    checked = host.run("named-checkzone", "-k", "fail", "-i", "local", ZONE, named.zone_file)
    assert checked.stdout == f"zone {ZONE}/IN: loaded serial 1\nOK\n"
    named.start()
    assert named.instances() == sorted(names)
    assert named.txt(AWKWARD_NAME)["note"] == AWKWARD_NAME
    settle(named, printers)
    assert named.updates() == 0


def test_two_subdomains_and_the_apex_keep_their_own_printers(named):
    zones = [ZONE, f"north.{DOMAIN}", f"south.{DOMAIN}"]
    for number, zone in enumerate(zones):
        settle(named, [printer(number, zone), printer(9, zone)], zone=zone)
    settle(named, [printer(1, zones[1])], zone=zones[1])
    assert [named.instances(domain=zone) for zone in zones] == [
        ["Printer 0", "Printer 9"],
        ["Printer 1"],
        ["Printer 2", "Printer 9"],
    ]


@pytest.mark.parametrize(
    "wildcards", ["", '* A 192.0.2.80\n* TXT "v=spf1 -all"\n*.print TXT "v=spf1 -all"'], ids=["plain", "wildcards"]
)
def test_foreign_records_stay_as_they_are(host, wildcards):
    named = start_named(host, records=FOREIGN + wildcards)
    before = named.records()
    causes = sync(named, [printer(1), printer(2, name="THEIRS", schemes=["ipps"])])
    assert causes.keys() == {"THEIRS"}
    assert "somebody else has a service of this name" in causes["THEIRS"]
    assert named.updates() == 1
    assert named.instances() == ["Printer 1", "Theirs"]
    assert before < named.records()
    settle(named, [])
    assert named.records() - before == {
        (f"b._dns-sd._udp.{DOMAIN}.", 120, "PTR", f"{DOMAIN}."),
        (f"lb._dns-sd._udp.{DOMAIN}.", 900, "PTR", f"{DOMAIN}."),
    }
    assert before < named.records()


@pytest.mark.parametrize(
    "command",
    [
        f"add {instance('Printer 2')} 60 SRV 0 0 631 theirs.{DOMAIN}",
        f"add {instance('Printer 2', '_ipps._tcp')} 60 TXT rp=queue",
        f"add {instance('Printer 2', '_printer-bridge')} 60 TXT somebody",
        f"add two.{DOMAIN} 60 A 192.0.2.99",
        f"add two.{DOMAIN} 60 AAAA 2001:db8::99",
        f"add two.{DOMAIN} 60 CNAME theirs.{DOMAIN}",
    ],
)
def test_a_name_taken_after_the_read_stops_only_that_printer(named, command):
    printers = [printer(1), printer(2, hostname=f"two.{DOMAIN}"), printer(3)]
    with session(named) as opened:
        plan = plan_for(opened, printers)
        named.change(command)
        causes = opened.apply(plan.changes)
    assert causes.keys() == {printers[1].uuid}
    assert "somebody else has records at its name" in causes[printers[1].uuid]
    assert named.instances() == ["Printer 1", "Printer 3"]


def test_an_instance_that_another_bridge_took_after_the_read_is_not_deleted(named):
    settle(named, [printer()])
    with session(named) as opened:
        plan = plan_for(opened, [])
        settle(named, [printer()], REBORN, adopt=True)
        assert len(opened.apply(plan.changes)) == 1
    assert named.txt("Printer 1")["bridge"] == REBORN.owner.mark


def test_whichever_records_are_deleted_the_printer_is_mended_or_removed_whole(named):
    empty = named.records()
    printers = [printer(name="Lobby", geo="geo:1,2", schemes=BOTH)]
    settle(named, printers)
    whole = named.records()
    ours = sorted(whole - empty)
    damages = [[each] for each in ours]
    damages += [[each for each in ours if "_index" not in each[0]]]
    damages += [[each for each in ours if each[2] == "PTR"]]
    for damage in damages:
        commands = [f"delete {name} {kind} {data}" for name, _, kind, data in damage]
        named.change(*commands)
        assert sync(named, []) == {}
        assert without_pointers(named.records()) == empty, damage
        assert sync(named, printers) == {}
        named.change(*commands)
        assert sync(named, printers) == {}
        assert named.records() == whole, damage


def test_altered_records_are_put_right(named):
    printers = [printer(1, name="One"), printer(2, name="Two"), printer(3, name="Three")]
    settle(named, printers)
    whole = named.records()
    named.change(
        f"delete {instance('One')} TXT",
        f"add {instance('One')} 5 TXT rp=wrong",
        f"add {instance('One')} 120 SRV 0 0 9100 wrong.example.org",
        f"add printer-id1.{DOMAIN} 120 A 192.0.2.66",
        f"delete Two._printer-bridge.{DOMAIN} TXT",
        f"add Two._printer-bridge.{DOMAIN} 120 TXT nonsense",
        *(f"delete {name} TXT {data}" for name, _, _, data in whole if "name=Three" in data),
    )
    settle(named, printers)
    assert named.records() == whole


def test_an_instance_that_the_administrator_has_made_their_own_is_let_go(named):
    settle(named, [printer(name="Lobby")])
    name = instance("Lobby")
    named.change(f"delete Lobby._printer-bridge.{DOMAIN} TXT", f"delete {name} TXT", f"add {name} 60 TXT rp=mine")
    assert "somebody else" in sync(named, [printer(name="Lobby")])["Lobby"]
    settle(named, [])
    assert (named.instances(), named.txt("Lobby")) == (["Lobby"], {"rp": "mine"})


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (["A", "B"], ["C", "B"]),
        (["lobby"], ["Lobby"]),
        (["A", "B"], ["B", "A"]),
        (["A", "B", "C"], ["B", "C", "D"]),
        ([f"N{n}" for n in range(40)], [f"N{(n + 1) % 40}" for n in range(40)]),
    ],
    ids=["rename", "case", "swap", "chain", "ring"],
)
def test_new_names_take_one_sync(named, before, after):
    empty = named.records()
    settle(named, [printer(number, name=name) for number, name in enumerate(before)])
    settle(named, [printer(number, name=name) for number, name in enumerate(after)])
    assert named.instances() == named.instances("_print._sub._ipp._tcp") == sorted(after)
    assert named.dig(instance(after[0]), "SRV") == [f"0 0 631 printer-id0.{DOMAIN}."]
    settle(named, [])
    assert without_pointers(named.records()) == empty


def test_a_sync_that_is_cut_short_leaves_whole_printers(named, monkeypatch):
    empty = named.records()
    update = DnsConnection.update

    def update_and_die(connection, message):
        update(connection, message)
        raise InterruptedError

    with monkeypatch.context() as patch, pytest.raises(InterruptedError):
        patch.setattr(DnsConnection, "update", update_and_die)
        sync(named, map(printer, range(40)))
    with session(named) as opened:
        counts = plan_for(opened, map(printer, range(40))).counts()
    assert (counts["unchanged"], counts["changed"]) == (MOVES_PER_UPDATE, 0)
    settle(named, [])
    assert without_pointers(named.records()) == empty


def test_a_hostname_gets_addresses_only_where_nobody_else_keeps_it(host):
    records = "kept.print A 192.0.2.99\nalias.print CNAME kept.print\naway.print NS ns.example.net."
    named = start_named(host, records=records)
    before = named.records()
    names = [f"{each}.{DOMAIN}" for each in ("free", "kept", "alias", "x.away")] + [f"outside.{ZONE}"]
    printers = [printer(number, hostname=name) for number, name in enumerate(names)]
    settle(named, printers)
    assert [named.dig(instance(each.name), "SRV") for each in printers] == [[f"0 0 631 {name}."] for name in names]
    assert {each for each in named.records() - before if each[2] == "A"} == {(f"{names[0]}.", 120, "A", "10.98.0.0")}
    with session(named) as opened:
        assert "none is the printer's" in opened.entry(printers[1]).notes[-1]

    named.change(f"add {names[0]} 120 A 192.0.2.98")
    settle(named, [printer(0, hostname=names[0], addresses=("10.98.7.7",))])
    assert named.dig(names[0], "A") == ["10.98.7.7", "192.0.2.98"]
    settle(named, [])
    assert without_pointers(named.records()) == before | {(f"{names[0]}.", 120, "A", "192.0.2.98")}


def test_a_hostname_that_two_queues_share_goes_with_the_last(named):
    queues = [printer(number, hostname=f"cups.{DOMAIN}", addresses=("192.0.2.5",)) for number in (1, 2)]
    for present in (queues[:1], queues, queues[1:]):
        settle(named, present)
        assert named.dig(f"cups.{DOMAIN}", "A") == ["192.0.2.5"]
    settle(named, [])
    assert named.dig(f"cups.{DOMAIN}", "A") == []


def test_two_owners_share_a_domain(named):
    settle(named, [printer(1)])
    ours = named.records()
    causes = sync(named, [printer(2), printer(3, name="Printer 1")], ANNEX, adopt=True)
    assert causes.keys() == {"Printer 1"}
    assert OURS.owner.mark in causes["Printer 1"]
    settle(named, [printer(1)])
    assert named.instances() == ["Printer 1", "Printer 2"]
    settle(named, [], ANNEX)
    assert named.records() == ours


def test_after_a_lost_store_adopt_takes_the_entries_over(named):
    settle(named, [printer(number) for number in range(4)])
    before = named.records()
    # Every id is new, and so is the UUID of a printer that has none of its own.
    again = [printer(0, id="new0", name="Renamed")]
    again += [printer(number, id=f"new{number}", uuid=printer(90 + number).uuid) for number in (1, 2, 3)]
    causes = sync(named, again, REBORN)
    assert len(causes) == 4
    assert all("sync --adopt" in cause for cause in causes.values())
    assert named.records() == before
    settle(named, again, REBORN, adopt=True)
    assert named.instances() == ["Printer 1", "Printer 2", "Printer 3", "Renamed"]
    assert not [each for each in named.records() if OURS.owner.mark in each[3] or "printer-id" in each[0]]


def test_a_held_deletion_keeps_its_name_unless_it_is_adopted(named):
    settle(named, [printer(1), printer(2)])
    successors = [printer(3, name="Printer 1"), printer(4, name="Printer 2")]
    assert "another entry of ours still has its name" in sync(named, successors, force=False)["Printer 1"]
    settle(named, successors, REBORN, adopt=True, force=False)
    assert named.txt("Printer 1")["UUID"] == successors[0].uuid


def test_past_binds_100_records_the_rest_are_told_why_and_not_sent(named):
    printers = [printer(number) for number in range(101)]
    causes = sync(named, printers)
    assert causes.keys() == {"Printer 100"}
    assert re.search("no more than 100 records at _ipp._tcp.*max-records-per-type.*subdomain", causes["Printer 100"])
    assert len(named.instances()) == 100

    printers = [printer(0, name="Renamed"), *map(printer, range(1, 150)), printer(150, schemes=["ipps"])]
    sent = named.updates()
    assert len(sync(named, printers)) == 50
    assert named.updates() - sent == 4  # a batch and one printer refused; the rename and the ipps printer made
    assert "Renamed" in named.instances()
    assert named.instances("_ipps._tcp") == ["Printer 150"]

    named.stop()
    named.options = "max-records-per-type 0;"
    named.start()
    settle(named, printers)
    assert len(named.instances()) == 150


def test_past_64_kb_the_zone_still_loads_and_the_rest_are_told_why(host):
    def name(number):
        return f"{number:063d}"

    theirs = "".join(f"_ipp._tcp.print PTR {name(number)}._ipp._tcp.print\n" for number in range(1000, 1600))
    named = start_named(host, records=theirs, options="max-records-per-type 0; flush-zones-on-shutdown yes;")
    printers = [printer(number, name=name(number)) for number in range(150)]
    causes = sync(named, printers)
    assert all(re.search("64 KB.*subdomain", cause) for cause in causes.values()), set(causes.values())
    assert len(named.instances()) == 600 + 150 - len(causes) == 679
    named.stop()
    assert name(0) in named.zone_file.read_text()
    named.start()
    sent = named.updates()
    assert sync(named, printers) == causes
    assert named.updates() == sent


def test_a_wrong_key_or_clock_or_zone_is_named_and_the_secret_is_not(named, monkeypatch):
    wrong = named.folder / "wrong.key"
    for arguments, expected in [
        ([KEY_NAME], f"another secret for the key {KEY_NAME}; copy"),
        (["stranger"], "does not know the key stranger"),
        (["-a", "hmac-sha512", KEY_NAME], "with this algorithm; include"),
    ]:
        wrong.write_text(named.host.run("tsig-keygen", *arguments).stdout)
        message = failure(named, key_file=str(wrong))
        assert expected in message
        assert re.search('secret "(.*)"', wrong.read_text())[1] not in message
    assert "not authoritative for example.net" in failure(named, zone="example.net")
    named.change(f"add away.{ZONE} 60 NS ns.example.net")
    assert "not authoritative for print.away" in failure(named, zone=f"print.away.{ZONE}")
    for module in (dns.message, dns.renderer):
        monkeypatch.setattr(module, "time", SimpleNamespace(time=lambda: time.time() + 3600))
    assert "set both by NTP" in failure(named)


@pytest.mark.parametrize("algorithm", ["hmac-md5", "hmac-sha1", "hmac-sha224", "hmac-sha384", "hmac-sha512"])
def test_every_algorithm_of_tsig_keygen_works(host, algorithm):
    named = Named(host)
    named.key_file.write_text(host.run("tsig-keygen", "-a", algorithm, KEY_NAME).stdout)
    assert sync(named.start(), [printer()]) == {}
    assert named.instances() == ["Printer 1"]


def test_a_server_that_refuses_updates_is_not_asked_for_every_printer(host):
    named = start_named(host, policy="update-policy { grant admin zonesub ANY; };")
    causes = sync(named, map(printer, range(60)))
    assert len(causes) == 60
    assert all(re.search("REFUSED.*update-policy", cause) for cause in causes.values())
    assert named.updates() == 1 + MAX_REFUSALS_IN_A_ROW


def test_a_server_that_hangs_or_stops_fails_the_read_and_one_that_is_back_is_read(named):
    settle(named, [printer()])
    with session(named) as opened:
        named.stop()
        with pytest.raises(BridgeError, match=r"cannot connect.*TCP port 53"):
            opened.read(adopt=False)
        named.start()
        assert len(opened.read(adopt=False)) == 1
    named.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: named.host.run("dig", "-r", "@127.0.0.1", "+time=1", "+tries=1", check=False).returncode)
    assert "no answer within 1 s" in failure(named, timeout="1s")


def test_updates_that_end_early_say_which_printers_were_written(named):
    def lose_the_lease_after_one_update():
        if named.instances():
            raise BridgeError("the lease is lost")

    with session(named) as opened, pytest.raises(Interrupted) as caught:
        opened.apply(plan_for(opened, map(printer, range(20))).changes, lose_the_lease_after_one_update)
    assert sorted(change.entry.label for change in caught.value.made) == named.instances()
    assert len(caught.value.made) == 16
