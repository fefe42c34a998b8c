"""An administrator leaves a directory, renames the site or loses the state, with OpenLDAP, Samba and BIND at once."""

import json
import re
import shlex
from itertools import count

import pytest

from tests.fakes.site import listed
from tests.lab.rig import samba as ad
from tests.lab.rig.named import DOMAIN, start_named
from tests.lab.rig.postgres import Postgres
from tests.lab.rig.product import Bridge, SamplePrinters
from tests.lab.rig.slapd import BASE, READER, start_slapd

NAMES = ["Annex", "Lab", "Lobby"]


class Campus:
    """Three printers, of which Lab has no UUID of its own, and one directory of each kind."""

    def __init__(self, lab):
        self.host, controller = lab.host("bridge"), lab.host("dc")
        lab.plug(self.host, 1, 10)
        lab.plug(controller, 1, 20)
        self.slapd, self.named = start_slapd(self.host), start_named(self.host)
        self.samba = ad.start_samba(controller, "10.99.1.20")
        self.fleet = SamplePrinters(lab, self.host)
        self.printers = {name: self.fleet.add(name, "10.99.1.10") for name in NAMES}
        del self.printers["Lab"].attributes["printer-uuid"]
        self.numbers = count()

    def begin(self):
        """Empties the directories, and takes a new state."""
        self.samba.delete(*self.samba.search())
        self.slapd.change("\n".join(f"dn: {dn}\nchangetype: delete\n" for dn in self.slapd.search()))
        self.zone = f"z{next(self.numbers)}.{DOMAIN}"
        self.lose_state()

    def lose_state(self):
        self.keys = {"state": f"state{next(self.numbers)}.db"}

    def directories(self):
        return [self.slapd.toml(), self.samba.toml(), self.named.toml(zone=self.zone)]

    def run(self, *words, directories=None, printers=NAMES, **keys):
        tables = [listed(self.printers[name], name=name) for name in printers]
        tables += self.directories() if directories is None else directories
        self.bridge = Bridge(self.host, *tables, **self.keys | keys)
        done = self.bridge.command(*words, check=False)
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def sync(self, *words, **options):
        """Returns the counts that are not zero, for each directory, and the warnings."""
        outcome = json.loads(self.run("sync", "--json", *words, **options).stdout)
        plans = outcome["directories"].values()
        return [{word: n for word, n in plan.items() if n and word != "plan"} for plan in plans], outcome["warnings"]

    def marks(self):
        """For each directory, the site in each entry's mark, by printer name, as the servers' own tools read it."""
        found = [
            [(e["printer-name"][0], e["printer-bridge-owner"]) for e in self.slapd.search().values()],
            [(e["printerName"][0], e["keywords"]) for e in self.samba.search().values()],
            [(n, [self.named.txt(n, domain=self.zone)["bridge"]]) for n in self.named.instances(domain=self.zone)],
        ]
        site = re.compile(r"\w+(?=\.)")
        return [sorted((name, site.search(mark)[0]) for name, marks in rows for mark in marks) for rows in found]

    def identities(self):
        """What changes when an LDAP entry is deleted and made again."""
        entries = self.slapd.search("(objectClass=printerService)", "entryUUID").values()
        return sorted(entry["entryUUID"] for entry in entries)


def marked(site, names=NAMES):
    return [[(name, site) for name in names]] * 3


def advised(text):
    """The words of the command that a warning names."""
    return shlex.split(re.search("`printer-bridge ([^`]+)`", text)[1])


@pytest.fixture(scope="module")
def servers(module_lab):
    return Campus(module_lab)


@pytest.fixture
def campus(servers):
    servers.begin()
    return servers


def test_refused_writes_are_not_counted_as_made(campus):
    outcome = campus.run("sync", directories=[campus.slapd.toml(bind_dn=READER)])
    assert (outcome.returncode, outcome.stdout.splitlines()[-1]) == (1, f"ldap://127.0.0.1/{BASE}: 3 refused")


def test_a_removed_directory_is_warned_of_until_it_is_withdrawn(campus):
    assert campus.sync() == ([{"added": 3}] * 3, [])
    _, warnings = campus.sync(directories=[])
    assert len(warnings) == 3
    assert all("still has 3 of our entries; to delete them, put its [[directory]] back" in text for text in warnings)
    assert warnings[0] in campus.run("doctor", "--json", directories=[]).stdout
    assert "the config has no login" in campus.run(*advised(warnings[0]), directories=[]).stderr
    assert "3 deleted (dry run)" in campus.run(*advised(warnings[0]), "--dry-run").stdout
    assert campus.marks() == marked("main")
    for text in warnings:
        assert campus.run(*advised(text)).stdout.endswith(": 3 deleted\n")
    assert campus.marks() == [[]] * 3
    assert [record for record in campus.named.records() if campus.zone in record[0] and "_udp" not in record[0]] == []
    assert campus.sync(directories=[]) == ([], [])


def test_a_new_base_or_zone_is_warned_of_and_a_new_address_of_the_same_one_is_not(campus):
    campus.sync()
    campus.slapd.change(f"dn: ou=new,{BASE}\nobjectClass: organizationalUnit\n")
    moved = [campus.slapd.toml(base=f"ou=new,{BASE}"), campus.samba.toml("ldaps"), campus.named.toml()]
    assert "at another address" in campus.run("withdraw", f"ldap://10.99.1.20/{ad.BASE}", directories=moved).stderr
    counts, warnings = campus.sync(directories=moved)
    assert counts == [{"added": 3}, {"unchanged": 3}, {"added": 3}]
    old_zone, old_base = sorted(warnings)
    assert campus.run(*advised(old_base), directories=moved).returncode == 0
    assert [f"ou=new,{BASE}" in dn for dn in campus.slapd.search()] == [True] * 3
    assert campus.run(*advised(old_zone), "--keep", directories=moved).returncode == 0
    assert campus.named.instances(domain=campus.zone) == NAMES
    assert campus.sync(directories=moved) == ([{"unchanged": 3}] * 3, [])


def test_a_site_renamed_on_sqlite_is_warned_of_and_adopts_its_entries(campus):
    campus.sync()
    before = campus.identities()
    assert campus.sync("--dry-run", "--adopt", site="north")[0] == [{"changed": 3}] * 3
    counts, warnings = campus.sync(site="north")
    assert (counts, len(warnings)) == ([{"refused": 3}] * 3, 3)
    assert campus.sync(*advised(warnings[0])[1:], site="north") == ([{"changed": 3}] * 3, [])
    assert (campus.marks(), campus.identities()) == (marked("north"), before)


def test_a_site_renamed_on_postgresql_is_warned_of_and_takes_its_printers_along(campus):
    postgres = Postgres(campus.host)
    campus.keys = postgres.keys(database := postgres.new_database())
    campus.sync()
    campus.run("hide", "Annex")
    campus.sync()
    ids = {name: printer["id"] for name, printer in campus.bridge.printers().items()}
    outcome = campus.run("sync", site="north")
    assert outcome.stderr.count("Lobby: the site main keeps its entry") >= 2
    (warning,) = (line for line in outcome.stderr.splitlines() if "has this site's printers" in line)
    campus.run(*advised(warning), "--dry-run", site="north")
    assert len(postgres.sql("SELECT 1 FROM printers", database)) == 6
    assert campus.sync(*advised(warning)[1:], "--force", site="north")[1] == []
    assert campus.marks() == marked("north", ["Lab", "Lobby"])
    everybody = json.loads(campus.bridge.command("list", "--json").stdout)
    assert [(each["name"], each["id"], each["site"]) for each in everybody] == [(n, ids[n], "north") for n in NAMES]
    assert postgres.sql("SELECT site FROM leases UNION SELECT site FROM history", database) == [("north",)]


@pytest.mark.parametrize(("asleep", "site"), [("Lobby", "main"), ("Lab", "north")])
def test_after_a_lost_state_the_entry_of_a_sleeping_printer_waits_for_it(campus, asleep, site):
    campus.sync()
    campus.lose_state()
    before, sleeper, remaining = campus.identities(), campus.printers[asleep], ["Lab", "Lobby"]
    campus.fleet.call(sleeper.stop())
    try:
        adopt = ["--adopt"] if site == "main" else ["--adopt-site", "main"]
        counts, warnings = campus.sync(*adopt, "--force", printers=remaining, site=site)
        assert counts == [{"changed": 1, "deleted": 1, "kept": 1}] * 3
        assert [f"keeps the adopted entry of {asleep}," in text for text in warnings] == [True] * 3
    finally:
        campus.fleet.call(sleeper.start(sleeper.address, sleeper.port))
    assert campus.sync(printers=remaining, site=site) == ([{"changed": 1, "unchanged": 1}] * 3, [])
    assert campus.marks() == marked(site, remaining)
    assert all(identity in before for identity in campus.identities())


def test_after_a_lost_state_old_entries_are_warned_of_and_can_be_withdrawn(campus):
    campus.sync()
    campus.lose_state()
    _, warnings = campus.sync(printers=[])
    assert [advised(text) for text in warnings] == [["sync", "--adopt"]] * 3
    name = f"dns://127.0.0.1/{campus.zone}"
    assert "run this again with --adopt" in campus.run("withdraw", name).stderr
    assert campus.run("withdraw", name, "--adopt").stdout == f"{name}: 3 deleted\n"
    assert campus.marks() == [*marked("main")[:2], []]
