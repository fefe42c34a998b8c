"""The LDAP directory against OpenLDAP, read back with ldapsearch."""

import re
import signal
from contextlib import contextmanager
from dataclasses import replace

import ldap3
import pytest

from bridge.adapters.ldap import connection
from bridge.adapters.ldap.advert import build_advert
from bridge.adapters.ldap.directory import open_directory
from bridge.adapters.ldap.schema import definitions, schema_text
from bridge.adapters.ldap.settings import LdapSection
from bridge.contracts.adapter import Change, Interrupted
from bridge.record.errors import BridgeError
from tests.adapters.ldap.samples import ANNEX, AWKWARD_NAME, OURS, REBORN, printer, real_printers, with_rows
from tests.lab.rig.certificates import make_certificates
from tests.lab.rig.slapd import BASE, FULL_SCHEMA, NO_SCHEMA, READER, RFC3712_SCHEMA, SUFFIX, Slapd, start_slapd
from tests.waiting import wait_for

either_schema = pytest.mark.parametrize("schema", [FULL_SCHEMA, RFC3712_SCHEMA], ids=["full", "rfc3712"])


@pytest.fixture
def host(lab):
    return lab.host("directory")


@contextmanager
def session(slapd, publisher=OURS, **settings):
    directory = open_directory(LdapSection.model_validate(slapd.settings(**settings)), publisher)
    with slapd.host.inside(), directory.connect() as opened:
        yield opened


def sync(slapd, printers, publisher=OURS, adopt=False, deletions="last", **settings):
    """The plainest planner. `deletions` come "first", "last" or are "held". Returns the causes of refusals."""
    with session(slapd, publisher, **settings) as opened:
        present = {entry.key: entry for entry in opened.read(adopt)}
        wanted = {entry.key: entry for entry in map(opened.entry, printers)}
        writes = [Change(present.get(key), entry) for key, entry in wanted.items() if present.get(key) != entry]
        deletes = [Change(entry, None) for key, entry in present.items() if key not in wanted]
        return opened.apply({"first": deletes + writes, "last": writes + deletes, "held": writes}[deletions])


def assert_settled(slapd, printers, publisher=OURS, **settings):
    """What is read is what is wanted, so no planner has anything to write."""
    with session(slapd, publisher, **settings) as opened:
        assert {e.key: e for e in opened.read(adopt=False)} == {e.key: e for e in map(opened.entry, printers)}


def names(slapd):
    return sorted(entry["printer-name"][0] for entry in slapd.search().values())


def failure(slapd, **settings):
    with pytest.raises(BridgeError) as caught:
        sync(slapd, [printer()], **settings)
    return str(caught.value)


@either_schema
def test_a_printer_is_added_changed_in_place_and_removed(host, schema):
    slapd = start_slapd(host, schema=schema)
    first = printer(name=AWKWARD_NAME, info=" ", media=("Letter  Head", "letter head", "", "ＬＥＴＴＥＲ head", "a4"))
    assert sync(slapd, [first]) == {}
    ((dn, entry),) = slapd.search("(&(objectClass=printerIPP)(printer-color-supported=TRUE))").items()
    assert entry["printer-name"] == [AWKWARD_NAME]
    assert entry["printer-xri-supported"] == ["uri=ipps://printer-1.example.org/ipp/print< auth=none< sec=tls<"]
    assert entry["printer-media-supported"] == ["Letter  Head", "a4"]
    assert "printer-info" not in entry
    assert sync(slapd, [first]) == {}
    assert slapd.writes() == 1

    second = replace(first, name="Renamed", location=None, uri="ipp://192.0.2.7/ipp/print")
    assert sync(slapd, [second]) == {}
    assert re.findall("MOD attr=(.*)", slapd.log()) == ["printer-location printer-name printer-uri"]
    del entry["printer-location"]
    assert slapd.search() == {dn: entry | {"printer-name": ["Renamed"], "printer-uri": [second.uri]}}
    assert_settled(slapd, [second])

    assert sync(slapd, []) == {}
    assert slapd.search() == {}


@either_schema
def test_every_real_printer_is_accepted_and_reads_back_as_written(corpus, host, schema):
    printers = real_printers(corpus)
    slapd = start_slapd(host, schema=schema)
    assert sync(slapd, printers) == {}
    assert len(slapd.search("(printer-make-and-model=*)")) == len(printers) >= 44
    assert_settled(slapd, printers)


def test_an_old_server_gets_what_it_allows_and_converges_when_it_gains_our_schema(host):
    slapd = start_slapd(host, schema=RFC3712_SCHEMA)
    long_format = "application/x-long;note=" + "x" * 104  # one octet past the old bound
    printers = [printer(formats=(long_format,), geo="geo:1,2")]
    assert sync(slapd, printers) == {}
    (entry,) = slapd.search().values()
    assert entry["objectClass"] == ["printerIPP", "printerService"]
    assert entry["printer-document-format-supported"] == ["application/x-long"]
    assert entry["printer-service-person"] == [f"printer-bridge main.0123456789ab {printers[0].uuid}"]
    with session(slapd) as opened:
        assert opened.entry(printers[0]).notes[-1].endswith(": printer-uuid, printer-geo-location, o")

    slapd.stop()
    slapd.schema = FULL_SCHEMA
    slapd.start()
    assert sync(slapd, printers, deletions="held") == {}
    ((dn, entry),) = slapd.search().items()
    assert dn == f"printer-uuid=urn:uuid:{printers[0].uuid},{BASE}"
    assert entry["printer-bridge-owner"] == [f"main.0123456789ab {printers[0].uuid}"]
    assert (entry["o"], entry["printer-document-format-supported"]) == (["Example"], [long_format])
    assert "printer-service-person" not in entry
    assert_settled(slapd, printers)


@either_schema
def test_what_others_wrote_is_left_alone(host, schema):
    slapd = start_slapd(host, schema=schema)
    sync(slapd, [printer(1)])
    (ours,) = slapd.search()
    slapd.change(
        f"dn: {ours}\nchangetype: modify\nadd: objectClass\nobjectClass: labeledURIObject\n-\n"
        "add: labeledURI\nlabeledURI: https://example.org/\n-\n"
        "add: printer-current-operator\nprinter-current-operator: Front desk\n-\n"
        "add: printer-location;lang-de\nprinter-location;lang-de: Bibliothek\n\n"
        f"dn: printer-name=By hand,{BASE}\nobjectClass: printerService\nprinter-service-person: printer-bridge main.\n"
    )
    assert sync(slapd, [printer(2)], ANNEX) == {}
    assert_settled(slapd, [printer(1)])

    expected = slapd.search()
    expected[ours]["printer-location"] = ["Hall"]
    assert sync(slapd, [printer(1, location="Hall")], adopt=True) == {}
    assert slapd.search() == expected
    assert sync(slapd, [], adopt=True) == {}
    assert names(slapd) == ["By hand", "Printer 2"]


def test_a_foreign_entry_at_our_dn_stops_only_that_printer(host):
    slapd = start_slapd(host)
    dn = f"printer-uuid=urn:uuid:{printer(1).uuid},{BASE}"
    slapd.change(f"dn: {dn}\nobjectClass: printerService\nprinter-name: By hand\n")
    before = slapd.search()[dn]
    ((key, cause),) = sync(slapd, [printer(1), printer(2)], adopt=True).items()
    assert key == printer(1).uuid
    assert cause.startswith(f"cannot add {dn}: entryAlreadyExists; an entry that this bridge does not own")
    assert slapd.search()[dn] == before
    assert names(slapd) == ["By hand", "Printer 2"]


@either_schema
@pytest.mark.parametrize("deletions", ["first", "held"])
def test_adopting_after_a_lost_store_leaves_one_entry_for_each_printer(host, schema, deletions):
    slapd = start_slapd(host, schema=schema)
    sync(slapd, [printer(1), printer(2)])
    moved = printer(1, id="new1", uri="ipp://192.0.2.7/ipp/print")
    without_own_uuid = printer(2, id="new2", uuid=printer(99).uuid)
    printers = [moved, without_own_uuid, printer(3)]
    causes = sync(slapd, printers, REBORN)
    assert list(causes) == [moved.uuid, without_own_uuid.uuid]
    assert all("run `sync --adopt`" in cause for cause in causes.values())

    assert sync(slapd, printers, REBORN, adopt=True, deletions=deletions) == {}
    assert names(slapd) == ["Printer 1", "Printer 2", "Printer 3"]
    assert OURS.owner.token not in str(slapd.search())
    assert_settled(slapd, printers, REBORN)


def test_a_copy_of_our_entry_is_removed(host):
    slapd = start_slapd(host)
    advert = build_advert(printer(), OURS, BASE)
    slapd.change(f"{advert.as_text()}\n{replace(advert, dn=f'printer-name=Printer 1,{BASE}').as_text()}")
    assert sync(slapd, [printer()]) == {}
    assert list(slapd.search()) == [advert.dn]


def test_a_sites_own_attribute_is_written_once_a_class_allows_it(host, tmp_path):
    slapd = start_slapd(host)
    publisher = with_rows(tmp_path, '[serial]\nldap = "USERID"')  # the server calls it uid
    printers = [printer(serial="S123")]
    assert sync(slapd, printers, publisher) == {}
    assert slapd.search("(uid=*)") == {}
    assert sync(slapd, printers, publisher, extra_classes=["uidobject"]) == {}
    assert list(slapd.search("(uid=S123)", "uid").values()) == [{"uid": ["S123"]}]
    assert_settled(slapd, printers, publisher, extra_classes=["uidobject"])
    assert "no class nothing; load its schema" in failure(slapd, extra_classes=["nothing"])


def test_exported_ldif_loads_with_ldapadd_and_needs_no_sync(host):
    slapd = start_slapd(host)
    printers = [printer(1, name=AWKWARD_NAME, location="two\nlines", printer_name="lp"), printer(2, name=":colon")]
    preview = build_advert(printer(3), replace(OURS, owner=None))
    slapd.change("\n".join(advert.as_text() for advert in [*(build_advert(p, OURS) for p in printers), preview]))
    assert names(slapd) == [":colon", AWKWARD_NAME, "Printer 3"]
    assert_settled(slapd, printers)


def test_both_forms_of_the_schema_give_slapd_the_same_definitions(host):
    def published():
        search = ("ldapsearch", "-xLLL", "-o", "ldif-wrap=no", "-H", "ldap://127.0.0.1", "-sbase", "-bcn=Subschema")
        text = host.run(*search, "attributeTypes", "objectClasses").stdout
        return re.findall(r"^\w+: (\( \S+ NAME 'printer.*)", text, re.MULTILINE)

    slapd = start_slapd(host)
    sync(slapd, [printer()])
    long_oid = next(each.split()[1] for each in definitions("attributetype") if "'printer-bridge-owner'" in each)
    assert len(slapd.search(f"({long_oid}=main.*)")) == 1
    from_file = published()
    slapd.stop()

    folder = host.folder / "slapd.d"
    folder.mkdir()
    config = (
        "dn: cn=config\nobjectClass: olcGlobal\n\ndn: cn=schema,cn=config\nobjectClass: olcSchemaConfig\n\n"
        "include: file:///etc/ldap/schema/core.ldif\n\n"
        "dn: olcDatabase={0}config,cn=config\nobjectClass: olcDatabaseConfig\nolcRootPW: secret\n"
    )
    host.run("slapadd", "-n0", "-F", folder, input=config)
    host.start("slapd", "-F", folder, "-h", "ldap:///", "-d", "stats").wait_for_output("slapd starting")
    wait_for(lambda: host.run("ss", "-Hltn", "sport = :389").stdout, "slapd to listen")
    host.run("ldapadd", "-x", "-H", "ldap://127.0.0.1", "-Dcn=config", "-wsecret", input=schema_text("ldif"))
    assert published() == from_file
    assert len(from_file) == 43 + 6


def test_a_read_is_whole_or_fails(host, monkeypatch):
    slapd = Slapd(host, limits="size=500 size.prtotal=unlimited")
    printers = [printer(number) for number in range(1200)]
    slapd.load("\n".join(build_advert(each, OURS).as_text() for each in printers))
    slapd.start()
    assert_settled(slapd, printers)
    assert re.findall(r"nentries=(\d{3,})", slapd.log())[:2] == ["500", "500"]

    with monkeypatch.context() as patch:
        patch.setattr(connection, "MAX_PAGES", 2)
        assert "incomplete at the limit of 2 pages" in failure(slapd)

    def stopping_before_page_two(self, *arguments, search=ldap3.Connection.search, **options):
        if options.get("paged_cookie"):
            slapd.stop()
        return search(self, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(ldap3.Connection, "search", stopping_before_page_two)
        assert "the connection failed" in failure(slapd)

    slapd.limits = "size=700"
    slapd.start()
    message = failure(slapd)
    assert "the read is incomplete after 700 entries: sizeLimitExceeded" in message
    assert "size=unlimited" in message
    assert slapd.writes() == 0


@pytest.mark.parametrize("address", ["127.0.0.1", "::1", "localhost"])
def test_the_password_travels_only_inside_verified_tls(host, tmp_path, address):
    slapd = start_slapd(host, address)
    stranger = make_certificates(tmp_path, address).authority
    for scheme in ("ldap", "ldaps"):
        assert "certificate is not trusted" in failure(slapd, scheme=scheme, ca_file=stranger)
        assert "set ca-file to the authority" in failure(slapd, scheme=scheme, ca_file=None)
        assert "mismatch" in failure(slapd, url=f"{scheme}://127.0.0.2")
    assert 'BIND dn="cn=bridge' not in slapd.log()

    assert sync(slapd, [printer(1)], scheme="ldap") == {}
    assert sync(slapd, [printer(1), printer(2)], scheme="ldaps") == {}
    assert re.findall(r'BIND dn="cn=bridge.* ssf=(\d+)', slapd.log()) == ["256", "256"]
    assert names(slapd) == ["Printer 1", "Printer 2"]


def test_cleartext_is_used_only_when_asked_for(host):
    slapd = start_slapd(host, tls=False)
    assert "refuses StartTLS" in failure(slapd)
    assert 'BIND dn="cn=bridge' not in slapd.log()
    assert sync(slapd, [printer()], tls="none", ca_file=None) == {}
    assert names(slapd) == ["Printer 1"]


def test_each_fault_in_the_set_up_names_its_fix(host, monkeypatch):
    slapd = start_slapd(host, schema=NO_SCHEMA)
    assert "no printer schema; load the output of `printer-bridge schema`" in failure(slapd)
    slapd.stop()
    slapd.schema = FULL_SCHEMA
    slapd.start()

    assert "noSuchObject; create the base entry" in failure(slapd, base=f"ou=missing,{SUFFIX}")
    monkeypatch.setenv("LDAP_SECRET", "hunter2")
    message = failure(slapd, password_file=None, password_env="LDAP_SECRET")
    assert message.endswith("check bind-dn, and the password in the environment variable LDAP_SECRET")
    assert "hunter2" not in message
    assert "ldaps:// for a TLS port" in failure(slapd, url="ldaps://127.0.0.1:389")
    (cause,) = sync(slapd, [printer()], bind_dn=READER).values()
    assert f"give {READER} write access" in cause

    elsewhere = f"ou=elsewhere,{SUFFIX}"
    slapd.change(
        f"dn: {elsewhere}\nobjectClass: referral\nobjectClass: extensibleObject\nref: ldap://127.0.0.1/{BASE}\n"
    )
    assert "referrals are not followed" in failure(slapd, base=elsewhere)
    assert slapd.search() == {}


def test_a_server_that_dies_among_the_writes_fails_the_sync(host):
    slapd = start_slapd(host)
    with session(slapd) as opened:
        slapd.process.stop(signal.SIGKILL)
        with pytest.raises(BridgeError, match="the connection failed"):
            opened.apply([Change(None, opened.entry(printer()))])


def test_writes_that_end_early_say_which_were_made(host):
    slapd = start_slapd(host)

    def stop_after_two():
        if len(slapd.search()) == 2:
            slapd.process.stop(signal.SIGKILL)

    with session(slapd) as opened, pytest.raises(Interrupted, match="2 changes were made") as caught:
        opened.apply([Change(None, opened.entry(printer(number))) for number in range(4)], stop_after_two)
    assert [change.entry.label for change in caught.value.made] == ["Printer 0", "Printer 1"]
