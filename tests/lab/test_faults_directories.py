"""slapd and named go away in the middle of a sync, or turn the bridge's login down."""

import signal

import pytest

from tests.lab.rig.faults import PLACES, SERVERS, Firewall, Site
from tests.lab.rig.named import KEY_NAME
from tests.waiting import wait_for

# Only a request that adds an entry is this long. So the sync has read the directory, and its writes are held up.
WRITES = "meta length > 900 tcp dport"


@pytest.mark.parametrize("place", ["LDAP", "DNS"])
def test_a_server_that_stops_or_hangs_in_a_sync_holds_up_no_other_and_catches_up(lab, place):
    site = Site(lab, directory_timeout="2s")
    server, port, scheme = (site.slapd, 389, "ldap") if place == "LDAP" else (site.named, 53, "dns")
    others = [each for each in PLACES if each != place]
    service = site.bridge.start().service
    site.wait_until_shown(SERVERS)

    def complaints():
        return sum(f"{scheme}://" in line and "error" in line for line in service.output.splitlines())

    for fault in (signal.SIGTERM, signal.SIGSTOP):
        before, delay = complaints(), Firewall(site.servers, f"{WRITES} {port}")
        site.add_printer()
        service.send_signal(signal.SIGHUP)
        wait_for(delay.dropped, "the sync to write")
        if fault == signal.SIGSTOP:  # it gets the write, and makes it long after the bridge has given up
            server.process.send_signal(fault)
        else:
            server.stop()
        delay.lift()
        wait_for(lambda before=before: complaints() > before, "the log to name the directory")
        site.move()
        site.wait_until_shown(others)
        if fault == signal.SIGSTOP:
            server.process.send_signal(signal.SIGCONT)
        else:
            server.start()
        site.wait_until_shown([place])
    site.settle()
    site.bridge.stop()


def test_sync_ends_though_one_server_hangs_and_updates_the_other(lab):
    site = Site(lab, directory_timeout="3s")
    for hung, scheme, other in ((site.slapd, "ldap", "DNS"), (site.named, "dns", "LDAP")):
        site.move()
        hung.process.send_signal(signal.SIGSTOP)
        failure = site.bridge.command("sync", check=False)
        assert failure.returncode == 1
        assert any(f"{scheme}://" in line and "no answer within 3 s" in line for line in failure.stderr.splitlines())
        assert site.differences([other]) == []
        hung.process.send_signal(signal.SIGCONT)
    site.bridge.command("sync")
    assert site.differences(SERVERS) == []


def test_a_wrong_password_or_key_is_named_but_not_shown_and_needs_no_restart_to_correct(lab):
    site = Site(lab)
    service = site.bridge.start().service
    site.wait_until_shown(SERVERS)
    right = {file: file.read_text() for file in (site.slapd.password_file, site.named.key_file)}
    wrong = {
        site.slapd.password_file: "not-the-Passw0rd",
        site.named.key_file: site.servers.run("tsig-keygen", KEY_NAME).stdout,
    }
    for file, text in wrong.items():
        file.write_text(text)
    service.wait_for_output(f"the password in {site.slapd.password_file}")
    service.wait_for_output(f"another secret for the key {KEY_NAME}")
    before = [site.read(place) for place in SERVERS]
    site.move()
    site.wait_until_shown(["mDNS"])
    assert [site.read(place) for place in SERVERS] == before

    for file, text in right.items():
        file.write_text(text)
    site.settle()
    site.bridge.stop()
    keys = [each[site.named.key_file].split('"')[3] for each in (right, wrong)]
    assert not [secret for secret in ("Passw0rd", *keys) if secret in service.output]
