"""Active Directory against a Samba domain controller, read back with ldapsearch."""

from dataclasses import replace

import pytest

from bridge.adapters.ldap import connection
from bridge.adapters.ldap.active_directory import open_directory
from bridge.adapters.ldap.print_queue import build_advert
from bridge.adapters.ldap.settings import ActiveDirectorySection
from bridge.core.sync.plan import make_plan
from bridge.record.errors import BridgeError
from tests.adapters.ldap.samples import ANNEX, AWKWARD_NAME, OURS, REBORN, printer, real_printers, with_rows
from tests.lab.rig.samba import ADMIN, BASE, BRIDGE, DOMAIN, start_samba

BY_HAND = f"CN=By hand,{BASE}"


@pytest.fixture(scope="module")
def controller(module_lab):
    return start_samba(module_lab.host("dc"))


@pytest.fixture
def samba(controller):
    yield controller
    controller.delete(*controller.search(base=DOMAIN))


def sync(samba, printers, publisher=OURS, adopt=False, **settings):
    """Returns the plan's summary and the causes of refusals. No deletion is held."""
    directory = open_directory(ActiveDirectorySection.model_validate(samba.settings(**settings)), publisher)
    with samba.host.inside(), directory.connect() as session:
        present = session.read(adopt)
        plan = make_plan(present, map(session.entry, printers), confirmed=[entry.key for entry in present])
        return plan.summary(), session.apply(plan.changes)


def add_by_hand(samba, dn=BY_HAND):
    samba.change(
        f"dn: {dn}\nobjectClass: printQueue\nprinterName: By hand\nserverName: print.example.org\n"
        "shortServerName: print\nuNCName: \\\\print.example.org\\By hand\nversionNumber: 4\n"
        "keywords: printer-bridge main.\n"
    )


def add_keywords(samba, dn, *keywords):
    samba.change(f"dn: {dn}\nchangetype: modify\nadd: keywords\n" + "".join(f"keywords: {each}\n" for each in keywords))


def names(samba):
    return sorted(each["printerName"][0] for each in samba.search().values())


def test_a_printer_is_added_found_changed_in_place_and_removed(samba):
    first = printer(name=AWKWARD_NAME, info=" ", duplex=False, media=("iso_a4_210x297mm",))
    assert sync(samba, [first]) == ("1 added", {})
    wanted = "(&(objectCategory=printQueue)(location=Lib*)(printColor=TRUE)(printMediaSupported=A4)(printRate>=9))"
    ((dn, found),) = samba.search(wanted, base=DOMAIN).items()
    assert found["printerName"] == [AWKWARD_NAME]
    assert found["cn"][0].startswith(AWKWARD_NAME)
    assert found["uNCName"] == found["portName"] == found["url"] == [first.uri]
    assert (found["printDuplexSupported"], found["versionNumber"]) == (["FALSE"], ["4"])
    assert found["keywords"] == [f"printer-bridge main.0123456789ab {first.uuid}"]
    assert sync(samba, [first], scheme="ldaps") == ("1 unchanged", {})
    assert samba.search() == {dn: found}

    second = replace(first, name="Hall", location=None)
    shared = {"print_server": "print.example.org", "version_number": 0}
    assert sync(samba, [second], **shared) == ("1 changed", {})
    (changed,) = samba.search().values()
    assert changed["objectGUID"] == found["objectGUID"]
    assert (changed["uNCName"], changed["versionNumber"]) == ([r"\\print.example.org\Hall"], ["0"])
    assert "location" not in changed
    assert sync(samba, [second], **shared) == ("1 unchanged", {})

    assert sync(samba, []) == ("1 deleted", {})
    assert samba.search() == {}


def test_the_cn_follows_any_new_name(samba):
    sync(samba, [printer()])
    for name in ("PRINTER 1", AWKWARD_NAME, "#1 a=b+c;d/e?", "two  blanks", "印" * 21):
        assert sync(samba, [printer(name=name)]) == ("1 changed", {})
        assert sync(samba, [printer(name=name)]) == ("1 unchanged", {})
        (found,) = samba.search().values()
        assert found["cn"][0].startswith(name[:17])


def test_printers_can_swap_names_that_differ_only_past_the_end_of_the_cn(samba):
    east, west = "x" * 58 + " east", "x" * 58 + " west"
    assert sync(samba, [printer(1, name=east), printer(2, name=west)]) == ("2 added", {})
    assert sync(samba, [printer(1, name=west), printer(2, name=east)]) == ("2 changed", {})
    assert [len(each["cn"][0]) for each in samba.search().values()] == [64, 64]
    assert names(samba) == [east, west]


def test_every_real_printer_is_accepted_and_reads_back_as_written(corpus, samba):
    printers = real_printers(corpus)
    assert sync(samba, printers) == (f"{len(printers)} added", {})
    assert len(samba.search("(driverName=*)")) == len(printers) >= 44
    assert sync(samba, printers) == (f"{len(printers)} unchanged", {})


def test_a_read_takes_every_page_or_fails(samba, monkeypatch):
    printers = [printer(number) for number in range(5)]
    sync(samba, printers)
    monkeypatch.setattr(connection, "PAGE_ENTRIES", 2)
    assert sync(samba, printers) == ("5 unchanged", {})
    monkeypatch.setattr(connection, "MAX_PAGES", 2)
    with pytest.raises(BridgeError, match="incomplete at the limit of 2 pages"):
        sync(samba, printers)


def test_references_to_other_partitions_are_passed_over(samba):
    at_the_root = {"base": DOMAIN, "bind_dn": ADMIN}
    assert sync(samba, [printer()], **at_the_root) == ("1 added", {})
    assert sync(samba, [printer()], **at_the_root) == ("1 unchanged", {})


def test_a_pruned_object_is_made_again_and_foreign_ones_are_untouched(samba):
    add_by_hand(samba)
    sync(samba, [printer(2)], ANNEX)
    foreign = samba.search()
    sync(samba, [printer(1)])
    samba.delete(*samba.search().keys() - foreign.keys())
    assert sync(samba, [printer(1)]) == ("1 added", {})
    assert names(samba) == ["By hand", "Printer 1", "Printer 2"]
    assert sync(samba, [], adopt=True) == ("1 deleted", {})
    assert samba.search() == foreign


def test_a_foreign_object_with_our_cn_stops_only_that_printer(samba):
    add_by_hand(samba, build_advert(printer(1), OURS).dn)
    _, causes = sync(samba, [printer(1), printer(2)], adopt=True)
    assert list(causes) == [printer(1).uuid]
    assert "an entry that this bridge does not own" in causes[printer(1).uuid]
    assert names(samba) == ["By hand", "Printer 2"]


def test_adopting_changes_our_keyword_and_keeps_what_others_wrote(samba):
    sync(samba, [printer(1)])
    (dn,) = samba.search()
    theirs = ["asset 17", f"printer-bridge annex.0123456789ab {printer(1).uuid}"]
    add_keywords(samba, dn, *theirs)
    samba.change(f"dn: {dn}\nchangetype: modify\nadd: assetNumber\nassetNumber: 17\n")
    assert sync(samba, [printer(1)]) == ("1 unchanged", {})

    without_own_uuid = printer(1, uuid=printer(99).uuid)
    _, causes = sync(samba, [without_own_uuid], REBORN)
    assert "run `sync --adopt`" in causes[without_own_uuid.uuid]
    assert sync(samba, [without_own_uuid], REBORN, adopt=True)[1] == {}
    (found,) = samba.search().values()
    assert sorted(found["keywords"]) == [*theirs, f"printer-bridge main.ffffffffffff {without_own_uuid.uuid}"]
    assert found["assetNumber"] == ["17"]
    assert sync(samba, [without_own_uuid], REBORN) == ("1 unchanged", {})


def test_the_ldif_loads_with_ldapadd_and_of_two_copies_the_misnamed_one_goes(samba):
    advert = build_advert(printer(name=AWKWARD_NAME), OURS)
    copy = replace(advert, dn=f"CN=A copy,{BASE}", attributes=advert.attributes | {"cn": ("A copy",)})
    samba.change(f"{advert.as_text()}\n{copy.as_text()}")
    assert sync(samba, [printer(name=AWKWARD_NAME)]) == ("1 deleted, 1 unchanged", {})
    assert names(samba) == [AWKWARD_NAME]


def test_a_sites_own_row_is_written_if_the_class_allows_it(samba, tmp_path):
    printers = [printer(serial="S123")]
    (cause,) = sync(samba, printers, with_rows(tmp_path, '[serial]\nad = "noSuchThing"'))[1].values()
    assert "noSuchThing" in cause
    assert "fit that row to the server's schema" in cause
    publisher = with_rows(tmp_path, '[serial]\nad = "assetnumber"')
    assert sync(samba, printers, publisher) == ("1 added", {})
    assert len(samba.search("(assetNumber=S123)")) == 1
    assert sync(samba, printers, publisher) == ("1 unchanged", {})


def test_each_fault_in_the_set_up_names_its_fix(samba):
    with pytest.raises(BridgeError, match='remove tls = "none"'):
        sync(samba, [], tls="none", ca_file=None)
    with pytest.raises(BridgeError, match="check bind-dn, and the password"):
        sync(samba, [], bind_dn="nobody@example.org")
    with pytest.raises(BridgeError, match="create the base entry"):
        sync(samba, [], base=f"OU=Missing,{DOMAIN}")
    (cause,) = sync(samba, [printer()], base=f"CN=Users,{DOMAIN}")[1].values()
    assert f"give {BRIDGE} write access" in cause
